//! What a node knows of its objects' files. Nothing here does I/O.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sealdex_storage::{CollectionName, ObjectName};

use crate::state::ObjectKey;

/// What a node knows of a file that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// It was written or hashed since the node started, and no read has failed since.
    Sound,
    /// It waits to be hashed, and is served meanwhile.
    Unverified,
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

/// The files that a node has, is writing, and must not have.
#[derive(Default)]
pub struct FileTable {
    pub conditions: BTreeMap<ObjectKey, Condition>,
    /// The garbage that was last found. Some of it is still listed, and must not be
    /// fetched again.
    pub garbage: Arc<BTreeSet<ObjectKey>>,
    /// The keys that are being written, each with the number of its writers.
    arriving: BTreeMap<ObjectKey, usize>,
}

impl FileTable {
    /// The files of one object, the latest upload's first: that is the last to become garbage.
    pub fn files_of(&self, collection: &CollectionName, object: ObjectName) -> Vec<StoredFile> {
        let files = self.conditions.range(ObjectKey::all(collection, object)).rev();
        files.map(|(key, &condition)| StoredFile { key: key.clone(), condition }).collect()
    }

    /// Whether a listed `key` has no file that may be sound, and should have one.
    pub fn lacks(&self, key: &ObjectKey) -> bool {
        let is_unusable = matches!(self.conditions.get(key), None | Some(Condition::Damaged));
        is_unusable && !self.garbage.contains(key)
    }

    pub fn is_unverified(&self, key: &ObjectKey) -> bool {
        self.conditions.get(key) == Some(&Condition::Unverified)
    }

    /// Has a sound file hashed again.
    pub fn mark_unverified(&mut self, key: &ObjectKey) {
        if let Some(condition @ Condition::Sound) = self.conditions.get_mut(key) {
            *condition = Condition::Unverified;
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

    /// Compares the table with the keys that were `found` on the disk.
    ///
    /// Writes and removals went on while the directories were listed, so a difference proves
    /// nothing. It only leaves the file to be hashed, which settles the matter.
    pub fn take_stock(&mut self, found: BTreeSet<ObjectKey>) {
        for (key, condition) in &mut self.conditions {
            if *condition == Condition::Sound && !found.contains(key) {
                *condition = Condition::Unverified;
            }
        }
        for key in found {
            // A file that is still being written may have its name, and not yet durably.
            if !self.is_arriving(&key) {
                self.conditions.entry(key).or_insert(Condition::Unverified);
            }
        }
    }
}
