//! Seeded randomness. Each part of a simulation forks dice of its own, so that one
//! part's draws do not shift another's.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sealdex_storage::Entropy;

/// A stream of random draws. Clones draw from the same one.
#[derive(Clone)]
pub struct Dice(Arc<Mutex<ChaCha8Rng>>);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Arc::new(Mutex::new(ChaCha8Rng::seed_from_u64(seed))))
    }

    /// A new stream, seeded by one draw from this one.
    pub fn fork(&self) -> Self {
        Self::new(self.number())
    }

    pub fn number(&self) -> u64 {
        self.0.lock().next_u64()
    }

    pub fn within(&self, range: RangeInclusive<u32>) -> u32 {
        self.0.lock().random_range(range)
    }

    /// A number less than `bound`, which is not 0.
    pub fn below(&self, bound: usize) -> usize {
        self.0.lock().random_range(0..bound as u64) as usize
    }

    pub fn one_in(&self, chances: usize) -> bool {
        self.below(chances) == 0
    }

    pub fn millis(&self, range: RangeInclusive<u32>) -> Duration {
        Duration::from_millis(self.within(range).into())
    }

    /// One of `choices`, unless there are none.
    pub fn any<T>(&self, choices: impl IntoIterator<Item = T>) -> Option<T> {
        let mut choices: Vec<_> = choices.into_iter().collect();
        (!choices.is_empty()).then(|| choices.swap_remove(self.below(choices.len())))
    }

    pub fn pick<T: Copy, const N: usize>(&self, choices: [T; N]) -> T {
        choices[self.below(N)]
    }
}

impl Entropy for Dice {
    fn fill(&self, bytes: &mut [u8]) {
        self.0.lock().fill_bytes(bytes);
    }
}
