//! The task that owns a log's file.
//!
//! Changes queue up as records, and each round writes all that are waiting with one sync.
//! When the disk is full they stay in the queue, unacknowledged, and the round is repeated.
//! Any other failure stops the node: after a failed sync nobody knows what the file holds.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use sealdex_wire::actor::PeriodicTask;
use sealdex_wire::{Fault, FaultKind};
use serde::Serialize;
use tokio::sync::watch;
use tokio::time::Instant;

use super::contents::Contents;
use super::file::{LogFile, encode};
use super::records::Record;
use super::watermark::Watermark;
use crate::context::NodeContext;
use crate::hooks::{Event, Plant};

/// How long the writer waits for room on a full disk before it tries again.
const RETRY: Duration = Duration::from_millis(200);

/// What is called once some records are durable.
pub type OnDurable = Box<dyn FnOnce() + Send>;

/// A log in memory, with what its file has yet to be told.
///
/// Openraft's tasks and the writer share it, because openraft must be able to read an
/// entry from the moment that it appends it. They all run on the replica's thread.
pub struct LogState<C> {
    /// The log with every change, durable or not.
    pub contents: Contents<C>,
    /// How far the file is.
    pub durable: Watermark,
    pub unwritten: Vec<Bytes>,
    pub waiters: Vec<OnDurable>,
    /// Whether the file is to be written afresh, because of a new snapshot or of damage.
    pub needs_rewrite: bool,
    /// Whether the last write found no room.
    pub is_stalled: bool,
    pub is_closed: bool,
}

impl<C: Clone + Serialize> LogState<C> {
    /// The state of a log whose file holds `contents`.
    pub fn new(contents: Contents<C>) -> Self {
        Self {
            durable: contents.watermark(),
            contents,
            unwritten: Vec::new(),
            waiters: Vec::new(),
            needs_rewrite: false,
            is_stalled: false,
            is_closed: false,
        }
    }
}

/// What one round has to write. More may be queued while it does.
struct PendingWrite<C> {
    appended: Vec<Bytes>,
    /// The whole log, with those records, if the file is to be replaced.
    whole: Option<Vec<Record<C>>>,
}

impl<C: Serialize> PendingWrite<C> {
    fn is_empty(&self) -> bool {
        self.appended.is_empty() && self.whole.is_none()
    }

    /// Writes it, and blocks until it is durable.
    fn write_to(self, file: &mut LogFile, context: &NodeContext) -> Result<(), Fault> {
        if let Some(whole) = self.whole {
            let whole: Vec<_> = whole.iter().map(encode).collect();
            if file.rewrite(&whole)? {
                context.count(Event::LogCompaction);
                return Ok(());
            }
            // The disk may lack room for a second file, while the first still has some.
        }
        if self.appended.is_empty() {
            return Ok(());
        }
        let sync = !context.hooks.has(Plant::AckBeforeFsync);
        file.append(&self.appended, sync)
    }
}

pub struct LogWriter<C> {
    context: Arc<NodeContext>,
    state: Arc<Mutex<LogState<C>>>,
    /// Lent to a worker during a write, and gone once the log is closed or has failed.
    file: Option<LogFile>,
    /// Signalled whenever the durable watermark may have risen.
    progress: watch::Sender<()>,
    scrubbed_at: Instant,
}

impl<C: Clone + Serialize + Send + 'static> LogWriter<C> {
    pub fn new(
        context: Arc<NodeContext>,
        state: Arc<Mutex<LogState<C>>>,
        file: LogFile,
        progress: watch::Sender<()>,
    ) -> Self {
        Self { context, state, file: Some(file), progress, scrubbed_at: Instant::now() }
    }

    /// Finds damage to the file while memory can still make it good.
    async fn scrub(&mut self) {
        self.scrubbed_at = Instant::now();
        let Some(file) = self.file.take() else { return };
        let (is_sound, file) = self.context.log_workers.run(move || (file.is_sound(), file)).await;
        self.file = Some(file);
        if !is_sound {
            tracing::warn!("a Raft log is damaged or gone; it will be written again");
            self.state.lock().needs_rewrite = true;
        }
    }

    async fn write(&mut self, mut file: LogFile, pending: PendingWrite<C>) -> Result<(), Fault> {
        let context = self.context.clone();
        let write = move || (pending.write_to(&mut file, &context), file);
        let (outcome, file) = self.context.log_workers.run(write).await;
        match &outcome {
            Ok(()) => self.file = Some(file),
            Err(fault) if fault.kind == FaultKind::Full => {
                self.file = Some(file);
                self.context.count(Event::DiskFull);
                self.state.lock().is_stalled = true;
            }
            Err(fault) => {
                self.context.fail(fault.clone());
                self.state.lock().is_closed = true;
            }
        }
        outcome
    }
}

impl<C: Clone + Serialize + Send + 'static> PeriodicTask for LogWriter<C> {
    async fn round(&mut self) -> Result<(), Fault> {
        if self.scrubbed_at.elapsed() >= self.context.timing().scrub {
            self.scrub().await;
        }

        // Note how much is queued now. What comes later is for the next round.
        let (pending, waiters, watermark) = {
            let state = &mut *self.state.lock();
            if state.is_closed {
                self.file = None;
                state.waiters.clear();
            }
            let rewrites = state.needs_rewrite && state.contents.is_complete();
            if rewrites {
                state.needs_rewrite = false;
            }
            let whole = rewrites.then(|| state.contents.records());
            let pending = PendingWrite { appended: state.unwritten.clone(), whole };
            (pending, state.waiters.len(), state.contents.watermark())
        };
        let records = pending.appended.len();

        if !pending.is_empty() {
            let Some(file) = self.file.take() else { return Ok(()) };
            self.write(file, pending).await?;
        }

        let mut state = self.state.lock();
        state.is_stalled = false;
        state.durable = watermark;
        self.progress.send_replace(());
        state.unwritten.drain(..records);
        for on_durable in state.waiters.drain(..waiters) {
            on_durable();
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        if self.state.lock().is_stalled {
            return RETRY;
        }
        self.context.timing().scrub.saturating_sub(self.scrubbed_at.elapsed())
    }
}
