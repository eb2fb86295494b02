//! What a node knows of its objects' files. Nothing here does I/O.
//!
//! A node may have millions of files, and several tasks ask about them twice a second. So whatever
//! needs attention is also kept in a set of its own, and no such question looks at every file.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use sealdex_storage::{CollectionName, ObjectName};
use sealdex_wire::cluster::ShardId;

use crate::state::ObjectKey;

/// What a node knows of a file that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// It was written or hashed since the node started, and no read has failed since.
    Sound,
    /// It waits to be hashed, and is served meanwhile.
    Unverified,
    /// The same, but it has no digest to be hashed against until a shard here is known to list it.
    Unlisted,
    /// It is not what its shard lists, or could not be read. It is not served until a sound
    /// copy replaces it, or it is hashed again and matches.
    Damaged,
}

/// A file, with its condition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredFile {
    pub key: ObjectKey,
    pub condition: Condition,
}

/// How one shard's files are.
#[derive(Default)]
pub struct ShardFiles {
    pub count: u64,
    pub unverified: BTreeSet<ObjectKey>,
    /// The keys that were listed, and were then found to have no file or a damaged one.
    pub lacking: BTreeSet<ObjectKey>,
}

/// The files that a node has, is writing, and must not have.
pub struct FileTable {
    conditions: BTreeMap<ObjectKey, Condition>,
    /// By the shard's number. Until the node knows how many there are, there is one.
    shards: Vec<ShardFiles>,
    /// The files that have come since the collector last asked.
    pub newcomers: BTreeSet<ObjectKey>,
    /// The garbage that was last found. Some of it is still listed, and must not be
    /// fetched again.
    pub garbage: Arc<BTreeSet<ObjectKey>>,
    /// The keys that are being written, each with the number of its writers.
    arriving: BTreeMap<ObjectKey, usize>,
}

impl FileTable {
    /// The table of a node that starts with the files of `found`.
    pub fn new(found: Vec<ObjectKey>, shards: u32) -> Self {
        let mut table = Self {
            conditions: found.into_iter().map(|key| (key, Condition::Unlisted)).collect(),
            shards: Vec::new(),
            newcomers: BTreeSet::new(),
            garbage: Arc::default(),
            arriving: BTreeMap::new(),
        };
        table.divide_among(shards);
        table
    }

    /// Notes that the cluster has so many `shards`. A node learns that once.
    pub fn divide_among(&mut self, shards: u32) {
        let shards = shards.max(1) as usize;
        if self.shards.len() == shards {
            return;
        }
        let earlier = std::mem::take(&mut self.shards);
        self.shards.resize_with(shards, ShardFiles::default);
        for (key, &condition) in &self.conditions {
            let shard = &mut self.shards[key.object.shard(shards as u32) as usize];
            shard.count += 1;
            if condition == Condition::Unverified {
                shard.unverified.insert(key.clone());
            }
        }
        for key in earlier.into_iter().flat_map(|shard| shard.lacking) {
            self.note_lacking(key);
        }
    }

    pub fn shards(&self) -> impl Iterator<Item = (ShardId, &ShardFiles)> {
        (0..).map(ShardId).zip(&self.shards)
    }

    pub fn shard(&self, ShardId(number): ShardId) -> Option<&ShardFiles> {
        self.shards.get(number as usize)
    }

    fn shard_of(&mut self, key: &ObjectKey) -> &mut ShardFiles {
        let number = key.object.shard(self.shards.len() as u32);
        &mut self.shards[number as usize]
    }

    // One key.

    pub fn condition(&self, key: &ObjectKey) -> Option<Condition> {
        self.conditions.get(key).copied()
    }

    /// Notes that `key` has a file in that `condition`, or with `None` that it has no file.
    pub fn set(&mut self, key: &ObjectKey, condition: Option<Condition>) {
        let before = match condition {
            Some(condition) => self.conditions.insert(key.clone(), condition),
            None => self.conditions.remove(key),
        };
        if before.is_none() && condition.is_some() {
            self.newcomers.insert(key.clone());
        }
        let shard = self.shard_of(key);
        shard.count = shard.count + u64::from(condition.is_some()) - u64::from(before.is_some());
        if condition == Some(Condition::Unverified) {
            shard.unverified.insert(key.clone());
        } else {
            shard.unverified.remove(key);
        }
        if condition.is_some_and(|condition| condition != Condition::Damaged) {
            shard.lacking.remove(key);
        }
    }

