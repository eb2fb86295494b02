//! A drive's files, and the faults that can strike them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use sealdex_storage::Lock;

use super::contents::Contents;
use super::names::Names;
use crate::faults::world::dice::Dice;
use crate::faults::world::process::Life;
use crate::faults::world::trace::Trace;

/// A lock on a file. It lapses when its holder dies.
pub(super) struct HeldLock {
    pub holder: Life,
    pub kind: Lock,
}

#[derive(Default)]
pub(super) struct Inode {
    pub contents: Contents,
    /// Whether some path leads to it.
    pub named: bool,
    /// The locks on it, by the number of the open file that holds each.
    pub locks: BTreeMap<u64, HeldLock>,
}

pub(super) type SharedInode = Arc<Mutex<Inode>>;

#[derive(Default)]
pub(super) struct State {
    pub names: Names<SharedInode>,
    /// Directories are durable once they are made, as `Disk` promises.
    pub dirs: BTreeSet<PathBuf>,
    /// How many times a file was opened. It numbers the open files.
    pub opened: u64,
    /// How many more bytes fit, while that is limited.
    pub room: Option<usize>,
    /// How many syncs succeed before one fails, if one is to.
    pub good_syncs: Option<u32>,
}

/// The first byte that has rotted.
pub struct Rotten {
    path: PathBuf,
    offset: usize,
}

impl fmt::Display for Rotten {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "byte {} of {} rots", self.offset, self.path.display())
    }
}

/// A drive. Clones are the same one.
#[derive(Clone)]
pub struct Drive {
    pub(super) state: Arc<Mutex<State>>,
    pub(super) dice: Dice,
    pub(super) trace: Trace,
}

impl Drive {
    pub fn new(dice: Dice, trace: Trace) -> Self {
        Self { state: Arc::default(), dice, trace }
    }

    /// Keeps, loses or tears each change that was not synced.
    pub fn lose_power(&self) {
        let names = &mut self.state.lock().names;
        let lost = names.lose_power(|| self.dice.one_in(3));
        self.trace.count("lost_names", lost);
        for inode in names.visible.values() {
            let mut inode = inode.lock();
            // The file may be back because its removal was lost.
            inode.named = true;
            let harmed = inode.contents.lose_power(&self.dice);
            self.trace.count("lost_or_torn_writes", harmed);
        }
    }

    /// Puts a durable file on the drive, as if an earlier run had left it.
    pub fn preload(&self, path: &Path, bytes: &[u8]) {
        let state = &mut *self.state.lock();
        state.dirs.extend(path.ancestors().skip(1).map(Path::to_owned));
        let inode = Inode { contents: Contents::durable(bytes), named: true, ..Inode::default() };
        let inode = Arc::new(Mutex::new(inode));
        state.names.visible.insert(path.to_owned(), inode.clone());
        state.names.durable.insert(path.to_owned(), inode);
    }

    pub fn wipe(&self) {
        let mut state = self.state.lock();
        state.names = Names::default();
        state.dirs.clear();
    }

    /// Flips a bit in some file under `under`, and says where.
    pub fn rot(&self, under: &Path) -> Option<Rotten> {
        let state = self.state.lock();
        let files = state.names.visible.iter().filter(|(path, _)| path.starts_with(under));
        let (path, inode) = self.dice.any(files)?;
        let offset = inode.lock().contents.rot(&self.dice)?;
        Some(Rotten { path: path.clone(), offset })
    }

    /// Zeros the end of each log in `dir`, and says where.
    pub fn rot_log_ends(&self, dir: &Path) -> Vec<Rotten> {
        let state = self.state.lock();
        let logs = state.names.visible.iter().filter(|(path, _)| path.starts_with(dir));
        logs.filter_map(|(path, inode)| {
            let offset = inode.lock().contents.rot_end()?;
            Some(Rotten { path: path.clone(), offset })
        })
        .collect()
    }

    pub fn set_room(&self, room: Option<usize>) {
        self.state.lock().room = room;
    }

    pub fn set_good_syncs(&self, good_syncs: Option<u32>) {
        self.state.lock().good_syncs = good_syncs;
    }

    /// The files under `dir`, at any depth.
    pub fn files(&self, dir: &Path) -> Vec<PathBuf> {
        let state = self.state.lock();
        state.names.under(dir).cloned().collect()
    }

    /// Shows `look` the bytes that a power cut is sure to leave at `path`.
    pub fn durable<T>(&self, path: &Path, look: impl FnOnce(&[u8]) -> T) -> Option<T> {
        let state = self.state.lock();
        // A removal that is not synced may outlast a power cut all the same.
        if !state.names.visible.contains_key(path) {
            return None;
        }
        let inode = state.names.durable.get(path)?;
        Some(look(&inode.lock().contents.durable))
    }
}
