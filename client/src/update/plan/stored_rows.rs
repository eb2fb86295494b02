//! Reading the stored rows that have a pending change, and deciding what becomes of each.

use super::decide::{Decision, UnchangedDocuments};
use super::new_rows::{PublishedRow, Renames};
use crate::error::Result;
use crate::format::table::Row;
use crate::format::trash::DetachedRow;
use crate::index::{Index, Section};
use crate::limits;
use crate::scheme::{DocNumber, DocSet};
use crate::spool::Window;
use crate::update::changes::Changes;
use crate::update::context::Context;
use crate::update::fetch::StoredDocument;
use crate::update::intake::pending::PendingChanges;

/// Tombstones on some rows of one index.
#[derive(Default)]
pub(crate) struct Tombstones {
    pub rows: DocSet,
    /// How many (term, document) pairs those rows have between them.
    pub pairs: u64,
}

impl Tombstones {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }
}

/// One plan's pass over the stored rows, an index at a time.
pub(super) struct Review<'a> {
    context: &'a Context,
    pending: &'a PendingChanges,
    unchanged: &'a mut UnchangedDocuments,
    /// Buffers the reads of the pending names.
    window: Window,
    pub renames: Renames,
    /// The documents that are renamed, and so will be part of the new index.
    pub to_stage: Vec<StoredDocument>,
    /// The documents that are deleted.
    pub deleted: Vec<DetachedRow>,
    /// How many documents were found unchanged, renamed and deleted.
    pub changes: Changes,
}

impl<'a> Review<'a> {
    pub fn new(
        context: &'a Context,
        pending: &'a PendingChanges,
        unchanged: &'a mut UnchangedDocuments,
    ) -> Self {
        Self {
            context,
            pending,
            unchanged,
            window: Window::default(),
            renames: Renames::new(&context.scratch),
            to_stage: Vec::new(),
            deleted: Vec::new(),
            changes: Changes::default(),
        }
    }

    /// Decides on the rows of `index` that have these `numbers`, and returns the tombstones that
    /// follow.
    pub async fn review_index(&mut self, index: &Index, numbers: &DocSet) -> Result<Tombstones> {
        let access = &self.context.access;
        let mut dead_rows = Vec::new();
        let mut dead_pairs = 0;
        let mut deleted = Vec::new();
        let mut packs = None;
        for numbers in numbers.chunks(limits::FETCH_ROWS) {
            for Decided { number, row, decision } in self.decide(index, numbers).await? {
                match decision {
                    Decision::Unchanged => {
                        self.changes.unchanged += 1;
                        self.unchanged.insert(row.id);
                        continue;
                    }
                    Decision::Renamed(names) => {
                        self.changes.renamed += 1;
                        let old_row = PublishedRow { index: index.info.batch, number };
                        self.renames.insert(row.id, old_row, &names)?;
                        if packs.is_none() {
                            packs = Some(index.packs(access).await?);
                        }
                        let pack = packs.as_ref().and_then(|it| it.get(row.place.pack as usize));
                        let pack = *pack.ok_or_else(|| index.damaged("table"))?;
                        let record = row.place.span;
                        self.to_stage.push(StoredDocument { id: row.id, pack, record, names });
                    }
                    Decision::Deleted => {
                        self.changes.deleted += 1;
                        self.changes.excluded += u64::from(self.pending.excluded.contains(&row.id));
                        deleted.push(number);
                    }
                }
                dead_rows.push(number);
                dead_pairs += u64::from(row.pairs);
            }
        }
        self.deleted.extend(index.detached_rows(access, &deleted).await?);
        Ok(Tombstones { rows: DocSet::new(dead_rows), pairs: dead_pairs })
    }

    /// Reads the rows with these `numbers`, and decides on each.
    async fn decide(&mut self, index: &Index, numbers: &[DocNumber]) -> Result<Vec<Decided>> {
        let access = &self.context.access;
        // Asking for these together saves a round trip.
        let mut sections = vec![Section::Dates, Section::Records, Section::Names];
        sections.extend(self.pending.deletes_any().then_some(Section::Headings));
        index.prefetch(access, &sections).await?;
        let rows = index.rows(access, numbers).await?;
        // The names of a document that is deleted by id do not decide anything.
        let needs_names = |row: &Row| !self.pending.deletes(row.id);
        let named = rows.iter().zip(numbers).filter(|(row, _)| needs_names(row));
        let named: Vec<_> = named.map(|(_, number)| *number).collect();
        let mut names = index.names(access, &named).await?.into_iter();

        let mut decided = Vec::with_capacity(rows.len());
        for (row, &number) in rows.into_iter().zip(numbers) {
            let stored = if needs_names(&row) { names.next() } else { None };
            let decision = match stored {
                Some(stored) => {
                    Decision::from_names(row.id, &stored, self.pending, &mut self.window)?
                }
                None => Decision::Deleted,
            };
            decided.push(Decided { number, row, decision });
        }
        Ok(decided)
    }
}

/// A stored row, and what becomes of it.
struct Decided {
    number: DocNumber,
    row: Row,
    decision: Decision,
}
