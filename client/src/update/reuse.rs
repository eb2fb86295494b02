//! Stage 4 after a lost swap: deciding whether the index that is already built fits the new plan.
//!
//! This sends nothing again, and is unrelated to the store's `Reuse` request, which a copy makes.
//! The built index cannot be changed, but it can be published with tombstones of its own. Those
//! cancel the rows that other writers have deleted, renamed or added themselves since it was built.
//! Nothing can make up for a row that it lacks. So it fits if:
//!
//! - every index that it absorbed is still in the manifest, with the same table;
//! - no other index is in its way;
//! - every row that it left out of its inputs is still deleted;
//! - it has every new row of the new plan, and any other new row is of a document that is live;
//! - the tombstones that it needs are acceptable;
//! - it is sealed under the right key.

use sealdex_storage::Order;

use super::build::{BuiltIndex, NewIndex};
use super::context::Context;
use super::locate::locate;
use super::merge::DROPPED;
use super::operation::MergeMode;
use super::plan::new_rows::NewRow;
use super::plan::stored_rows::Tombstones;
use super::plan::{LiveCounts, Plan};
use super::staging::staged::StagedNumber;
use crate::error::Result;
use crate::key::Master;
use crate::scheme::{DocNumber, DocSet};

/// Returns `built` with the tombstones that make it carry out `plan`, or `None` if it does not fit.
pub(super) async fn fit<'a>(
    context: &Context,
    built: &'a BuiltIndex,
    plan: &Plan,
    mode: &MergeMode,
    master: &Master,
) -> Result<Option<NewIndex<'a>>> {
    // The rows of the built index that need a tombstone.
    let mut stale = Vec::new();

    let mut inputs_found = 0;
    for planned in &plan.indexes {
        if let Some(input) = built.input(&planned.index) {
            let deleted = planned.deleted_rows(&context.access).await?;
            if lost_a_live_row(&input.renumbering, &deleted) {
                return Ok(None);
            }
            stale.extend(deleted_since_build(&input.renumbering, &deleted));
            inputs_found += 1;
        } else if is_in_the_way(planned.live(), built.entry.order, mode) {
            return Ok(None);
        }
    }
    // If another writer has merged an input, its documents would be in the collection twice.
    if inputs_found != built.inputs.len() {
        return Ok(None);
    }

    let Some(surplus) = surplus_rows(&built.new_rows.rows, &plan.new_rows.rows) else {
        return Ok(None);
    };
    if !are_all_live(context, plan, &surplus).await? {
        return Ok(None);
    }
    stale.extend(surplus.iter().map(|staged| built.staged_renumbering[staged.index()]));

    let has_right_key = built.master.fingerprint() == master.fingerprint();
    if !has_right_key || !accepts_tombstones(stale.len(), built.row_pairs.len(), mode) {
        return Ok(None);
    }
    let pairs = stale.iter().map(|number| u64::from(built.row_pairs[number.index()])).sum();
    Ok(Some(NewIndex { built, tombstones: Tombstones { rows: DocSet::new(stale), pairs } }))
}

/// Whether the manifest of `plan` has each of these `staged` documents live. One that it lacks was
/// deleted or forgotten since it was staged, and may have been erased. Publishing a row for it,
/// even behind a tombstone, would put its bytes and words back in the store.
async fn are_all_live(context: &Context, plan: &Plan, staged: &[StagedNumber]) -> Result<bool> {
    let ids: Vec<_> = {
        let documents = plan.staged.lock();
        staged.iter().map(|number| documents.rows[number.index()].id).collect()
    };
    Ok(locate(&context.access, &plan.snapshot, &ids).await?.iter().all(Option::is_some))
}

/// Whether `other`, an index that the built one did not absorb, keeps it from being published. Two
/// indexes cannot share an order, and a rewrite is reused only if it leaves no other index at all.
fn is_in_the_way(other: LiveCounts, built_order: Order, mode: &MergeMode) -> bool {
    let stays_in_manifest = other.documents > 0;
    stays_in_manifest && (other.order == built_order || mode.is_rewrite())
}

/// Whether the build left out a row of an input that is not among that input's `deleted` rows.
///
/// The build dropped the rows that its own plan counted as deleted. Publishing it retires the
/// input, so if the new plan counts one of those as live, that document would be lost.
fn lost_a_live_row(renumbering: &[DocNumber], deleted: &DocSet) -> bool {
    let dropped = renumbering.iter().filter(|&&new| new == DROPPED).count();
    let dropped_and_deleted = deleted.iter().filter(|old| renumbering[old.index()] == DROPPED);
    dropped_and_deleted.count() != dropped
}

/// The new numbers of the `deleted` rows of an input that the build kept. The input's tombstones
/// are retired with it, so without new ones these documents would come back.
fn deleted_since_build(
    renumbering: &[DocNumber],
    deleted: &DocSet,
) -> impl Iterator<Item = DocNumber> {
    deleted.iter().map(|old| renumbering[old.index()]).filter(|&new| new != DROPPED)
}

