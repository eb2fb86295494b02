//! A column of byte strings, any one of which can be found by its number.
//!
//! ```text
//! │ 0 │ end of string 0 │ end of string 1 │ … │ the strings, side by side │
//! ```
//!
//! The offsets are little-endian, and all as wide as the largest needs.

use sealdex_storage::Span;
use serde::{Deserialize, Serialize};

use crate::format::sections::{after, between, item, through};

/// The bytes that a number up to `largest` takes.
pub(super) fn width_for(largest: u64) -> usize {
    largest.checked_ilog2().unwrap_or(0) as usize / 8 + 1
}

pub(super) fn put_number(out: &mut Vec<u8>, number: u64, width: usize) {
    out.extend_from_slice(&number.to_le_bytes()[..width]);
}

/// The two numbers of one width that `bytes` hold.
pub(super) fn two_numbers(bytes: &[u8]) -> [u64; 2] {
    let (first, second) = bytes.split_at(bytes.len() / 2);
    [first, second].map(|bytes| bytes.iter().rfold(0, |high, byte| high << 8 | u64::from(*byte)))
}

/// How many strings a column has, and their total length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StringsLayout {
    pub count: u32,
    pub bytes: u64,
}

/// Where a column of strings lies in its table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Strings {
    layout: StringsLayout,
    offsets: Span,
    text: Span,
}

impl Strings {
    /// The column that follows the section `before`.
    pub(super) fn after(before: Span, layout: StringsLayout) -> Self {
        let offsets_len = (u64::from(layout.count) + 1) * width_for(layout.bytes) as u64;
        let offsets = after(before, offsets_len);
        Self { layout, offsets, text: after(offsets, layout.bytes) }
    }

    pub(super) fn whole(self) -> Span {
        through(self.offsets, self.text)
    }

    /// The two offsets that say where the string with this `number` lies, if there is one.
    pub fn bounds_of(self, number: u32) -> Option<Span> {
        let start = item(self.offsets, number, width_for(self.layout.bytes));
        (number < self.layout.count).then_some(Span { len: 2 * start.len, ..start })
    }

    /// Where a string lies, from the text of its [`bounds_of`](Self::bounds_of).
    pub fn string_at(self, bounds: &[u8]) -> Option<Span> {
        let [start, end] = two_numbers(bounds);
        between(self.text, start, end)
    }
}

/// Collects a column of strings.
#[derive(Default)]
pub(super) struct StringsWriter {
    ends: Vec<u64>,
    text: Vec<u8>,
}

impl StringsWriter {
    /// Appends `string`, and returns its number.
    pub fn push(&mut self, string: &[u8]) -> u32 {
        self.text.extend_from_slice(string);
        self.ends.push(self.text.len() as u64);
        self.ends.len() as u32 - 1
    }

    pub fn layout(&self) -> StringsLayout {
        StringsLayout { count: self.ends.len() as u32, bytes: self.text.len() as u64 }
    }

    /// The offsets, and the strings.
    pub fn finish(self) -> [Vec<u8>; 2] {
        let width = width_for(self.text.len() as u64);
        let mut offsets = vec![0; width];
        self.ends.into_iter().for_each(|end| put_number(&mut offsets, end, width));
        [offsets, self.text]
    }
}
