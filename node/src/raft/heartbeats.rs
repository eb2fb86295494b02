//! When a leader keeps its heartbeats back.
//!
//! A follower refuses every vote while it hears from a leader. So a leader that has
//! lost its majority, and still reaches one follower, can keep all the others from
//! electing a new one (openraft's issue 2080). It has to fall silent for long enough
//! that they can. It must also speak again, since it may be the only replica whose
//! log lets it lead. So it does each in turn.
//!
//! Openraft's `quorum_loss_probe_interval` does the same, but from the moment that
//! the leader's lease runs out. Half a second of load would then cost an election,
//! and stall the reads that need no lease.

use std::sync::OnceLock;
use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use openraft::type_config::alias::WatchReceiverOf;
use openraft::{Instant as _, RaftMetrics};
use parking_lot::Mutex;
use sealdex_wire::Timing;
use tokio::time::Instant;

use super::types::{StateMachine, Types};

type MetricsWatch<M> = WatchReceiverOf<Types<M>, RaftMetrics<Types<M>>>;

/// The gate that all of one replica's heartbeats pass.
pub struct HeartbeatGate<M: StateMachine> {
    timing: Timing,
    /// Set once the replica's Raft runs, which is made after its routes.
    metrics: OnceLock<MetricsWatch<M>>,
    last_sent: Mutex<Option<Instant>>,
}

impl<M: StateMachine> HeartbeatGate<M> {
    pub fn new(timing: Timing) -> Self {
        Self { timing, metrics: OnceLock::new(), last_sent: Mutex::default() }
    }

    pub fn follow(&self, metrics: MetricsWatch<M>) {
        self.metrics.get_or_init(|| metrics);
    }

    /// How long a leader may go without a majority's answer, and still count as one.
    pub fn tolerance(&self) -> Duration {
        self.timing.silence.max(self.timing.election).max(3 * self.timing.heartbeat)
    }

    /// How long it is silent, and then speaks. A follower stands for election within
    /// 1.2 times `election`, or three heartbeats if that is longer.
    fn phase(&self) -> Duration {
        (2 * self.timing.election).max(5 * self.timing.heartbeat)
    }

    /// Whether a heartbeat may leave now. Its route was opened at `opened`, which is
    /// when the replica began to lead these followers.
    pub fn admit(&self, opened: Instant) -> bool {
        let metrics = self.metrics.get();
        let answered = metrics.and_then(|metrics| metrics.borrow_watched().last_quorum_acked);
        let without_majority = answered.map_or(opened.elapsed(), |at| at.elapsed());
        let admitted = without_majority.checked_sub(self.tolerance()).is_none_or(|overdue| {
            // It is silent in the first phase after its tolerance, and in every second one.
            let phase = overdue.as_millis() / self.phase().as_millis().max(1);
            phase % 2 == 1
        });
        if admitted {
            *self.last_sent.lock() = Some(Instant::now());
        }
        admitted
    }

    /// Whether a heartbeat has left within the last `period`.
    pub fn sent_within(&self, period: Duration) -> bool {
        self.last_sent.lock().is_some_and(|at| at.elapsed() < period)
    }
}
