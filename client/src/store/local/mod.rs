//! The local store: a directory, shared by any number of processes with no daemon.
//!
//! ```text
//! format                        the version of this layout
//! reserve                       room for deleting on a full disk
//! collections/NAME/head         the manifest, replaced by rename
//!                  links/N      earlier links of the history
//!                  objects/     what the manifest names
//!                  uploads/     a locked file for each open upload, and its objects
//!                  lock         held for a swap or a sweep
//!                  turn         held by the upload that has the turn
//! ```
//!
//! Readers take no lock. An upload is open while its process holds the lock on
//! its file, so a writer that dies is aborted by the kernel, with no clock involved.
//!
//! The directory is not trusted. No link below its root is followed, and no file that
//! exists is written to, since it could be a hard link to one of the user's own.

mod conflicts;
mod folder;
mod head;
mod room;
mod swap;
mod sweep;
mod uploads;

use std::collections::BTreeMap;
use std::io;
use std::path::{Component, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use sealdex_storage::{
    Answer, CollectionName, Disk, IndexQuery, ObjectName, OpenFiles, PartError, PartFile,
    PartLayout, PartQuery, Plan, Platform, Span, Stamp, UploadId,
};
use sealdex_storage::{limits, read_spans};
use sealdex_wire::{Fault, FaultKind, Request, Response};
use tokio::time::{Instant, sleep};

use crate::{Event, Options};
use folder::Folder;
pub(crate) use head::decode as decode_head;
use uploads::OpenUpload;

/// The most parts that are kept open, given descriptors enough.
const OPEN_PARTS: usize = 384;
/// How soon a part that was replaced is opened again. Asking at every search would
/// cost as much as reading it.
const RECHECK: Duration = Duration::from_secs(1);
/// Look-ups and reads up to these sizes take less time than waking a worker.
const INLINE_TOKENS: usize = 256;
const INLINE_BYTES: u64 = 256 << 10;
/// How long a swap waits for the lock, which others hold for a few fsyncs.
const LOCK_WAIT: Duration = Duration::from_secs(60);
/// After this long, the wait is reported.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

/// A store in a directory.
#[derive(Clone)]
pub(crate) struct LocalStore {
    shared: Arc<Shared>,
    caller: Arc<Caller>,
}

/// Whoever makes the requests, and is told of waits and warnings.
#[derive(Default)]
struct Caller {
    options: Options,
    has_read_head: AtomicBool,
}

struct Shared {
    dir: PathBuf,
    platform: Platform,
    /// The platform's disk, confined to `dir`.
    disk: Arc<dyn Disk>,
    /// The bytes of the reserve that this process has taken, and not put back.
    borrowed: Mutex<u64>,
    parts: OpenFiles<ObjectName, PartLayout>,
    /// The uploads that this process has open.
    uploads: Mutex<BTreeMap<UploadId, Arc<OpenUpload>>>,
}

impl LocalStore {
    pub fn new(dir: PathBuf, platform: &Platform) -> Self {
        // The process may change its directory later.
        let dir = std::path::absolute(&dir).unwrap_or(dir);
        let disk = platform.disk.confined_to(&dir).unwrap_or_else(|| platform.disk.clone());
        let shared = Shared {
            dir,
            platform: platform.clone(),
            parts: OpenFiles::new(disk.clone(), OPEN_PARTS, RECHECK),
            disk,
            borrowed: Mutex::default(),
            uploads: Mutex::default(),
        };
        Self { shared: Arc::new(shared), caller: Arc::default() }
    }

    /// The same store, for a caller whose observer is in `options`.
    pub fn observed_by(&self, options: &Options) -> Self {
        let caller = Caller { options: options.clone(), ..Caller::default() };
        Self { shared: self.shared.clone(), caller: Arc::new(caller) }
    }

    /// The size of what a purge of `collection` would remove.
    pub async fn garbage_bytes(&self, collection: &CollectionName) -> Result<u64, Fault> {
        let folder = Folder::new(self, collection);
        let lock = folder.lock().await?;
        folder.work(move |folder| folder.garbage_bytes(&lock)).await
    }
}

impl sealdex_wire::Store for LocalStore {
    fn call<'a>(
        &'a self,
        collection: &'a CollectionName,
        request: Request,
    ) -> BoxFuture<'a, Result<Response, Fault>> {
        let folder = Folder::new(self, collection);
        Box::pin(async move {
            match request {
                Request::Head { since } => {
                    if !self.caller.has_read_head.swap(true, Relaxed) {
                        folder.look_for_conflicts();
                    }
                    let head = folder.head(since)?;
                    if head.as_ref().is_some_and(|it| Some(it.manifest.stamp().version) != since) {
                        // Its writer may not have synced it yet, and a power cut would then
                        // look like a rollback. A store that cannot be synced is still read.
                        if let Err(fault) = folder.work(Folder::sync).await {
                            folder.warn(fault);
                        }
                    }
                    Ok(Response::Head(head.map(Box::new)))
                }
                Request::Search { current, indexes, .. } => {
                    let tokens: usize = indexes.iter().map(|index| index.tokens.len()).sum();
                    folder
                        .work_if(tokens > INLINE_TOKENS, move |folder| {
                            folder.search(current, &indexes)
                        })
                        .await
                }
                Request::Read { object, spans, .. } => {
                    let bytes = spans.iter().map(|span| span.len).fold(0, u64::saturating_add);
                    folder
                        .work_if(bytes > INLINE_BYTES, move |folder| folder.read(object, &spans))
                        .await
                }
                request => folder.write(request).await,
            }
        })
    }

    /// The path as it was spelled. Whoever controls the store controls its links,
    /// and could make an old copy look like a store that was never seen.
    fn identity(&self) -> Vec<u8> {
        let mut plain = PathBuf::new();
        for component in self.shared.dir.components() {
            match component {
                Component::ParentDir => drop(plain.pop()),
                component => plain.push(component),
            }
        }
        plain.into_os_string().into_encoded_bytes()
    }

    fn is_remote(&self) -> bool {
        false
    }
}

