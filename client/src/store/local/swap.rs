//! Publishing an upload: the compare-and-swap of the manifest.
//!
//! The upload's objects move into place and are made durable, and then the head is replaced. That
//! last rename is the commit. A crash before it leaves only garbage.

use std::path::Path;

use sealdex_storage::{Head, Lock, Manifest};
use sealdex_wire::{Fault, FaultKind, Purpose, Swap, SwapOutcome};

use super::faults::attempt;
use super::folder::{Folder, Locked};
use super::open_upload::OpenUpload;
use super::sweep::{self, Copies};
use super::{dropping, head, room, uploads};

pub(super) fn swap(folder: &Folder, swap: &Swap, lock: &Locked) -> Result<SwapOutcome, Fault> {
    let upload = folder.upload(swap.upload)?;
    let open = upload.keep_open()?;

    // An upload without the writer's lock may swap only while nobody has that. A shared lock on
    // its file shows that nobody has, and keeps it so until this swap is over.
    let has_writer_lock = upload.writer_lock.lock().is_some();
    let shared_lock = if has_writer_lock { None } else { folder.try_writer_lock(Lock::Shared)? };
    if !has_writer_lock && shared_lock.is_none() {
        return Ok(SwapOutcome::Locked);
    }

    let current = head::read(folder)?;
    let manifest = current.as_ref().map(|head| &head.manifest);
    if manifest.map(Manifest::stamp) != swap.expected {
        return Ok(SwapOutcome::Lost);
    }
    check_request(swap, &upload, manifest)?;
    room::check_growth(folder, manifest, &swap.head.manifest)?;

    let committed = commit(folder, swap, &upload, current.as_ref(), lock);
    // Discarding the upload, below, would wait for this guard.
    drop(open);
    if let Err(fault) = committed {
        // If the head is in place after all, closing the upload makes it durable.
        sweep::warn_if_failed(folder, sweep::all(folder, Copies::Keep, lock));
        return Err(fault);
    }

    // The update stands, so nothing from here on may fail it. A later sweep removes what is left.
    sweep::warn_if_failed(folder, sweep::after_swap(folder, swap, upload.purpose, lock));
    sweep::warn_if_failed(folder, uploads::discard(folder, swap.upload).map(drop));
    room::restore_reserve(folder, room::listed_bytes(&swap.head.manifest));
    Ok(SwapOutcome::Done)
}

/// Refuses a swap that no correct client would ask for.
fn check_request(
    swap: &Swap,
    upload: &OpenUpload,
    current: Option<&Manifest>,
) -> Result<(), Fault> {
    let may_write = upload.purpose != Purpose::Pin;
    let has_all_objects = swap.added.iter().all(|name| upload.objects.lock().contains(name));
    if may_write && has_all_objects && swap.head.may_replace(current) {
        return Ok(());
    }
    Err(Fault::new(FaultKind::Invalid, "the swap does not follow from the manifest and the upload"))
}

/// Moves the new objects into place, and replaces the head.
fn commit(
    folder: &Folder,
    swap: &Swap,
    upload: &OpenUpload,
    current: Option<&Head>,
    lock: &Locked,
) -> Result<(), Fault> {
    if current.is_none() {
        dropping::clear_marker(folder, lock)?;
    }
    for name in &swap.added {
        let rename = |path: &Path| folder.disk().rename(&folder.staged(swap.upload, *name), path);
        room::with_reserve(folder, || attempt("write", folder.object(*name), rename))?;
        upload.objects.lock().remove(name);
    }
    // The objects must be durable under their new names before a head refers to them.
    folder.sync_dir(folder.objects())?;
    room::with_reserve(folder, || head::replace(folder, current.cloned(), &swap.head, lock))
}
