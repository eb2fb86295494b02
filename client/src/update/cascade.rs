//! Which indexes an update merges: a pure function of the manifest's counts.

use sealdex_storage::Order;

/// A published index, less what is or is about to be marked.
#[derive(Clone, Copy, Debug)]
pub(super) struct Standing {
    pub order: Order,
    pub documents: u32,
    pub pairs: u64,
}

/// The index that an update builds.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Cascade {
    /// The places of the indexes that it absorbs.
    pub inputs: Vec<usize>,
    pub documents: u64,
    pub pairs: u64,
}

impl Cascade {
    /// The paper's update: while the new index's order is taken, absorb that
    /// index. With `everything`, absorb them all. An index with no document left
    /// is dropped by the update, so it takes no order and is no input.
    pub fn new(indexes: &[Standing], documents: u64, pairs: u64, everything: bool) -> Self {
        Self::absorb(Self { inputs: Vec::new(), documents, pairs }, indexes, everything)
    }

    /// The update that builds the index at `place` again, without what is marked.
    pub fn replacing(indexes: &[Standing], place: Option<usize>) -> Self {
        let Some(place) = place else { return Self::new(indexes, 0, 0, false) };
        let Standing { documents, pairs, .. } = indexes[place];
        let start = Self { inputs: vec![place], documents: documents.into(), pairs };
        Self::absorb(start, indexes, false)
    }

    fn absorb(mut cascade: Self, indexes: &[Standing], everything: bool) -> Self {
        while let Some(place) = (0..indexes.len()).rev().find(|place| {
            let index = indexes[*place];
            let displaced = cascade.documents > 0 && index.order == cascade.order();
            index.documents > 0 && (everything || displaced) && !cascade.inputs.contains(place)
        }) {
            cascade.inputs.push(place);
            cascade.documents += u64::from(indexes[place].documents);
            cascade.pairs += indexes[place].pairs;
        }
        cascade
    }

    pub fn order(&self) -> Order {
        Order::of(self.pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn inputs(
        indexes: &[(u8, u32, u64)],
        documents: u64,
        pairs: u64,
        everything: bool,
    ) -> Vec<usize> {
        let standing =
            |&(order, documents, pairs)| Standing { order: Order(order), documents, pairs };
        Cascade::new(
            &indexes.iter().map(standing).collect::<Vec<_>>(),
            documents,
            pairs,
            everything,
        )
        .inputs
    }

    #[test]
    fn a_merge_runs_until_an_order_is_free() {
        let indexes = [(8, 9, 200), (5, 2, 30), (4, 1, 16)];
        assert_eq!(inputs(&indexes, 1, 9, false), [2, 1]);
        assert_eq!(inputs(&indexes, 1, 8, false), [0; 0]);
        assert_eq!(inputs(&indexes, 0, 0, true), [2, 1, 0]);
    }

    #[test]
    fn marks_shorten_a_merge_and_no_document_means_no_index() {
        assert_eq!(inputs(&[(5, 2, 30), (4, 1, 3)], 1, 9, false), [1]);
        assert_eq!(inputs(&[(4, 0, 0)], 1, 9, false), [0; 0]);
        assert_eq!(inputs(&[(0, 1, 0)], 0, 0, false), [0; 0]);
        assert_eq!(inputs(&[(0, 1, 0)], 1, 0, false), [0]);
    }
}
