//! Placing one part's chunks in random buckets and slots: the loop of the paper's Algorithm 2.
//!
//! It takes two passes. [`assign_buckets`] draws each chunk's bucket from the sizes alone, so
//! that an overflow in any part shows before the first part is sent. [`PartBuilder`] then draws
//! the slots as it writes the cells.

use aes::Aes256Enc;
use ctr::cipher::{KeyIvInit as _, StreamCipher as _};
use rand::seq::{IndexedRandom as _, SliceRandom as _};
use rand::{CryptoRng, RngExt as _};
use sealdex_storage::{
    CELL_DATA, Level, PAGE_ENTRIES, PartLayout, PartWriter, Position, StoredLevel, Token,
};

use crate::key::IndexKeys;

/// How many buckets are drawn blindly before those with room are listed.
const BLIND_DRAWS: usize = 64;

/// All that the choice of a chunk's bucket depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ChunkSize {
    pub level: Level,
    pub cells: u32,
}

/// The place of `level` among the stored levels.
fn level_index(layout: &PartLayout, level: Level) -> usize {
    layout.levels.iter().position(|stored| stored.level == level).expect("the level is stored")
}

/// Draws a bucket for each of `chunks`, and returns them in the same order. Returns `None` if
/// the part overflows.
pub(crate) fn assign_buckets(
    layout: &PartLayout,
    chunks: &[ChunkSize],
    rng: &mut impl CryptoRng,
) -> Option<Vec<Position>> {
    let directory_entries = layout.pages as usize * PAGE_ENTRIES;
    if chunks.len() > directory_entries {
        return None;
    }
    // For each level, the free slots of each bucket.
    let mut free_slots: Vec<Vec<u32>> = layout
        .levels
        .iter()
        .map(|stored| vec![stored.level.bucket_slots() as u32; stored.buckets as usize])
        .collect();

    // Algorithm 2 takes the keywords "in random order". The room that is left depends on what
    // came before, so in any fixed order a chunk's bucket would hint at its term.
    let mut order: Vec<usize> = (0..chunks.len()).collect();
    order.shuffle(rng);

    let mut positions = vec![Position { level: Level(0), bucket: 0 }; chunks.len()];
    for chunk in order {
        let ChunkSize { level, cells } = chunks[chunk];
        let free_slots = &mut free_slots[level_index(layout, level)];
        let bucket = draw_bucket(free_slots, cells, rng)?;
        free_slots[bucket] -= cells;
        positions[chunk] = Position { level, bucket: bucket as u32 };
    }
    Some(positions)
}

/// Algorithm 2's "pick one bucket randomly" of those that are able to hold `cells`.
fn draw_bucket(free_slots: &[u32], cells: u32, rng: &mut impl CryptoRng) -> Option<usize> {
    let has_room = |bucket: &usize| free_slots[*bucket] >= cells;
    // Drawing until a bucket has room is just as uniform as listing those that have, and is
    // far quicker unless nearly all are full.
    for _ in 0..BLIND_DRAWS {
        let bucket = rng.random_range(0..free_slots.len() as u32) as usize;
        if has_room(&bucket) {
            return Some(bucket);
        }
    }
    let with_room: Vec<usize> = (0..free_slots.len()).filter(has_room).collect();
    with_room.choose(rng).copied()
}

/// Which slots are taken in each bucket of one level.
struct LevelSlots {
    /// For one bucket after another, the numbers of all its slots, with the taken ones first.
    slots: Vec<u32>,
    /// For each bucket, how many slots are taken.
    taken: Vec<u32>,
}

impl LevelSlots {
    fn new(stored: &StoredLevel) -> Self {
        let buckets = stored.buckets as usize;
        let one_bucket: Vec<u32> = (0..stored.level.bucket_slots() as u32).collect();
        Self { slots: one_bucket.repeat(buckets), taken: vec![0; buckets] }
    }

    /// Takes a uniformly random set of `count` free slots in the bucket `at`. This stands for
    /// Algorithm 2's permutation of the entries.
    fn take(&mut self, at: Position, count: usize, rng: &mut impl CryptoRng) -> &[u32] {
        let size = at.level.bucket_slots();
        let taken = &mut self.taken[at.bucket as usize];
        let free = &mut self.slots[at.bucket as usize * size..][*taken as usize..size];
        // The first `count` steps of a Fisher-Yates shuffle.
        for next in 0..count {
            free.swap(next, rng.random_range(next as u32..free.len() as u32) as usize);
        }
        *taken += count as u32;
        // A scan returns cells in order of slot, so in that order they need no sequence numbers.
        let chosen = &mut free[..count];
        chosen.sort_unstable();
        chosen
    }
}

/// Writes chunks into the buckets that [`assign_buckets`] gave them.
pub(crate) struct PartBuilder<'a, R> {
    layout: &'a PartLayout,
    writer: PartWriter<'a>,
    levels: Vec<LevelSlots>,
    rng: R,
}

impl<'a, R: CryptoRng> PartBuilder<'a, R> {
    pub fn new(layout: &'a PartLayout, mut rng: R) -> Self {
        // Whatever no chunk overwrites must look random. It is the keystream of a key that is
        // thrown away. It is written and not XORed in, since reading a fresh page first would
        // cost a second page fault.
        let key: [u8; 32] = rng.random();
        let mut filler = ctr::Ctr128LE::<Aes256Enc>::new(&key.into(), &Default::default());
        let writer = PartWriter::new(layout, |bytes| filler.write_keystream(bytes));
        let levels = layout.levels.iter().map(LevelSlots::new).collect();
        Self { layout, writer, levels, rng }
    }

    /// Writes the `cells` of the token's `chunk` into random slots of the bucket `at`.
    pub fn place(&mut self, token: &Token, chunk: u8, at: Position, cells: &[u8]) {
        let level = &mut self.levels[level_index(self.layout, at.level)];
        let slots = level.take(at, cells.len() / CELL_DATA, &mut self.rng);
        self.writer.place(token, chunk, at, slots, cells);
    }

    /// The finished part, which has this `number` in its index.
    pub fn finish(self, keys: &IndexKeys, number: u32) -> Vec<u8> {
        self.writer.finish(|claim| keys.page_mac(number, claim))
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng as _;

    use super::*;
    use crate::scheme::shape::{Shape, Tuning};

    #[test]
    fn a_lone_part_never_overflows_and_an_overfull_one_says_so() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        let shape = Shape::new(Tuning { locality: 4, levels: 2 }, 69_599, 4096, None);
        for (level, cells) in [(0, 1), (3, 5), (3, 8), (7, 86), (7, 128)] {
            let chunks = vec![ChunkSize { level: Level(level), cells }; 4096 / cells as usize];
            assert!(assign_buckets(&shape.layout, &chunks, &mut rng).is_some());
            assert!(assign_buckets(&shape.layout, &chunks.repeat(3), &mut rng).is_none());
        }
    }
}
