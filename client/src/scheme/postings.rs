//! A posting list: the numbers of the documents that have a term.
//!
//! A store sees how long a sealed posting list is. So its length depends only on its count c and
//! on n, the number of documents in the index, and never on which documents it has. That rules
//! out the usual gaps and varints. It is Elias-Fano, or a bitmap of n bits if that is no longer.
//!
//! ```text
//! Elias-Fano  │ the low l bits of each number, padded to a byte │ high bits: c + (n >> l) │
//! bitmap      │ n bits │
//! ```
//!
//! With l = ⌊log₂(n / c)⌋, the i-th number sets bit (number >> l) + i of the high bits. Adding i
//! gives each number a bit of its own. Bits fill each byte from its lowest. The count is not
//! part of the encoding, and is stored beside it.

use super::doc_set::{DocNumber, DocSet, is_ascending, push_ones};

/// How a posting list of some count is laid out. A bitmap is the special case that has no low
/// bits and adds nothing to a number, so one loop writes both forms.
struct Layout {
    /// l.
    low_bits: u32,
    /// The bytes that all the low bits take.
    low_len: usize,
    /// The i-th number sets its high bit i × `step` further on: 1 in Elias-Fano, 0 in a bitmap.
    step: usize,
    /// The bytes of the whole posting list.
    len: usize,
}

impl Layout {
    fn of(count: u32, documents: u32) -> Self {
        let low_bits = documents.checked_div(count).and_then(u32::checked_ilog2).unwrap_or(0);
        let low_len = (count as usize * low_bits as usize).div_ceil(8);
        let high_len = (count as usize + (documents >> low_bits) as usize).div_ceil(8);
        let bitmap_len = (documents as usize).div_ceil(8);
        if bitmap_len <= low_len + high_len {
            Self { low_bits: 0, low_len: 0, step: 0, len: bitmap_len }
        } else {
            Self { low_bits, low_len, step: 1, len: low_len + high_len }
        }
    }

    fn is_bitmap(&self) -> bool {
        self.step == 0
    }
}

/// The bytes of a posting list of `count` out of `documents`.
pub(crate) fn len(count: u32, documents: u32) -> usize {
    Layout::of(count, documents).len
}

/// Appends `set`, whose numbers are all below `documents`.
pub(crate) fn encode(set: &DocSet, documents: u32, out: &mut Vec<u8>) {
    let Layout { low_bits, low_len, step, len } = Layout::of(set.len() as u32, documents);
    let start = out.len();
    out.resize(start + len, 0);
    let (low, high) = out[start..].split_at_mut(low_len);
    let mut low = low.iter_mut();
    // Low bits wait here until they fill a byte.
    let mut pending = 0u64;
    let mut pending_bits = 0;
    for (place, number) in set.iter().enumerate() {
        let high_bit = (number.index() >> low_bits) + place * step;
        high[high_bit / 8] |= 1 << (high_bit % 8);

        pending |= (u64::from(number.0) & ((1 << low_bits) - 1)) << pending_bits;
        pending_bits += low_bits;
        for byte in low.by_ref().take(pending_bits as usize / 8) {
            *byte = pending as u8;
            pending >>= 8;
        }
        pending_bits %= 8;
    }
    if let Some(byte) = low.next() {
        *byte = pending as u8;
    }
}

/// Reads the posting list at the start of `bytes`.
pub(crate) fn decode(bytes: &[u8], count: u32, documents: u32) -> Option<DocSet> {
    let mut numbers = Vec::new();
    decode_into(bytes, count, documents, &mut numbers)?;
    Some(DocSet::ascending(numbers))
}

/// Appends the numbers of the posting list at the start of `bytes`. Gives `None` unless there
/// are `count` of them, ascending, and all below `documents`.
pub(crate) fn decode_into(
    bytes: &[u8],
    count: u32,
    documents: u32,
    out: &mut Vec<DocNumber>,
) -> Option<()> {
    if count > documents {
        return None;
    }
    let layout = Layout::of(count, documents);
    let bytes = bytes.get(..layout.len)?;
    let start = out.len();
    push_ones(&bytes[layout.low_len..], out);
    let numbers = &mut out[start..];
    if numbers.len() != count as usize {
        return None;
    }
    // In a bitmap, the places of the set bits are the numbers already, and are in order.
    if !layout.is_bitmap() {
        join_low_bits(numbers, bytes, layout.low_bits);
        if !is_ascending(numbers) {
            return None;
        }
    }
    numbers.last().is_none_or(|last| last.0 < documents).then_some(())
}

/// Turns the places of the set high bits, in `numbers`, into whole numbers. The low bits are at
/// the start of `bytes`.
#[inline]
fn join_low_bits(numbers: &mut [DocNumber], bytes: &[u8], low_bits: u32) {
    let mask = (1 << low_bits) - 1;
    // One load of 64 bits serves a group of numbers. The group may start up to 7 bits into a
    // byte, so it is kept to 56.
    let group_len = 56 / low_bits.max(1);
    let mut place = 0;
    for group in numbers.chunks_mut(group_len as usize) {
        let first_bit = place as usize * low_bits as usize;
        let mut lows = load_u64(bytes, first_bit / 8) >> (first_bit % 8);
        for number in group {
            let high = number.0 - place;
            number.0 = (high << low_bits) | (lows as u32 & mask);
            lows >>= low_bits;
            place += 1;
        }
    }
}

/// The eight bytes from `at`, little-endian, with zeros past the end.
#[inline]
fn load_u64(bytes: &[u8], at: usize) -> u64 {
    match bytes[at..].first_chunk() {
        Some(eight) => u64::from_le_bytes(*eight),
        None => bytes[at..].iter().rev().fold(0, |loaded, byte| loaded << 8 | u64::from(*byte)),
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng as _;
    use rand::seq::index::sample;

    use super::*;

    #[test]
    fn every_posting_list_comes_back_from_a_length_fixed_by_its_count() {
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