impl Folder {
    async fn write(&self, request: Request) -> Result<Response, Fault> {
        let done = |()| Response::Done;
        match request {
            Request::Open { purpose } => {
                self.work(move |folder| folder.open(purpose)).await.map(Response::Opened)
            }
            Request::Renew { upload } => self.upload(upload).map(|_| Response::Done),
            Request::Put { upload, objects } => {
                // Their syncs overlap, and a journal commits them together.
                let puts = objects
                    .into_iter()
                    .map(|object| self.work(move |folder| folder.put(upload, &object)));
                futures::future::join_all(puts.collect::<Vec<_>>())
                    .await
                    .into_iter()
                    .collect::<Result<(), _>>()
                    .map(done)
            }
            Request::Reuse { upload, object } => {
                self.work(move |folder| folder.reuse(upload, object)).await.map(Response::Granted)
            }
            Request::TakeWriterLock { upload } => {
                self.work(move |folder| folder.take_turn(upload)).await.map(Response::Granted)
            }
            Request::Swap(swap) => {
                let lock = self.lock().await?;
                self.work(move |folder| folder.swap(&swap, &lock)).await.map(Response::Swapped)
            }
            Request::Close { upload } => {
                self.work(move |folder| folder.close(upload)).await.map(done)
            }
            Request::Purge => {
                let lock = self.lock().await?;
                self.work(move |folder| folder.purge(&lock)).await.map(done)
            }
            Request::Head { .. } | Request::Search { .. } | Request::Read { .. } => {
                unreachable!("reads are answered first")
            }
        }
    }

    async fn work<T: Send + 'static>(&self, job: impl FnOnce(&Self) -> T + Send + 'static) -> T {
        let folder = self.clone();
        self.store.platform.workers.run(move || job(&folder)).await
    }

    async fn work_if<T: Send + 'static>(
        self,
        long: bool,
        job: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> T {
        if long { self.work(job).await } else { job(&self) }
    }

    async fn lock(&self) -> Result<folder::Locked, Fault> {
        let start = Instant::now();
        let mut untold = Some(Event::Waiting);
        loop {
            if let Some(lock) = self.try_lock()? {
                return Ok(lock);
            }
            if start.elapsed() > LOCK_WAIT {
                let message = format!(
                    "another process has held the lock in {} for a minute; is it stopped?",
                    self.dir.display()
                );
                return Err(Fault::new(FaultKind::Busy, message));
            }
            if let Some(event) = untold.take_if(|_| start.elapsed() > LOCK_PATIENCE) {
                self.caller.options.report(event);
            }
            sleep((start.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(20)))
                .await;
        }
    }

    fn search(&self, current: Option<Stamp>, indexes: &[IndexQuery]) -> Result<Response, Fault> {
        if current.is_some() && current != self.stamp()? {
            self.store.parts.forget_stale();
            return Ok(Response::Stale);
        }
        let too_large = || Fault::new(FaultKind::Invalid, "the search is past a limit");
        let (plan, mut room) = (Plan::new(indexes).ok_or_else(too_large)?, limits::OBJECT_BYTES);
        let mut answers = Vec::with_capacity(plan.parts().len());
        for query in plan.parts() {
            let found = self.look_up(query)?.ok_or_else(too_large)?;
            room = room
                .checked_sub(found.iter().map(|answer| answer.bytes().len()).sum())
                .ok_or_else(too_large)?;
            answers.push(found);
        }
        plan.union(answers).map(Response::Answers).ok_or_else(too_large)
    }

    /// The answers of one part, unless they are too large.
    fn look_up(&self, query: &PartQuery) -> Result<Option<Vec<Answer>>, Fault> {
        let parts = &self.store.parts;
        let answers = parts
            .get(&query.part, || self.object(query.part), PartFile::layout)
            .and_then(|open| PartFile::new(&*open.file, &open.view).answer_all(&query.probes));
        answers.map_err(|error| {
            // A sound file may take its place.
            parts.forget(&query.part);
            match error {
                PartError::Io(error) => self.unreadable(query.part, &error),
                PartError::Format(error) => error.into(),
            }
        })
    }

    fn read(&self, object: ObjectName, spans: &[Span]) -> Result<Response, Fault> {
        read_spans(self.disk(), &self.object(object), spans)
            .map(Response::Spans)
            .map_err(|error| self.unreadable(object, &error))
    }

    fn unreadable(&self, object: ObjectName, error: &io::Error) -> Fault {
        folder::failed("read", &self.object(object), error)
    }
}
