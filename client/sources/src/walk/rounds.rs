//! Looking again at what a walk has read, for mail that moved meanwhile.
//!
//! A mail program moves a message from `new` to `cur`, renames it when a flag changes, and files it
//! in other folders. One pass misses a message that moves to where the walk has been, and a sync
//! would take that for a deletion. So the walk goes round its folders again, and reads what is new
//! in those that changed, until a round finds that none has.

use std::collections::VecDeque;
use std::fs::{self, Metadata};
use std::hash::BuildHasher;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use foldhash::HashSet;
use foldhash::quality::RandomState;
use sealdex_extract::Name;
use sealdex_extract::skipped::is_missing;

use super::listing::{Entry, Stamp};

/// Folders in use may never stop changing. To be missed, a message would then have to slip past
/// the listings of this many rounds in a row, in which every file that was listed could be opened.
const CALM_ROUNDS: u32 = 8;
/// After this many rounds, the walk gives up on files that move faster than it can open them.
const MAX_ROUNDS: u32 = 256;

/// A folder or a mailbox that has been read.
#[derive(Clone)]
pub(super) struct Visit {
    pub path: PathBuf,
    /// Its state from before it was read.
    pub stamp: Stamp,
    /// The number of the root that it was reached from.
    pub root: usize,
    pub kind: VisitKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum VisitKind {
    RootFolder,
    Folder,
    /// A file of many messages, such as an mbox.
    Mailbox,
}

/// What a second look finds.
pub(super) enum Finding {
    /// It has to be read again.
    Changed(Visit, Metadata),
    /// It may still hold what was not read.
    Unreachable(Visit, io::Error),
}

/// Hashes of an entry: of its path and, for a message in a Maildir, of what a rename keeps.
#[derive(Clone, Copy, Default)]
pub(super) struct EntryKeys {
    pub path: u64,
    pub message: Option<u64>,
}

/// What is to be looked at again, and what has been read already.
#[derive(Clone, Default)]
pub(super) struct Rounds {
    /// What the current round has yet to look at.
    due: VecDeque<Visit>,
    /// What the next round will look at.
    visited: Vec<Visit>,
    /// The keys of the entries that have been dealt with.
    done: HashSet<u64>,
    hasher: RandomState,
    /// How many rounds have ended, the first pass included.
    finished: u32,
    /// How many of the latest rounds were *calm*: they could open every file that they listed.
    calm_in_a_row: u32,
    /// Whether the current round has found something changed.
    found_change: bool,
    /// Whether the current round has listed a file that was then gone.
    lost_file: bool,
}

impl Rounds {
    /// Has the next round look at `visit`.
    pub(super) fn watch(&mut self, visit: Visit) {
        self.visited.push(visit);
    }

    /// Whether the first pass is over.
    pub(super) fn have_begun(&self) -> bool {
        self.finished > 0
    }

    pub(super) fn keys(&self, name: &Name, entry: &Entry, is_message: bool) -> EntryKeys {
        // A rename keeps the inode, and the unique part of the name before the flags.
        // Flags follow a colon, or where a colon is not allowed, one of these other signs.
        let unique = entry.name.as_bytes().split(|byte| b":;!".contains(byte)).next();
        let message = is_message.then(|| self.hasher.hash_one((entry.inode, unique)));
        EntryKeys { path: self.hasher.hash_one(name), message }
    }

    pub(super) fn is_done(&self, keys: EntryKeys) -> bool {
        self.done.contains(&keys.path) || keys.message.is_some_and(|key| self.done.contains(&key))
    }

    pub(super) fn note_done(&mut self, keys: EntryKeys) {
        self.done.insert(keys.path);
        self.done.extend(keys.message);
    }

    /// Notes that an entry was gone when the walk reached it, so that it is read wherever it turns
    /// up.
    pub(super) fn note_lost(&mut self, keys: EntryKeys) {
        self.lost_file = true;
        self.done.remove(&keys.path);
        if let Some(key) = keys.message {
            self.done.remove(&key);
        }
    }

    /// The next thing that is not as it was read, or `None` when the rounds are over.
    pub(super) fn next_finding(&mut self) -> Option<Finding> {
        loop {
            match self.due.pop_front() {
                Some(visit) => {
                    if let Some(finding) = self.look_again(visit) {
                        self.found_change = true;
                        return Some(finding);
                    }
                }
                None if self.start_round() => {}
                None => return None,
            }
        }
    }

    /// Whether the rounds ended while files were still getting away.
    pub(super) fn gave_up(&self) -> bool {
        self.finished >= MAX_ROUNDS && self.calm_in_a_row < CALM_ROUNDS
    }

    /// Ends a round, and starts another if one is needed.
    fn start_round(&mut self) -> bool {
        let is_first_pass = !self.have_begun();
        let lost_file = std::mem::take(&mut self.lost_file);
        let found_change = std::mem::take(&mut self.found_change);
        self.finished += 1;
        if lost_file {
            self.calm_in_a_row = 0;
        } else if found_change || is_first_pass {
            self.calm_in_a_row += 1;
        } else {
            // Nothing has changed since it was read, so no further round is needed.
            self.calm_in_a_row = CALM_ROUNDS;
        }
        if self.calm_in_a_row >= CALM_ROUNDS || self.finished >= MAX_ROUNDS {
            return false;
        }
        self.due = std::mem::take(&mut self.visited).into();
        true
    }

    /// Says what is wrong with `visit`, or else keeps it for the next round.
    fn look_again(&mut self, visit: Visit) -> Option<Finding> {
        let now = match fs::metadata(&visit.path) {
            Ok(now) => now,
            Err(error) => {
                // If it was renamed, its new parent has changed too. But a root that is gone, or a
                // link that is broken, may be a disk that was taken away.
                let has_moved = is_missing(&error)
                    && visit.kind != VisitKind::RootFolder
                    && !visit.path.is_symlink();
                return (!has_moved).then_some(Finding::Unreachable(visit, error));
            }
        };
        if now.is_dir() && now.dev() != visit.stamp.identity.device {
            let error = io::Error::other("its disk was mounted or unmounted while it was read");
            return Some(Finding::Unreachable(visit, error));
        }
        // In doubt, a folder is listed again, which is cheap, and a mailbox is not read again.
        let has_changed = match visit.kind {
            VisitKind::Mailbox => now.is_file() && visit.stamp.is_surely_changed(&now),
            VisitKind::Folder | VisitKind::RootFolder => !visit.stamp.is_surely_unchanged(&now),
        };
        if has_changed {
            return Some(Finding::Changed(visit, now));
        }
        self.visited.push(visit);
        None
    }
}
