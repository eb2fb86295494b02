//! A slow way out of one process, as a home router gives: all its connections share
//! one rate and one queue, so a small request waits behind a large transfer.

use std::time::Duration;

/// The rate of an uplink, and how much it lets pile up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uplink {
    /// How many kilobits leave in a second.
    pub kilobits: u32,
    /// How long the queue is when one connection has filled it.
    pub queue: Duration,
}

impl Uplink {
    /// 2 Mbit/s, behind a queue of four seconds.
    pub const BLOATED: Self = Self { kilobits: 2000, queue: Duration::from_secs(4) };

    fn bytes_a_second(self) -> f64 {
        f64::from(self.kilobits.max(1)) * 125.0
    }
}

/// An uplink in use.
pub struct Bottleneck {
    uplink: Uplink,
    /// When the last byte that is queued will have left.
    drained: Duration,
}

impl Bottleneck {
    pub fn new(uplink: Uplink) -> Self {
        Self { uplink, drained: Duration::ZERO }
    }

    /// The bytes that fill the queue. A sender's window grows until it has done so.
    pub fn capacity(&self) -> usize {
        (self.uplink.queue.as_secs_f64() * self.uplink.bytes_a_second()) as usize
    }

    /// Queues `bytes` at `now`, and returns when they will have left.
    pub fn enqueue(&mut self, now: Duration, bytes: usize) -> Duration {
        let sending = Duration::from_secs_f64(bytes as f64 / self.uplink.bytes_a_second());
        self.drained = self.drained.max(now) + sending;
        self.drained
    }
}
