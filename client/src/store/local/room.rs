//! Making room on a disk that is full.
//!
//! Nothing in a store changes in place, so even a deletion has to write before it
//! can free anything. A write that finds no room first has the whole store's
//! garbage removed, and then borrows the reserve: a file that only holds room. An
//! update that needed the reserve is published only if it does not make the
//! collection larger, and the reserve is then written again.
//!
//! ```text
//! reserve  │ header │ random bytes, which no file system can compress │
//! ```

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use sealdex_storage::{CollectionName, Format, Manifest, OpenMode, Space};
use sealdex_wire::{Fault, FaultKind};

use super::faults::attempt;
use super::folder::Folder;
use super::sweep::{self, Copies};

const RESERVE: Format = Format::new("reserve of the store", b"rsv", 1);
/// How much of the reserve is written at a time.
const WRITE_BYTES: u64 = 64 << 10;

/// A disk with less room than this is about to fill.
const LOW_ROOM: u64 = 256 << 20;
/// The reserve on such a disk, unless that is over a sixteenth of it.
const WORKING_RESERVE: u64 = 16 << 20;
/// A collection of this size has a reserve on any disk.
const LARGE_COLLECTION: u64 = 64 << 20;
/// That reserve holds the tombstones and the trash for deleting some thousands of documents.
const DELETION_RESERVE: u64 = 1 << 20;

/// The bytes of all objects but the tombstones and the inventories.
pub(super) fn listed_bytes(manifest: &Manifest) -> u64 {
    let indexes = manifest.public().indexes.iter();
    indexes.map(|index| index.listed_bytes).fold(0, u64::saturating_add)
}

/// Whether `next` is larger than `current` by more than a deletion. That adds to the trash and to
/// the tombstones, and writes no index.
fn grows(current: Option<&Manifest>, next: &Manifest) -> bool {
    let writes_an_index = next.public().has_new_index(current.map(Manifest::public));
    writes_an_index && listed_bytes(next) > current.map_or(0, listed_bytes)
}

/// How large the reserve should be, on a disk with this `space` and a collection of this size.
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

/// Runs `write`, and again after making room if the disk is full. The caller
/// must not hold the collection's lock.
pub(super) fn with_room<T>(
    folder: &Folder,
    write: impl Fn() -> Result<T, Fault>,
) -> Result<T, Fault> {
    let outcome = write();
    if !is_full(&outcome) {
        return outcome;
    }
    {
        // A write that fails at the same moment waits here for the room.
        let _making_room = folder.root.borrowed.lock();
        sweep_store(folder)?;
    }
    with_reserve(folder, write)
}

/// Runs `write`, and again in the room of the reserve if the disk is full.
pub(super) fn with_reserve<T>(
    folder: &Folder,
    write: impl Fn() -> Result<T, Fault>,
) -> Result<T, Fault> {
    let outcome = write();
    if !is_full(&outcome) {
        return outcome;
    }
    let mut borrowed = folder.root.borrowed.lock();
    let held = reserve_bytes(folder)?;
    folder.remove(reserve_path(folder))?;
    *borrowed += held;
    drop(borrowed);
    write()
}

/// Removes the garbage of every collection that is not locked, with the
/// copies that wait to be resumed.
fn sweep_store(folder: &Folder) -> Result<(), Fault> {
    let names = folder.list(folder.root.dir.join("collections"))?;
    for name in names.iter().filter_map(|name| CollectionName::from_file_name(name)) {
        let swept = sweep::all_if_unlocked(&folder.sibling(&name), Copies::Remove);
        sweep::warn_if_failed(folder, swept);
    }
    Ok(())
}

/// Refuses to let a collection grow into the room of the reserve.
pub(super) fn check_growth(
    folder: &Folder,
    current: Option<&Manifest>,
    next: &Manifest,
) -> Result<(), Fault> {
    let borrowed = *folder.root.borrowed.lock();
    let fits_beside_the_reserve = || space(folder).map(|space| space.free >= borrowed);
    if !grows(current, next) || borrowed == 0 || fits_beside_the_reserve()? {
        return Ok(());
    }
    let message = format!(
        "the disk of {} is full, except for the room that is kept for deleting and compacting",
        folder.root.dir.display()
    );
    Err(Fault::new(FaultKind::Full, message))
}

/// Writes the reserve again, if this process has borrowed it.
pub(super) fn return_reserve(folder: &Folder) {
    let is_borrowed = *folder.root.borrowed.lock() > 0;
    if is_borrowed {
        restore_reserve(folder, 0);
    }
}

/// Writes the reserve if it was borrowed, or if a collection of
/// `collection_bytes` on this disk should have a larger one.
pub(super) fn restore_reserve(folder: &Folder, collection_bytes: u64) {
    if let Err(fault) = try_restore_reserve(folder, collection_bytes) {
        folder.warn(format_args!("{fault}; no room is kept for deleting on a full disk"));
    }
}

fn try_restore_reserve(folder: &Folder, collection_bytes: u64) -> Result<(), Fault> {
    let mut borrowed = folder.root.borrowed.lock();
    let space = space(folder)?;
    let wanted = wanted_reserve(space, collection_bytes);
    let returned = std::mem::take(&mut *borrowed);
    if wanted == 0 && returned == 0 {
        return Ok(());
    }
    let held = reserve_bytes(folder)?;
    // Other programs keep half of the room, besides what was the store's already.
    let affordable = returned.max(space.free.saturating_add(held) / 2);
    let target = wanted.max(returned).min(affordable);
    // It is written whole, which a small gain is not worth.
    if target <= held.saturating_add(held / 4) {
        return Ok(());
    }
    attempt("write", reserve_path(folder), |path| match write_reserve(folder, path, target) {
        // If the disk fills first, the reserve is as much as did fit.
        Err(error) if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => {
            Ok(())
        }
        outcome => outcome,
    })
}

fn write_reserve(folder: &Folder, path: &Path, len: u64) -> std::io::Result<()> {
    let file = folder.disk().open(path, OpenMode::Replace)?;
    let mut bytes = vec![0; WRITE_BYTES as usize];
    for offset in (0..len).step_by(bytes.len()) {
        folder.root.platform.entropy.fill(&mut bytes);
        if offset == 0 {
            bytes[..Format::HEADER_LEN].copy_from_slice(&RESERVE.header());
        }
        file.write_at(offset, &bytes[..WRITE_BYTES.min(len - offset) as usize])?;
    }
    Ok(())
}

fn space(folder: &Folder) -> Result<Space, Fault> {
    attempt("measure", folder.root.dir.clone(), |dir| folder.disk().space(dir))
}

fn reserve_path(folder: &Folder) -> PathBuf {
    folder.root.dir.join("reserve")
}

fn reserve_bytes(folder: &Folder) -> Result<u64, Fault> {
    folder.file_bytes(reserve_path(folder))
}
