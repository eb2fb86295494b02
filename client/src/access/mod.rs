//! A client's dealings with one collection in one store.
//!
//! Everything above this module reaches the store through an [`Access`]. It turns requests into
//! typed calls, and it returns no stored byte that it has not verified. The one exception is the
//! head, which only a session can check, since that takes the key and the history.
//!
//! | file | job |
//! |---|---|
//! | [`read`], [`blocks`] | Verified reads of objects and sealed files |
//! | [`memory_cache`] | The opened blocks that were used lately |
//! | [`disk_cache`] | Sealed ranges of a cluster's objects, kept for later commands |
//! | [`mirror_folder`], [`mirrored`] | The whole objects that a mirror keeps, and reading from them |
//! | [`upload`] | An open upload or pin, and the task that keeps it open |
//! | [`outbox`] | Objects on their way into an upload |
//! | [`patience`] | Waiting out an outage in the middle of a long job |

mod blocks;
mod disk_cache;
mod memory_cache;
mod mirror_folder;
mod mirrored;
mod outbox;
mod patience;
mod read;
#[cfg(test)]
pub(crate) mod scripted;
mod upload;

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use sealdex_storage::{Batch, CollectionName, Digest, Format, Head, ObjectKind, Platform};
use sealdex_storage::{Span, Version, Workers};
use sealdex_wire::{Fault, FaultKind, Request, Response};

use crate::error::{Error, ErrorKind, Result};
use crate::format::sealed_file::Object;
use crate::limits;
use crate::options::{Event, Options};
use crate::store::Store;
use disk_cache::DiskCache;
use memory_cache::MemoryCache;
pub(crate) use mirror_folder::{MirrorFolder, MirrorState, MirroredVersion, Occasion};
pub(crate) use mirrored::Source;
pub(crate) use outbox::Outbox;
use patience::Patience;
pub(crate) use upload::Upload;

/// Work on fewer bytes than this costs less than handing it to another thread.
const INLINE_BYTES: u64 = 128 << 10;
/// How often a cluster is asked for something whose answers keep failing their checks.
const CLUSTER_TRIES: u8 = 5;

/// One collection in one store.
pub(crate) struct Access {
    pub store: Store,
    pub name: CollectionName,
    pub options: Options,
    /// Where its mirror is or would be. There is no such place without a state directory.
    pub mirror: Option<MirrorFolder>,
    /// A local store has no cache on disk, since its own files are as near.
    disk_cache: Option<DiskCache>,
    memory_cache: Mutex<MemoryCache>,
    patience: Patience,
}

impl Access {
    /// Checks the collection's `name`. It does not reach the store.
    pub fn new(store: &Store, name: &str, options: Options) -> Result<Arc<Self>> {
        let mut access = Self {
            store: store.observed_by(&options),
            name: name.parse()?,
            options,
            mirror: None,
            disk_cache: None,
            memory_cache: Mutex::new(MemoryCache::new(limits::MEMORY_CACHE_BYTES)),
            patience: Patience::default(),
        };
        let platform = &store.platform;
        access.mirror = access.state_path("mirror").map(|dir| MirrorFolder::new(platform, dir));
        let cache_dir = access.state_path("cache").filter(|_| store.backend.is_remote());
        access.disk_cache = cache_dir
            .map(|dir| DiskCache::new(platform.disk.clone(), dir, limits::DISK_CACHE_BYTES));
        Ok(Arc::new(access))
    }

    pub fn platform(&self) -> &Platform {
        &self.store.platform
    }

    pub fn workers(&self) -> &Workers {
        &self.store.platform.workers
    }

    /// Runs `job`, which works through about that many `bytes`: here if it is short, and on the
    /// workers otherwise.
    pub async fn compute<T: Send + 'static>(
        &self,
        bytes: u64,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> T {
        if bytes < INLINE_BYTES { job() } else { self.workers().run(job).await }
    }

    /// Tells the observer of something that failed, and that the operation can do without.
    pub fn warn(&self, warning: impl fmt::Display) {
        self.options.report(Event::Warning(&warning.to_string()));
    }

    /// Sends `request`, and returns the store's answer unchecked.
    pub async fn call(&self, request: Request) -> Result<Response, Fault> {
        if self.options.offline {
            let message = "the store is not asked offline, and the mirror lacks what this needs";
            return Err(Fault::unavailable(message));
        }
        let backend = &*self.store.backend;
        let answer = self.patience.call(backend, &self.name, request, &self.options).await;
        answer.map_err(explain_closed_upload)
    }