/// Those of the `built` rows that are no longer `wanted`, or `None` if a wanted row was not built.
/// Both lists are in order of staged number.
///
/// A row's names follow from the pending changes and from the row that it replaces. So a built row
/// serves only if it replaces the same row. Otherwise it may lack a name from another writer.
fn surplus_rows(built: &[NewRow], wanted: &[NewRow]) -> Option<Vec<StagedNumber>> {
    let mut wanted = wanted.iter().peekable();
    let mut surplus = Vec::new();
    for row in built {
        let is_same = |next: &&NewRow| next.staged == row.staged && next.replaces == row.replaces;
        if wanted.next_if(is_same).is_none() {
            surplus.push(row.staged);
        }
    }
    wanted.next().is_none().then_some(surplus)
}

/// Whether an index of so many `rows` may be published with so many `tombstones`.
fn accepts_tombstones(tombstones: usize, rows: usize, mode: &MergeMode) -> bool {
    if mode.is_rewrite() {
        // A rewrite promises to erase, and a tombstone would leave its document in a pack.
        tombstones == 0
    } else {
        // An index without a live document is not worth publishing.
        tombstones < rows
    }
}

#[cfg(test)]
mod tests {
    use sealdex_storage::{Batch, Span};

    use super::*;
    use crate::update::plan::new_rows::PublishedRow;

    /// The build dropped rows 1 and 3 of an input, and kept the others.
    const RENUMBERING: [DocNumber; 5] =
        [DocNumber(7), DROPPED, DocNumber(2), DROPPED, DocNumber(9)];

    fn rows(numbers: &[u32]) -> DocSet {
        numbers.iter().copied().map(DocNumber).collect()
    }

    fn added(staged: u32) -> NewRow {
        let details = Span { offset: 0, len: 0 };
        NewRow { staged: StagedNumber(staged), pairs: 1, replaces: None, details }
    }

    fn renamed(staged: u32, from_index: u8) -> NewRow {
        let old_row = PublishedRow { table: Batch([from_index; 16]), number: DocNumber(0) };
        NewRow { replaces: Some(old_row), ..added(staged) }
    }

    #[test]
    fn a_deletion_since_the_build_follows_its_row_to_the_new_number() {
        let stale: Vec<_> = deleted_since_build(&RENUMBERING, &rows(&[1, 3, 4])).collect();
        assert_eq!(stale, [DocNumber(9)]);
    }

    #[test]
    fn every_row_that_the_build_dropped_must_still_be_deleted() {
        assert!(!lost_a_live_row(&RENUMBERING, &rows(&[1, 3])));
        assert!(!lost_a_live_row(&RENUMBERING, &rows(&[0, 1, 3])));
        assert!(lost_a_live_row(&RENUMBERING, &rows(&[1])));
        // As many rows are deleted as were dropped, but not the same ones.
        assert!(lost_a_live_row(&RENUMBERING, &rows(&[1, 2])));
    }

    #[test]
    fn rows_that_another_writer_added_first_are_surplus() {
        let built = [added(0), added(1), renamed(2, 1), added(3)];
        let surplus = surplus_rows(&built, &[added(1), renamed(2, 1)]);
        assert_eq!(surplus.unwrap(), [0, 3].map(StagedNumber));
    }

    #[test]
    fn a_row_that_was_not_built_or_replaces_another_row_does_not_fit() {
        assert_eq!(surplus_rows(&[added(0), added(2)], &[added(0), added(1), added(2)]), None);
        assert_eq!(surplus_rows(&[added(0)], &[renamed(0, 1)]), None);
        assert_eq!(surplus_rows(&[renamed(0, 1)], &[renamed(0, 2)]), None);
    }

    #[test]
    fn a_live_index_is_in_the_way_of_its_own_order_and_of_any_rewrite() {
        let other = LiveCounts { order: Order(5), documents: 1, pairs: 20 };
        assert!(is_in_the_way(other, Order(5), &MergeMode::Cascade));
        assert!(!is_in_the_way(other, Order(6), &MergeMode::Cascade));
        assert!(is_in_the_way(other, Order(6), &MergeMode::Compact));
        let emptied = LiveCounts { documents: 0, ..other };
        assert!(!is_in_the_way(emptied, Order(5), &MergeMode::Compact));
    }

    #[test]
    fn an_add_keeps_one_live_row_and_a_rewrite_takes_no_tombstone() {
        assert!(accepts_tombstones(2, 3, &MergeMode::Cascade));
        assert!(!accepts_tombstones(3, 3, &MergeMode::Cascade));
        assert!(accepts_tombstones(0, 3, &MergeMode::Compact));
        assert!(!accepts_tombstones(1, 3, &MergeMode::Compact));
    }
}
