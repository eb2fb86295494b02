//! A client's dealings with one collection in one store: typed requests, reads
//! that are verified before they are returned, and uploads.

mod disk_cache;
mod memory_cache;
mod outbox;
mod patience;
mod read;
mod upload;

use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use sealdex_storage::{CollectionName, Digest, Head, Inventory, ObjectInfo, ObjectName};
use sealdex_storage::{Platform, Span, Version, Workers};
use sealdex_wire::{Fault, FaultKind, Request, Response};

use crate::{Error, ErrorKind, Event, Options, Result, Store};
use memory_cache::MemoryCache;
pub(crate) use outbox::Outbox;
use patience::LongJobs;
pub(crate) use upload::Upload;

/// Work on fewer bytes than this costs less than handing it to another thread.
const INLINE_BYTES: u64 = 128 << 10;

/// One collection in one store.
pub(crate) struct Access {
    pub store: Store,
    pub name: CollectionName,
    pub options: Options,
    blocks: Mutex<MemoryCache>,
    long_jobs: LongJobs,
}

/// The error for an answer of the wrong kind.
pub(crate) fn unexpected() -> Error {
    Error::damaged("an answer from the store")
}

/// Says what a closed upload means to a user, who knows nothing of uploads.
fn explain(fault: Fault) -> Fault {
    if fault.kind != FaultKind::UploadClosed {
        return fault;
    }
    let message = format!(
        "the store dropped what it had received, after a long silence of this device, or for a \
         compaction or another copy ({fault})"
    );
    Fault::new(fault.kind, message)
}

fn damaged_object(object: ObjectName) -> Error {
    Error::damaged(format_args!("the object {object}"))
}

impl Access {
    pub fn new(store: &Store, name: &str, options: Options) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            store: store.observed_by(&options),
            name: name.parse()?,
            options,
            blocks: Mutex::default(),
            long_jobs: LongJobs::default(),
        }))
    }

    pub fn platform(&self) -> &Platform {
        &self.store.platform
    }

    pub fn workers(&self) -> &Workers {
        &self.store.platform.workers
    }

    /// Runs `job`, which works through about that many `bytes`.
    pub async fn compute<T: Send + 'static>(
        &self,
        bytes: u64,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> T {
        if bytes < INLINE_BYTES { job() } else { self.workers().run(job).await }
    }

    /// This collection's own entry in a folder of the state directory.
    pub fn state_path(&self, folder: &str) -> Option<PathBuf> {
        let dir = self.options.state_dir.as_ref()?;
        let name =
            Digest::of_all(&[self.name.as_str().as_bytes(), &[0], &self.store.backend.identity()]);
        Some(dir.join(folder).join(hex::encode(name.prefix::<16>())))
    }

    /// Tells the observer of something that failed, and that the operation can do without.
    pub fn warn(&self, warning: impl std::fmt::Display) {
        self.options.report(Event::Warning(&warning.to_string()));
    }

    /// Drops the opened pieces that are in memory.
    pub fn forget_blocks(&self) {
        *self.blocks.lock() = Default::default();
    }

    /// The attempts that are worth making when answers fail their checks.
    pub fn attempts(&self) -> std::ops::Range<u8> {
        0..if self.store.backend.is_remote() { 5 } else { 1 }
    }

    pub async fn call(&self, request: Request) -> Result<Response, Fault> {
        self.call_patiently(request).await.map_err(explain)
    }

    /// Makes a request that has nothing to say but that it is done.
    pub async fn perform(&self, request: Request) -> Result<()> {
        if self.call(request).await? == Response::Done { Ok(()) } else { Err(unexpected()) }
    }

    /// Makes a request that is granted or not.
    pub async fn ask(&self, request: Request) -> Result<bool> {
        let Response::Granted(granted) = self.call(request).await? else {
            return Err(unexpected());
        };
        Ok(granted)
    }

    /// The current manifest, unverified, with the links after `since`.
    pub async fn head(&self, since: Option<Version>) -> Result<Option<Head>> {
        let Response::Head(head) = self.call(Request::Head { since }).await? else {
            return Err(unexpected());
        };
        Ok(head.map(|head| *head))
    }

    pub fn no_collection(&self) -> Error {
        let message = format!("there is no collection \"{}\" in {}", self.name, self.store);
        Error::new(ErrorKind::NoCollection, message)
    }

    /// Reads `spans` of an object, from one replica after another until `verify` takes them.
    async fn fetch<T: Send + 'static>(
        &self,
        object: ObjectName,
        spans: Vec<Span>,
        verify: impl Fn(Vec<Bytes>) -> Option<T> + Clone + Send + 'static,
    ) -> Result<T> {
        let bytes = spans.iter().map(|span| span.len).sum();
        for attempt in self.attempts() {
            let request = Request::Read { object, spans: spans.clone(), attempt };
            let Response::Spans(found) = self.call(request).await? else {
                return Err(unexpected());
            };
            self.options.report(Event::Downloaded { bytes });
            let verify = verify.clone();
            if found.len() == spans.len()
                && let Some(verified) = self.compute(bytes, move || verify(found)).await
            {
                return Ok(verified);
            }
        }
        Err(damaged_object(object))
    }

    /// A whole object, checked against its digest.
    pub async fn object(&self, info: ObjectInfo) -> Result<Bytes> {
        let verify = move |mut found: Vec<Bytes>| found.pop().filter(|bytes| info.matches(bytes));
        self.fetch(info.name, vec![Span { offset: 0, len: info.len }], verify).await
    }

    /// The objects that an inventory lists.
    pub async fn inventory(&self, inventory: ObjectInfo) -> Result<Vec<ObjectInfo>> {
        Ok(Inventory::decode(&self.object(inventory).await?)?.objects)
    }
}
