//! The separate connections between two programs, which keep heartbeats and searches from
//! queueing behind a transfer.

use std::time::Duration;

use super::frame;

/// The slowest transfer that is waited for, in bytes a second.
const SLOWEST: u64 = 64 << 10;

/// Which of a link's connections a request takes. None waits for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Heartbeats, votes and log entries.
    Raft,
    /// Searches, and whatever else is small.
    Quick,
    /// Large objects.
    Bulk,
}

impl Lane {
    /// The lane for a request that moves `bytes`, either way.
    pub fn for_bytes(bytes: usize) -> Self {
        if bytes > frame::SMALL_BYTES { Self::Bulk } else { Self::Quick }
    }

    /// What a deadline gains for moving `bytes`.
    pub fn allowance(bytes: usize) -> Duration {
        Duration::from_millis((bytes as u64).saturating_mul(1000) / SLOWEST)
    }
}