    /// Whether a listed `key` has no file that may be sound, and should have one.
    pub fn lacks(&self, key: &ObjectKey) -> bool {
        let is_unusable = matches!(self.conditions.get(key), None | Some(Condition::Damaged));
        is_unusable && !self.garbage.contains(key)
    }

    /// Keeps a listed `key` among those that are lacking, if it is.
    pub fn note_lacking(&mut self, key: ObjectKey) {
        if self.lacks(&key) {
            self.shard_of(&key).lacking.insert(key);
        }
    }

    /// Notes that a shard here lists `key`.
    pub fn note_listed(&mut self, key: ObjectKey) {
        match self.condition(&key) {
            Some(Condition::Unlisted) => self.set(&key, Some(Condition::Unverified)),
            Some(Condition::Sound | Condition::Unverified) => {}
            None | Some(Condition::Damaged) => self.note_lacking(key),
        }
    }

    /// Notes that `key` needs no file.
    pub fn forget_lacking(&mut self, key: &ObjectKey) {
        self.shard_of(key).lacking.remove(key);
    }

    pub fn waits_for_hash(&self, key: &ObjectKey) -> bool {
        matches!(self.condition(key), Some(Condition::Unverified | Condition::Unlisted))
    }

    /// Has a sound file hashed again.
    pub fn mark_unverified(&mut self, key: &ObjectKey) {
        if matches!(self.condition(key), Some(Condition::Sound | Condition::Unlisted)) {
            self.set(key, Some(Condition::Unverified));
        }
    }

    pub fn is_arriving(&self, key: &ObjectKey) -> bool {
        self.arriving.contains_key(key)
    }

    pub fn begin_write(&mut self, key: &ObjectKey) {
        *self.arriving.entry(key.clone()).or_default() += 1;
    }

    pub fn end_write(&mut self, key: &ObjectKey) {
        if let Some(writers @ 2..) = self.arriving.remove(key) {
            self.arriving.insert(key.clone(), writers - 1);
        }
    }

    // Several keys.

    /// The keys that have files, in order, from just after `last` on.
    pub fn keys_after(&self, last: Option<&ObjectKey>) -> impl Iterator<Item = &ObjectKey> {
        let start = last.map_or(Bound::Unbounded, Bound::Excluded);
        self.conditions.range((start, Bound::Unbounded)).map(|(key, _)| key)
    }

    /// The keys of `collection` that have files.
    pub fn keys_of(&self, collection: &CollectionName) -> impl Iterator<Item = &ObjectKey> {
        ObjectKey::of_collection(&self.conditions, collection)
    }

    /// The collections that have files, in order.
    pub fn collections(&self) -> Vec<CollectionName> {
        let mut collections = Vec::new();
        for key in self.conditions.keys() {
            if collections.last() != Some(&key.collection) {
                collections.push(key.collection.clone());
            }
        }
        collections
    }

    /// The files of one object, the latest upload's first: that is the last to become garbage.
    pub fn files_of(&self, collection: &CollectionName, object: ObjectName) -> Vec<StoredFile> {
        let files = self.conditions.range(ObjectKey::all(collection, object)).rev();
        files.map(|(key, &condition)| StoredFile { key: key.clone(), condition }).collect()
    }

    /// Compares the table with the keys that were `found` in the directories of `collections`.
    ///
    /// Writes and removals went on while the directories were listed, so a difference proves
    /// nothing. It only leaves the file to be hashed, which settles the matter.
    pub fn take_stock(&mut self, collections: &[CollectionName], found: BTreeSet<ObjectKey>) {
        let known = collections.iter().flat_map(|collection| self.keys_of(collection));
        let unseen: Vec<_> = known.filter(|key| !found.contains(key)).cloned().collect();
        unseen.iter().for_each(|key| self.mark_unverified(key));
        for key in found {
            // A file that is still being written may have its name, and not yet durably.
            if self.condition(&key).is_none() && !self.is_arriving(&key) {
                self.set(&key, Some(Condition::Unverified));
            }
        }
    }
}
