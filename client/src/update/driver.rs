//! Running the stages of an update in order, and again if another writer publishes first.
//!
//! Writers are optimistic. Each prepares its update without a lock, and publishes it by a
//! compare-and-swap of the manifest. One that keeps losing, or has much work to lose, takes the
//! collection's writer's lock. The swaps of other writers are then refused, and those writers queue
//! for the lock in turn.

use std::time::SystemTime;

use futures::future::BoxFuture;
use sealdex_wire::{Purpose, SwapOutcome};

use super::base_version::BaseVersion;
use super::build::{self, BuiltIndex, NewIndex};
use super::cascade::Cascade;
use super::changes::Changes;
use super::context::Context;
pub(crate) use super::intake::erase_file_record;
use super::operation::{MergeMode, Operation};
use super::plan::erased::check_none_is_erased;
use super::plan::{Plan, Planner};
use super::staging::Staging;
use super::{intake, publish, reuse};
use crate::access::Outbox;
use crate::error::{Error, ErrorKind, Result};
use crate::key::Master;
use crate::limits;
use crate::options::Event;
use crate::session::{Session, mirror};

/// An update that loses a swap in this attempt, or a later one, takes the writer's lock.
const OPTIMISTIC_ATTEMPTS: u32 = 2;
/// A merge that absorbs this many pairs takes the writer's lock before it starts.
const LONG_MERGE_PAIRS: u64 = 1 << 20;

/// The caller's veto. It is shown what each attempt would change, and returns whether to go on.
pub(crate) type Allow<'a> = &'a mut (dyn FnMut(&Changes) -> bool + Send);

/// How an attempt ended, if not with an error.
enum Attempt {
    /// The update is published, or there was nothing to publish.
    Done(Changes),
    /// Another writer replaced the manifest first.
    LostSwap,
    /// The attempt should not build without the writer's lock, or another writer holds that lock.
    NeedsLock,
}

/// Carries out `operation` as one update, and aborts its upload if that is not published.
pub(crate) fn apply<'a>(
    session: &'a Session,
    operation: Operation<'a>,
    allow: Allow<'a>,
) -> BoxFuture<'a, Result<Changes>> {
    Box::pin(async move {
        let mut outbox = Outbox::new(&session.access, Purpose::Update);
        let began = session.access.platform().clock.now();
        let outcome = run_stages(session, operation, allow, &mut outbox).await;
        conclude(session, outbox, began, &outcome).await;
        outcome
    })
}

/// Ends an update that had this `outcome`: aborts its upload if that was not published, and brings
/// this device's mirror to the version that the update has left.
pub(super) async fn conclude<T>(
    session: &Session,
    mut outbox: Outbox,
    began: SystemTime,
    outcome: &Result<T>,
) {
    // A swap that succeeds takes the upload out of the outbox. If one is left, no swap of it is
    // pending, and the store would abort it by itself once it is idle. So closing it is not
    // worth waiting for a store that is away, and a failure to close it does no harm.
    let store_is_away = outcome.as_ref().is_err_and(|e| e.kind() == ErrorKind::Unavailable);
    if let Some(upload) = outbox.take_upload().filter(|_| !store_is_away) {
        let _ = upload.close().await;
    }

    if outcome.is_ok()
        && let Err(error) = mirror::follow_update(session, began).await
    {
        let warning = format!("the update is stored, but the mirror is behind: {error}");
        session.access.warn(warning);
    }
}

