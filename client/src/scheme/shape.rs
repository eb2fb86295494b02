//! The shape of an index: its parts, its stored levels, and the buckets of each level.
//!
//! This is the start of the paper's Algorithm 2, which chooses ℓ, p and ℒ. The letters are:
//!
//! | letter | meaning |
//! |---|---|
//! | n | The documents in the index |
//! | M | The cells of all its posting lists, rounded up to a coarse number |
//! | L | The locality: the most chunks that a posting list is cut into |
//! | s | The most levels that are stored, besides level 0 |
//! | ℓ | The top level |
//! | P | The parts |
//!
//! A store sees the shape, so it must not depend on the lengths of single posting lists. It
//! follows from M, ℓ, L and s alone, and every level has room for all the cells. The exception is
//! a large index of format 2, where each level has room only for its own coarse load. That takes
//! less than half the space, and shows the store roughly how the cells are shared among the levels.

use sealdex_storage::{CELL_DATA, Level, PAGE_ENTRIES, PartLayout, StoredLevel};
use serde::{Deserialize, Serialize};

use super::coarse::coarse;
use super::index_format::IndexFormat;
use super::seal::cells_for;
use crate::limits;

/// An index of fewer cells is one part.
const ONE_PART_CELLS: u64 = 1 << 15;
/// The cells that one part of a large index holds at most, on average.
const PART_CELLS: u64 = 1 << 16;

/// A collection's choice of the paper's L and s.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tuning {
    pub locality: u8,
    pub levels: u8,
}

impl Tuning {
    /// Whether both are within their limits.
    pub fn is_sound(self) -> bool {
        (1..=sealdex_storage::limits::LOCALITY).contains(&self.locality)
            && (1..=limits::LEVELS).contains(&self.levels)
    }

    /// The most documents in a collection. A low locality makes for long chunks,
    /// and a part must hold several and still be one object.
    pub fn most_documents(self) -> u64 {
        limits::DOCUMENTS.min(u64::from(self.locality) << 22)
    }
}

/// How many posting lists of format 2 there are of each size. Entry j counts those of 2^j cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ListSizes([u64; Self::CLASSES]);

impl ListSizes {
    /// A bitmap of the most documents that a collection can have fills fewer than 2^17 cells.
    const CLASSES: usize = 18;

    /// Counts a list of so many `cells`, which is a power of two.
    pub fn count(&mut self, cells: usize) {
        self.0[cells.ilog2() as usize] += 1;
    }
}

impl std::ops::AddAssign for ListSizes {
    fn add_assign(&mut self, more: Self) {
        self.0.iter_mut().zip(more.0).for_each(|(lists, more)| *lists += more);
    }
}

/// The cells that each stored level holds, lowest level first, and zeros after the last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LevelLoads([u64; limits::LEVELS as usize + 1]);

impl LevelLoads {
    /// The loads of an index of format 2, which has so many `documents` and lists of these `sizes`.
    pub fn of(tuning: Tuning, documents: u32, sizes: &ListSizes) -> Self {
        let levels = stored_levels(IndexFormat::Two, tuning, documents);
        let mut loads = Self::default();
        for (class, lists) in sizes.0.iter().enumerate() {
            let cells = 1 << class;
            if let Some(place) =
                levels.iter().position(|level| fits(*level, tuning.locality, cells))
            {
                loads.0[place] += lists * cells as u64;
            }
        }
        loads
    }

    /// The cells of all levels, unless that overflows.
    pub fn total(&self) -> Option<u64> {
        self.0.iter().try_fold(0u64, |sum, load| sum.checked_add(*load))
    }
}

/// How an index is cut into parts, levels and buckets.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub format: IndexFormat,
    /// n, the number of documents.
    pub documents: u32,
    /// L, the most chunks that a posting list is cut into.
    pub locality: u8,
    /// P, the number of parts.
    pub parts: u32,
    /// The layout that every part has.
    pub layout: PartLayout,
}

