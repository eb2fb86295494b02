//! The marker file of an upload, by which other processes tell whether it is still open.
//!
//! ```text
//! uploads/ID.update, ID.copy or ID.pin    empty, and locked by the upload's process
//! ID                                      │ day of opening: 20 bits │ random: 44 bits │
//! ```
//!
//! The day is only for expiring the objects of an abandoned copy.

use std::path::PathBuf;
use std::time::UNIX_EPOCH;

use sealdex_storage::{Lock, OpenMode, UploadId};
use sealdex_wire::{Fault, Purpose};

use super::faults::{attempt, if_there};
use super::folder::Folder;
use super::open_upload::LockedFile;

pub(super) const PURPOSES: [Purpose; 3] = [Purpose::Update, Purpose::Copy, Purpose::Pin];

const DAY_BITS: u32 = 20;
const RANDOM_BITS: u32 = u64::BITS - DAY_BITS;

/// What another process finds when it looks for a marker.
pub(super) enum Marker {
    /// A process has the upload open.
    Held,
    /// No process has. If the marker exists, it is locked for as long as this is kept, so that
    /// a process which has only just made it cannot start to use it.
    Free { _lock: LockedFile },
}

/// The end of the name of a marker.
pub(super) fn extension(purpose: Purpose) -> &'static str {
    match purpose {
        Purpose::Update => "update",
        Purpose::Copy => "copy",
        Purpose::Pin => "pin",
    }
}

pub(super) fn path(folder: &Folder, id: UploadId, purpose: Purpose) -> PathBuf {
    folder.uploads().join(format!("{id}.{}", extension(purpose)))
}

/// Days since 1970.
fn today(folder: &Folder) -> u64 {
    let now = folder.root.platform.clock.now().duration_since(UNIX_EPOCH);
    now.map_or(0, |now| now.as_secs() / 86_400) % (1 << DAY_BITS)
}

/// Draws the id of a new upload.
pub(super) fn fresh_id(folder: &Folder) -> UploadId {
    let day = today(folder);
    let random = u64::from_le_bytes(folder.root.platform.random()) >> DAY_BITS;
    UploadId(day << RANDOM_BITS | random)
}

/// Whether the upload `id` was opened before yesterday.
pub(super) fn is_old(folder: &Folder, id: UploadId) -> bool {
    today(folder).abs_diff(id.0 >> RANDOM_BITS) > 1
}

/// Makes a marker and locks it. Gives `None` if a sweep got in between: until it is locked, a new
/// marker looks like a dead one, so a sweep may have locked it or removed it.
pub(super) fn create(folder: &Folder, id: UploadId, purpose: Purpose) -> Result<LockedFile, Fault> {
    attempt("write", path(folder, id, purpose), |path| {
        let file = folder.disk().open(path, OpenMode::Update)?;
        let is_ours = file.try_lock(Lock::Exclusive)? && file.state()?.names > 0;
        Ok(is_ours.then_some(file))
    })
}

/// Finds out whether any process has the upload `id` open for `purpose`.
pub(super) fn inspect(folder: &Folder, id: UploadId, purpose: Purpose) -> Result<Marker, Fault> {
    attempt("lock", path(folder, id, purpose), |path| {
        let Some(file) = if_there(folder.disk().open(path, OpenMode::Read))? else {
            return Ok(Marker::Free { _lock: None });
        };
        let is_free = file.try_lock(Lock::Shared)?;
        Ok(if is_free { Marker::Free { _lock: Some(file) } } else { Marker::Held })
    })
}
