//! Writing the table of a new index into a spool, one section after another.
//! [`format::table`](crate::format::table) describes the sections.

use std::sync::Arc;

use sealdex_storage::Span;

use super::renumber::SourcedRow;
use super::repack::{Repacked, damaged_table};
use crate::codec::Cursor;
use crate::error::Result;
use crate::format::table::summaries::encode_record;
use crate::format::table::{self, Details, Row, SummariesLayout, SummariesWriter, TableLayout};
use crate::format::table::{Traits, TraitsWriter};
use crate::scheme::{DocNumber, IndexFormat};
use crate::spool::{Spool, Window};
use crate::update::plan::new_rows::NewRows;

/// The spools that the `details` of gathered rows point into.
pub(super) struct SourceDetails {
    /// For source 0.
    pub new_rows: Arc<NewRows>,
    /// For the absorbed indexes, in order.
    pub inputs: Vec<Spool>,
}

impl SourceDetails {
    /// Shows the details of each of `rows` to `visit`.
    fn for_each(
        &self,
        rows: &[SourcedRow],
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let spools: Vec<_> = [&self.new_rows.details].into_iter().chain(&self.inputs).collect();
        let mut windows: Vec<_> = spools.iter().map(|_| Window::default()).collect();
        for SourcedRow { row, source, .. } in rows {
            let source = *source as usize;
            visit(windows[source].read(spools[source], row.details)?)?;
        }
        Ok(())
    }
}

/// A table that is written and not yet sealed.
pub(super) struct WrittenTable {
    pub text: Spool,
    pub layout: TableLayout,
    /// The packs that its rows point into.
    pub packs: Repacked,
    /// How many pairs each row has.
    pub row_pairs: Vec<u32>,
}

/// Writes the table of `rows`, which are in their new order and point into `packs`, to `text`.
pub(super) fn write(
    format: IndexFormat,
    rows: Vec<SourcedRow>,
    details: SourceDetails,
    packs: Repacked,
    mut text: Spool,
) -> Result<WrittenTable> {
    let pages = write_id_map(&rows, &mut text)?;
    let dates = table::encode_dates(rows.iter().map(|sourced| sourced.row.date));
    text.append(&dates)?;
    let mut details_bytes = 0;
    let mut summaries = None;
    match format {
        IndexFormat::One => {
            details_bytes = write_rows(&rows, &mut text)?;
            details.for_each(&rows, |bytes| text.append(bytes).map(drop))?;
        }
        IndexFormat::Two => summaries = Some(write_summaries(&rows, &details, &mut text)?),
    }
    for pack in &packs.packs {
        text.append(&pack.info.encode())?;
    }

    let layout = TableLayout {
        pages,
        dates: dates.len() as u32,
        rows: rows.len() as u32,
        details: details_bytes,
        packs: packs.packs.len() as u32,
        summaries,
    };
    // The text is short if some row's details reached past the end of the table that it came from.
    if text.len() != layout.len() {
        return Err(damaged_table());
    }
    let row_pairs = rows.iter().map(|sourced| sourced.row.pairs).collect();
    Ok(WrittenTable { text, layout, packs, row_pairs })
}

/// Writes the map from id to number, and returns how many pages it has.
fn write_id_map(rows: &[SourcedRow], out: &mut Spool) -> Result<u32> {
    let numbered = rows.iter().zip(0..);
    let mut ids: Vec<_> =
        numbered.map(|(sourced, number)| (sourced.row.id, DocNumber(number))).collect();
    ids.sort_unstable();
    // A document has one live row in the whole collection.
    let has_duplicate = ids.array_windows().any(|[(id, _), (next_id, _)]| id == next_id);
    if has_duplicate {
        return Err(damaged_table());
    }
    let mut pages = 0;
    for page in table::encode_map(&ids) {
        out.append(&page)?;
        pages += 1;
    }
    Ok(pages)
}

/// Writes the rows, each pointing to where its details will lie. Returns the length of all details.
fn write_rows(rows: &[SourcedRow], out: &mut Spool) -> Result<u64> {
    let mut details_offset = 0;
    let mut encoded = Vec::new();
    for SourcedRow { row, .. } in rows {
        let details = Span { offset: details_offset, len: row.details.len };
        encoded.clear();
        Row { details, ..*row }.encode(&mut encoded);
        out.append(&encoded)?;
        details_offset += details.len;
    }
    Ok(details_offset)
}

fn write_summaries(
    rows: &[SourcedRow],
    details: &SourceDetails,
    out: &mut Spool,
) -> Result<SummariesLayout> {
    for SourcedRow { row, .. } in rows {
        out.append(&row.id.to_bytes())?;
    }

    let mut writer = SummariesWriter::default();
    let mut traits = TraitsWriter::default();
    details.for_each(rows, |bytes| {
        let mut unread = Cursor(bytes);
        traits.push(&Traits::read(&mut unread).ok_or_else(damaged_table)?);
        writer.push(&Details::decode(unread.0).ok_or_else(damaged_table)?);
        Ok(())
    })?;
    let (traits_layout, traits) = traits.finish();
    let (layout, pieces) = writer.finish(traits_layout);
    for piece in pieces.into_iter().chain(traits) {
        out.append(&piece)?;
    }

    for SourcedRow { row, .. } in rows {
        out.append(encode_record(row).ok_or_else(damaged_table)?.as_flattened())?;
    }
    Ok(layout)
}
