//! Workbooks of Excel 5 to Excel 2007, whose formats are called BIFF5, BIFF7 and BIFF8.
//!
//! The stream is a row of substreams, each of [`record`]s between a start and an end: first the
//! [`globals`], then one for each sheet. A chart on a sheet is a substream inside the sheet's.
//!
//! A sheet gives its name, its [`cells`] and then its [`annotations`]. Hidden sheets are read too.
//! Formulas, defined names and the caches of pivot tables and of other workbooks are left out.

mod annotations;
mod cells;
mod globals;
mod hyperlink;
mod kind;
mod record;
#[cfg(test)]
pub(super) mod tests;

use sealdex_extract::Unreadable;

use self::annotations::Annotations;
use self::cells::Cells;
use self::globals::Globals;
use self::record::{Record, Records};
use super::bytes::Bytes;
use super::part::{write_distinct_parts, write_part};
use crate::sink::{Result, Sink};

pub(super) fn read(stream: &[u8], sink: &mut dyn Sink) -> Result {
    let mut records = Records { rest: stream };
    let globals = Globals::read(&mut records)?;
    if globals.is_lone_sheet && globals.sheets.is_empty() {
        return write_sheet(stream, &globals, sink);
    }
    let after_globals = stream.len() - records.rest.len();
    let mut is_whole = !globals.sheets.is_empty();
    for (index, substream) in substreams(stream, after_globals, &globals).into_iter().enumerate() {
        if let Some(sheet) = globals.sheets.get(index) {
            write_part(&sheet.name, sink)?;
        }
        match write_sheet(substream, &globals, sink) {
            Err(Unreadable::Damaged) => is_whole = false,
            other => other?,
        }
    }
    if is_whole || globals.is_graph {
        return Ok(());
    }
    // The strings come before the sheets, so they may be all that is left of those.
    write_distinct_parts(&globals.shared_strings, sink)?;
    Err(Unreadable::Damaged)
}

/// The bytes of each sheet, in the order of the tabs. No two overlap.
fn substreams<'a>(stream: &'a [u8], after_globals: usize, globals: &Globals) -> Vec<&'a [u8]> {
    let is_start = |&at: &usize| stream.u16_at(at) == Some(kind::START_OF_SUBSTREAM);
    let stated: Vec<_> = globals.sheets.iter().map(|sheet| sheet.offset).collect();
    let mut starts: Vec<_> = stated.iter().copied().filter(|&at| at >= after_globals).collect();
    starts.retain(is_start);
    starts.sort_unstable();
    starts.dedup();
    if !stated.is_empty() && starts.len() == stated.len() {
        let end = |start| starts.get(starts.partition_point(|&it| it <= start)).copied();
        return stated.iter().map(|&at| &stream[at..end(at).unwrap_or(stream.len())]).collect();
    }
    // Some writers get the offsets wrong. Then the sheets are taken to follow one another.
    let mut records = Records { rest: &stream[after_globals..] };
    let next = |_| {
        let start = records.rest;
        walk_substream(&mut records, |_, _| {});
        &start[..start.len() - records.rest.len()]
    };
    (0..stated.len().max(1)).map(next).collect()
}

/// Takes one substream from `records`, and shows each record to `visit`, with whether it belongs to
/// a substream inside this one. Gives whether the end was reached.
fn walk_substream<'a>(records: &mut Records<'a>, mut visit: impl FnMut(Record<'a>, bool)) -> bool {
    let mut depth = 0_usize;
    for record in records {
        match record.kind {
            kind::START_OF_SUBSTREAM => depth += 1,
            kind::END_OF_SUBSTREAM if depth <= 1 => return true,
            kind::END_OF_SUBSTREAM => depth -= 1,
            _ => visit(record, depth > 1),
        }
    }
    false
}

fn write_sheet(substream: &[u8], globals: &Globals, sink: &mut dyn Sink) -> Result {
    let mut cells = Cells::default();
    let mut annotations = Annotations::new(globals.strings);
    let has_end = walk_substream(&mut Records { rest: substream }, |record, is_in_chart| {
        // The cells in a chart are copies of those that it shows.
        if !is_in_chart {
            cells.add(record, globals);
        }
        annotations.add(record);
    });
    let outcome = cells.write(globals, sink);
    if matches!(outcome, Ok(()) | Err(Unreadable::Damaged)) {
        write_distinct_parts(&annotations.into_texts(), sink)?;
    }
    outcome.and(if has_end { Ok(()) } else { Err(Unreadable::Damaged) })
}
