//! Downloading the indexes that a build absorbs.
//!
//! A merge reads an index's term dictionary and table, and never its parts. So it sends no token.

use std::sync::Arc;

use bytes::Bytes;
use futures::future::try_join_all;
use sealdex_storage::{ObjectInfo, Span};

use super::repack::{SMALL_PACK_BYTES, SourcePack, keeps_published};
use crate::error::Result;
use crate::format::pack::PackInfo;
use crate::format::sections::item;
use crate::format::table::{Details, Row, Traits};
use crate::index::Index;
use crate::limits;
use crate::scheme::{DocNumber, DocSet, IndexFormat};
use crate::spool::{Spool, Window};
use crate::update::cascade::Cascade;
use crate::update::context::Context;
use crate::update::merge::run::Run;
use crate::update::operation::MergeMode;
use crate::update::packer::Pack;
use crate::update::plan::{Plan, PlannedIndex, ROW_WORK_BYTES};

/// How many small packs of one index are downloaded with it. A merge leaves at most two.
const EARLY_PACKS: usize = 4;

/// Downloads all the inputs of `cascade` at once.
pub(super) async fn download(
    context: &Context,
    plan: &Plan,
    cascade: &Cascade,
    mode: &MergeMode,
) -> Result<Vec<DownloadedIndex>> {
    let downloads: Vec<_> =
        cascade.inputs(plan).map(|input| DownloadedIndex::download(context, input, mode)).collect();
    try_join_all(downloads).await
}

/// What a merge needs of one index.
pub(super) struct DownloadedIndex {
    pub index: Arc<Index>,
    /// The objects that its inventory lists.
    pub objects: Vec<ObjectInfo>,
    pub dictionary: Run,
    pub table: RowsAndDetails,
    /// In the order in which its rows number them.
    pub packs: Vec<SourcePack>,
    /// The rows that the merge leaves out.
    deleted: DocSet,
}

impl DownloadedIndex {
    async fn download(context: &Context, planned: &PlannedIndex, mode: &MergeMode) -> Result<Self> {
        let Context { access, scratch } = context;
        let index = &planned.index;
        let whole_dictionary = Span { offset: 0, len: index.info.dictionary.len() };
        let (deleted, objects, dictionary, table, packs) = futures::try_join!(
            planned.deleted_rows(access),
            access.inventory(index.entry.inventory),
            access.download(&index.dictionary, whole_dictionary, scratch.spool()),
            RowsAndDetails::download(context, planned),
            download_packs(context, index, mode),
        )?;
        let source_pack = |(info, records)| SourcePack::Published {
            pack: Pack::listed_in(&objects, info),
            master: index.master.clone(),
            records,
        };
        let packs = packs.into_iter().map(source_pack).collect();
        let dictionary = Run::of_index(&index.info, dictionary);
        Ok(Self { index: index.clone(), objects, dictionary, table, packs, deleted })
    }

    /// Shows each live row to `visit`.
    pub fn for_each_live_row(&self, mut visit: impl FnMut(DocNumber, Row)) -> Result<()> {
        let rows = &self.table.rows;
        let mut window = Window::default();
        for &number in DocSet::range(0..self.index.info.documents()).without(&self.deleted).iter() {
            let encoded = window.read(rows, item(rows.whole(), number.0, Row::LEN))?;
            let row = Row::decode(encoded)
                .filter(|row| (row.place.pack as usize) < self.packs.len())
                .ok_or_else(|| self.index.damaged("table"))?;
            visit(number, row);
        }
        Ok(())
    }
}

/// The packs of `index`. The small ones that the merge is sure to write again come with their
/// records, which saves a small add a round trip.
async fn download_packs(
    Context { access, .. }: &Context,
    index: &Index,
    mode: &MergeMode,
) -> Result<Vec<(PackInfo, Option<Bytes>)>> {
    let mut early_left = EARLY_PACKS;
    let mut reads = Vec::new();
    for info in index.packs(access).await? {
        let is_written_again = !keeps_published(info.len, info.len, mode);
        let is_early = info.len < SMALL_PACK_BYTES && is_written_again && early_left > 0;
        early_left -= usize::from(is_early);
        reads.push(async move {
            if !is_early {
                return Ok((info, None));
            }
            let file = info.sealed_file(&index.master);
            access.text(&file, file.whole()).await.map(|records| (info, Some(records)))
        });
    }
    try_join_all(reads).await
}

/// An index's rows and the details that they point to, as format 1 stores them. In format 2, a
/// row's traits stand before its details. The id map and the dates are made afresh from the rows.
pub(super) struct RowsAndDetails {
    rows: Spool,
    pub details: Spool,
}

impl RowsAndDetails {
    async fn download(context: &Context, planned: &PlannedIndex) -> Result<Self> {
        let Context { access, scratch } = context;
        let index = &planned.index;
        let layout = index.info.table;
        if index.format() == IndexFormat::One {
            let (rows, details) = futures::try_join!(
                access.download(&index.table, layout.rows(), scratch.spool()),
                access.download(&index.table, layout.details(), scratch.spool()),
            )?;
            return Ok(Self { rows, details });
        }

        let ((), mut all_traits) =
            futures::try_join!(index.load_summaries(access), index.traits(access))?;
        let mut table = Self { rows: scratch.spool(), details: scratch.spool() };
        for numbers in DocSet::range(0..layout.rows).chunks(limits::FETCH_ROWS) {
            let rows = index.rows(access, numbers).await?;
            let details = planned.details(access, numbers).await?;
            let traits: Option<Vec<_>> = numbers.iter().map(|_| all_traits.next()).collect();
            let traits = traits.ok_or_else(|| index.damaged("table"))?;
            let append = move || table.append(rows, traits, details).map(|()| table);
            table = access.compute(numbers.len() as u64 * ROW_WORK_BYTES, append).await?;
        }
        Ok(table)
    }

    fn append(&mut self, rows: Vec<Row>, traits: Vec<Traits>, details: Vec<Details>) -> Result<()> {
        let mut encoded = Vec::new();
        for ((row, traits), details) in rows.into_iter().zip(traits).zip(details) {
            encoded.clear();
            traits.encode(&mut encoded);
            details.encode(&mut encoded);
            let details = self.details.append(&encoded)?;
            encoded.clear();
            Row { details, ..row }.encode(&mut encoded);
            self.rows.append(&encoded)?;
        }
        Ok(())
    }
}
