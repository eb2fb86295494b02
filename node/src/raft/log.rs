//! A replica's log as openraft uses it, and the actor that writes it.
//!
//! The whole log is in memory. Changes queue up as records, and the journal writes
//! all that are waiting with one sync. A snapshot that this replica built, and the
//! purge after it, need not be durable, since the file still holds the entries: they
//! reach the disk when the journal next rewrites the file.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io;
use std::ops::RangeBounds;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use openraft::storage::{IOFlushed, RaftLogStorage};
use openraft::type_config::alias::{EntryOf, LogIdOf, VoteOf};
use openraft::{LogState, RaftLogReader};
use parking_lot::Mutex;
use sealdex_wire::{Fault, FaultKind};
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::file::{LogFile, encode};
use super::records::{Ballot, Entry, EntryId, Record, Snapshot};
use super::{Types, Watermark};
use crate::chore::{Chore, Running};
use crate::rig::{Event, Plant};
use crate::site::Site;

/// The most bytes of entries in one message, unless one entry is larger.
const BATCH_BYTES: usize = 192 << 10;
/// How long the journal waits for room on a full disk before it tries again.
const RETRY: Duration = Duration::from_millis(200);

/// What a log holds.
#[derive(Default)]
pub struct Contents {
    pub(super) vote: Option<Ballot>,
    pub(super) snapshot: Option<Snapshot>,
    purged: Option<EntryId>,
    /// Each entry, with the length of its record.
    entries: BTreeMap<u64, (Entry, usize)>,
}

impl Contents {
    /// What `records` leave.
    pub fn replay(records: Vec<Record>) -> Self {
        let mut contents = Self::default();
        for record in records {
            let len = if let Record::Entry(_) = record { encode(&record).len() } else { 0 };
            contents.apply(record, len);
        }
        if let Some(last) = contents.snapshot_last() {
            contents.purge(last);
        }
        contents
    }

    fn apply(&mut self, record: Record, len: usize) {
        match record {
            Record::Vote(vote) => self.vote = Some(vote),
            Record::Entry(entry) => drop(self.entries.insert(entry.id.index, (entry, len))),
            Record::Truncate(from) => drop(self.entries.split_off(&from)),
            Record::Snapshot(snapshot) if snapshot.applied.last < self.snapshot_last() => {}
            Record::Snapshot(snapshot) => {
                // Entries after a snapshot's last, and older than it, are of a lost history.
                let last = snapshot.applied.last.unwrap_or_default();
                self.entries.retain(|&index, (entry, _)| index <= last.index || entry.id > last);
                self.snapshot = Some(snapshot);
            }
        }
    }

    fn snapshot_last(&self) -> Option<EntryId> {
        self.snapshot.as_ref()?.applied.last
    }

    fn purge(&mut self, upto: EntryId) {
        self.entries = self.entries.split_off(&(upto.index + 1));
        self.purged = self.purged.max(Some(upto));
    }

    /// The last entry, even if it was purged.
    pub fn last(&self) -> Option<EntryId> {
        self.entries.last_key_value().map(|(_, (entry, _))| entry.id).or(self.purged)
    }

    /// Its vote and its last entry.
    pub fn watermark(&self) -> Watermark {
        Watermark::new(self.vote, self.last())
    }

    /// The entries that the snapshot does not cover.
    pub(super) fn tail(&self) -> impl Iterator<Item = &Entry> {
        let from = self.snapshot_last().map_or(0, |last| last.index + 1);
        self.entries.range(from..).map(|(_, (entry, _))| entry)
    }

    /// The fewest records that leave these contents. There is always one.
    fn records(&self) -> Vec<Record> {
        let start = self.snapshot.clone().map_or(Record::Truncate(0), Record::Snapshot);
        let entries = self.tail().cloned().map(Record::Entry);
        [start].into_iter().chain(self.vote.map(Record::Vote)).chain(entries).collect()
    }

    /// Those records, for [`LogFile::create`].
    pub fn encode(&self) -> Vec<Bytes> {
        self.records().iter().map(encode).collect()
    }
}

type Durable = Box<dyn FnOnce() + Send>;

