//! Stage 2: from [`PendingChanges`] and one manifest to a [`Plan`].
//!
//! A published row never changes. So a plan has only two means: a new row, which will lie in the
//! new index, and a tombstone on a row of an existing index.
//!
//! | the document | gets |
//! |---|---|
//! | is new | a new row |
//! | is stored, and keeps its names | nothing |
//! | is stored, and gains or loses a name | a tombstone on its old row, and a new row |
//! | is stored, and is deleted or loses its last name | a tombstone |
//!
//! [`decide`] holds these rules, [`stored_rows`] applies them to what the indexes hold, and
//! [`new_rows`] completes the rows to be added. Every attempt plans afresh, which is how an update
//! takes in what other writers have added, renamed and deleted.

mod decide;
pub(super) mod new_rows;
pub(super) mod stored_rows;

use std::sync::Arc;

use parking_lot::Mutex;
use sealdex_storage::Order;

use self::decide::{Classified, UnchangedDocuments};
use self::new_rows::NewRows;
use self::stored_rows::{Review, Tombstones};
use super::changes::Changes;
use super::context::Context;
use super::intake::pending::PendingChanges;
use super::locate::locate;
use super::staging::Staging;
use super::staging::staged::StagedDocuments;
use crate::access::{Access, Outbox};
use crate::error::Result;
use crate::index::Index;
use crate::scheme::{DocSet, IndexFormat};
use crate::session::Snapshot;

/// About how many bytes of work it is to go over one row.
pub(super) const ROW_WORK_BYTES: u64 = 256;

/// What an update does to one manifest.
pub(super) struct Plan {
    pub snapshot: Arc<Snapshot>,
    /// The format of the next manifest. Only a reindex changes it.
    pub format: IndexFormat,
    /// Each index of that manifest, highest order first, with the tombstones that it gains.
    pub indexes: Vec<PlannedIndex>,
    pub new_rows: Arc<NewRows>,
    /// The documents that the new rows refer to. Some that are staged may have no new row, because
    /// another writer has added them meanwhile.
    pub staged: Arc<Mutex<StagedDocuments>>,
    /// The counts of documents. The orders are left empty, for later stages to fill in.
    pub changes: Changes,
}

/// A published index, and what a plan deletes from it.
pub(super) struct PlannedIndex {
    pub index: Arc<Index>,
    pub new_tombstones: Tombstones,
}

/// What is left of an index once a plan is carried out.
#[derive(Clone, Copy, Debug)]
pub(super) struct LiveCounts {
    /// The order that the index was built with. It keeps that however much is deleted from it.
    pub order: Order,
    pub documents: u32,
    pub pairs: u64,
}

impl PlannedIndex {
    pub fn live(&self) -> LiveCounts {
        let info = &self.index.info;
        LiveCounts {
            order: self.index.entry.order,
            documents: info.documents() - info.deleted() - self.new_tombstones.rows.len() as u32,
            pairs: info.live_pairs().saturating_sub(self.new_tombstones.pairs),
        }
    }

    /// The rows that are deleted already, together with those that the plan deletes.
    pub async fn deleted_rows(&self, access: &Access) -> Result<DocSet> {
        let published = self.index.tombstones(access).await?;
        Ok(published.clone().or(&self.new_tombstones.rows))
    }
}

/// Makes the plan of each attempt of one update.
pub(super) struct Planner<'a> {
    context: &'a Context,
    pending: Arc<PendingChanges>,
    /// The only thing that one attempt's plan passes on to the next.
    unchanged: UnchangedDocuments,
}

impl<'a> Planner<'a> {
    pub fn new(context: &'a Context, pending: PendingChanges) -> Self {
        Self { context, pending: Arc::new(pending), unchanged: UnchangedDocuments::default() }
    }

    /// Plans the pending changes against `snapshot`. Stored documents that are renamed are fetched
    /// and added to `staging`, since they will be part of the new index.
    pub async fn plan(
        &mut self,
        snapshot: &Arc<Snapshot>,
        staging: &mut Staging,
        outbox: &mut Outbox,
    ) -> Result<Plan> {
        let format = snapshot.format();
        staging.follow_format(format)?;
        let Classified { new, stored, vanished } = self.classify(snapshot, staging).await?;
        self.unchanged.excuse(&vanished)?;

        let mut review = Review::new(self.context, &self.pending, &mut self.unchanged);
        let mut indexes = Vec::new();
        for (index, numbers) in snapshot.indexes.iter().zip(stored) {
            let numbers = DocSet::new(numbers);
            let new_tombstones = review.review_index(index, &numbers, staging, outbox).await?;
            indexes.push(PlannedIndex { index: index.clone(), new_tombstones });
        }
        let Review { renames, changes, .. } = review;
        let changes =
            Changes { added: new.len() as u64, in_scope: self.pending.in_scope, ..changes };

        let staged = staging.flush(outbox).await?;
        let mut wanted = new;
        wanted.extend(renames.ids().filter_map(|id| staging.number(id)));
        let work = wanted.len() as u64 * ROW_WORK_BYTES;
        let job = {
            let staged = staged.clone();
            let pending = self.pending.clone();
            let scratch = self.context.scratch.clone();
            move || NewRows::new(wanted, &staged.lock(), &pending, &renames, &scratch)
        };
        let new_rows = Arc::new(self.context.access.compute(work, job).await?);

        Ok(Plan { snapshot: snapshot.clone(), format, indexes, new_rows, staged, changes })
    }

    /// Looks up every document that has a pending change.
    async fn classify(&self, snapshot: &Snapshot, staging: &Staging) -> Result<Classified> {
        let ids: Vec<_> = self.pending.ids().collect();
        let locations = locate(&self.context.access, snapshot, &ids).await?;
        let mut classified = Classified::new(snapshot.indexes.len());
        for (id, location) in ids.into_iter().zip(locations) {
            classified.insert(id, location, staging.number(id), &self.pending);
        }
        Ok(classified)
    }
}
