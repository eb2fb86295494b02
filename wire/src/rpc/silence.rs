//! How long a caller bears a server's silence before it gives a connection up.
//!
//! Silence may mean that the server is dead, and then the sooner another is tried
//! the better. It may also mean that the path is slow: behind the queue of a home
//! uplink, a round trip takes seconds, and a handshake several of those. A fixed
//! limit cannot serve both, so the limit starts low and rises with the evidence.

use std::time::Duration;

use tokio::time::Instant;

/// How long a raised limit outlasts the last sign that the path is slow.
const MEMORY: Duration = Duration::from_secs(60);

/// The range of a link's limit on silence.
#[derive(Clone, Copy, Debug)]
pub struct SilenceRange {
    /// The silence that the server is asked never to keep while it owes an answer.
    pub asked: Duration,
    /// The limit while nothing suggests that the path is slow.
    pub least: Duration,
    /// The highest that it rises.
    pub most: Duration,
}

/// A limit that never rises, as between servers, whose operator sets it.
impl From<Duration> for SilenceRange {
    fn from(limit: Duration) -> Self {
        Self { asked: limit, least: limit, most: limit }
    }
}

/// What the connections of one link have learnt about the path to their server.
pub(super) struct SilenceLimit {
    range: SilenceRange,
    /// The limit that broken connections have led to.
    raised: Duration,
    /// When a connection was last seen to be silent for longer than the least limit.
    slow_at: Option<Instant>,
    /// When the server last sent anything, on any connection.
    pub heard_at: Option<Instant>,
}

impl SilenceLimit {
    pub fn new(range: SilenceRange) -> Self {
        Self { range, raised: range.least, slow_at: None, heard_at: None }
    }

    /// Notes that the server has sent something.
    pub fn hear(&mut self) {
        self.heard_at = Some(Instant::now());
    }

    /// How much longer a connection may be silent, which has been so for `quiet`.
    /// With `None` it is to be given up, and the next one gets twice as long.
    pub fn remaining(&mut self, quiet: Duration) -> Option<Duration> {
        let SilenceRange { least, most, .. } = self.range;
        if quiet < least {
            return Some(least - quiet);
        }
        let was_lately_slow = self.slow_at.is_some_and(|at| at.elapsed() <= MEMORY);
        if !was_lately_slow {
            self.raised = least;
        }
        self.slow_at = Some(Instant::now());

        // A server that speaks on another connection is alive, and this one is
        // only queued behind that one's transfer.
        let is_alive = self.heard_at.is_some_and(|at| at.elapsed() < least);
        let limit = if is_alive { most } else { self.raised };
        if quiet < limit {
            // The other connection may fall silent too, so it is looked at again before long.
            return Some((limit - quiet).min(least));
        }
        self.raised = (2 * self.raised).min(most);
        None
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::sleep;

    use super::*;

    const RANGE: SilenceRange = SilenceRange {
        asked: Duration::from_secs(3),
        least: Duration::from_secs(3),
        most: Duration::from_secs(12),
    };

    /// How many seconds a silent connection lasts. Another one may be `talking` meanwhile.
    async fn lasts(limit: &mut SilenceLimit, talking: bool) -> u64 {
        let start = Instant::now();
        while let Some(remaining) = limit.remaining(start.elapsed()) {
            sleep(remaining).await;
            if talking {
                limit.hear();
            }
        }
        start.elapsed().as_secs()
    }

    #[tokio::test(start_paused = true)]
    async fn the_limit_doubles_with_each_broken_connection_and_falls_back_after_calm() {
        let mut limit = SilenceLimit::new(RANGE);
        for expected in [3, 6, 12, 12] {
            assert_eq!(lasts(&mut limit, false).await, expected);
        }
        sleep(MEMORY).await;
        assert_eq!(lasts(&mut limit, false).await, 3);
    }

    #[tokio::test(start_paused = true)]
    async fn a_server_that_speaks_on_another_connection_gets_the_most() {
        assert_eq!(lasts(&mut SilenceLimit::new(RANGE), true).await, 12);
        assert_eq!(lasts(&mut SilenceLimit::new(RANGE.least.into()), true).await, 3);
    }
}
