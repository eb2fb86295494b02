//! Stage 5: from a [`Plan`] and its [`NewIndex`] to a [`Proposal`] of the next manifest, and the swap.
//!
//! A swap names the objects that the new manifest adds and those that it retires. The store keeps
//! the first and collects the second, so each list has to be exact. Whatever else is in the upload,
//! such as the index of an attempt that was given up, becomes garbage.

use std::collections::BTreeSet;
use std::sync::Arc;

use sealdex_storage::{Batch, IndexEntry};
use sealdex_wire::SwapOutcome;

use super::build::NewIndex;
use super::context::Context;
use super::new_table;
use super::operation::MergeMode;
use super::plan::stored_rows::Tombstones;
use super::plan::{Plan, PlannedIndex};
use super::trash::{self, Turnover};
use crate::access::Outbox;
use crate::error::{Error, ErrorKind, Result};
use crate::format::manifest::{IndexInfo, SealedHalf, TombstonesInfo};
use crate::format::sealed_file::{self, SealedFile};
use crate::key::{Master, Salt};
use crate::limits;
use crate::scheme::{IndexFormat, postings};
use crate::session::{Proposal, Session};

/// Sends the tombstones, the tables and the trash that `plan` needs, and seals the next manifest
/// under `master`.
pub(super) async fn draft(
    context: &Context,
    plan: &Plan,
    new_index: Option<NewIndex<'_>>,
    mode: &MergeMode,
    master: &Arc<Master>,
    outbox: &mut Outbox,
) -> Result<Proposal> {
    let access = &context.access;
    let mut list = IndexList::new(context, master, outbox);
    for planned in &plan.indexes {
        if new_index.as_ref().is_some_and(|new| new.built.input(&planned.index).is_some()) {
            // The build has listed which of this index's other objects are retired.
            list.retire_tombstones(planned);
        } else if planned.live().documents == 0
            && !stays_as_trash(plan, planned, new_index.as_ref(), mode)
        {
            list.retire_index(planned).await?;
        } else {
            list.keep_index(planned).await?;
        }
    }
    if let Some(new_index) = new_index {
        list.add_index(new_index).await?;
    }

    let IndexList { indexes, turnover: Turnover { mut added, mut retired }, .. } = list;
    // A reindex retires the old indexes whole, and its new one may have taken over their packs.
    let leaving = BTreeSet::from_iter(retired.iter().copied());
    let staying: BTreeSet<_> = added.extract_if(.., |name| leaving.contains(name)).collect();
    retired.retain(|name| !staying.contains(name));

    let mut turnover = Turnover { added, retired };
    let trash = trash::draft(access, plan, mode, master, &mut turnover, outbox).await?;
    let sealed =
        SealedHalf { format: plan.format, trash: trash.info, ..with_staged_documents(plan)? };
    let next = plan.snapshot.successor(sealed, indexes, trash.entry, master, access.platform())?;
    let Turnover { added, retired } = turnover;
    let is_upkeep = plan.changes.added == 0 || mode.is_rewrite();
    Ok(Proposal { expected: Some(plan.snapshot.stamp), next, added, retired, is_upkeep })
}

/// Whether an index that has no live document left stays all the same. In format 1 its rows are the
/// trash, so it goes only when its order is needed, or in a rewrite.
fn stays_as_trash(
    plan: &Plan,
    emptied: &PlannedIndex,
    new_index: Option<&NewIndex<'_>>,
    mode: &MergeMode,
) -> bool {
    // An index that this update empties by renames alone has nothing to bring back.
    let may_hold_deleted = emptied.index.info.tombstones.is_some() || plan.changes.deleted > 0;
    let is_displaced = new_index.is_some_and(|new| new.built.entry.order == emptied.live().order);
    plan.format == IndexFormat::One && may_hold_deleted && !is_displaced && !mode.is_rewrite()
}

/// Waits until every object is durable, and then asks the store to swap the manifest.
pub(super) async fn swap(
    session: &Session,
    proposal: Proposal,
    outbox: &mut Outbox,
) -> Result<SwapOutcome> {
    outbox.flush().await?;
    session.swap(outbox, proposal).await
}

