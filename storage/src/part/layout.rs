//! Where things lie in a part.

use std::ops::Range;

use super::FORMAT;
use super::directory::PAGE_LEN;
use crate::{Format, FormatError};

pub(super) const TAG_LEN: usize = 8;
/// The bytes of a sealed list that one cell holds.
pub const CELL_DATA: usize = 24;
/// The bytes of one cell, with its tag.
pub const CELL_LEN: usize = TAG_LEN + CELL_DATA;

const BUCKET_BITS: u32 = 27;

/// A level of the paper's index: level i holds chunks of up to 2^i cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(pub u8);

impl Level {
    const HIGHEST: Self = Self(24);

    /// The cells in a full chunk.
    pub fn chunk_cells(self) -> usize {
        1 << self.0
    }

    /// The slots in a bucket.
    pub fn bucket_slots(self) -> usize {
        2 << self.0
    }
}

/// One bucket of a part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// Its level.
    pub level: Level,
    /// Its number in that level.
    pub bucket: u32,
}

impl Position {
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

/// The shape of a part. Stored as the number of pages (32 bits), the number of
/// levels (8 bits), and for each its level (8 bits) and buckets (32 bits).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PartLayout {
    /// The pages in the directory.
    pub pages: u32,
    /// Each stored level with its number of buckets, lowest first.
    pub levels: Vec<StoredLevel>,
}

impl PartLayout {
    /// The most bytes that a header and a shape take.
    pub(super) const LONGEST_START: usize = Format::HEADER_LEN + 5 + 5 * u8::MAX as usize;

    /// The length of the whole part.
    pub fn file_len(&self) -> u64 {
        let levels =
            self.levels.iter().map(|&StoredLevel { level, buckets }| level_len(level, buckets));
        self.directory_start() as u64
            + u64::from(self.pages) * PAGE_LEN as u64
            + levels.sum::<u64>()
    }

    fn directory_start(&self) -> usize {
        Format::HEADER_LEN + 5 + 5 * self.levels.len()
    }

    pub(super) fn directory(&self) -> Range<usize> {
        self.directory_start()..self.directory_start() + self.pages as usize * PAGE_LEN
    }

    /// The bytes of the bucket at `position`, if there is one.
    pub(super) fn bucket(&self, position: Position) -> Option<Range<usize>> {
        let mut start = self.directory().end;
        for &StoredLevel { level, buckets } in &self.levels {
            if level == position.level && position.bucket < buckets {
                start += level_len(level, position.bucket) as usize;
                return Some(start..start + level_len(level, 1) as usize);
            }
            start += level_len(level, buckets) as usize;
        }
        None
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut start = FORMAT.header().to_vec();
        start.extend(self.pages.to_le_bytes());
        start.push(self.levels.len() as u8);
        for StoredLevel { level, buckets } in &self.levels {
            start.push(level.0);
            start.extend(buckets.to_le_bytes());
        }
        start
    }

    /// Reads the shape from the `start` of a part. Its length, `len`, must be
    /// exactly what the shape says.
    pub(super) fn decode(start: &[u8], len: u64) -> Result<Self, FormatError> {
        let (&[a, b, c, d, count], rest) =
            FORMAT.body(start)?.split_first_chunk().ok_or(FORMAT.damaged())?;
        let levels = rest.as_chunks().0.get(..count.into()).ok_or(FORMAT.damaged())?;
        let levels = levels.iter().map(|&[i, a, b, c, d]| StoredLevel {
            level: Level(i),
            buckets: u32::from_le_bytes([a, b, c, d]),
        });
        let layout = Self { pages: u32::from_le_bytes([a, b, c, d]), levels: levels.collect() };
        let in_range = |&StoredLevel { level, buckets }: &StoredLevel| {
            level <= Level::HIGHEST && buckets < 1 << BUCKET_BITS
        };
        let sound = layout.pages > 0
            && layout.levels.is_sorted_by(|a, b| a.level < b.level)
            && layout.levels.iter().all(in_range);
        if sound && layout.file_len() == len { Ok(layout) } else { Err(FORMAT.damaged()) }
    }
}

fn level_len(level: Level, buckets: u32) -> u64 {
    u64::from(buckets) * (level.bucket_slots() * CELL_LEN) as u64
}
