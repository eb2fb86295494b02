//! Reading position lists. A method gives `None` if the list is malformed, or has no more groups.

use std::ops::Range;

use sealdex_text::Position;

use super::{BLOCK_GROUPS, COUNT_PARAMETER, FIRST_PARAMETER, load, low_bits, next_parameter};
use crate::codec::Cursor;

/// The bits that one load gives at least, since it may start up to 7 bits into a byte.
const LOAD_BITS: u32 = 57;

/// Reads a position list from front to back.
pub(crate) struct PositionReader<'a> {
    groups: GroupReader<'a>,
    /// The byte at which the current skip block ends.
    block_end: usize,
    /// How many groups are still to come in that block, and after it.
    in_block: usize,
    after_block: usize,
}

impl<'a> PositionReader<'a> {
    /// A reader of a `list` that belongs to so many `documents`.
    pub fn new(list: &'a [u8], documents: usize) -> Self {
        let groups = GroupReader::new(list, 0);
        Self { groups, block_end: 0, in_block: 0, after_block: documents }
    }

    /// Shows `visit` the positions of the next document, in order. Returns the bits that they take.
    #[inline]
    pub fn read_group(&mut self, visit: impl FnMut(Position)) -> Option<Range<usize>> {
        if self.in_block == 0 {
            self.enter_next_block()?;
        }
        self.in_block -= 1;
        let start = self.groups.next_bit;
        self.groups.read_group(visit)?;
        let end = self.groups.next_bit;
        (end <= self.block_end * 8).then_some(start..end)
    }

    /// Passes over the next document's group, and returns the bits that it takes.
    #[inline]
    pub fn skip_group(&mut self) -> Option<Range<usize>> {
        self.read_group(|_| {})
    }

    /// Passes over the groups of so many `documents`. It decodes only in the block where it stops.
    #[inline]
    pub fn skip(&mut self, mut documents: usize) -> Option<()> {
        while documents > 0 && documents >= self.in_block {
            documents -= std::mem::take(&mut self.in_block);
            self.groups.next_bit = self.block_end * 8;
            if documents > 0 {
                self.enter_next_block()?;
            }
        }
        (0..documents).try_for_each(|_| self.skip_group().map(drop))
    }

    /// Whether every group has been read, and only the padding of the last byte is left.
    pub fn is_finished(&self) -> bool {
        let has_groups = self.in_block + self.after_block > 0;
        !has_groups && self.groups.next_bit.div_ceil(8) == self.groups.list.len()
    }

    fn enter_next_block(&mut self) -> Option<()> {
        let GroupReader { list, next_bit } = self.groups;
        let is_at_block_end = next_bit.div_ceil(8) == self.block_end;
        if !is_at_block_end || self.after_block == 0 {
            return None;
        }
        self.in_block = self.after_block.min(BLOCK_GROUPS);
        self.after_block -= self.in_block;

        let mut rest = Cursor(list.get(self.block_end..)?);
        let is_last = self.after_block == 0;
        let block = if is_last { rest.take(rest.0.len()) } else { rest.string() }?;
        self.block_end = list.len() - rest.0.len();
        self.groups.next_bit = (self.block_end - block.len()) * 8;
        Some(())
    }
}

/// Reads groups that lie end to end.
#[derive(Clone, Copy)]
pub(crate) struct GroupReader<'a> {
    list: &'a [u8],
    next_bit: usize,
}

impl<'a> GroupReader<'a> {
    /// A reader of the group that starts at `next_bit` of `list`.
    pub fn new(list: &'a [u8], next_bit: usize) -> Self {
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
