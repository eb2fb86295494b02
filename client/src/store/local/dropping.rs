//! Removing a whole collection.
//!
//! The head is renamed to `dropped`, and that is the commit. The rest is then removed. A missing
//! head alone never makes objects garbage, since a sync service may have yet to deliver it. So it is
//! that file which lets a later command finish the work, if this process dies.

use std::path::PathBuf;

use sealdex_storage::UploadId;
use sealdex_wire::Fault;

use super::faults::{attempt, if_there};
use super::folder::{Folder, Locked};
use super::{head, room, sweep, uploads};

fn marker(folder: &Folder) -> PathBuf {
    folder.dir.join("dropped")
}

/// Removes the collection, and closes `upload`.
pub(super) fn drop_collection(
    folder: &Folder,
    upload: UploadId,
    lock: &Locked,
) -> Result<(), Fault> {
    folder.upload(upload)?;
    // Another process may have dropped it first.
    let rename = |path: &_| if_there(folder.disk().rename(&head::head_path(folder), path));
    attempt("write", marker(folder), rename)?;
    folder.sync_head()?;
    uploads::discard(folder, upload)?;
    remove_remains(folder, lock)?;
    room::return_reserve(folder);
    Ok(())
}

/// Whether a drop was committed, and has not been finished.
pub(super) fn is_unfinished(folder: &Folder) -> bool {
    folder.file_bytes(marker(folder)).is_ok_and(|bytes| bytes > 0)
}

/// Finishes the drop of a process that died, unless another is at work here.
pub(super) fn finish(folder: &Folder) -> Result<(), Fault> {
    let Some(lock) = folder.try_lock()? else { return Ok(()) };
    if !is_unfinished(folder) || head::stamp(folder)?.is_some() {
        return Ok(());
    }
    // The rename may not be durable, and a power cut would bring the head back.
    folder.sync_head()?;
    remove_remains(folder, &lock)
}

/// Makes way for a new collection in the place of one whose drop may be unfinished.
pub(super) fn clear_marker(folder: &Folder, _: &Locked) -> Result<(), Fault> {
    folder.remove(marker(folder))
}

fn remove_remains(folder: &Folder, lock: &Locked) -> Result<(), Fault> {
    sweep::everything(folder, lock)?;
    attempt("remove", folder.links(), |dir| folder.disk().remove_dir_all(dir))?;
    // The folder stays, with its locks. Another process may be about to use them.
    clear_marker(folder, lock)
}
