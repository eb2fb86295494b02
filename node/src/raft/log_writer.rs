//! The task that owns a log's file.
//!
//! Changes queue up as records, and each round writes all that are waiting as one frame.
//! When the disk is full they stay in the queue, unacknowledged, and the round is repeated.
//! Any other failure stops the node: after a failed sync nobody knows what the file holds.
//!
//! After a snapshot the file is written afresh. That can take a second, so a worker drafts the new
//! file while rounds go on appending to the old. The draft is then given those records too, and
//! takes the old file's place.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use sealdex_wire::actor::{Address, Periodic, PeriodicTask};
use sealdex_wire::{Fault, FaultKind, Plant};
use serde::Serialize;
use tokio::sync::{oneshot, watch};
use tokio::task::spawn_local;
use tokio::time::Instant;

use super::contents::Contents;
use super::file::{Draft, LogFile, encode};
use super::records::Record;
use super::watermark::Watermark;
use crate::context::NodeContext;
use crate::hooks::Event;

/// How long the writer waits for room on a full disk before it tries again.
const RETRY: Duration = Duration::from_millis(200);
/// How many of the file's blocks are read back in one `scrub_ms`, at most.
const BLOCKS_PER_SCRUB: u32 = 30;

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

/// A new file that a worker is drafting.
struct Rewrite {
    /// Nothing arrives if the draft fails, as on a disk without room for a second file.
    draft: oneshot::Receiver<Draft>,
    /// The records that the old file has taken since the draft's.
    appended: Vec<Bytes>,
}

pub struct LogWriter<C> {
    context: Arc<NodeContext>,
    state: Arc<Mutex<LogState<C>>>,
    /// Lent to a worker during a write, and gone once the log is closed or has failed.
    file: Option<LogFile>,
    rewrite: Option<Rewrite>,
    /// Signalled whenever the durable watermark may have risen.
    progress: watch::Sender<()>,
    own_address: Address<Periodic>,
    /// The block of the file that is read back next, and when.
    scrub_block: usize,
    scrub_due: Instant,
}