struct Queue {
    contents: Contents,
    /// How far the file is.
    durable: Watermark,
    unwritten: Vec<Bytes>,
    waiting: Vec<Durable>,
    rewrite: bool,
    /// Whether the last write found no room.
    stalled: bool,
    closed: bool,
}

/// A handle to a log. Clones share it.
#[derive(Clone)]
pub struct Log {
    queue: Arc<Mutex<Queue>>,
    journal: Arc<Running>,
}

impl Log {
    /// Starts the journal of `file`, which holds `contents`.
    pub fn start(site: Arc<Site>, file: LogFile, contents: Contents) -> Self {
        let queue = Queue {
            durable: contents.watermark(),
            contents,
            unwritten: Vec::new(),
            waiting: Vec::new(),
            rewrite: false,
            stalled: false,
            closed: false,
        };
        let queue = Arc::new(Mutex::new(queue));
        let journal =
            Journal { site, queue: queue.clone(), file: Some(file), scrubbed: Instant::now() };
        Self { queue, journal: Arc::new(Running::start(journal)) }
    }

    pub fn read<T>(&self, read: impl FnOnce(&Contents) -> T) -> T {
        read(&self.queue.lock().contents)
    }

    /// The vote and the last entry that a restart would find.
    pub fn durable(&self) -> Watermark {
        self.queue.lock().durable
    }

    /// Whether it waits for room on the disk.
    pub fn is_stalled(&self) -> bool {
        self.queue.lock().stalled
    }

    fn submit(&self, records: impl IntoIterator<Item = Record>, durable: Durable) {
        let mut queue = self.queue.lock();
        for record in records {
            let bytes = encode(&record);
            queue.contents.apply(record, bytes.len());
            queue.unwritten.push(bytes);
        }
        if !queue.closed {
            queue.waiting.push(durable);
            self.journal.wake();
        }
    }

    /// Adds `record`, and returns once it is durable.
    pub async fn write(&self, record: Record) -> io::Result<()> {
        let (durable, outcome) = oneshot::channel();
        self.submit([record], Box::new(move || durable.send(()).unwrap_or(())));
        outcome.await.map_err(|_| io::Error::other("the log is closed"))
    }

    /// Keeps a snapshot of entries that the log has.
    pub fn keep(&self, snapshot: Snapshot) {
        let mut queue = self.queue.lock();
        queue.contents.apply(Record::Snapshot(snapshot), 0);
        queue.rewrite = true;
        self.journal.wake();
    }

    /// Returns once the file is no longer written. What waits is never acknowledged.
    pub async fn close(&self) {
        self.queue.lock().closed = true;
        let _ = self.journal.round().await;
    }
}

/// The actor that owns a log's file.
struct Journal {
    site: Arc<Site>,
    queue: Arc<Mutex<Queue>>,
    /// Gone once the log is closed or has failed.
    file: Option<LogFile>,
    scrubbed: Instant,
}

impl Journal {
    /// Finds damage to the file while memory can still make it good.
    async fn scrub(&mut self) {
        self.scrubbed = Instant::now();
        let Some(file) = self.file.take() else { return };
        let (sound, file) = self.site.log_workers.run(move || (file.is_sound(), file)).await;
        self.file = Some(file);
        if !sound {
            tracing::warn!("a Raft log is damaged or gone; it will be written again");
            self.queue.lock().rewrite = true;
        }
    }
}

