//! The piece table, which says where in the stream each stretch of the text lies.
//!
//! ```text
//! | (1, length, formatting)... | 2 | length | n + 1 character positions | n descriptors |
//! descriptor: | flags: 16 bits | offset: 32 bits | formatting: 16 bits |
//! ```
//!
//! A fast save appends new text to the stream and rewrites only this table, so the stream alone has
//! the text out of order, and with what was deleted. The formatting of a piece is left out.

use std::ops::Range;

use super::fib::{Fib, Version};
use crate::legacy::bytes::Bytes;

const FORMATTING: u8 = 1;
const PIECES: u8 = 2;
const POSITION_BYTES: usize = 4;
const DESCRIPTOR_BYTES: usize = 8;
/// In an offset of Word 97, says that the piece is 8-bit text, and that the offset is doubled.
const IS_COMPRESSED: usize = 1 << 30;

pub(super) struct Piece {
    /// The positions of its characters in the text.
    pub positions: Range<usize>,
    pub offset: usize,
    /// Whether a character takes two bytes.
    pub is_wide: bool,
}

impl Piece {
    /// The whole text of a file without a piece table, which has `length` characters.
    pub fn only(fib: &Fib<'_>, length: usize) -> Piece {
        let is_wide = fib.has_wide_characters() && fib.text.len() / 2 >= length;
        Piece { positions: 0..length, offset: fib.text.start, is_wide }
    }

    /// Where the characters lie that this piece has of `story`.
    pub fn bytes_of(&self, story: &Range<usize>) -> Option<Range<usize>> {
        let start = self.positions.start.max(story.start);
        let end = self.positions.end.min(story.end);
        let width = if self.is_wide { 2 } else { 1 };
        let offset = |position: usize| {
            self.offset.saturating_add((position - self.positions.start).saturating_mul(width))
        };
        (start < end).then(|| offset(start)..offset(end))
    }
}

/// The pieces in the order of the text, or `None` if `table` is no piece table.
pub(super) fn parse(mut table: &[u8], fib: &Fib<'_>) -> Option<Vec<Piece>> {
    while table.u8_at(0)? == FORMATTING {
        table = table.get(3 + usize::from(table.u16_at(1)?)..)?;
    }
    if table.u8_at(0)? != PIECES {
        return None;
    }
    let list = table.slice_at(5, table.size_at(1)?)?;
    let count = list.len().checked_sub(POSITION_BYTES)? / (POSITION_BYTES + DESCRIPTOR_BYTES);
    let (positions, descriptors) = list.split_at((count + 1) * POSITION_BYTES);
    let piece = |index: usize| {
        let start = positions.size_at(index * POSITION_BYTES)?;
        let end = positions.size_at((index + 1) * POSITION_BYTES)?;
        let stored = descriptors.size_at(index * DESCRIPTOR_BYTES + 2)?;
        let is_compressed = stored & IS_COMPRESSED != 0;
        let is_wide = match fib.version {
            Version::Word6 => fib.has_wide_characters(),
            Version::Word97 => !is_compressed,
        };
        let offset = if is_compressed { (stored - IS_COMPRESSED) / 2 } else { stored };
        (start <= end).then_some(Piece { positions: start..end, offset, is_wide })
    };
    (0..count).map(piece).collect()
}
