//! What a process holds in memory for each upload that it has open.

use std::collections::BTreeSet;

use parking_lot::{Mutex, RwLock, RwLockReadGuard};
use sealdex_storage::{File, ObjectName, Stamp};
use sealdex_wire::{Fault, FaultKind, Purpose};

/// A file that is kept open only for its lock, or `None` if the lock is not held.
pub(super) type LockedFile = Option<Box<dyn File>>;

/// An upload of this process.
pub(super) struct OpenUpload {
    pub purpose: Purpose,
    /// For a pin: the manifest that was current before it was opened.
    pub pinned: Option<Stamp>,
    /// Its marker, until it is closed.
    pub marker: RwLock<LockedFile>,
    /// The file of the writer's lock, if this upload has taken that.
    pub writer_lock: Mutex<LockedFile>,
    /// The objects that it has put, each of which is durable.
    pub objects: Mutex<BTreeSet<ObjectName>>,
}

impl OpenUpload {
    pub fn new(purpose: Purpose, pinned: Option<Stamp>, marker: Box<dyn File>) -> Self {
        Self {
            purpose,
            pinned,
            marker: RwLock::new(Some(marker)),
            writer_lock: Mutex::default(),
            objects: Mutex::default(),
        }
    }

    /// Fails if the upload is closed. Otherwise a close waits until the guard is dropped, so it
    /// cannot overtake a put or a swap that is under way.
    pub fn keep_open(&self) -> Result<RwLockReadGuard<'_, LockedFile>, Fault> {
        let marker = self.marker.read();
        if marker.is_some() { Ok(marker) } else { Err(closed()) }
    }
}

/// The fault for a request about an upload that is not open.
pub(super) fn closed() -> Fault {
    Fault::new(FaultKind::UploadClosed, "the upload is closed")
}