impl Chore for Journal {
    async fn round(&mut self) -> Result<(), Fault> {
        if self.scrubbed.elapsed() >= self.site.config.timing.scrub {
            self.scrub().await;
        }
        let (unwritten, waiting, whole, watermark) = {
            let queue = &mut *self.queue.lock();
            if queue.closed {
                self.file = None;
                queue.waiting.clear();
            }
            let covered = queue.contents.purged <= queue.contents.snapshot_last();
            let rewrite = covered && std::mem::take(&mut queue.rewrite);
            let whole = rewrite.then(|| queue.contents.records());
            (queue.unwritten.clone(), queue.waiting.len(), whole, queue.contents.watermark())
        };
        let written = unwritten.len();
        if written > 0 || whole.is_some() {
            let Some(mut file) = self.file.take() else { return Ok(()) };
            let site = self.site.clone();
            let write = move || {
                let whole = whole.map(|records| records.iter().map(encode).collect::<Vec<_>>());
                let outcome = match whole.map_or(Ok(false), |whole| file.rewrite(&whole)) {
                    Ok(false) if written > 0 => {
                        file.append(&unwritten, !site.rig.has(Plant::AckBeforeFsync))
                    }
                    Ok(true) => {
                        site.count(Event::LogCompaction);
                        Ok(())
                    }
                    other => other.map(drop),
                };
                (file, outcome)
            };
            match self.site.log_workers.run(write).await {
                (file, Ok(())) => self.file = Some(file),
                (file, Err(fault)) if fault.kind == FaultKind::Full => {
                    self.file = Some(file);
                    self.site.count(Event::DiskFull);
                    self.queue.lock().stalled = true;
                    return Err(fault);
                }
                (_, Err(fault)) => {
                    self.site.fail(fault.clone());
                    self.queue.lock().closed = true;
                    return Err(fault);
                }
            }
        }
        let mut queue = self.queue.lock();
        queue.stalled = false;
        queue.durable = watermark;
        self.site.progress.send_replace(());
        queue.unwritten.drain(..written);
        queue.waiting.drain(..waiting).for_each(|durable| durable());
        Ok(())
    }

    fn rest(&self) -> Duration {
        let until_scrub = self.site.config.timing.scrub.saturating_sub(self.scrubbed.elapsed());
        if self.queue.lock().stalled { RETRY } else { until_scrub }
    }
}

impl RaftLogReader<Types> for Log {
    async fn try_get_log_entries<R>(&mut self, range: R) -> io::Result<Vec<EntryOf<Types>>>
    where
        R: RangeBounds<u64> + Clone + Debug + openraft::OptionalSend,
    {
        Ok(self.read(|contents| {
            let from = contents.entries.range((range.start_bound(), std::ops::Bound::Unbounded));
            let wanted = from.take_while(|(index, _)| range.contains(index));
            wanted.map(|(_, (entry, _))| entry.clone().into()).collect()
        }))
    }

    async fn limited_get_log_entries(
        &mut self,
        start: u64,
        end: u64,
    ) -> io::Result<Vec<EntryOf<Types>>> {
        Ok(self.read(|contents| {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            for (entry, len) in contents.entries.range(start..end.max(start)).map(|(_, kept)| kept)
            {
                bytes += len;
                if bytes > BATCH_BYTES && !batch.is_empty() {
                    break;
                }
                batch.push(entry.clone().into());
            }
            batch
        }))
    }

    async fn read_vote(&mut self) -> io::Result<Option<VoteOf<Types>>> {
        Ok(self.read(|contents| contents.vote.map(Into::into)))
    }
}

impl RaftLogStorage<Types> for Log {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> io::Result<LogState<Types>> {
        Ok(self.read(|contents| LogState {
            last_purged_log_id: contents.purged.map(Into::into),
            last_log_id: contents.last().map(Into::into),
        }))
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &VoteOf<Types>) -> io::Result<()> {
        self.write(Record::Vote((*vote).into())).await
    }

    async fn append<I>(&mut self, entries: I, callback: IOFlushed<Types>) -> io::Result<()>
    where
        I: IntoIterator<Item = EntryOf<Types>> + openraft::OptionalSend,
        I::IntoIter: openraft::OptionalSend,
    {
        let records = entries.into_iter().map(|entry| Record::Entry(entry.into()));
        self.submit(records, Box::new(|| callback.io_completed(Ok(()))));
        Ok(())
    }

    async fn truncate_after(&mut self, last: Option<LogIdOf<Types>>) -> io::Result<()> {
        self.write(Record::Truncate(last.map_or(0, |last| last.index + 1))).await
    }

    async fn purge(&mut self, upto: LogIdOf<Types>) -> io::Result<()> {
        self.queue.lock().contents.purge(upto.into());
        Ok(())
    }
}