impl<C: Clone + Serialize + Send + 'static> LogWriter<C> {
    pub fn new(
        context: Arc<NodeContext>,
        state: Arc<Mutex<LogState<C>>>,
        file: LogFile,
        progress: watch::Sender<()>,
        own_address: Address<Periodic>,
    ) -> Self {
        Self {
            scrub_block: 0,
            scrub_due: Instant::now() + context.timing().scrub,
            context,
            state,
            file: Some(file),
            rewrite: None,
            progress,
            own_address,
        }
    }

    /// Finds damage to the file while memory can still make it good.
    async fn scrub(&mut self) {
        let period = self.context.timing().scrub;
        self.scrub_due = Instant::now() + period;
        let Some(file) = self.file.take() else { return };
        let number = std::mem::take(&mut self.scrub_block);
        let check = move || (file.is_block_sound(number), file);
        let (is_sound, file) = self.context.log_workers.run(check).await;
        if is_sound == Some(false) {
            tracing::warn!("a Raft log is damaged or gone; it will be written again");
            self.state.lock().needs_rewrite = true;
        } else if number + 1 < file.blocks() {
            self.scrub_block = number + 1;
            self.scrub_due = Instant::now() + period / BLOCKS_PER_SCRUB;
        }
        self.file = Some(file);
    }

    /// Has a worker draft a file of `records`, which are all that the file holds just now.
    fn begin_rewrite(&mut self, records: Vec<Record<C>>) {
        let Some(place) = self.file.as_ref().map(|file| file.place.clone()) else { return };
        let (sender, draft) = oneshot::channel();
        self.rewrite = Some(Rewrite { draft, appended: Vec::new() });
        let workers = self.context.platform.workers.clone();
        let writer = self.own_address.clone();
        spawn_local(async move {
            let write = move || place.draft(&records.iter().map(encode).collect::<Vec<_>>());
            if let Ok(draft) = workers.run(write).await {
                let _ = sender.send(draft);
            } else {
                drop(sender);
            }
            writer.wake();
        });
    }

    /// Puts the draft in the file's place, if the worker has finished it.
    async fn finish_rewrite(&mut self) -> Result<(), Fault> {
        let Some(mut rewrite) = self.rewrite.take() else { return Ok(()) };
        let draft = match rewrite.draft.try_recv() {
            Ok(draft) => draft,
            Err(oneshot::error::TryRecvError::Closed) => return Ok(()),
            Err(oneshot::error::TryRecvError::Empty) => {
                self.rewrite = Some(rewrite);
                return Ok(());
            }
        };
        if Plant::RewriteLosesTail.is_planted() {
            rewrite.appended.clear();
        }
        let publish = move || draft.extend(&rewrite.appended).map(Draft::publish);
        let Some(published) = self.context.log_workers.run(publish).await else { return Ok(()) };
        let old = self.file.replace(published.inspect_err(|fault| self.fail(fault))?);
        self.context.count(Event::LogCompaction);
        // Closing the old file frees its blocks, which no append should wait for.
        let workers = self.context.platform.workers.clone();
        spawn_local(async move { workers.run(move || drop(old)).await });
        Ok(())
    }

    /// Lets go of the file, once no worker is writing beside it.
    async fn close(&mut self) {
        self.state.lock().waiters.clear();
        let file = self.file.take();
        if let Some(rewrite) = self.rewrite.take()
            && rewrite.draft.await.is_ok()
            && let Some(file) = file
        {
            self.context.log_workers.run(move || file.place.remove_draft()).await;
        }
    }

    /// Adds `records` to the file, and returns once they are durable.
    async fn append(&mut self, mut file: LogFile, records: Vec<Bytes>) -> Result<(), Fault> {
        let write = move || (file.append(&records).map(|()| records), file);
        let (outcome, file) = self.context.log_workers.run(write).await;
        self.file = Some(file);
        match outcome {
            Ok(records) => {
                if let Some(rewrite) = &mut self.rewrite {
                    rewrite.appended.extend(records);
                }
                Ok(())
            }
            Err(fault) if fault.kind == FaultKind::Full => {
                self.context.count(Event::DiskFull);
                self.state.lock().is_stalled = true;
                Err(fault)
            }
            Err(fault) => {
                self.fail(&fault);
                Err(fault)
            }
        }
    }

    /// Stops the node. The file is not written again.
    fn fail(&self, fault: &Fault) {
        self.context.fail(fault.clone());
        self.state.lock().is_closed = true;
    }

    /// The whole log, if it is time to draft a new file of it.
    fn records_to_rewrite(&self, state: &LogState<C>) -> Option<Vec<Record<C>>> {
        let is_due = state.needs_rewrite && state.contents.is_complete() && self.rewrite.is_none();
        is_due.then(|| state.contents.records())
    }
}

impl<C: Clone + Serialize + Send + 'static> PeriodicTask for LogWriter<C> {
    async fn round(&mut self) -> Result<(), Fault> {
        if self.state.lock().is_closed {
            self.close().await;
        }
        self.finish_rewrite().await?;
        if Instant::now() >= self.scrub_due {
            self.scrub().await;
        }
        let Some(file) = self.file.take() else { return Ok(()) };

        // Note how much is queued now. What comes later is for the next round.
        let (unwritten, waiters, watermark, whole) = {
            let state = &mut *self.state.lock();
            let whole = self.records_to_rewrite(state);
            state.needs_rewrite &= whole.is_none();
            (state.unwritten.clone(), state.waiters.len(), state.contents.watermark(), whole)
        };
        let records = unwritten.len();
        if records == 0 {
            self.file = Some(file);
        } else if let Err(fault) = self.append(file, unwritten).await {
            self.state.lock().needs_rewrite |= whole.is_some();
            return Err(fault);
        }
        if let Some(whole) = whole {
            self.begin_rewrite(whole);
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
        self.scrub_due.saturating_duration_since(Instant::now())
    }
}