impl Shape {
    /// The shape for `documents` whose posting lists fill `cells`. Format 2 has `loads`, and
    /// format 1 has none.
    pub fn new(tuning: Tuning, documents: u32, cells: u64, loads: Option<LevelLoads>) -> Self {
        let format = if loads.is_some() { IndexFormat::Two } else { IndexFormat::One };
        let cells = coarse(cells.max(1));
        let parts = part_count(cells, tuning.locality);
        let levels = stored_levels(format, tuning, documents);
        let layout = match loads {
            // The loads of a small index would say too much of the few documents in it.
            Some(loads) if parts > 1 => layout_by_load(&levels, &loads, parts, tuning.locality),
            _ => layout_for_any_load(&levels, cells, parts),
        };
        Self { format, documents, locality: tuning.locality, parts: parts as u32, layout }
    }

    /// The cells that a sealed posting list of `count` documents fills.
    pub fn cells_for(&self, count: u32) -> usize {
        cells_for(self.format, count, self.documents)
    }

    /// The lowest stored level at which a posting list of `cells` fits in L chunks. This is
    /// Algorithm 2's "find adjacent i, j in ℒ with L·2^j < |D(w)| ≤ L·2^i".
    pub fn level_for(&self, cells: usize) -> Level {
        let mut levels = self.layout.levels.iter().map(|stored| stored.level);
        levels
            .find(|level| fits(*level, self.locality, cells))
            .expect("the top level fits the longest possible posting list")
    }

    /// The size of all the parts.
    pub fn bytes(&self) -> u64 {
        self.layout.file_len() * u64::from(self.parts)
    }

    /// The size of the longest answer for one term.
    pub fn longest_answer(&self) -> usize {
        self.cells_for(self.documents) * CELL_DATA
    }
}

/// Whether a posting list of `cells` fits in L chunks of `level`.
fn fits(level: Level, locality: u8, cells: usize) -> bool {
    cells <= level.chunk_cells() * usize::from(locality)
}

/// A layout in which each of `levels` has room for all the `cells`.
fn layout_for_any_load(levels: &[Level], cells: u64, parts: u64) -> PartLayout {
    let capacity = part_capacity(cells, parts);
    let levels = levels.iter().map(|level| stored_level(*level, capacity, parts)).collect();
    // At worst every cell is a chunk by itself, and needs an entry in the directory.
    PartLayout { pages: pages_for(capacity), levels }
}

/// A layout in which each of `levels` has room for its own coarse load.
fn layout_by_load(levels: &[Level], loads: &LevelLoads, parts: u64, locality: u8) -> PartLayout {
    let mut stored = Vec::new();
    let mut most_chunks = 0;
    let mut shortest_list = 1;
    for (&level, &load) in levels.iter().zip(&loads.0) {
        let load = coarse(load.max(1));
        stored.push(stored_level(level, part_capacity(load, parts), parts));
        // A list of a power of two of cells is cut into full chunks, unless it is less than one.
        most_chunks += load.div_ceil(shortest_list.min(level.chunk_cells()) as u64);
        shortest_list = (level.chunk_cells() * usize::from(locality) + 1).next_power_of_two();
    }
    PartLayout { pages: pages_for(part_capacity(most_chunks, parts)), levels: stored }
}

fn stored_level(level: Level, capacity: u64, parts: u64) -> StoredLevel {
    StoredLevel { level, buckets: bucket_count(level, capacity, parts) as u32 }
}

/// The pages of a directory that has an entry for each of `chunks`.
fn pages_for(chunks: u64) -> u32 {
    chunks.div_ceil(PAGE_ENTRIES as u64) as u32
}

/// P. A large index has at least L parts, so that each chunk of a term lies in a different one.
fn part_count(cells: u64, locality: u8) -> u64 {
    if cells < ONE_PART_CELLS { 1 } else { cells.div_ceil(PART_CELLS).max(locality.into()) }
}

