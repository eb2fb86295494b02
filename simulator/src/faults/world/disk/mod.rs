//! A machine's drive, in memory. It keeps only what the disk seam promises: a power
//! cut loses or tears whatever was not synced. It also rots, fills and fails syncs.

mod contents;
mod mount;
mod names;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use sealdex_storage::{Disk, Lock};

use super::{Dice, Life, Trace};
use contents::Contents;
use mount::Mount;
use names::Names;

#[derive(Default)]
struct Inode {
    contents: Contents,
    named: bool,
    /// The locks on it, by the number of the open file that holds each.
    locks: BTreeMap<u64, (Life, Lock)>,
}

type SharedInode = Arc<Mutex<Inode>>;

#[derive(Default)]
struct State {
    names: Names<SharedInode>,
    /// Directories are durable once they are made, as the seam has it.
    dirs: BTreeSet<PathBuf>,
    opened: u64,
    /// How many more bytes fit, while that is limited.
    room: Option<usize>,
    /// How many syncs succeed before one fails, if one is to.
    good_syncs: Option<u32>,
}

/// A drive. Clones are the same one.
#[derive(Clone)]
pub struct Drive {
    state: Arc<Mutex<State>>,
    dice: Dice,
    trace: Trace,
}

impl Drive {
    pub fn new(dice: Dice, trace: Trace) -> Self {
        Self { state: Arc::default(), dice, trace }
    }

    /// The drive as one process sees it, for as long as it lives.
    pub fn mount(&self, life: Life) -> Arc<dyn Disk> {
        Arc::new(Mount { drive: self.clone(), life })
    }

    pub fn lose_power(&self) {
        let names = &mut self.state.lock().names;
        self.trace.count("lost_names", names.lose_power(|| self.dice.one_in(3)));
        for inode in names.visible.values() {
            let mut inode = inode.lock();
            inode.named = true;
            self.trace.count("lost_or_torn_writes", inode.contents.lose_power(&self.dice));
        }
    }

    pub fn wipe(&self) {
        let mut state = self.state.lock();
        (state.names, state.dirs) = Default::default();
    }

    /// Flips a bit in some file under `under`, and says where.
    pub fn rot(&self, under: &Path) -> Option<(PathBuf, usize)> {
        let state = self.state.lock();
        let files = state.names.visible.iter().filter(|(path, _)| path.starts_with(under));
        let (path, inode) = self.dice.any(files)?;
        Some((path.clone(), inode.lock().contents.rot(&self.dice)?))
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
        state.names.visible.keys().filter(|path| path.starts_with(dir)).cloned().collect()
    }

    /// Shows `look` the bytes that a power cut is sure to leave at `path`.
    pub fn durable<T>(&self, path: &Path, look: impl FnOnce(&[u8]) -> T) -> Option<T> {
        let state = self.state.lock();
        let inode =
            state.names.durable.get(path).filter(|_| state.names.visible.contains_key(path));
        Some(look(&inode?.lock().contents.durable))
    }
}
