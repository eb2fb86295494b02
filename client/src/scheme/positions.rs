//! A position list: where one term stands in each document of its posting list.
//!
//! ```text
//! position list  │ group │ group │ … │ zeros, up to a byte │      one group for each document
//! group          │ count − 1 │ first position │ gap − 1 │ gap − 1 │ … │
//! ```
//!
//! Each number is in Exp-Golomb code. With the parameter k, a number v is written as x = v + 2^k:
//! if x has w bits after its highest, that is w − k zeros, a one, and those w bits. Bits fill each
//! byte from its lowest.
//!
//! A count has k = 0, and a first position k = 6. After each position or gap, k moves halfway to
//! the length of that number in bits, rounding down. So the short gaps in a list of addresses and
//! the long ones in prose both get short codes. A group depends on nothing outside it, so a merge
//! copies its bits to their new place as they are.

use std::ops::Range;

use sealdex_text::Position;

const COUNT_PARAMETER: u32 = 0;
const FIRST_PARAMETER: u32 = 6;
/// The bits that one load gives at least, since it may start up to 7 bits into a byte.
const LOAD_BITS: u32 = 57;

/// The parameter for the gap that follows `number`, which was coded with `parameter`.
#[inline]
fn next_parameter(parameter: u32, number: u32) -> u32 {
    // One bit is appended, so that zero is no special case.
    let length = (u64::from(number) << 1 | 1).ilog2();
    (parameter + length) / 2
}

#[inline]
fn low_bits(bits: u64, count: u32) -> u64 {
    bits & ((1 << count) - 1)
}

/// Writes one position list after another, through one buffer.
#[derive(Default)]
pub(crate) struct PositionWriter {
    bytes: Vec<u8>,
    /// Bits wait here until they fill four bytes.
    pending: u64,
    pending_bits: u32,
}

impl PositionWriter {
    /// Starts the group of a document that has the term at `count` positions, which is at least one.
    #[inline]
    pub fn start_group(&mut self, count: u32) -> GroupWriter<'_> {
        self.push_number(count - 1, COUNT_PARAMETER);
        GroupWriter { list: self, parameter: FIRST_PARAMETER, lowest_possible: 0 }
    }

    /// Appends the group that takes these `bits` of another `list`.
    #[inline]
    pub fn copy_group(&mut self, list: &[u8], bits: Range<usize>) {
        for start in bits.clone().step_by(u32::BITS as usize) {
            let count = (bits.end - start).min(u32::BITS as usize) as u32;
            self.push_bits(low_bits(load(list, start), count), count);
        }
    }

    /// Ends the list, shows it to `take`, and starts the next.
    pub fn end_list<T>(&mut self, take: impl FnOnce(&[u8]) -> T) -> T {
        let last_bytes = self.pending_bits.div_ceil(8) as usize;
        self.bytes.extend_from_slice(&self.pending.to_le_bytes()[..last_bytes]);
        let taken = take(&self.bytes);
        self.bytes.clear();
        self.pending = 0;
        self.pending_bits = 0;
        taken
    }

    #[inline]
    fn push_number(&mut self, number: u32, parameter: u32) {
        let shifted = u64::from(number) + (1 << parameter);
        let width = shifted.ilog2();
        let zeros = width - parameter;
        let rest = low_bits(shifted, width);
        let len = zeros + 1 + width;
        if len <= u32::BITS {
            self.push_bits((rest << 1 | 1) << zeros, len);
        } else {
            self.push_bits(0, zeros);
            self.push_bits(1, 1);
            self.push_bits(rest, width);
        }
    }

    /// Appends `count` `bits`, which is at most 32.
    #[inline]
    fn push_bits(&mut self, bits: u64, count: u32) {
        self.pending |= bits << self.pending_bits;
        self.pending_bits += count;
        if self.pending_bits >= u32::BITS {
            self.bytes.extend_from_slice(&(self.pending as u32).to_le_bytes());
            self.pending >>= u32::BITS;
            self.pending_bits -= u32::BITS;
        }
    }
}

/// Writes the positions of one group. It must be given as many as the group was started with.
pub(crate) struct GroupWriter<'a> {
    list: &'a mut PositionWriter,
    parameter: u32,
    lowest_possible: u32,
}

impl GroupWriter<'_> {
    /// Appends a `position` that is higher than the last.
    #[inline]
    pub fn push(&mut self, Position(position): Position) {
        let number = position - self.lowest_possible;
        self.list.push_number(number, self.parameter);
        self.parameter = next_parameter(self.parameter, number);
        self.lowest_possible = position.saturating_add(1);
    }
}

/// Reads a position list from front to back. A method gives `None` if the list is malformed.
#[derive(Clone)]
pub(crate) struct PositionReader<'a> {
    list: &'a [u8],
    next_bit: usize,
}

impl<'a> PositionReader<'a> {
    pub fn new(list: &'a [u8]) -> Self {
        Self::from_bit(list, 0)
    }

    /// A reader of the group that starts at `next_bit`.
    pub fn from_bit(list: &'a [u8], next_bit: usize) -> Self {
        Self { list, next_bit }
    }

