//! Placing one part's chunks: the loop of the paper's Algorithm 2.
//!
//! Buckets are drawn first, from sizes alone, so that an overflow shows before
//! anything is sent. Slots are drawn as the cells are written.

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

fn place_of(layout: &PartLayout, level: Level) -> usize {
    layout.levels.iter().position(|stored| stored.level == level).expect("the level is stored")
}

/// Draws a bucket for each chunk, given its level and cells. Chunks are taken in
/// random order, and each gets a uniformly random bucket of those with room.
/// Returns `None` if the part overflows.
pub(crate) fn assign_buckets(
    layout: &PartLayout,
    chunks: &[ChunkSize],
    rng: &mut impl CryptoRng,
) -> Option<Vec<Position>> {
    if chunks.len() > layout.pages as usize * PAGE_ENTRIES {
        return None;
    }
    let empty = |&StoredLevel { level, buckets }: &StoredLevel| {
        vec![level.bucket_slots() as u32; buckets as usize]
    };
    let mut free: Vec<_> = layout.levels.iter().map(empty).collect();
    let mut order: Vec<usize> = (0..chunks.len()).collect();
    order.shuffle(rng);

    let mut positions = vec![Position { level: Level(0), bucket: 0 }; chunks.len()];
    for chunk in order {
        let ChunkSize { level, cells } = chunks[chunk];
        let free = &mut free[place_of(layout, level)];
        let fits = |bucket: &usize| free[*bucket] >= cells;
        let blind =
            (0..BLIND_DRAWS).map(|_| rng.random_range(0..free.len() as u32) as usize).find(fits);
        let bucket = blind
            .or_else(|| (0..free.len()).filter(fits).collect::<Vec<_>>().choose(rng).copied())?;
        free[bucket] -= cells;
        positions[chunk] = Position { level, bucket: bucket as u32 };
    }
    Some(positions)
}

/// A level's buckets, each with its slots: the used ones first.
struct Slots {
    slots: Vec<u32>,
    used: Vec<u32>,
}

/// Writes chunks into the buckets that [`assign`] gave them.
pub(crate) struct PartBuilder<'a, R> {
    layout: &'a PartLayout,
    writer: PartWriter<'a>,
    levels: Vec<Slots>,
    rng: R,
}

impl<'a, R: CryptoRng> PartBuilder<'a, R> {
    pub fn new(layout: &'a PartLayout, mut rng: R) -> Self {
        let key: [u8; 32] = rng.random();
        let mut filler = ctr::Ctr128LE::<Aes256Enc>::new(&key.into(), &Default::default());
        let writer = PartWriter::new(layout, |bytes| filler.apply_keystream(bytes));
        let slots = |&StoredLevel { level, buckets }: &StoredLevel| {
            let bucket: Vec<u32> = (0..level.bucket_slots() as u32).collect();
            Slots { slots: bucket.repeat(buckets as usize), used: vec![0; buckets as usize] }
        };
        Self { layout, writer, levels: layout.levels.iter().map(slots).collect(), rng }
    }

    /// Puts `cells` in a uniformly random set of the bucket's free slots, in
    /// ascending order, so that they need no sequence numbers.
    pub fn place(&mut self, token: &Token, chunk: u8, at: Position, cells: &[u8]) {
        let Slots { slots, used } = &mut self.levels[place_of(self.layout, at.level)];
        let (size, used) = (at.level.bucket_slots(), &mut used[at.bucket as usize]);
        let free = &mut slots[at.bucket as usize * size..][*used as usize..size];
        let count = cells.len() / CELL_DATA;
        for next in 0..count {
            free.swap(next, self.rng.random_range(next as u32..free.len() as u32) as usize);
        }
        free[..count].sort_unstable();
        *used += count as u32;
        self.writer.place(token, chunk, at, &free[..count], cells);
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
    use crate::scheme::{Shape, Tuning};

    #[test]
    fn a_lone_part_never_overflows_and_an_overfull_one_says_so() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        let shape = Shape::new(Tuning { locality: 4, levels: 2 }, 69_599, 4096);
        for (level, cells) in [(0, 1), (3, 5), (3, 8), (7, 86), (7, 128)] {
            let chunks = vec![ChunkSize { level: Level(level), cells }; 4096 / cells as usize];
            assert!(assign_buckets(&shape.layout, &chunks, &mut rng).is_some());
            assert!(assign_buckets(&shape.layout, &chunks.repeat(3), &mut rng).is_none());
        }
    }
}