/// The cells that each part has room for.
fn part_capacity(cells: u64, parts: u64) -> u64 {
    if parts == 1 {
        return cells;
    }
    // A hash sends each chunk to its part, so the loads vary. The margin is six standard
    // deviations, were all cells sent singly. If a part overflows all the same, the update
    // starts this index again under a new salt.
    let mean = cells.div_ceil(parts);
    mean + 6 * (mean.isqrt() + 1)
}

/// The paper's ℒ = {ℓ, ℓ − p, …, ℓ − (s − 1)p}, with level 0 as well if L > 1. Lowest first.
fn stored_levels(format: IndexFormat, tuning: Tuning, documents: u32) -> Vec<Level> {
    // The paper takes ℓ = ⌈log N⌉ for N pairs, but no posting list is that long. Here ℓ is the
    // lowest level at which a posting list of every document fits in L chunks.
    let longest = cells_for(format, documents, documents);
    let top = longest.div_ceil(tuning.locality.into()).next_power_of_two().ilog2() as u8;
    // The paper's p = ⌈ℓ / s⌉.
    let stride = top.div_ceil(tuning.levels);

    let from_the_top = (0..tuning.levels).filter_map(|step| top.checked_sub(step * stride));
    let level_zero = (tuning.locality > 1).then_some(0);
    let mut levels: Vec<_> = from_the_top.chain(level_zero).map(Level).collect();
    levels.dedup();
    levels.reverse();
    levels
}

/// The buckets that `level` needs in each of `parts`, to hold `capacity` cells.
fn bucket_count(level: Level, capacity: u64, parts: u64) -> u64 {
    let full_chunks = capacity.div_ceil(level.chunk_cells() as u64);
    if level == Level(0) {
        // Chunks of one cell fill buckets of two slots with none wasted.
        return full_chunks.div_ceil(2);
    }
    // A bucket refuses a chunk only when it is more than half full. That cannot be true of all
    // these buckets at once, since half of their slots are more than `capacity`.
    let enough_for_the_cells = full_chunks + 1;
    if parts == 1 {
        return enough_for_the_cells;
    }
    // A part gets few chunks of a high level, so their number varies far more than the margin
    // of `capacity` allows for. Any bucket takes two chunks, so this has room for six standard
    // deviations of that number.
    let enough_for_the_chunks = full_chunks / 2 + 3 * (full_chunks.isqrt() + 2);
    enough_for_the_cells.max(enough_for_the_chunks)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn levels(locality: u8, levels: u8, documents: u32) -> Vec<u8> {
        let shape = Shape::new(Tuning { locality, levels }, documents, 1000, None);
        shape.layout.levels.iter().map(|stored| stored.level.0).collect()
    }

    #[test]
    fn levels_follow_the_longest_possible_posting_list() {
        assert_eq!(levels(4, 2, 69_599), [0, 3, 7]);
        assert_eq!(levels(1, 2, 69_599), [4, 9]);
        assert_eq!(levels(1, 1, 69_599), [9]);
        assert_eq!(levels(4, 8, 1), [0]);
    }

    #[test]
    fn every_part_is_an_object_that_a_store_takes() {
        for (locality, levels) in (1..=32).flat_map(|l| (1..=8).map(move |s| (l, s))) {
            for cells in [1, ONE_PART_CELLS - 1, PART_CELLS, 1 << 32] {
                let tuning = Tuning { locality, levels };
                let documents = tuning.most_documents() as u32;
                // Format 1, and format 2 with all its cells in one level, for each level.
                let one_level = (0..=limits::LEVELS.into()).map(|place: usize| {
                    Some(LevelLoads(std::array::from_fn(|at| if at == place { cells } else { 0 })))
                });
                for loads in one_level.chain([None]) {
                    let shape = Shape::new(tuning, documents, cells, loads);
                    let len = shape.layout.file_len();
                    assert!(shape.parts == 1 || shape.parts >= locality.into());
                    assert!(
                        len <= sealdex_storage::limits::OBJECT_BYTES as u64,
                        "{shape:?}: {len}"
                    );
                }
            }
        }
    }
}
