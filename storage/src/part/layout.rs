//! Where the directory and each bucket lie in a part.
//!
//! A part starts with a preamble, from which all its other offsets follow:
//!
//! ```text
//! │ header │ pages: u32 │ levels: u8 │ level: u8, buckets: u32 │ … once for each level │
//! ```

use std::ops::Range;

use super::directory::PAGE_LEN;
use crate::format::{Format, FormatError};

pub(super) const FORMAT: Format = Format::new("part", b"prt", 1);

/// The bytes of the tag by which a server recognises a cell.
pub(super) const TAG_LEN: usize = 8;
/// The bytes of a sealed posting list that one cell holds.
pub const CELL_DATA: usize = 24;
/// The bytes of one cell, with its tag.
pub const CELL_LEN: usize = TAG_LEN + CELL_DATA;

/// A packed [`Position`] has the bucket in this many low bits, and the level above them.
const BUCKET_BITS: u32 = 27;
/// The bytes in which the preamble counts the pages and the levels.
const COUNTS_LEN: usize = 5;
/// The bytes in which the preamble describes one level.
const LEVEL_LEN: usize = 5;

/// A level of the paper's index: level i holds chunks of up to 2^i cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(pub u8);

impl Level {
    const HIGHEST: Self = Self(24);

    /// The cells in a full chunk.
    pub fn chunk_cells(self) -> usize {
        1 << self.0
    }

    /// The slots in a bucket: room for two full chunks.
    pub fn bucket_slots(self) -> usize {
        2 << self.0
    }
}

/// One bucket of a part: the paper's Aᵢ\[x\].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// Its level.
    pub level: Level,
    /// Its number in that level.
    pub bucket: u32,
}

impl Position {
    /// The paper's i ‖ x, which a directory entry holds under a mask.
    pub(super) fn pack(self) -> u32 {
        u32::from(self.level.0) << BUCKET_BITS | self.bucket
    }

    pub(super) fn unpack(packed: u32) -> Self {
        let bucket = packed & ((1 << BUCKET_BITS) - 1);
        Self { level: Level((packed >> BUCKET_BITS) as u8), bucket }
    }
}

/// A level that a part stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StoredLevel {
    /// Which level it is.
    pub level: Level,
    /// How many buckets the part has at that level.
    pub buckets: u32,
}

impl StoredLevel {
    fn is_in_range(&self) -> bool {
        self.level <= Level::HIGHEST && self.buckets < 1 << BUCKET_BITS
    }

    /// The bytes of one of its buckets.
    fn bucket_len(&self) -> usize {
        self.level.bucket_slots() * CELL_LEN
    }

    /// The bytes of all its buckets.
    fn len(&self) -> u64 {
        u64::from(self.buckets) * self.bucket_len() as u64
    }
}

/// How many pages and buckets a part has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PartLayout {
    /// The pages in the directory.
    pub pages: u32,
    /// The stored levels, lowest first.
    pub levels: Vec<StoredLevel>,
}

impl PartLayout {
    /// The most bytes that a preamble takes.
    pub(super) const LONGEST_PREAMBLE: usize = preamble_len(u8::MAX as usize);

    /// The length of the whole part.
    pub fn file_len(&self) -> u64 {
        let preamble = preamble_len(self.levels.len()) as u64;
        let directory = u64::from(self.pages) * PAGE_LEN as u64;
        let buckets: u64 = self.levels.iter().map(StoredLevel::len).sum();
        preamble + directory + buckets
    }

    /// The bytes of the directory.
    pub(super) fn directory(&self) -> Range<usize> {
        let start = preamble_len(self.levels.len());
        start..start + self.pages as usize * PAGE_LEN
    }

    /// The bytes of the bucket at `position`, if there is one.
    pub(super) fn bucket(&self, position: Position) -> Option<Range<usize>> {
        let mut level_start = self.directory().end;
        for stored in &self.levels {
            if stored.level == position.level && position.bucket < stored.buckets {
                let start = level_start + position.bucket as usize * stored.bucket_len();
                return Some(start..start + stored.bucket_len());
            }
            level_start += stored.len() as usize;
        }
        None
    }

    /// The preamble of a part with this layout.
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut preamble = FORMAT.header().to_vec();
        preamble.extend(self.pages.to_le_bytes());
        preamble.push(self.levels.len() as u8);
        for stored in &self.levels {
            preamble.push(stored.level.0);
            preamble.extend(stored.buckets.to_le_bytes());
        }
        preamble
    }

    /// Reads the layout from the `start` of a part. The part's length, `len`, must be exactly
    /// what the layout says, so that every offset which it gives lies inside the part.
    pub(super) fn decode(start: &[u8], len: u64) -> Result<Self, FormatError> {
        let body = FORMAT.body(start)?;
        let (counts, rest) = body.split_first_chunk::<COUNTS_LEN>().ok_or(FORMAT.damaged())?;
        let [pages @ .., level_count] = *counts;
        let (levels, _) = rest.as_chunks::<LEVEL_LEN>();
        let levels = levels.get(..level_count.into()).ok_or(FORMAT.damaged())?;
        let levels = levels.iter().map(|&[level, buckets @ ..]| StoredLevel {
            level: Level(level),
            buckets: u32::from_le_bytes(buckets),
        });
        let layout = Self { pages: u32::from_le_bytes(pages), levels: levels.collect() };
        // The ranges are checked first, since they keep `file_len` from overflowing.
        let is_sound = layout.pages > 0
            && layout.levels.is_sorted_by(|a, b| a.level < b.level)
            && layout.levels.iter().all(StoredLevel::is_in_range);
        if is_sound && layout.file_len() == len { Ok(layout) } else { Err(FORMAT.damaged()) }
    }
}

const fn preamble_len(levels: usize) -> usize {
    Format::HEADER_LEN + COUNTS_LEN + levels * LEVEL_LEN
}
