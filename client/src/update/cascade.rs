//! Stage 3: from a [`Plan`] to a [`Cascade`], which says what the new index absorbs.
//!
//! A collection never has two indexes of one order. While the new index's order is taken, it
//! absorbs the index of that order, and may so grow into the next. This is the recursion of the
//! paper's IndexGen (Algorithm 2). Here it is worked out from counts alone, before anything is
//! downloaded, so each pair is written once however long the cascade is.
//!
//! In format 2 the new index absorbs every lower order too. That leaves about half as many indexes
//! to search, and no tiny one stays for ever to link searches. Those of lower orders together are
//! smaller than twice the new one.

use sealdex_storage::Order;

use super::changes::Changes;
use super::operation::MergeMode;
use super::plan::{LiveCounts, Plan, PlannedIndex};
use super::staging::too_many_documents;
use crate::error::Result;
use crate::scheme::IndexFormat;

/// The size of the index that an attempt is to build, and the indexes that go into it.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Cascade {
    /// The positions in [`Plan::indexes`] of the indexes that it absorbs.
    inputs: Vec<usize>,
    pub documents: u64,
    pub pairs: u64,
}

impl Cascade {
    /// The cascade that carries out `plan`. Fails if the collection would have too many documents.
    pub fn choose(plan: &Plan, mode: &MergeMode) -> Result<Self> {
        check_document_limit(plan)?;
        let indexes: Vec<_> = plan.indexes.iter().map(PlannedIndex::live).collect();
        let mut cascade = Self::of_new_rows(plan);
        match mode {
            MergeMode::Cascade | MergeMode::EmptyTrash => {}
            // Even an index that is alone and has no tombstone is replaced, so that the tokens
            // which the store has seen match nothing any more.
            MergeMode::Compact => cascade.absorb_all(&indexes),
            MergeMode::Erase(batch) => {
                // If another writer has replaced the index, this update has nothing to do.
                let is_wanted = |planned: &PlannedIndex| planned.index.info.batch == *batch;
                if let Some(position) = plan.indexes.iter().position(is_wanted) {
                    cascade.absorb(&indexes, position);
                }
            }
            MergeMode::Rotate(master) => {
                let is_rotated_already = master.fingerprint() == plan.snapshot.master.fingerprint();
                if !is_rotated_already {
                    cascade.absorb_all(&indexes);
                }
            }
        }
        // A store that is short of room is not given more to write than the orders demand.
        let keeps_lower = plan.format == IndexFormat::One || matches!(mode, MergeMode::Erase(_));
        if keeps_lower {
            cascade.absorb_until_order_is_free(&indexes);
        } else {
            cascade.absorb_up_to_own_order(&indexes);
        }
        Ok(cascade)
    }

    /// The cascade that absorbs nothing.
    pub fn of_new_rows(plan: &Plan) -> Self {
        let new_rows = &plan.new_rows.rows;
        Self {
            inputs: Vec::new(),
            documents: new_rows.len() as u64,
            pairs: new_rows.iter().map(|row| u64::from(row.pairs)).sum(),
        }
    }

    /// Whether there is no index to build, as in an update that only deletes.
    pub fn is_empty(&self) -> bool {
        self.documents == 0
    }

    /// The indexes of `plan` that the new index absorbs.
    pub fn inputs<'a>(&'a self, plan: &'a Plan) -> impl Iterator<Item = &'a PlannedIndex> {
        self.inputs.iter().map(|&position| &plan.indexes[position])
    }

    /// The indexes of `plan` that it leaves alone.
    pub fn others<'a>(&'a self, plan: &'a Plan) -> impl Iterator<Item = &'a PlannedIndex> {
        let positions = (0..plan.indexes.len()).filter(|position| !self.inputs.contains(position));
        positions.map(|position| &plan.indexes[position])
    }

    /// The changes of `plan`, with the orders that this cascade merges and builds.
    pub fn changes(&self, plan: &Plan) -> Changes {
        let mut merged_orders: Vec<_> =
            self.inputs(plan).map(|input| input.index.entry.order.0).collect();
        merged_orders.sort_unstable();
        let order = (!self.is_empty()).then(|| self.order().0);
        Changes { merged_orders, order, ..plan.changes.clone() }
    }

    fn order(&self) -> Order {
        Order::of(self.pairs)
    }

    fn absorb(&mut self, indexes: &[LiveCounts], position: usize) {
        self.inputs.push(position);
        self.documents += u64::from(indexes[position].documents);
        self.pairs += indexes[position].pairs;
    }

    /// An index with no live document is dropped from the manifest without being read, at the latest
    /// when its order is needed. So it is never an input, and its order counts as free.
    fn can_absorb(&self, indexes: &[LiveCounts], position: usize) -> bool {
        indexes[position].documents > 0 && !self.inputs.contains(&position)
    }

