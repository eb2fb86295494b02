//! Writing position lists.

use std::ops::Range;

use sealdex_text::Position;

use super::{BLOCK_GROUPS, COUNT_PARAMETER, FIRST_PARAMETER, load, low_bits, next_parameter};
use crate::codec::put_string;

/// Writes one position list after another, through the same buffers.
#[derive(Default)]
pub(crate) struct PositionWriter {
    /// The skip blocks that are complete.
    list: Vec<u8>,
    /// The skip block that is being written, and how many groups it has.
    block: Vec<u8>,
    block_groups: usize,
    /// Bits wait here until they fill four bytes.
    pending: u64,
    pending_bits: u32,
}

impl PositionWriter {
    /// Starts the group of a document that has the term at `count` positions, which is at least one.
    #[inline]
    pub fn start_group(&mut self, count: u32) -> GroupWriter<'_> {
        self.count_group();
        self.push_number(count - 1, COUNT_PARAMETER);
        GroupWriter { list: self, parameter: FIRST_PARAMETER, lowest_possible: 0 }
    }

    /// Appends the group that takes these `bits` of another `list`.
    #[inline]
    pub fn copy_group(&mut self, list: &[u8], bits: Range<usize>) {
        self.count_group();
        for start in bits.clone().step_by(u32::BITS as usize) {
            let count = (bits.end - start).min(u32::BITS as usize) as u32;
            self.push_bits(low_bits(load(list, start), count), count);
        }
    }

    /// Ends the list, shows it to `take`, and starts the next.
    pub fn end_list<T>(&mut self, take: impl FnOnce(&[u8]) -> T) -> T {
        self.end_block(Vec::extend_from_slice);
        let taken = take(&self.list);
        self.list.clear();
        taken
    }

    /// Makes room for one more group. Only now is a full block known not to be the last.
    #[inline]
    fn count_group(&mut self) {
        if self.block_groups == BLOCK_GROUPS {
            self.end_block(put_string);
        }
        self.block_groups += 1;
    }

    /// Pads the current block to a byte, and has `append` add it to the list.
    fn end_block(&mut self, append: impl FnOnce(&mut Vec<u8>, &[u8])) {
        let last_bytes = self.pending_bits.div_ceil(8) as usize;
        self.block.extend_from_slice(&self.pending.to_le_bytes()[..last_bytes]);
        append(&mut self.list, &self.block);
        self.block.clear();
        self.block_groups = 0;
        self.pending = 0;
        self.pending_bits = 0;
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
            self.block.extend_from_slice(&(self.pending as u32).to_le_bytes());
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
