//! Open uploads. Each is a locked file `ID.update`, `ID.copy` or `ID.pin`, with
//! its objects beside it as `ID.OBJECT` until a swap moves them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use sealdex_storage::{
    File, Lock, ObjectInfo, ObjectName, OpenMode, Stamp, UploadId, limits, write_durably,
};
use sealdex_wire::{Fault, FaultKind, Purpose, StoredObject};

use super::folder::{Folder, attempt, failed};

pub(super) const PURPOSES: [(Purpose, &str); 3] =
    [(Purpose::Update, "update"), (Purpose::Copy, "copy"), (Purpose::Pin, "pin")];

/// An upload of this process.
pub(super) struct OpenUpload {
    pub purpose: Purpose,
    /// For a pin: the manifest that was current before it was opened.
    pub pinned: Option<Stamp>,
    /// Its locked file, until it is closed. Whatever works on the upload holds
    /// this for reading, so that a close waits for it.
    pub marker: RwLock<Option<Box<dyn File>>>,
    /// The locked turn file, if it has the turn.
    pub turn: Mutex<Option<Box<dyn File>>>,
    /// The objects that are durable.
    pub objects: Mutex<std::collections::BTreeSet<ObjectName>>,
}

pub(super) fn closed() -> Fault {
    Fault::new(FaultKind::UploadClosed, "the upload is closed")
}

impl Folder {
    pub fn marker(&self, id: UploadId, purpose: Purpose) -> PathBuf {
        let word =
            PURPOSES.iter().find(|(known, _)| *known == purpose).map_or("", |(_, word)| word);
        self.uploads().join(format!("{id}.{word}"))
    }

    pub fn staged(&self, id: UploadId, object: ObjectName) -> PathBuf {
        self.uploads().join(format!("{id}.{object}"))
    }

    pub fn upload(&self, id: UploadId) -> Result<Arc<OpenUpload>, Fault> {
        self.store.uploads.lock().get(&id).cloned().ok_or_else(closed)
    }

    pub fn open(&self, purpose: Purpose) -> Result<UploadId, Fault> {
        if purpose == Purpose::Pin {
            return self.try_open(purpose);
        }
        let id = self.with_room(|| self.try_open(purpose))?;
        // This may be the retry of a writer that died, and need the same room.
        self.warn_of_garbage(self.sweep_after_the_dead(id));
        Ok(id)
    }

    fn try_open(&self, purpose: Purpose) -> Result<UploadId, Fault> {
        self.prepare()?;
        let pinned = if purpose == Purpose::Pin { self.stamp()? } else { None };
        // A sweep may take a new file for a dead one, and remove it before it is locked.
        for _ in 0..16 {
            // The high bits are the day, by which an abandoned copy expires.
            let id =
                UploadId(self.day() << 44 | u64::from_le_bytes(self.store.platform.random()) >> 20);
            let marker = attempt("write", self.marker(id, purpose), |path| {
                let file = self.disk().open(path, OpenMode::Update)?;
                Ok((file.try_lock(Lock::Exclusive)? && file.state()?.names > 0).then_some(file))
            })?;
            if marker.is_some() {
                let (turn, objects) = Default::default();
                self.store.uploads.lock().insert(
                    id,
                    Arc::new(OpenUpload {
                        purpose,
                        pinned,
                        marker: RwLock::new(marker),
                        turn,
                        objects,
                    }),
                );
                return Ok(id);
            }
        }
        Err(Fault::new(
            FaultKind::Other,
            format_args!("cannot lock a file in {}", self.uploads().display()),
        ))
    }

    /// Days since 1970.
    pub fn day(&self) -> u64 {
        let now = self.store.platform.clock.now().duration_since(std::time::UNIX_EPOCH);
        now.map_or(0, |now| now.as_secs() / 86_400) & 0xf_ffff
    }

    /// Whether the upload `id` was opened before yesterday.
    pub fn is_old(&self, id: UploadId) -> bool {
        self.day().abs_diff(id.0 >> 44) > 1
    }

    pub fn put(
        &self,
        id: UploadId,
        StoredObject { name, bytes }: &StoredObject,
    ) -> Result<(), Fault> {
        let upload = self.upload(id)?;
        let marker = upload.marker.read();
        if marker.is_none() {
            return Err(closed());
        }
        if upload.purpose == Purpose::Pin || bytes.len() > limits::OBJECT_BYTES {
            return Err(Fault::new(
                FaultKind::Invalid,
                "the object is too large, or the upload is a pin",
            ));
        }
        if !upload.objects.lock().contains(name) {
            let write = |path: &Path| write_durably(self.disk(), path, bytes);
            self.with_room(|| attempt("write", self.staged(id, *name), write))?;
            upload.objects.lock().insert(*name);
        }
        Ok(())
    }

    /// Takes `object` from a copy that left it, if its bytes are right.
    pub fn reuse(&self, id: UploadId, object: ObjectInfo) -> Result<bool, Fault> {
        let upload = self.upload(id)?;
        if upload.objects.lock().contains(&object.name) {
            return Ok(true);
        }
        let names = self.list(self.uploads())?;
        for copy in names.iter().filter_map(|name| name.strip_suffix(".copy")?.parse().ok()) {
            // What cannot be read is sent again.
            let found = self.disk().read(&self.staged(copy, object.name), limits::OBJECT_BYTES);
            if let Some(bytes) = found.ok().filter(|bytes| object.matches(bytes)) {
                // The old file goes first, so that its room serves for the new one.
                if self.abandoned(copy, Purpose::Copy)?.is_some() {
                    self.remove(self.staged(copy, object.name))?;
                }
                self.put(id, &StoredObject { name: object.name, bytes: bytes.into() })?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether no process has the upload open. If so, its file stays locked while the result is held.
    pub fn abandoned(
        &self,
        id: UploadId,
        purpose: Purpose,
    ) -> Result<Option<Option<Box<dyn File>>>, Fault> {
        let path = self.marker(id, purpose);
        let locked =
            super::folder::if_there(self.disk().open(&path, OpenMode::Read)).and_then(|file| {
                match file {
                    Some(file) => Ok(file.try_lock(Lock::Shared)?.then_some(Some(file))),
                    None => Ok(Some(None)),
                }
            });
        locked.map_err(|error| failed("lock", &path, &error))
    }

    pub fn take_turn(&self, id: UploadId) -> Result<bool, Fault> {
        let upload = self.upload(id)?;
        let mut turn = upload.turn.lock();
        if turn.is_none() {
            *turn = self.try_file("turn", Lock::Exclusive)?;
        }
        Ok(turn.is_some())
    }

    /// Closes an upload, and removes its files. Returns its purpose if it was open.
    pub fn discard(&self, id: UploadId) -> Result<Option<Purpose>, Fault> {
        let Some(upload) = self.store.uploads.lock().remove(&id) else { return Ok(None) };
        let _marker = upload.marker.write().take();
        upload.turn.lock().take();
        let objects = std::mem::take(&mut *upload.objects.lock());
        objects.into_iter().try_for_each(|object| self.remove(self.staged(id, object)))?;
        self.remove(self.marker(id, upload.purpose)).map(|()| Some(upload.purpose))
    }
}
