//! The entries under one walk's roots, in memory. A file of one document takes about 45 bytes.

use foldhash::HashSet;

use super::entry::{Entry, EntryKey, Outcome};
use crate::codec::{Cursor, put_string};
use crate::id::DocumentId;

/// A table from a file's path and state to what the file gave.
#[derive(Default)]
pub(super) struct KnownFiles {
    /// In the order of their keys, once [`sort`](Self::sort) has been called.
    files: Vec<KnownFile>,
    /// The encoded outcomes, each as a string.
    outcomes: Vec<u8>,
}

struct KnownFile {
    key: EntryKey,
    /// Where its outcome starts in `outcomes`.
    outcome: u32,
    /// Whether the walk has found the file unchanged.
    was_recalled: bool,
}

impl KnownFiles {
    pub fn extend<'a>(&mut self, entries: impl Iterator<Item = Entry<'a>>) {
        for entry in entries {
            let Ok(outcome) = u32::try_from(self.outcomes.len()) else { return };
            put_string(&mut self.outcomes, entry.outcome);
            self.files.push(KnownFile { key: entry.key(), outcome, was_recalled: false });
        }
    }

    /// Makes the table ready to be searched.
    pub fn sort(&mut self) {
        self.files.sort_unstable_by_key(|file| file.key);
    }

    /// The ids of all the files' documents.
    pub fn ids(&self) -> impl Iterator<Item = DocumentId> + Send {
        let mut outcomes = Cursor(&self.outcomes);
        std::iter::from_fn(move || outcomes.string()).flat_map(Outcome::ids_in)
    }

    /// The outcome under `key`, unless it names a `missing` document.
    pub fn recall(&mut self, key: EntryKey, missing: &HashSet<DocumentId>) -> Option<Outcome> {
        let position = self.position(key)?;
        let file = &mut self.files[position];
        let encoded = Cursor(self.outcomes.get(file.outcome as usize..)?).string()?;
        if Outcome::ids_in(encoded).any(|id| missing.contains(&id)) {
            return None;
        }
        let outcome = Outcome::decode(encoded)?;
        file.was_recalled = true;
        Some(outcome)
    }

    pub fn were_all_recalled(&self) -> bool {
        self.files.iter().all(|file| file.was_recalled)
    }

    /// Whether `key` was recalled. It says so only once, so that a file which two roots lead to
    /// keeps only one entry.
    pub fn take_recalled(&mut self, key: EntryKey) -> bool {
        let Some(position) = self.position(key) else { return false };
        std::mem::take(&mut self.files[position].was_recalled)
    }

    /// The position of the first file with `key`.
    fn position(&self, key: EntryKey) -> Option<usize> {
        let position = self.files.partition_point(|file| file.key < key);
        (self.files.get(position)?.key == key).then_some(position)
    }
}
