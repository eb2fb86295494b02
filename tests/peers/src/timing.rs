//! Timing calls, and percentiles of the times.

use std::time::{Duration, Instant};

use anyhow::Result;

/// How long `work` takes. What it returns is dropped after the clock stops.
pub fn time<T>(work: impl FnOnce() -> Result<T>) -> Result<Duration> {
    let start = Instant::now();
    let _result = std::hint::black_box(work()?);
    Ok(start.elapsed())
}

#[derive(Default)]
pub struct Times(pub Vec<Duration>);

impl Times {
    /// Times `work` on each of `items`, `rounds` times over.
    pub fn of_each<I, T>(
        items: &[I],
        rounds: usize,
        mut work: impl FnMut(&I) -> Result<T>,
    ) -> Result<Self> {
        let calls = items.iter().cycle().take(rounds * items.len());
        calls.map(|item| time(|| work(item))).collect::<Result<_>>().map(Self)
    }

    /// Adds the time of `work` on each of `items`.
    pub fn add_round<I, T>(
        &mut self,
        items: &[I],
        work: impl FnMut(&I) -> Result<T>,
    ) -> Result<()> {
        self.0.extend(Self::of_each(items, 1, work)?.0);
        Ok(())
    }

    /// The time that this `share` of the calls did not exceed.
    pub fn percentile(&self, share: f64) -> Duration {
        let mut sorted = self.0.clone();
        sorted.sort_unstable();
        let rank = (share * sorted.len() as f64).ceil() as usize;
        sorted.get(rank.saturating_sub(1)).copied().unwrap_or_default()
    }

    pub fn median(&self) -> Duration {
        self.percentile(0.5)
    }

    pub fn slowest(&self) -> Duration {
        self.percentile(1.0)
    }

    pub fn total(&self) -> Duration {
        self.0.iter().sum()
    }
}