/// The sealed half of the current manifest, with what the staged documents bring: the names of
/// their fields, and the version of the extractors that read them.
fn with_staged_documents(plan: &Plan) -> Result<SealedHalf> {
    let mut sealed = plan.snapshot.sealed.clone();
    let staged = plan.staged.lock();
    sealed.fields.extend(staged.fields.iter().cloned());
    if plan.format != IndexFormat::One {
        let earlier = sealed.extracted_by.filter(|_| !staged.is_reindex);
        sealed.extracted_by = earlier.into_iter().chain(staged.extracted_by).min();
    }
    if sealed.fields.len() > limits::FIELDS {
        let message = format!(
            "a collection's documents have at most {} names of fields between them",
            limits::FIELDS
        );
        return Err(Error::new(ErrorKind::Limit, message));
    }
    Ok(sealed)
}

/// Collects the indexes of the next manifest, and the objects that come and go with them.
struct IndexList<'a> {
    context: &'a Context,
    master: &'a Master,
    outbox: &'a mut Outbox,
    /// What the sealed half and the public half say of each index.
    indexes: Vec<(IndexInfo, IndexEntry)>,
    turnover: Turnover,
}

impl<'a> IndexList<'a> {
    fn new(context: &'a Context, master: &'a Master, outbox: &'a mut Outbox) -> Self {
        Self { context, master, outbox, indexes: Vec::new(), turnover: Turnover::default() }
    }

    fn retire_tombstones(&mut self, planned: &PlannedIndex) {
        self.turnover.retired.extend(planned.index.entry.tombstones.map(|object| object.name));
    }

    /// Retires every object of an index that has no live document left.
    async fn retire_index(&mut self, planned: &PlannedIndex) -> Result<()> {
        let entry = &planned.index.entry;
        let listed = self.context.access.inventory(entry.inventory).await?;
        self.turnover.retired.extend(listed.iter().chain(entry.roots()).map(|object| object.name));
        Ok(())
    }

    /// Keeps a published index. It has one set of tombstones, which is replaced whole if it grows.
    async fn keep_index(&mut self, planned: &PlannedIndex) -> Result<()> {
        let (mut info, mut entry) = if planned.new_names.is_empty() {
            (planned.index.info, planned.index.entry.clone())
        } else {
            new_table::send(self.context, planned, &mut self.turnover, self.outbox).await?
        };
        if !planned.new_tombstones.is_empty() {
            let rows = planned.deleted_rows(&self.context.access).await?;
            let all = Tombstones { rows, pairs: info.pairs - planned.live().pairs };
            self.retire_tombstones(planned);
            self.send_tombstones(&all, &mut info, &mut entry).await?;
        }
        self.indexes.push((info, entry));
        Ok(())
    }

    async fn add_index(&mut self, NewIndex { built, tombstones }: NewIndex<'_>) -> Result<()> {
        let mut info = built.info;
        let mut entry = built.entry.clone();
        if !tombstones.is_empty() {
            self.send_tombstones(&tombstones, &mut info, &mut entry).await?;
        }
        self.turnover.added.extend(&built.added);
        self.turnover.retired.extend(&built.retired);
        self.indexes.push((info, entry));
        Ok(())
    }

    /// Sends all the `tombstones` of an index, and records them in its `info` and `entry`.
    async fn send_tombstones(
        &mut self,
        tombstones: &Tombstones,
        info: &mut IndexInfo,
        entry: &mut IndexEntry,
    ) -> Result<()> {
        let mut text = Vec::new();
        postings::encode(&tombstones.rows, info.documents(), &mut text);
        let platform = self.context.access.platform();
        let salt = Salt::fresh(platform);
        let batch = Batch(platform.random());
        let len = text.len() as u64;
        let file = SealedFile::new(&sealed_file::TOMBSTONES, batch, len, self.master, &salt);
        let object = self.outbox.send(file.seal(0, &text)).await?;

        let count = tombstones.rows.len() as u32;
        info.tombstones = Some(TombstonesInfo { salt, count, pairs: tombstones.pairs });
        entry.tombstones = Some(object);
        self.turnover.added.push(object.name);
        Ok(())
    }
}
