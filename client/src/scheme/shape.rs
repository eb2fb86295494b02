//! The shape of an index, which follows from M, ℓ, L and s alone.

use sealdex_storage::{CELL_DATA, Level, PAGE_ENTRIES, PartLayout, StoredLevel};
use serde::{Deserialize, Serialize};

use super::cells_for;
use crate::limits;

/// An index of fewer cells is one part.
const ONE_PART_CELLS: u64 = 1 << 15;
/// The cells that one part of a large index holds at most, on average.
const PART_CELLS: u64 = 1 << 16;

/// Rounds `size` up to one of eight steps per doubling.
pub(crate) fn coarse(size: u64) -> u64 {
    size.next_multiple_of(1 << size.checked_ilog2().unwrap_or(0).saturating_sub(3))
}

/// A collection's choice of the paper's L and s.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tuning {
    pub locality: u8,
    pub levels: u8,
}

impl Tuning {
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

/// How an index is cut into parts, levels and buckets.
#[derive(Clone, Debug)]
pub(crate) struct Shape {
    /// n.
    pub documents: u32,
    /// L.
    pub locality: u8,
    /// P.
    pub parts: u32,
    /// The layout that every part has.
    pub layout: PartLayout,
}

impl Shape {
    /// The shape for `documents` whose lists fill `cells`.
    pub fn new(tuning: Tuning, documents: u32, cells: u64) -> Self {
        let Tuning { locality, levels } = tuning;
        let cells = coarse(cells.max(1));
        let parts = match cells {
            ..ONE_PART_CELLS => 1,
            _ => cells.div_ceil(PART_CELLS).max(locality.into()),
        };
        let mean = cells.div_ceil(parts);
        let share = if parts == 1 { cells } else { mean + 6 * (mean.isqrt() + 1) };

        let longest = cells_for(documents, documents);
        let top = longest.div_ceil(locality.into()).next_power_of_two().ilog2() as u8;
        let stride = top.div_ceil(levels);
        let stored = (0..levels).filter_map(|step| top.checked_sub(step * stride));
        let mut stored: Vec<_> = stored.chain((locality > 1).then_some(0)).map(Level).collect();
        stored.dedup();
        stored.reverse();

        let buckets = |level: Level| {
            let chunks = share.div_ceil(level.chunk_cells() as u64);
            match level {
                Level(0) => chunks.div_ceil(2),
                _ if parts == 1 => chunks + 1,
                // A part gets few chunks of a high level, so their number varies
                // far more than its cells do. Any bucket takes two.
                _ => (chunks + 1).max(chunks / 2 + 3 * (chunks.isqrt() + 2)),
            }
        };
        let layout = PartLayout {
            pages: share.div_ceil(PAGE_ENTRIES as u64) as u32,
            levels: stored
                .into_iter()
                .map(|level| StoredLevel { level, buckets: buckets(level) as u32 })
                .collect(),
        };
        Self { documents, locality, parts: parts as u32, layout }
    }

    /// The lowest stored level at which a list of `cells` fits in L chunks.
    pub fn level_for(&self, cells: usize) -> Level {
        let mut levels = self.layout.levels.iter().map(|stored| stored.level);
        levels
            .find(|level| cells <= level.chunk_cells() * usize::from(self.locality))
            .expect("the top level fits the longest possible list")
    }

    /// The size of all the parts.
    pub fn bytes(&self) -> u64 {
        self.layout.file_len() * u64::from(self.parts)
    }

    /// The size of the longest answer for one word.
    pub fn longest_answer(&self) -> usize {
        cells_for(self.documents, self.documents) * CELL_DATA
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn levels(locality: u8, levels: u8, documents: u32) -> Vec<u8> {
        let shape = Shape::new(Tuning { locality, levels }, documents, 1000);
        shape.layout.levels.iter().map(|stored| stored.level.0).collect()
    }

    #[test]
    fn levels_follow_the_longest_possible_list() {
        assert_eq!(levels(4, 2, 69_599), [0, 3, 7]);
        assert_eq!(levels(1, 2, 69_599), [4, 9]);
        assert_eq!(levels(1, 1, 69_599), [9]);
        assert_eq!(levels(4, 8, 1), [0]);
    }

    #[test]
    fn sizes_take_eight_steps_per_doubling() {
        let steps: std::collections::BTreeSet<_> = (1025..=2048).map(coarse).collect();
        assert!(steps.into_iter().eq((1152..=2048).step_by(128)));
    }

    #[test]
    fn every_part_is_an_object_that_a_store_takes() {
        for (locality, levels) in (1..=32).flat_map(|l| (1..=8).map(move |s| (l, s))) {
            for cells in [1, ONE_PART_CELLS - 1, PART_CELLS, 1 << 32] {
                let tuning = Tuning { locality, levels };
                let shape = Shape::new(tuning, tuning.most_documents() as u32, cells);
                let len = shape.layout.file_len();
                assert!(shape.parts == 1 || shape.parts >= locality.into());
                assert!(len <= sealdex_storage::limits::OBJECT_BYTES as u64, "{shape:?}: {len}");
            }
        }
    }
}
