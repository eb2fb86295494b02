//! A replica's log as openraft uses it.
//!
//! The whole log is in memory, and a change is seen there at once. It is acknowledged when
//! the [`LogWriter`] has synced it. A snapshot that this replica built, and the purge after
//! it, need not be durable, since the file still holds the entries: they reach the disk
//! when the writer next replaces the file.

use std::fmt::Debug;
use std::io;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use openraft::RaftLogReader;
use openraft::storage::{IOFlushed, RaftLogStorage};
use parking_lot::Mutex;
use sealdex_wire::actor::{Child, Mailbox, Periodic};
use tokio::sync::{oneshot, watch};

use super::contents::Contents;
use super::file::{LogFile, encode};
use super::log_writer::{LogState, LogWriter, OnDurable};
use super::records::{RaftEntry, RaftEntryId, RaftVote, Record, Snapshot};
use super::types::{StateMachine, Types};
use super::watermark::Watermark;
use crate::context::NodeContext;

/// The most bytes of entries in one message, unless one entry is larger.
const BATCH_BYTES: usize = 192 << 10;

/// A handle to a log. Clones share it.
#[derive(Clone)]
pub struct Log<M: StateMachine> {
    state: Arc<Mutex<LogState<M::Command>>>,
    writer: Arc<Child<Periodic>>,
}

impl<M: StateMachine> Log<M> {
    /// Starts the writer of `file`, which holds `contents`. It signals `progress` after
    /// each write.
    pub fn start(
        context: Arc<NodeContext>,
        file: LogFile,
        contents: Contents<M::Command>,
        progress: watch::Sender<()>,
    ) -> Self {
        let state = Arc::new(Mutex::new(LogState::new(contents)));
        let mailbox = Mailbox::default();
        let writer = LogWriter::new(context, state.clone(), file, progress, mailbox.address());
        let writer = Periodic::start_in(mailbox, writer);
        Self { state, writer: Arc::new(writer) }
    }

    pub fn read<T>(&self, read: impl FnOnce(&Contents<M::Command>) -> T) -> T {
        read(&self.state.lock().contents)
    }

    /// The vote and the last entry that a restart would find.
    pub fn durable(&self) -> Watermark {
        self.state.lock().durable
    }

    /// Whether it waits for room on the disk.
    pub fn is_stalled(&self) -> bool {
        self.state.lock().is_stalled
    }

    fn submit(&self, records: impl IntoIterator<Item = Record<M::Command>>, on_durable: OnDurable) {
        let mut state = self.state.lock();
        for record in records {
            let bytes = encode(&record);
            state.contents.apply(record, bytes.len());
            state.unwritten.push(bytes);
        }
        if !state.is_closed {
            state.waiters.push(on_durable);
            self.writer.wake();
        }
    }

    /// Adds `record`, and returns once it is durable.
    pub async fn write(&self, record: Record<M::Command>) -> io::Result<()> {
        let (durable, outcome) = oneshot::channel();
        self.submit([record], Box::new(move || durable.send(()).unwrap_or(())));
        outcome.await.map_err(|_| io::Error::other("the log is closed"))
    }

    /// Keeps a snapshot of entries that the log has.
    pub fn keep(&self, snapshot: Snapshot) {
        let mut state = self.state.lock();
        state.contents.keep_snapshot(snapshot);
        state.needs_rewrite = true;
        self.writer.wake();
    }

    /// Returns once the file is no longer written. What waits is never acknowledged.
    pub async fn close(&self) {
        self.state.lock().is_closed = true;
        // The writer lets go of the file in its next round.
        let _ = self.writer.run_round().await;
    }
}

impl<M: StateMachine> RaftLogReader<Types<M>> for Log<M> {
    async fn try_get_log_entries<R>(&mut self, range: R) -> io::Result<Vec<RaftEntry<M::Command>>>
    where
        R: RangeBounds<u64> + Clone + Debug + openraft::OptionalSend,
    {
        Ok(self.read(|contents| {
            let from_start = contents.entries_from(range.start_bound().cloned());
            let wanted = from_start.take_while(|kept| range.contains(&kept.entry.id.index));
            wanted.map(|kept| kept.entry.clone().into()).collect()
        }))
    }

    async fn limited_get_log_entries(
        &mut self,
        start: u64,
        end: u64,
    ) -> io::Result<Vec<RaftEntry<M::Command>>> {
        Ok(self.read(|contents| {
            let mut batch = Vec::new();
            let mut bytes = 0;
            let from_start = contents.entries_from(Bound::Included(start));
            for kept in from_start.take_while(|kept| kept.entry.id.index < end) {
                bytes += kept.encoded_len;
                if bytes > BATCH_BYTES && !batch.is_empty() {
                    break;
                }
                batch.push(kept.entry.clone().into());
            }
            batch
        }))
    }

    async fn read_vote(&mut self) -> io::Result<Option<RaftVote>> {
        Ok(self.read(|contents| contents.vote.map(Into::into)))
    }
}

impl<M: StateMachine> RaftLogStorage<Types<M>> for Log<M> {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> io::Result<openraft::LogState<Types<M>>> {
        Ok(self.read(|contents| openraft::LogState {
            last_purged_log_id: contents.purged.map(Into::into),
            last_log_id: contents.last().map(Into::into),
        }))
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &RaftVote) -> io::Result<()> {
        self.write(Record::Vote((*vote).into())).await
    }

    async fn append<I>(&mut self, entries: I, callback: IOFlushed<Types<M>>) -> io::Result<()>
    where
        I: IntoIterator<Item = RaftEntry<M::Command>> + openraft::OptionalSend,
        I::IntoIter: openraft::OptionalSend,
    {
        let records = entries.into_iter().map(|entry| Record::Entry(entry.into()));
        self.submit(records, Box::new(|| callback.io_completed(Ok(()))));
        Ok(())
    }

    async fn truncate_after(&mut self, last: Option<RaftEntryId>) -> io::Result<()> {
        self.write(Record::Truncate(last.map_or(0, |last| last.index + 1))).await
    }

    async fn purge(&mut self, last: RaftEntryId) -> io::Result<()> {
        self.state.lock().contents.purge(last.into());
        Ok(())
    }
}
