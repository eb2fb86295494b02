//! Documents' numbers within an index, and sets of them.

use std::borrow::Borrow;
use std::ops::{Deref, Range};

/// A document's place in one index, which numbers them from 0 by date and id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct DocNumber(pub u32);

impl DocNumber {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Distinct numbers in ascending order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct DocSet(Vec<DocNumber>);

impl Deref for DocSet {
    type Target = [DocNumber];

    fn deref(&self) -> &[DocNumber] {
        &self.0
    }
}

impl DocSet {
    /// The set of `numbers`, which may repeat and come in any order.
    pub fn new(mut numbers: Vec<DocNumber>) -> Self {
        if numbers.is_sorted_by(|a, b| a < b) {
            return Self(numbers);
        }
        let words = numbers.iter().max().map_or(0, |last| last.index() / 64 + 1);
        if words > numbers.len() * 4 {
            numbers.sort_unstable();
            numbers.dedup();
            return Self(numbers);
        }
        // Dense numbers sort faster through a bitmap.
        let mut bitmap = vec![0u64; words];
        for number in numbers.drain(..) {
            bitmap[number.index() / 64] |= 1 << (number.0 % 64);
        }
        for (word, start) in bitmap.into_iter().zip((0..).step_by(64)) {
            numbers.extend(ones(word).map(|bit| DocNumber(start + bit)));
        }
        Self(numbers)
    }

    pub fn range(range: Range<u32>) -> Self {
        Self(range.map(DocNumber).collect())
    }

    pub fn into_vec(self) -> Vec<DocNumber> {
        self.0
    }

    pub fn has(&self, number: DocNumber) -> bool {
        self.0.binary_search(&number).is_ok()
    }

    /// All that is in any of `sets`, whose numbers are below `documents`.
    pub fn union(sets: impl IntoIterator<Item = impl Borrow<Self>>, documents: u32) -> Self {
        let mut numbers = Vec::new();
        for set in sets {
            numbers.extend_from_slice(set.borrow());
            if numbers.len() > 4 * documents as usize {
                numbers = Self::new(numbers).0;
            }
        }
        Self::new(numbers)
    }

    pub fn or(mut self, other: &Self) -> Self {
        self.0.extend_from_slice(other);
        Self::new(self.0)
    }

    pub fn and(self, other: &Self) -> Self {
        self.keep(other, true)
    }

    pub fn without(self, other: &Self) -> Self {
        if other.is_empty() { self } else { self.keep(other, false) }
    }

    fn keep(mut self, other: &Self, shared: bool) -> Self {
        let mut rest = &other[..];
        self.0.retain(|number| {
            // Galloping keeps the cost near the size of the smaller set.
            let mut reach = 1;
            while rest.get(reach).is_some_and(|ahead| ahead < number) {
                reach *= 2;
            }
            rest = &rest[rest[..reach.min(rest.len())].partition_point(|passed| passed < number)..];
            (rest.first() == Some(number)) == shared
        });
        self
    }
}

impl FromIterator<DocNumber> for DocSet {
    fn from_iter<I: IntoIterator<Item = DocNumber>>(numbers: I) -> Self {
        Self::new(numbers.into_iter().collect())
    }
}

/// The places of the set bits of `word`, lowest first.
pub(super) fn ones(mut word: u64) -> impl Iterator<Item = u32> {
    (0..word.count_ones()).map(move |_| {
        let bit = word.trailing_zeros();
        word &= word - 1;
        bit
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::{RngExt as _, SeedableRng as _};

    use super::*;

    #[test]
    fn set_operations_agree_with_the_standard_library() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..500 {
            let top = 1 << rng.random_range(1..16);
            let [a, b]: [Vec<_>; 2] = std::array::from_fn(|_| {
                let len = rng.random_range(0..200);
                (0..len).map(|_| DocNumber(rng.random_range(0..top))).collect()
            });
            let (x, y) = (BTreeSet::from_iter(a.clone()), BTreeSet::from_iter(b.clone()));
            let (a, b) = (DocSet::new(a), DocSet::new(b));
            assert!(a.clone().or(&b).iter().eq(x.union(&y)));
            assert!(a.clone().and(&b).iter().eq(x.intersection(&y)));
            assert!(a.without(&b).iter().eq(x.difference(&y)));
        }
    }
}