/// The whole path of an update. Every object that a stage writes goes through `outbox`, into one
/// upload that lasts across attempts.
async fn run_stages(
    session: &Session,
    operation: Operation<'_>,
    allow: Allow<'_>,
    outbox: &mut Outbox,
) -> Result<Changes> {
    let context = &Context::new(&session.access);
    let mut base = BaseVersion::current(session).await?;
    let mut mode = operation.merge_mode();
    let mut staging = Staging::new(context, &base.snapshot);

    // 1. Read the caller's documents, and stage the new ones. This is never repeated.
    let pending = intake::take_in(context, operation, &mut base, &mut staging, outbox).await?;

    let mut planner = Planner::new(context, pending);
    let mut built: Option<BuiltIndex> = None;
    let mut has_lock = false;
    for attempt_number in 1..=limits::RESTARTS {
        let attempt = async {
            // 2. Decide which rows to add to this manifest, and which to delete from it.
            let plan = planner.plan(&base.snapshot, &mut staging, outbox).await?;
            staging.follow_key(&base.snapshot.master)?;
            let master = mode.next_master(&base.snapshot.master, &session.key());

            // 3. Choose the indexes to merge. The caller can then be told all that will change.
            let cascade = Cascade::choose(&plan, &mode)?;
            let changes = cascade.changes(&plan);
            if !allow(&changes) {
                return Err(declined());
            }
            if changes_nothing(&plan, &cascade, &mode, &master) {
                return Ok(Attempt::Done(changes));
            }
            if !cascade.is_empty() {
                check_none_is_erased(context, &plan, staging.packer()).await?;
            }

            // 4. Reuse the index that an earlier attempt built if it still fits, or build one.
            let index = if cascade.is_empty() {
                None
            } else if let Some(earlier) = &built
                && let Some(index) = reuse::fit(context, earlier, &plan, &mode, &master).await?
            {
                Some(index)
            } else {
                // Other writers have spoiled one build, so they must not spoil the next.
                let is_rebuild = built.take().is_some();
                if !has_lock && (is_rebuild || is_long_merge(&plan, &cascade, &mode)) {
                    return Ok(Attempt::NeedsLock);
                }
                if !mode.is_rewrite() && is_long_merge(&plan, &cascade, &mode) {
                    session.access.options.report(merging(&plan, &cascade));
                }
                let packs = staging.packer();
                let index = build::build(context, &plan, &cascade, &mode, &master, packs, outbox);
                Some(NewIndex::whole(built.insert(index.await?)))
            };

            // 5. Write the next manifest, and swap it in if the base is still current.
            let changes = index.as_ref().map_or(changes, |index| index.changes(&plan));
            let draft = publish::draft(context, &plan, index, &mode, &master, outbox).await?;
            Ok(match publish::swap(session, draft, outbox).await? {
                SwapOutcome::Done => Attempt::Done(changes),
                SwapOutcome::Lost => Attempt::LostSwap,
                SwapOutcome::Locked => Attempt::NeedsLock,
            })
        };

        // If another writer came first, try again against its manifest, perhaps under the lock.
        let needs_lock = match attempt.await {
            Ok(Attempt::Done(changes)) => return Ok(changes),
            Ok(Attempt::LostSwap) => attempt_number >= OPTIMISTIC_ATTEMPTS,
            Ok(Attempt::NeedsLock) => true,
            Err(error) => {
                // The error stands, unless another writer may have retired what the attempt read.
                session.version_to_retry(&base.snapshot, error).await?;
                true
            }
        };
        if needs_lock {
            outbox.upload().take_writer_lock().await?;
            has_lock = true;
        }
        base.refresh().await?;
    }
    Err(too_many_attempts())
}

pub(super) fn too_many_attempts() -> Error {
    Error::new(ErrorKind::Conflict, "other writers kept changing the collection; try again")
}

/// The event that says how large the merge of `cascade` is.
fn merging(plan: &Plan, cascade: &Cascade) -> Event<'static> {
    let mut download_bytes = 0;
    let mut upload_bytes = 0;
    let mut absorbed_pairs = 1;
    for input in cascade.inputs(plan) {
        let index = &input.index;
        let files = index.dictionary.stored_bytes() + index.table.stored_bytes();
        download_bytes += files;
        upload_bytes += files + index.shape.bytes();
        absorbed_pairs += index.info.pairs;
    }
    // The new index is taken to need as many bytes for each pair as its inputs do.
    let upload_bytes = (upload_bytes as f64 / absorbed_pairs as f64 * cascade.pairs as f64) as u64;
    Event::Merging { documents: cascade.documents, download_bytes, upload_bytes }
}

/// Whether the next manifest would have the same indexes, tombstones, trash and key as the current
/// one. What has expired in the trash waits for an update that changes something else.
fn changes_nothing(plan: &Plan, cascade: &Cascade, mode: &MergeMode, master: &Master) -> bool {
    let keeps_key = master.fingerprint() == plan.snapshot.master.fingerprint();
    let deletes_nothing = plan.indexes.iter().all(|index| index.new_tombstones.is_empty());
    let renames_nothing = plan.indexes.iter().all(|index| index.new_names.is_empty());
    let has_emptied_index = plan.indexes.iter().any(|index| index.live().documents == 0);
    let has_trash = has_emptied_index || !plan.snapshot.trash.bins.is_empty();
    let keeps_trash = plan.trash.is_empty() && !(has_trash && mode.empties_trash());
    cascade.is_empty() && keeps_key && deletes_nothing && renames_nothing && keeps_trash
}

/// Whether a merge is likely to be wasted if it runs without the writer's lock. A large merge
/// usually has small inputs too, and nearly any other writer would take one of those away.
fn is_long_merge(plan: &Plan, cascade: &Cascade, mode: &MergeMode) -> bool {
    let absorbed_pairs: u64 = cascade.inputs(plan).map(|input| input.index.info.pairs).sum();
    absorbed_pairs >= LONG_MERGE_PAIRS || mode.is_rewrite()
}

fn declined() -> Error {
    Error::new(ErrorKind::Declined, "the update was declined, and nothing changed")
}