    /// Sends a request whose only answer is that it is done.
    pub async fn perform(&self, request: Request) -> Result<()> {
        match self.call(request).await? {
            Response::Done => Ok(()),
            _ => Err(unexpected()),
        }
    }

    /// Sends a request that may be granted, and returns whether it was.
    pub async fn ask(&self, request: Request) -> Result<bool> {
        match self.call(request).await? {
            Response::Granted(granted) => Ok(granted),
            _ => Err(unexpected()),
        }
    }

    /// The current manifest, unverified, with the links of the versions after `since`. Returns
    /// `None` if the store has no such collection.
    pub async fn head(&self, since: Option<Version>) -> Result<Option<Head>> {
        match self.call(Request::Head { since }).await? {
            Response::Head(head) => Ok(head.map(|head| *head)),
            _ => Err(unexpected()),
        }
    }

    /// A request's `failed_checks`, for each time that it may be sent. A cluster goes through its
    /// nodes with them. A directory has only the one copy.
    pub fn tries(&self) -> Range<u8> {
        if self.store.backend.is_remote() { 0..CLUSTER_TRIES } else { 0..1 }
    }

    pub fn no_collection(&self) -> Error {
        let message = format!("there is no collection \"{}\" in {}", self.name, self.store);
        Error::new(ErrorKind::NoCollection, message)
    }

    /// This collection's entry in a `folder` of the state directory, if there is such a directory.
    /// Its name covers the store too, so that a collection and its copy do not share a history.
    pub fn state_path(&self, folder: &str) -> Option<PathBuf> {
        let dir = self.options.state_dir.as_ref()?;
        let store = self.store.backend.identity();
        let digest = Digest::of_all(&[self.name.as_str().as_bytes(), &[0], &store]);
        Some(dir.join(folder).join(hex::encode(digest.prefix::<16>())))
    }

    /// Drops the opened blocks that are in memory.
    pub fn forget_blocks(&self) {
        self.memory_cache.lock().clear();
    }

    /// Removes all that is cached on disk of any index but the `live` ones.
    pub async fn prune_cache(&self, live: Vec<Batch>) -> Result<()> {
        let Some(cache) = self.disk_cache.clone() else { return Ok(()) };
        self.workers().run(move || cache.retain(&live)).await
    }

    /// The mirror's folder, unless the options say not to read from it. The mirror may be off.
    pub fn readable_mirror(&self) -> Option<&MirrorFolder> {
        self.mirror.as_ref().filter(|_| self.options.use_mirror || self.options.offline)
    }

    /// Keeps an `object` of this device's own update, if it would otherwise soon fetch it.
    async fn keep_own(&self, object: &Object) {
        let name = object.info.name;
        let is_summary = matches!(name.kind, ObjectKind::Table | ObjectKind::Tombstones);
        let is_mirrored = |mirror: &&MirrorFolder| match name.kind {
            ObjectKind::Dictionary | ObjectKind::Table | ObjectKind::Tombstones => mirror.is_on(),
            ObjectKind::Pack => mirror.is_on() && mirror.keeps_documents(),
            ObjectKind::Part | ObjectKind::Inventory => false,
        };
        let bytes = object.bytes.clone();
        if let Some(mirror) = self.mirror.as_ref().filter(is_mirrored).cloned() {
            // If this fails, the mirror fetches the object, and reports any trouble then.
            let _ = self.workers().run(move || mirror.put(name, &bytes)).await;
        } else if let Some(cache) = self.disk_cache.clone().filter(|_| is_summary) {
            let blocks = bytes.slice(Format::HEADER_LEN..);
            let span = Span { offset: Format::HEADER_LEN as u64, len: blocks.len() as u64 };
            self.compute(span.len, move || cache.put(name, span, &blocks)).await;
        }
    }
}

/// The error for an answer that does not fit its request.
pub(crate) fn unexpected() -> Error {
    Error::damaged("an answer from the store")
}

/// Says what a closed upload means to a user, who knows nothing of uploads.
fn explain_closed_upload(fault: Fault) -> Fault {
    if fault.kind != FaultKind::UploadClosed {
        return fault;
    }
    let message = format!(
        "the store dropped what it had received, after a long silence of this device, or for a \
         compaction or another copy ({fault})"
    );
    Fault::new(fault.kind, message)
}
