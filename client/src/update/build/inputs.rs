//! Downloading the indexes that a build absorbs.
//!
//! A merge reads an index's term dictionary and table, and never its parts. So it sends no token.

use std::sync::Arc;

use futures::future::{try_join, try_join_all, try_join3};
use sealdex_storage::{ObjectInfo, ObjectKind, Span};

use crate::error::{Error, Result};
use crate::format::pack::PackInfo;
use crate::format::table::Row;
use crate::index::Index;
use crate::scheme::{DocNumber, DocSet};
use crate::spool::{Spool, Window};
use crate::update::cascade::Cascade;
use crate::update::context::Context;
use crate::update::merge::run::Run;
use crate::update::packer::Pack;
use crate::update::plan::{Plan, PlannedIndex};

/// Downloads all the inputs of `cascade` at once.
pub(super) async fn download(
    context: &Context,
    plan: &Plan,
    cascade: &Cascade,
) -> Result<Vec<DownloadedIndex>> {
    let downloads: Vec<_> =
        cascade.inputs(plan).map(|input| DownloadedIndex::download(context, input)).collect();
    try_join_all(downloads).await
}

/// What a merge needs of one index, besides its packs.
pub(super) struct DownloadedIndex {
    pub index: Arc<Index>,
    /// The objects that its inventory lists.
    pub objects: Vec<ObjectInfo>,
    pub dictionary: Run,
    /// Its table from the first row on. The id map and the dates are made afresh from the rows.
    pub table: Spool,
    /// The rows that the merge leaves out.
    deleted: DocSet,
}

impl DownloadedIndex {
    async fn download(context: &Context, planned: &PlannedIndex) -> Result<Self> {
        let Context { access, scratch } = context;
        let index = &planned.index;
        let layout = index.info.dictionary;
        let whole_dictionary = Span { offset: 0, len: layout.len() };
        let rows_start = index.info.table.rows().offset;
        let from_rows_on = Span { offset: rows_start, len: index.info.table.len() - rows_start };

        let files = try_join3(
            access.inventory(index.entry.inventory),
            access.download(&index.dictionary, whole_dictionary, scratch.spool()),
            access.download(&index.table, from_rows_on, scratch.spool()),
        );
        let (deleted, files) = try_join(planned.deleted_rows(access), files).await?;
        let (objects, dictionary, table) = files;
        let dictionary = Run {
            spool: Arc::new(dictionary),
            terms: layout.terms(),
            postings: layout.postings(),
            documents: index.info.documents(),
        };
        Ok(Self { index: index.clone(), objects, dictionary, table, deleted })
    }

    /// Its packs, in the order in which its rows number them.
    pub fn packs(&self) -> Result<Vec<Pack>> {
        let encoded = self.table.read(self.in_spool(self.index.info.table.packs()))?;
        let infos = PackInfo::decode_all(&encoded).ok_or_else(|| self.damaged())?;
        let with_objects = |info: PackInfo| {
            let is_of_pack = |object: &&ObjectInfo| {
                object.name.batch == info.batch && object.name.kind == ObjectKind::Pack
            };
            Pack { info, objects: self.objects.iter().filter(is_of_pack).copied().collect() }
        };
        Ok(infos.into_iter().map(with_objects).collect())
    }

    /// Shows each live row to `visit`, with its `details` pointing into [`table`](Self::table).
    pub fn for_each_live_row(&self, mut visit: impl FnMut(DocNumber, Row)) -> Result<()> {
        let layout = self.index.info.table;
        let mut window = Window::default();
        for &number in DocSet::range(0..layout.rows).without(&self.deleted).iter() {
            let encoded = window.read(&self.table, self.in_spool(layout.row(number)))?;
            let row = Row::decode(encoded)
                .filter(|row| row.place.pack < layout.packs)
                .ok_or_else(|| self.damaged())?;
            visit(number, Row { details: self.in_spool(layout.details_of(&row)), ..row });
        }
        Ok(())
    }

    /// Where a span of the stored table lies in the part of it that was downloaded.
    fn in_spool(&self, span: Span) -> Span {
        Span { offset: span.offset - self.index.info.table.rows().offset, ..span }
    }

    fn damaged(&self) -> Error {
        self.index.damaged("table")
    }
}
