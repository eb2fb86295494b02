//! The life of an upload up to its swap: it is opened, objects are put in it, and it may take the
//! writer's lock. If it is not published it is closed, and its files are removed.

use std::path::Path;
use std::sync::Arc;

use futures::future::join_all;
use sealdex_storage::{Lock, ObjectInfo, UploadId, limits, write_durably};
use sealdex_wire::{Fault, FaultKind, Purpose, StoredObject};

use super::faults::attempt;
use super::folder::Folder;
use super::markers::{self, Marker};
use super::open_upload::OpenUpload;
use super::{head, room, sweep};

/// How often a marker is made anew, if sweeps keep getting in the way.
const MARKER_ATTEMPTS: usize = 16;

pub(super) fn open(folder: &Folder, purpose: Purpose) -> Result<UploadId, Fault> {
    // A pin is a reader's, so opening one removes nothing, not even to make room for itself.
    if purpose == Purpose::Pin {
        return try_open(folder, purpose);
    }
    let id = room::with_room(folder, || try_open(folder, purpose))?;
    // This may be the retry of a writer that died, and need the same room.
    sweep::warn_if_failed(folder, sweep::after_open(folder, id));
    Ok(id)
}

fn try_open(folder: &Folder, purpose: Purpose) -> Result<UploadId, Fault> {
    folder.prepare()?;
    let pinned = if purpose == Purpose::Pin { head::stamp(folder)? } else { None };
    for _ in 0..MARKER_ATTEMPTS {
        let id = markers::fresh_id(folder);
        if let Some(marker) = markers::create(folder, id, purpose)? {
            let upload = Arc::new(OpenUpload::new(purpose, pinned, marker));
            folder.root.uploads.lock().insert(id, upload);
            return Ok(id);
        }
    }
    let message = format!("cannot lock a file in {}", folder.uploads().display());
    Err(Fault::new(FaultKind::Other, message))
}

/// Puts all of `objects` at once, so that their syncs overlap and a journal commits them together.
pub(super) async fn put_all(
    folder: &Folder,
    id: UploadId,
    objects: Vec<StoredObject>,
) -> Result<(), Fault> {
    let puts: Vec<_> = objects
        .into_iter()
        .map(|object| folder.on_worker(move |folder| put(folder, id, &object)))
        .collect();
    join_all(puts).await.into_iter().collect()
}

/// Stores `object` durably beside the upload's marker. Putting it again changes nothing.
fn put(folder: &Folder, id: UploadId, object: &StoredObject) -> Result<(), Fault> {
    let upload = folder.upload(id)?;
    let _open = upload.keep_open()?;
    if upload.purpose == Purpose::Pin || object.bytes.len() > limits::OBJECT_BYTES {
        let message = "the object is too large, or the upload is a pin";
        return Err(Fault::new(FaultKind::Invalid, message));
    }
    if upload.objects.lock().contains(&object.name) {
        return Ok(());
    }
    let write = |path: &Path| write_durably(folder.disk(), path, &object.bytes);
    room::with_room(folder, || attempt("write", folder.staged(id, object.name), write))?;
    upload.objects.lock().insert(object.name);
    Ok(())
}

/// Takes `object` from an earlier copy that left it, if its bytes are right. Returns whether the
/// upload `id` has the object.
pub(super) fn reuse(folder: &Folder, id: UploadId, object: ObjectInfo) -> Result<bool, Fault> {
    let upload = folder.upload(id)?;
    if upload.objects.lock().contains(&object.name) {
        return Ok(true);
    }
    let names = folder.list(folder.uploads())?;
    let copies = names.iter().filter_map(|name| name.strip_suffix(".copy")?.parse().ok());
    for copy in copies {
        // What cannot be read is sent again.
        let found = folder.disk().read(&folder.staged(copy, object.name), limits::OBJECT_BYTES);
        let Some(bytes) = found.ok().filter(|bytes| object.matches(bytes)) else { continue };
        // The old file goes first, so that its room serves for the new one.
        let is_abandoned =
            matches!(markers::inspect(folder, copy, Purpose::Copy)?, Marker::Free { .. });
        if is_abandoned {
            folder.remove(folder.staged(copy, object.name))?;
        }
        put(folder, id, &StoredObject { name: object.name, bytes: bytes.into() })?;
        return Ok(true);
    }
    Ok(false)
}

/// Tries for the writer's lock without waiting, and returns whether the upload `id` has it.
pub(super) fn take_writer_lock(folder: &Folder, id: UploadId) -> Result<bool, Fault> {
    let upload = folder.upload(id)?;
    let mut writer_lock = upload.writer_lock.lock();
    if writer_lock.is_none() {
        *writer_lock = folder.try_writer_lock(Lock::Exclusive)?;
    }
    Ok(writer_lock.is_some())
}

/// Aborts the upload `id`, if it is still open.
pub(super) fn close(folder: &Folder, id: UploadId) -> Result<(), Fault> {
    let Some(upload) = discard(folder, id)? else { return Ok(()) };
    if upload.purpose == Purpose::Pin {
        sweep::warn_if_failed(folder, sweep::after_pin(folder, upload.pinned));
        return Ok(());
    }
    // The client reads the outcome of a failed swap next, so that has to be final.
    folder.sync_head()?;
    room::return_reserve(folder);
    Ok(())
}

/// Gives up an upload's locks, and removes its files. Returns it if it was open.
pub(super) fn discard(folder: &Folder, id: UploadId) -> Result<Option<Arc<OpenUpload>>, Fault> {
    let Some(upload) = folder.root.uploads.lock().remove(&id) else { return Ok(None) };
    // This waits for any put or swap that is under way. The marker stays locked until its
    // files are gone, or a sweep would take them for those of a process that died.
    let _marker = upload.marker.write().take();
    *upload.writer_lock.lock() = None;
    let objects = std::mem::take(&mut *upload.objects.lock());
    for object in objects {
        folder.remove(folder.staged(id, object))?;
    }
    folder.remove(markers::path(folder, id, upload.purpose))?;
    Ok(Some(upload))
}