    /// Absorbs every index, lowest order first.
    fn absorb_all(&mut self, indexes: &[LiveCounts]) {
        for position in (0..indexes.len()).rev() {
            if self.can_absorb(indexes, position) {
                self.absorb(indexes, position);
            }
        }
    }

    fn absorb_until_order_is_free(&mut self, indexes: &[LiveCounts]) {
        self.absorb_while(indexes, |order, own| order == own);
    }

    fn absorb_up_to_own_order(&mut self, indexes: &[LiveCounts]) {
        self.absorb_while(indexes, |order, own| order <= own);
    }

    /// Absorbs each index whose order `is_displaced` by the one that the new index has by then.
    fn absorb_while(&mut self, indexes: &[LiveCounts], is_displaced: fn(Order, Order) -> bool) {
        while !self.is_empty()
            && let Some(position) = (0..indexes.len()).rfind(|&position| {
                is_displaced(indexes[position].order, self.order())
                    && self.can_absorb(indexes, position)
            })
        {
            self.absorb(indexes, position);
        }
    }
}

/// Deleted documents count until a merge drops them. An update that adds no row always passes, so
/// a full collection can still be deleted from and compacted.
fn check_document_limit(plan: &Plan) -> Result<()> {
    let added = plan.new_rows.rows.len() as u64;
    let indexes = plan.snapshot.indexes.iter();
    let stored: u64 = indexes.map(|index| u64::from(index.info.documents())).sum();
    let most = plan.snapshot.sealed.tuning.most_documents();
    if added > 0 && stored + added > most {
        return Err(too_many_documents(most));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn index(order: u8, documents: u32, pairs: u64) -> LiveCounts {
        LiveCounts { order: Order(order), documents, pairs }
    }

    /// The cascade of an add of so many `documents` and `pairs`.
    fn add(indexes: &[LiveCounts], documents: u64, pairs: u64) -> Cascade {
        let mut cascade = Cascade { inputs: Vec::new(), documents, pairs };
        cascade.absorb_until_order_is_free(indexes);
        cascade
    }

    #[test]
    fn a_merge_runs_until_an_order_is_free() {
        let indexes = [index(8, 9, 200), index(5, 2, 30), index(4, 1, 16)];
        assert_eq!(add(&indexes, 1, 9), Cascade { inputs: vec![2, 1], documents: 4, pairs: 55 });
        assert!(add(&indexes, 1, 8).inputs.is_empty());
    }

    #[test]
    fn in_format_2_a_merge_leaves_only_higher_orders() {
        let indexes = [index(9, 9, 400), index(6, 2, 33), index(4, 1, 16), index(2, 1, 3)];
        let absorbed = |pairs| {
            let mut cascade = Cascade { inputs: Vec::new(), documents: 1, pairs };
            cascade.absorb_up_to_own_order(&indexes);
            cascade.inputs
        };
        assert!(absorbed(2).is_empty());
        assert_eq!(absorbed(5), [3]);
        // What it absorbs may bring it to the next order.
        assert_eq!(absorbed(6), [3, 2]);
        assert_eq!(absorbed(100), [3, 2, 1]);
    }

    #[test]
    fn tombstones_shorten_a_merge_and_no_document_means_no_index() {
        assert_eq!(add(&[index(5, 2, 30), index(4, 1, 3)], 1, 9).inputs, [1]);
        assert!(add(&[index(4, 0, 0)], 1, 9).inputs.is_empty());
        assert!(add(&[index(0, 1, 0)], 0, 0).inputs.is_empty());
        assert_eq!(add(&[index(0, 1, 0)], 1, 0).inputs, [0]);
    }

    #[test]
    fn a_compaction_absorbs_every_index_that_has_a_live_document() {
        let indexes = [index(8, 9, 200), index(5, 2, 30), index(4, 1, 16), index(3, 0, 0)];
        let mut cascade = Cascade::default();
        cascade.absorb_all(&indexes);
        assert_eq!(cascade, Cascade { inputs: vec![2, 1, 0], documents: 12, pairs: 246 });
    }

    #[test]
    fn an_index_that_shrinks_when_it_is_erased_absorbs_the_one_in_its_new_order() {
        let indexes = [index(8, 2, 20), index(5, 2, 30), index(4, 1, 16)];
        let mut cascade = Cascade::default();
        cascade.absorb(&indexes, 0);
        cascade.absorb_until_order_is_free(&indexes);
        assert_eq!(cascade.inputs, [0, 1]);
        assert_eq!(cascade.order(), Order(6));
    }
}
