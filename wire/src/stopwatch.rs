//! Time as a process lives it.
//!
//! A process that was stopped, asleep or starved of the CPU wakes to find its
//! deadlines past, though it gave its peer no chance to answer. Patience is
//! therefore measured only while the process runs.

use std::pin::pin;
use std::time::Duration;

use tokio::time::{Instant, sleep};

/// How often a running stopwatch looks at the clock.
const TICK: Duration = Duration::from_millis(500);
/// The most that the time between two looks counts for.
const LONGEST_STEP: Duration = TICK.saturating_mul(2);

/// Measures waits, and leaves out the time in which the process stood still.
pub struct Stopwatch {
    last_look: Instant,
    elapsed: Duration,
}

impl Stopwatch {
    /// A stopwatch at zero.
    pub fn start() -> Self {
        Self { last_look: Instant::now(), elapsed: Duration::ZERO }
    }

    /// The time that it has counted.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// Waits for `work`, and counts the time that this takes.
    pub async fn time<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            let outcome = tokio::select! {
                biased;
                outcome = &mut work => Some(outcome),
                () = sleep(TICK) => None,
            };
            let now = Instant::now();
            self.elapsed += (now - self.last_look).min(LONGEST_STEP);
            self.last_look = now;
            if let Some(outcome) = outcome {
                return outcome;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_wait_counts_in_full_and_a_standstill_for_a_second() {
        let mut stopwatch = Stopwatch::start();
        stopwatch.time(sleep(Duration::from_secs(7))).await;
        assert_eq!(stopwatch.elapsed().as_secs(), 7);
        stopwatch.time(tokio::time::advance(Duration::from_secs(60))).await;
        assert_eq!(stopwatch.elapsed().as_secs(), 8);
    }
}