    /// Shows `visit` the positions of the next document, in order.
    #[inline]
    pub fn read_group(&mut self, mut visit: impl FnMut(Position)) -> Option<()> {
        let more = self.read_number(COUNT_PARAMETER)?;
        let mut parameter = FIRST_PARAMETER;
        let mut lowest_possible = 0u64;
        // A count that is too high ends in the zeros past the list, which are no number.
        for _ in 0..=more {
            let number = self.read_number(parameter)?;
            let position = lowest_possible + u64::from(number);
            visit(Position(position.try_into().ok()?));
            parameter = next_parameter(parameter, number);
            lowest_possible = position + 1;
        }
        (self.next_bit <= self.list.len() * 8).then_some(())
    }

    /// Passes over the next document's group, and returns the bits that it takes.
    #[inline]
    pub fn skip_group(&mut self) -> Option<Range<usize>> {
        let start = self.next_bit;
        self.read_group(|_| {})?;
        Some(start..self.next_bit)
    }

    /// Whether only the padding of the last byte is left.
    pub fn is_finished(&self) -> bool {
        self.next_bit.div_ceil(8) == self.list.len()
    }

    #[inline]
    fn read_number(&mut self, parameter: u32) -> Option<u32> {
        let bits = load(self.list, self.next_bit);
        let zeros = bits.trailing_zeros();
        let width = zeros + parameter;
        if width > u32::BITS {
            return None;
        }
        let rest_start = zeros + 1;
        let rest = if rest_start + width <= LOAD_BITS {
            bits >> rest_start
        } else {
            load(self.list, self.next_bit + rest_start as usize)
        };
        self.next_bit += (rest_start + width) as usize;
        (low_bits(rest, width) + (1 << width) - (1 << parameter)).try_into().ok()
    }
}

/// The bits of `list` from `bit` on, with zeros past its end.
#[inline]
fn load(list: &[u8], bit: usize) -> u64 {
    let start = bit / 8;
    let loaded = match list.get(start..start + 8).and_then(<[u8]>::first_chunk) {
        Some(eight) => u64::from_le_bytes(*eight),
        None => load_last_bytes(list, start),
    };
    loaded >> (bit % 8)
}

/// Each number's place depends on the one before, so this rare case is kept out of that chain.
#[cold]
fn load_last_bytes(list: &[u8], start: usize) -> u64 {
    let rest = list.get(start..).unwrap_or_default();
    rest.iter().rev().fold(0, |loaded, byte| loaded << 8 | u64::from(*byte))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::{RngExt as _, SeedableRng as _};

    use super::*;

    fn encode(groups: &[Vec<Position>]) -> Vec<u8> {
        let mut writer = PositionWriter::default();
        for group in groups {
            let mut written = writer.start_group(group.len() as u32);
            group.iter().for_each(|position| written.push(*position));
        }
        writer.end_list(<[u8]>::to_vec)
    }

    fn decode(list: &[u8], documents: usize) -> Option<Vec<Vec<Position>>> {
        let mut reader = PositionReader::new(list);
        let mut groups = vec![Vec::new(); documents];
        for group in &mut groups {
            reader.read_group(|position| group.push(position))?;
        }
        reader.is_finished().then_some(groups)
    }

    #[test]
    fn groups_come_back_and_can_be_copied_into_another_order() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(5);
        for _ in 0..500 {
            let mut random_group = |_| {
                let highest = u32::MAX >> rng.random_range(0..32);
                let count = rng.random_range(1..20);
                let drawn = (0..count).map(|_| Position(rng.random_range(0..=highest)));
                Vec::from_iter(drawn.collect::<BTreeSet<_>>())
            };
            let mut groups: Vec<_> = (0..6).map(&mut random_group).collect();
            groups.push(vec![
                Position(0),
                Position(1),
                Position(2),
                Position(3),
                Position(u32::MAX),
            ]);
            let list = encode(&groups);
            assert_eq!(decode(&list, groups.len()).as_ref(), Some(&groups));

            let mut reader = PositionReader::new(&list);
            let bits: Vec<_> = groups.iter().map(|_| reader.skip_group().unwrap()).collect();
            let mut writer = PositionWriter::default();
            bits.into_iter().rev().for_each(|bits| writer.copy_group(&list, bits));
            groups.reverse();
            assert_eq!(writer.end_list(<[u8]>::to_vec), encode(&groups));
        }
    }

    #[test]
    fn a_list_that_is_cut_short_or_is_noise_is_refused() {
        let list = encode(&[vec![Position(3), Position(900)], vec![Position(70_000)]]);
        assert_eq!(decode(&list, 3), None);
        assert_eq!(decode(&list, 1), None);
        assert_eq!(decode(&list[..list.len() - 1], 2), None);
        assert_eq!(decode(&[0; 40], 1), None);
        // A count of four thousand million, and then nothing.
        assert_eq!(decode(&[0, 0, 0, 0x80, 0xff, 0xff, 0xff, 0x7f], 1), None);
    }
}
