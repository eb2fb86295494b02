//! The numbers of documents within an index, and sets of them.
//!
//! A set is a sorted vector. It is what a posting list decodes to, and what a query is
//! evaluated on.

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
        if is_ascending(&numbers) {
            return Self(numbers);
        }
        let bitmap_len = numbers.iter().max().map_or(0, |last| last.index() / 8 + 1);
        let is_sparse = bitmap_len > numbers.len() * 8;
        if is_sparse {
            numbers.sort_unstable();
            numbers.dedup();
            return Self(numbers);
        }
        // Dense numbers sort faster through a bitmap.
        let mut bitmap = vec![0u8; bitmap_len];
        for number in numbers.drain(..) {
            bitmap[number.index() / 8] |= 1 << (number.0 % 8);
        }
        push_ones(&bitmap, &mut numbers);
        Self(numbers)
    }

    /// The set of `numbers`, which are known to be distinct and in order.
    pub(super) fn ascending(numbers: Vec<DocNumber>) -> Self {
        debug_assert!(is_ascending(&numbers));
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
            // Removing duplicates now and then bounds the memory, however many sets there are.
            if numbers.len() > 4 * documents as usize {
                numbers = Self::new(numbers).0;
            }
        }
        Self::new(numbers)
    }

    /// All that is in every one of `sets`. That is nothing if there are none.
    pub fn intersection<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut sets = Vec::from_iter(sets);
        // `and` walks its own set, so the smallest is the one to copy.
        sets.sort_by_key(|set| (set.len(), set.as_ptr()));
        sets.dedup_by_key(|set| set.as_ptr());
        let Some((smallest, others)) = sets.split_first() else { return Self::default() };
        others.iter().fold((*smallest).clone(), |common, set| common.and(set))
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

    /// Shows `visit` the place in this set of each number that `other` has too.
    pub fn for_each_common(&self, other: &Self, mut visit: impl FnMut(usize)) {
        let mut place = 0;
        for theirs in other.iter() {
            place += self[place..].iter().take_while(|ours| *ours < theirs).count();
            match self.get(place) {
                Some(ours) if ours == theirs => visit(place),
                Some(_) => continue,
                None => return,
            }
            place += 1;
        }
    }

    /// Keeps the numbers that are in `other` if `in_other` is true, and the rest if it is false.
    fn keep(mut self, other: &Self, in_other: bool) -> Self {
        let mut rest = &other[..];
        self.0.retain(|number| {
            // Galloping keeps the cost near the size of the smaller set.
            let mut reach = 1;
            while rest.get(reach).is_some_and(|ahead| ahead < number) {
                reach *= 2;
            }
            let window = &rest[..reach.min(rest.len())];
            rest = &rest[window.partition_point(|passed| passed < number)..];
            (rest.first() == Some(number)) == in_other
        });
        self
    }
}

impl FromIterator<DocNumber> for DocSet {
    fn from_iter<I: IntoIterator<Item = DocNumber>>(numbers: I) -> Self {
        Self::new(numbers.into_iter().collect())
    }
}

/// Whether each number is greater than the one before it.
pub(super) fn is_ascending(numbers: &[DocNumber]) -> bool {
    // With no early exit, the loop compares several pairs at once.
    let pairs = numbers.iter().zip(numbers.get(1..).unwrap_or_default());
    pairs.fold(true, |ascending, (a, b)| ascending & (a.0 < b.0))
}

/// The set bits of every value that a byte can have.
struct SetBits {
    /// Their places, lowest first, followed by zeros.
    places: [[u32; 8]; 256],
    /// How many there are.
    counts: [u8; 256],
}

static SET_BITS: SetBits = {
    let mut places = [[0; 8]; 256];
    let mut counts = [0; 256];
    let mut at = 0;
    while at < 256 * 8 {
        let byte = at / 8;
        let bit = at % 8;
        if byte >> bit & 1 == 1 {
            places[byte][counts[byte] as usize] = bit as u32;
            counts[byte] += 1;
        }
        at += 1;
    }
    SetBits { places, counts }
};

/// Appends the places of the set bits of `bitmap`, lowest first.
///
/// Each byte writes eight numbers, and the next byte overwrites those that stand for no bit.
/// That way no branch depends on the bits.
pub(super) fn push_ones(bitmap: &[u8], out: &mut Vec<DocNumber>) {
    let SetBits { places, counts } = &SET_BITS;
    let ones: usize = bitmap.iter().map(|byte| usize::from(counts[usize::from(*byte)])).sum();
    let mut len = out.len();
    out.resize(len + ones + 8, DocNumber(0));
    for (at, &byte) in bitmap.iter().enumerate() {
        let numbers = places[usize::from(byte)].map(|place| DocNumber(at as u32 * 8 + place));
        out[len..][..8].copy_from_slice(&numbers);
        len += usize::from(counts[usize::from(byte)]);
    }
    out.truncate(len);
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
            let x = BTreeSet::from_iter(a.clone());
            let y = BTreeSet::from_iter(b.clone());
            let a = DocSet::new(a);
            let b = DocSet::new(b);
            assert!(a.clone().or(&b).iter().eq(x.union(&y)));
            assert!(a.clone().and(&b).iter().eq(x.intersection(&y)));
            let mut common = Vec::new();
            a.for_each_common(&b, |place| common.push(a[place]));
            assert!(common.iter().eq(x.intersection(&y)));
            assert!(a.without(&b).iter().eq(x.difference(&y)));
        }
    }
}
