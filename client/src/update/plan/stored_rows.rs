//! Reading the stored rows that have a pending change, and deciding what becomes of each.

use super::decide::{Decision, UnchangedDocuments};
use super::new_rows::{PublishedRow, Renames};
use crate::access::Outbox;
use crate::error::Result;
use crate::format::table::{Row, rows_per_fetch};
use crate::index::{Index, Section};
use crate::limits;
use crate::scheme::{DocNumber, DocSet};
use crate::spool::Window;
use crate::update::changes::Changes;
use crate::update::context::Context;
use crate::update::intake::pending::PendingChanges;
use crate::update::staging::Staging;
use crate::update::staging::analyze::IdentifiedDocument;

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
            changes: Changes::default(),
        }
    }

    /// Decides on the rows of `index` that have these `numbers`, and returns the tombstones that
    /// follow. Each renamed document is added to `staging`, unless it is there already.
    pub async fn review_index(
        &mut self,
        index: &Index,
        numbers: &DocSet,
        staging: &mut Staging,
        outbox: &mut Outbox,
    ) -> Result<Tombstones> {
        let mut dead_rows = Vec::new();
        let mut dead_pairs = 0;
        for numbers in numbers.chunks(limits::FETCH_ROWS) {
            let mut to_stage = Vec::new();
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
                        if staging.number(row.id).is_none() {
                            to_stage.push(row);
                        }
                    }
                    Decision::Deleted => {
                        self.changes.deleted += 1;
                        self.changes.excluded += u64::from(self.pending.excluded.contains(&row.id));
                    }
                }
                dead_rows.push(number);
                dead_pairs += u64::from(row.pairs);
            }
            self.fetch_and_stage(index, &to_stage, staging, outbox).await?;
        }
        Ok(Tombstones { rows: DocSet::new(dead_rows), pairs: dead_pairs })
    }

    /// Reads the rows with these `numbers`, and decides on each.
    async fn decide(&mut self, index: &Index, numbers: &[DocNumber]) -> Result<Vec<Decided>> {
        let access = &self.context.access;
        // Asking for these together saves a round trip.
        index.prefetch(access, &[Section::Dates, Section::Records, Section::Names]).await?;
        let rows = index.rows(access, numbers).await?;
        // The names of a document that is deleted by id do not matter, so they are not read.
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

    /// Fetches the documents of `rows` and stages them, a bounded number of bytes at a time.
    async fn fetch_and_stage(
        &self,
        index: &Index,
        mut rows: &[Row],
        staging: &mut Staging,
        outbox: &mut Outbox,
    ) -> Result<()> {
        while !rows.is_empty() {
            let (group, rest) = rows.split_at(rows_per_fetch(rows.iter()));
            let documents = index.documents(&self.context.access, group).await?;
            let identified = group
                .iter()
                .zip(documents)
                .map(|(row, document)| IdentifiedDocument::new(row.id, document));
            staging.add(identified.collect(), outbox).await?;
            rows = rest;
        }
        Ok(())
    }
}

/// A stored row, and what becomes of it.
struct Decided {
    number: DocNumber,
    row: Row,
    decision: Decision,
}
