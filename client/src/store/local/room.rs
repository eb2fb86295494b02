//! Making room on a disk that is full.
//!
//! Nothing in a store changes in place, so even a deletion has to write before it
//! can free anything. A write that finds no room first has the whole store's
//! garbage removed, and then borrows the reserve: a file that only holds room. An
//! update that needed the reserve is published only if it does not make the
//! collection larger, and the reserve is then written again.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use sealdex_storage::{CollectionName, Format, Manifest, OpenMode, Space};
use sealdex_wire::{Fault, FaultKind};

use super::folder::{Folder, attempt, if_there};
use super::sweep::Copies;

/// After the header: random bytes, which no file system can compress.
const RESERVE: Format = Format::new("reserve of the store", b"rsv", 1);
const BLOCK_BYTES: u64 = 64 << 10;

/// A disk with less room than this is about to fill.
const LOW_ROOM: u64 = 256 << 20;
/// The reserve on such a disk, unless that is over a sixteenth of it.
const WORKING_RESERVE: u64 = 16 << 20;
/// A collection of this size has a reserve on any disk.
const LARGE_COLLECTION: u64 = 64 << 20;
/// That reserve holds a deletion among eight million documents.
const DELETION_RESERVE: u64 = 1 << 20;

/// The bytes of all objects but the marks, which a deletion adds to.
pub(super) fn listed_bytes(manifest: &Manifest) -> u64 {
    let indexes = manifest.public().indexes.iter();
    indexes.map(|index| index.listed_bytes).fold(0, u64::saturating_add)
}

fn wanted_reserve(space: Space, collection_bytes: u64) -> u64 {
    if space.free < LOW_ROOM {
        WORKING_RESERVE.min(space.total / 16)
    } else if collection_bytes >= LARGE_COLLECTION {
        DELETION_RESERVE
    } else {
        0
    }
}

fn is_full<T>(outcome: &Result<T, Fault>) -> bool {
    matches!(outcome, Err(fault) if fault.kind == FaultKind::Full)
}

impl Folder {
    /// Runs `write`, and again after making room if the disk is full. The caller
    /// must not hold the collection's lock.
    pub fn with_room<T>(&self, write: impl Fn() -> Result<T, Fault>) -> Result<T, Fault> {
        let outcome = write();
        if !is_full(&outcome) {
            return outcome;
        }
        {
            // A write that fails at the same moment waits here for the room.
            let _making_room = self.store.borrowed.lock();
            self.sweep_store()?;
        }
        self.with_reserve(write)
    }

    /// Runs `write`, and again in the room of the reserve if the disk is full.
    pub fn with_reserve<T>(&self, write: impl Fn() -> Result<T, Fault>) -> Result<T, Fault> {
        let outcome = write();
        if !is_full(&outcome) {
            return outcome;
        }
        let mut borrowed = self.store.borrowed.lock();
        let held = self.reserve_bytes()?;
        self.remove(self.reserve())?;
        *borrowed += held;
        drop(borrowed);
        write()
    }

    /// Removes the garbage of every collection that is not locked, with the
    /// copies that wait to be resumed.
    fn sweep_store(&self) -> Result<(), Fault> {
        let names = self.list(self.store.dir.join("collections"))?;
        for name in names.iter().filter_map(|name| CollectionName::from_file_name(name)) {
            let folder = self.sibling(&name);
            self.warn_of_garbage(folder.sweep_if_unlocked(Copies::Remove));
        }
        Ok(())
    }

    /// Refuses to let a collection grow into the room of the reserve.
    pub fn check_growth(&self, current: Option<&Manifest>, next: &Manifest) -> Result<(), Fault> {
        let grows = listed_bytes(next) > current.map_or(0, listed_bytes);
        let borrowed = *self.store.borrowed.lock();
        if !grows || borrowed == 0 || self.space()?.free >= borrowed {
            return Ok(());
        }
        let message = format!(
            "the disk of {} is full, except for the room that is kept for deleting and compacting",
            self.store.dir.display()
        );
        Err(Fault::new(FaultKind::Full, message))
    }

    /// Writes the reserve if it was borrowed, or if a collection of
    /// `collection_bytes` on this disk should have a larger one.
    pub fn restore_reserve(&self, collection_bytes: u64) {
        if let Err(fault) = self.try_restore_reserve(collection_bytes) {
            self.warn(format_args!("{fault}; no room is kept for deleting on a full disk"));
        }
    }

    fn try_restore_reserve(&self, collection_bytes: u64) -> Result<(), Fault> {
        let mut borrowed = self.store.borrowed.lock();
        let space = self.space()?;
        let wanted = wanted_reserve(space, collection_bytes);
        let returned = std::mem::take(&mut *borrowed);
        if wanted == 0 && returned == 0 {
            return Ok(());
        }
        let held = self.reserve_bytes()?;
        // Other programs keep half of the room, besides what was the store's already.
        let affordable = returned.max(space.free.saturating_add(held) / 2);
        let target = wanted.max(returned).min(affordable);
        // It is written whole, which a small gain is not worth.
        if target <= held.saturating_add(held / 4) {
            return Ok(());
        }
        attempt("write", self.reserve(), |path| match self.write_reserve(path, target) {
            // As much as fits is what was wanted.
            Err(error)
                if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) =>
            {
                Ok(())
            }
            outcome => outcome,
        })
    }

    fn write_reserve(&self, path: &Path, len: u64) -> std::io::Result<()> {
        let file = self.disk().open(path, OpenMode::Replace)?;
        let mut block = vec![0; BLOCK_BYTES as usize];
        for offset in (0..len).step_by(block.len()) {
            self.store.platform.entropy.fill(&mut block);
            if offset == 0 {
                block[..Format::HEADER_LEN].copy_from_slice(&RESERVE.header());
            }
            file.write_at(offset, &block[..BLOCK_BYTES.min(len - offset) as usize])?;
        }
        Ok(())
    }

    fn space(&self) -> Result<Space, Fault> {
        attempt("measure", self.store.dir.clone(), |dir| self.disk().space(dir))
    }

    fn reserve(&self) -> PathBuf {
        self.store.dir.join("reserve")
    }

    fn reserve_bytes(&self) -> Result<u64, Fault> {
        self.file_bytes(self.reserve())
    }

    /// The length of a file, which may not exist.
    pub fn file_bytes(&self, path: PathBuf) -> Result<u64, Fault> {
        let file = attempt("read", path, |path| {
            if_there(self.disk().open(path, OpenMode::Read).and_then(|file| file.state()))
        })?;
        Ok(file.map_or(0, |state| state.len))
    }
}
