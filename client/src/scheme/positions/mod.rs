//! A position list: where one term stands in each document of its posting list.
//!
//! ```text
//! position list  │ length │ skip block │ length │ skip block │ … │ the last skip block │
//! skip block     │ group │ group │ … │ zeros, up to a byte │      one group for each document
//! group          │ count − 1 │ first position │ gap − 1 │ gap − 1 │ … │
//! ```
//!
//! Each skip block but the last has 64 groups, and follows its length in bytes, as a varint. So a
//! phrase of a rare word and a common one passes over most of the common word's positions.
//!
//! Each number of a group is in Exp-Golomb code. With the parameter k, a number v is written as
//! x = v + 2^k: if x has w bits after its highest, that is w − k zeros, a one, and those w bits.
//! Bits fill each byte from its lowest.
//!
//! A count has k = 0, and a first position k = 6. After each position or gap, k moves halfway to
//! the length of that number in bits, rounding down. So the short gaps in a list of addresses and
//! the long ones in prose both get short codes. A group depends on nothing outside it, so a merge
//! copies its bits to their new place as they are.

mod reader;
mod writer;

pub(crate) use reader::{GroupReader, PositionReader};
pub(crate) use writer::PositionWriter;

/// How many groups a full skip block has.
const BLOCK_GROUPS: usize = 64;
const COUNT_PARAMETER: u32 = 0;
const FIRST_PARAMETER: u32 = 6;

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
    use sealdex_text::Position;

    use super::*;
    use crate::codec::{Cursor, put_varint};

    fn encode(groups: &[Vec<Position>]) -> Vec<u8> {
        let mut writer = PositionWriter::default();
        for group in groups {
            let mut written = writer.start_group(group.len() as u32);
            group.iter().for_each(|position| written.push(*position));
        }
        writer.end_list(<[u8]>::to_vec)
    }

    fn decode(list: &[u8], documents: usize) -> Option<Vec<Vec<Position>>> {
        let mut reader = PositionReader::new(list, documents);
        let mut groups = vec![Vec::new(); documents];
        for group in &mut groups {
            reader.read_group(|position| group.push(position))?;
        }
        reader.is_finished().then_some(groups)
    }

    #[test]
    fn groups_come_back_and_can_be_copied_into_another_order() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(5);
        for documents in 0..200 {
            let mut random_group = |_| {
                let highest = u32::MAX >> rng.random_range(0..32);
                let count = rng.random_range(1..20);
                let drawn = (0..count).map(|_| Position(rng.random_range(0..=highest)));
                Vec::from_iter(drawn.collect::<BTreeSet<_>>())
            };
            let mut groups: Vec<_> = (0..documents).map(&mut random_group).collect();
            groups.push(vec![
                Position(0),
                Position(1),
                Position(2),
                Position(3),
                Position(u32::MAX),
            ]);
            let list = encode(&groups);
            assert_eq!(decode(&list, groups.len()).as_ref(), Some(&groups));

            let mut reader = PositionReader::new(&list, groups.len());
            let bits: Vec<_> = groups.iter().map(|_| reader.skip_group().unwrap()).collect();
            let mut writer = PositionWriter::default();
            bits.into_iter().rev().for_each(|bits| writer.copy_group(&list, bits));
            groups.reverse();
            assert_eq!(writer.end_list(<[u8]>::to_vec), encode(&groups));
        }
    }

    /// Groups that all differ, and have up to five positions.
    fn numbered_groups(count: u32) -> Vec<Vec<Position>> {
        let group = |number| (0..=number % 5).map(|at| Position(number + 300 * at)).collect();
        (0..count).map(group).collect()
    }

    #[test]
    fn skipping_lands_on_the_right_group_from_anywhere() {
        for count in [1, 63, 64, 65, 128, 129, 200] {
            let groups = numbered_groups(count);
            let list = encode(&groups);
            for first in 0..groups.len() {
                for second in first + 1..=groups.len() {
                    let mut reader = PositionReader::new(&list, groups.len());
                    let mut read_after = |skipped| {
                        let mut group = Vec::new();
                        reader.skip(skipped)?;
                        reader.read_group(|position| group.push(position))?;
                        Some(group)
                    };
                    assert_eq!(read_after(first).as_ref(), groups.get(first));
                    assert_eq!(read_after(second - first - 1).as_ref(), groups.get(second));
                }
            }
        }
    }

    #[test]
    fn a_skip_block_with_a_wrong_length_is_refused() {
        let list = encode(&numbered_groups(65));
        let mut blocks = Cursor(&list);
        let right: u64 = blocks.number().unwrap();
        for length in [0, right - 1, right, right + 1, u64::MAX] {
            let mut changed = Vec::new();
            put_varint(&mut changed, length);
            changed.extend_from_slice(blocks.0);
            assert_eq!(decode(&changed, 65).is_some(), length == right, "{length}");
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
