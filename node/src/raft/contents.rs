//! What a log holds, in memory: a vote, a snapshot, and entries. Nothing here does I/O.

use std::collections::BTreeMap;
use std::ops::Bound;

use bytes::Bytes;
use serde::Serialize;

use super::file::encode;
use super::records::{Ballot, Entry, EntryId, Record, Snapshot};
use super::watermark::Watermark;

/// About how much memory an entry takes for each byte of its record.
const MEMORY_PER_ENTRY_BYTE: usize = 3;

/// What a log of commands `C` holds.
pub struct Contents<C> {
    pub(super) vote: Option<Ballot>,
    pub(super) snapshot: Option<Snapshot>,
    /// The last entry that was dropped from memory. Openraft keeps some entries that the
    /// snapshot covers, for followers that are only a little behind.
    pub(super) purged: Option<EntryId>,
    entries: BTreeMap<u64, KeptEntry<C>>,
    /// The length of the entries that were added since the snapshot was.
    bytes_since_snapshot: usize,
}

/// An entry in memory.
pub(super) struct KeptEntry<C> {
    pub entry: Entry<C>,
    /// The length of its record, by which entries are gathered into messages.
    pub encoded_len: usize,
}

impl<C> Default for Contents<C> {
    fn default() -> Self {
        Self {
            vote: None,
            snapshot: None,
            purged: None,
            entries: BTreeMap::new(),
            bytes_since_snapshot: 0,
        }
    }
}

impl<C: Clone + Serialize> Contents<C> {
    /// What `records` leave.
    pub fn replay(records: Vec<Record<C>>) -> Self {
        let mut contents = Self::default();
        for record in records {
            let is_entry = matches!(record, Record::Entry(_));
            let encoded_len = if is_entry { encode(&record).len() } else { 0 };
            contents.apply(record, encoded_len);
        }
        if let Some(last) = contents.snapshot_last() {
            contents.purge(last);
        }
        contents
    }

    pub(super) fn apply(&mut self, record: Record<C>, encoded_len: usize) {
        match record {
            Record::Vote(vote) => self.vote = Some(vote),
            Record::Entry(entry) => {
                self.bytes_since_snapshot += encoded_len;
                self.entries.insert(entry.id.index, KeptEntry { entry, encoded_len });
            }
            Record::Truncate(from) => drop(self.entries.split_off(&from)),
            Record::Snapshot(snapshot) => self.keep_snapshot(snapshot),
        }
    }

    pub(super) fn keep_snapshot(&mut self, snapshot: Snapshot) {
        // A leader's snapshot may have overtaken one that this replica was still building.
        if snapshot.applied.last < self.snapshot_last() {
            return;
        }
        // An entry that comes after the snapshot's last, and is of an earlier term, is
        // from a history that the group has abandoned.
        let last = snapshot.applied.last.unwrap_or_default();
        self.entries.retain(|&index, kept| index <= last.index || kept.entry.id > last);
        self.snapshot = Some(snapshot);
        self.bytes_since_snapshot = 0;
    }

    /// Whether the entries since the snapshot take more memory than it does.
    pub(super) fn outweighs_snapshot(&self) -> bool {
        let snapshot_bytes = self.snapshot.as_ref().map_or(0, |snapshot| snapshot.state.len());
        self.bytes_since_snapshot * MEMORY_PER_ENTRY_BYTE >= snapshot_bytes
    }

    fn snapshot_last(&self) -> Option<EntryId> {
        self.snapshot.as_ref()?.applied.last
    }

    /// Drops the entries up to `last`, and that one.
    pub(super) fn purge(&mut self, last: EntryId) {
        self.entries = self.entries.split_off(&(last.index + 1));
        self.purged = self.purged.max(Some(last));
    }

    /// Whether the snapshot covers every purged entry. Only then do
    /// [`records`](Self::records) stand for the whole log.
    pub(super) fn is_complete(&self) -> bool {
        self.purged <= self.snapshot_last()
    }

    /// The last entry, even if it was purged.
    pub fn last(&self) -> Option<EntryId> {
        self.entries.values().next_back().map(|kept| kept.entry.id).or(self.purged)
    }

    /// Its vote and its last entry.
    pub fn watermark(&self) -> Watermark {
        Watermark::new(self.vote, self.last())
    }

    /// The entries from the index `start` on.
    pub(super) fn entries_from(&self, start: Bound<u64>) -> impl Iterator<Item = &KeptEntry<C>> {
        self.entries.range((start, Bound::Unbounded)).map(|(_, kept)| kept)
    }

    /// The entries that the snapshot does not cover.
    pub(super) fn tail(&self) -> impl Iterator<Item = &Entry<C>> {
        let start = self.snapshot_last().map_or(0, |last| last.index + 1);
        self.entries_from(Bound::Included(start)).map(|kept| &kept.entry)
    }

    /// The fewest records that leave these contents.
    pub(super) fn records(&self) -> Vec<Record<C>> {
        // A file needs at least one record, and truncating nothing is harmless.
        let first = self.snapshot.clone().map_or(Record::Truncate(0), Record::Snapshot);
        let mut records = vec![first];
        records.extend(self.vote.map(Record::Vote));
        records.extend(self.tail().cloned().map(Record::Entry));
        records
    }

    /// Those records, as a new file takes them.
    pub fn encode(&self) -> Vec<Bytes> {
        self.records().iter().map(encode).collect()
    }
}
