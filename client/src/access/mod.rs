//! A client's dealings with one collection in one store.
//!
//! Everything above this module reaches the store through an [`Access`]. It turns requests into
//! typed calls, and it returns no stored byte that it has not verified. The one exception is the
//! head, which only a session can check, since that takes the key and the history.
//!
//! | file | job |
//! |---|---|
//! | [`read`], [`blocks`] | Verified reads of objects and sealed files |
//! | [`memory_cache`] | The opened blocks of tables that were used lately |
//! | [`disk_cache`] | Sealed ranges of a cluster's objects, kept for later commands |
//! | [`upload`] | An open upload or pin, and the task that keeps it open |
//! | [`outbox`] | Objects on their way into an upload |
//! | [`patience`] | Waiting out an outage in the middle of a long job |

mod blocks;
mod disk_cache;
mod memory_cache;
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
use sealdex_storage::{Batch, CollectionName, Digest, Head, Platform, Version, Workers};
use sealdex_wire::{Fault, FaultKind, Request, Response};

use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::options::{Event, Options};
use crate::store::Store;
use disk_cache::DiskCache;
use memory_cache::MemoryCache;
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
    memory_cache: Mutex<MemoryCache>,
    patience: Patience,
}

impl Access {
    /// Checks the collection's `name`. It does not reach the store.
    pub fn new(store: &Store, name: &str, options: Options) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            store: store.observed_by(&options),
            name: name.parse()?,
            options,
            memory_cache: Mutex::new(MemoryCache::new(limits::MEMORY_CACHE_BYTES)),
            patience: Patience::default(),
        }))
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
        let Some(cache) = self.disk_cache() else { return Ok(()) };
        self.workers().run(move || cache.retain(&live)).await
    }

    /// A local store has no cache on disk, since its own files are as near.
    fn disk_cache(&self) -> Option<DiskCache> {
        if !self.store.backend.is_remote() {
            return None;
        }
        let dir = self.state_path("cache")?;
        Some(DiskCache::new(self.platform().disk.clone(), dir, limits::DISK_CACHE_BYTES))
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
