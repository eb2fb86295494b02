//! A set of documents, encoded so that its length depends only on its count and
//! on n, the number of documents in the index.
//!
//! It is Elias-Fano, or a bitmap of n bits when that is no longer. Elias-Fano
//! keeps the low l = ⌊log₂(n / count)⌋ bits of each number side by side, padded
//! to a byte, and then sets bit (number >> l) + i for the i-th number. Bits fill
//! each byte from its lowest.

use super::numbers::{DocNumber, DocSet, is_ascending, push_ones};

/// How a list of some count is laid out. A bitmap has no low bits and no steps.
struct Layout {
    low_bits: u32,
    low_len: usize,
    /// What the i-th number adds to its bit's place, for each i.
    step: usize,
    len: usize,
}

impl Layout {
    fn of(count: u32, documents: u32) -> Self {
        let low_bits = documents.checked_div(count).and_then(u32::checked_ilog2).unwrap_or(0);
        let low_len = (count as usize * low_bits as usize).div_ceil(8);
        let len = low_len + (count as usize + (documents >> low_bits) as usize).div_ceil(8);
        match (documents as usize).div_ceil(8) {
            bitmap if bitmap <= len => Self { low_bits: 0, low_len: 0, step: 0, len: bitmap },
            _ => Self { low_bits, low_len, step: 1, len },
        }
    }
}

/// The bytes of a list of `count` out of `documents`.
pub(crate) fn len(count: u32, documents: u32) -> usize {
    Layout::of(count, documents).len
}

/// Appends `set`, whose numbers are all below `documents`.
pub(crate) fn encode(set: &DocSet, documents: u32, out: &mut Vec<u8>) {
    let Layout { low_bits, low_len, step, len } = Layout::of(set.len() as u32, documents);
    let start = out.len();
    out.resize(start + len, 0);
    let (low, high) = out[start..].split_at_mut(low_len);
    let (mut low, mut pending, mut held) = (low.iter_mut(), 0u64, 0);
    for (place, number) in set.iter().enumerate() {
        let bit = (number.index() >> low_bits) + place * step;
        high[bit / 8] |= 1 << (bit % 8);
        pending |= (u64::from(number.0) & ((1 << low_bits) - 1)) << held;
        held += low_bits;
        for byte in low.by_ref().take(held as usize / 8) {
            *byte = pending as u8;
            pending >>= 8;
        }
        held %= 8;
    }
    if let Some(byte) = low.next() {
        *byte = pending as u8;
    }
}

/// Reads the list at the start of `bytes`.
pub(crate) fn decode(bytes: &[u8], count: u32, documents: u32) -> Option<DocSet> {
    let mut numbers = Vec::new();
    decode_into(bytes, count, documents, &mut numbers).map(|()| DocSet::ascending(numbers))
}

/// Appends the numbers of the list at the start of `bytes`: ascending, and all
/// below `documents`.
pub(crate) fn decode_into(
    bytes: &[u8],
    count: u32,
    documents: u32,
    out: &mut Vec<DocNumber>,
) -> Option<()> {
    let Layout { low_bits, low_len, step, len } = Layout::of(count, documents);
    let (bytes, before) = (bytes.get(..len).filter(|_| count <= documents)?, out.len());
    push_ones(&bytes[low_len..], out);
    let numbers = Some(&mut out[before..]).filter(|numbers| numbers.len() == count as usize)?;
    if step == 1 {
        // One load has the low bits of a whole group.
        let (mask, group, mut place) = ((1 << low_bits) - 1, 56 / low_bits.max(1), 0);
        for numbers in numbers.chunks_mut(group as usize) {
            let at = place as usize * low_bits as usize;
            let mut lows = word_at(bytes, at / 8) >> (at % 8);
            for number in numbers {
                number.0 = (number.0 - place) << low_bits | lows as u32 & mask;
                lows >>= low_bits;
                place += 1;
            }
        }
    }
    let ascending = step == 0 || is_ascending(numbers);
    (ascending && numbers.last().is_none_or(|last| last.0 < documents)).then_some(())
}

/// The eight bytes from `at`, with zeros past the end.
#[inline]
fn word_at(bytes: &[u8], at: usize) -> u64 {
    match bytes[at..].first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => bytes[at..].iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)),
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng as _;
    use rand::seq::index::sample;

    use super::*;

    #[test]
    fn every_list_comes_back_from_a_length_fixed_by_its_count() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        for documents in [1, 2, 7, 8, 9, 63, 64, 65, 1000, 70_001, 1 << 24] {
            for count in [1, 2, 3, 17, 200, 260, 999, 20_000].map(|count: u32| count.min(documents))
            {
                let drawn = sample(&mut rng, documents as usize, count as usize);
                let random = drawn.iter().map(|number| DocNumber(number as u32)).collect();
                for set in
                    [random, DocSet::range(0..count), DocSet::range(documents - count..documents)]
                {
                    let mut bytes = Vec::new();
                    encode(&set, documents, &mut bytes);
                    assert_eq!(bytes.len(), len(count, documents));
                    assert!(bytes.len() <= documents.div_ceil(8) as usize);
                    assert_eq!(decode(&bytes, count, documents), Some(set));
                }
            }
        }
    }

    #[test]
    fn a_wrong_count_or_a_number_out_of_range_is_refused() {
        assert_eq!(decode(&[0b0110], 3, 4), None);
        assert_eq!(decode(&[0b1_0000], 1, 4), None);
        assert_eq!(decode(&[], 1, 4), None);
    }
}
