//! The local store: a directory, shared by any number of processes with no daemon.
//!
//! ```text
//! format                        the version of this layout
//! reserve                       room for deleting on a full disk
//! collections/NAME/head         the manifest, replaced by rename
//!                  dropped      the head of a collection that is being removed
//!                  links/N      earlier links of the history
//!                  objects/     what the manifest names
//!                  uploads/     a marker file for each upload, and the objects that it has put
//!                  lock         the collection's lock, held briefly for a swap or a sweep
//!                  turn         the writer's lock, which one upload may hold until it closes
//! ```
//!
//! An update opens an upload, and puts its objects in `uploads/`. Its swap then takes the
//! collection's lock, moves them to `objects/` and replaces `head`. Readers take no lock.
//!
//! An upload is open while its process holds the lock on its marker. So a writer that dies is
//! aborted by the kernel, with no clock involved, and a later sweep removes what it left.
//!
//! The directory is not trusted. No link below its root is followed, and no file that
//! exists is written to, since it could be a hard link to one of the user's own.
//!
//! This file routes each request to one of the first five modules below. Each module uses only
//! those after it.
//!
//! | module | job |
//! |---|---|
//! | `swap` | Publishes an upload |
//! | `dropping` | Removes a whole collection |
//! | `uploads` | Opens, fills and closes uploads |
//! | `reads`, `conflicts` | Answers readers, and warns them of a sync service's conflict copies |
//! | `room` | Makes room on a full disk |
//! | `sweep` | Removes garbage |
//! | `head`, `markers` | The files of the manifest and its history, and those of uploads |
//! | `folder` | A collection's directory and its locks, which all the above work on |
//! | `open_upload`, `faults` | An upload's state in memory, and the wording of disk failures |

mod conflicts;
mod dropping;
mod faults;
mod folder;
mod head;
mod markers;
mod open_upload;
mod reads;
mod room;
mod swap;
mod sweep;
mod uploads;

use std::path::{Component, PathBuf};
use std::sync::Arc;

use futures::future::BoxFuture;
use sealdex_storage::{CollectionName, Platform};
use sealdex_wire::{Fault, Request, Response};

use crate::options::Options;
use folder::{Caller, Folder, Root};
#[cfg(feature = "internals")]
pub(crate) use head::decode as decode_head;

/// A store in a directory.
#[derive(Clone)]
pub(crate) struct LocalStore {
    root: Arc<Root>,
    caller: Arc<Caller>,
}

impl LocalStore {
    pub fn new(dir: PathBuf, platform: &Platform) -> Self {
        Self { root: Arc::new(Root::new(dir, platform)), caller: Arc::default() }
    }

    /// The same store, for a caller whose observer is in `options`.
    pub fn observed_by(&self, options: &Options) -> Self {
        let caller = Caller { options: options.clone(), ..Caller::default() };
        Self { root: self.root.clone(), caller: Arc::new(caller) }
    }

    /// The size of what a purge of `collection` would remove.
    pub async fn garbage_bytes(&self, collection: &CollectionName) -> Result<u64, Fault> {
        let folder = self.folder(collection);
        let lock = folder.lock().await?;
        folder.on_worker(move |folder| sweep::garbage_bytes(folder, &lock)).await
    }

    fn folder(&self, collection: &CollectionName) -> Folder {
        Folder::new(self.root.clone(), self.caller.clone(), collection)
    }
}

impl sealdex_wire::Store for LocalStore {
    fn call<'a>(
        &'a self,
        collection: &'a CollectionName,
        request: Request,
    ) -> BoxFuture<'a, Result<Response, Fault>> {
        Box::pin(answer(self.folder(collection), request))
    }

    /// The path as it was spelled. Whoever controls the store controls its links,
    /// and could make an old copy look like a store that was never seen.
    fn identity(&self) -> Vec<u8> {
        let mut plain = PathBuf::new();
        for component in self.root.dir.components() {
            if component == Component::ParentDir {
                plain.pop();
            } else {
                plain.push(component);
            }
        }
        plain.into_os_string().into_encoded_bytes()
    }

    fn is_remote(&self) -> bool {
        false
    }
}

/// Answers one request. Whatever may wait for the disk to sync runs on a worker.
async fn answer(folder: Folder, request: Request) -> Result<Response, Fault> {
    match request {
        Request::Head { since } => {
            conflicts::warn_once(&folder);
            let head = reads::head(&folder, since).await?;
            if head.is_none() && dropping::is_unfinished(&folder) {
                sweep::warn_if_failed(&folder, folder.on_worker(dropping::finish).await);
            }
            Ok(Response::Head(head.map(Box::new)))
        }
        Request::Search { current, indexes, .. } => reads::search(&folder, current, indexes).await,
        Request::Read { object, spans, .. } => {
            reads::spans(&folder, object, spans).await.map(Response::Spans)
        }
        Request::Open { purpose } => {
            let upload = folder.on_worker(move |folder| uploads::open(folder, purpose)).await?;
            Ok(Response::Opened(upload))
        }
        Request::Renew { upload } => {
            // An upload lasts as long as its process, so there is nothing to extend.
            folder.upload(upload)?;
            Ok(Response::Done)
        }
        Request::Put { upload, objects } => {
            uploads::put_all(&folder, upload, objects).await?;
            Ok(Response::Done)
        }
        Request::Reuse { upload, object } => {
            let reuse = move |folder: &Folder| uploads::reuse(folder, upload, object);
            folder.on_worker(reuse).await.map(Response::Granted)
        }
        Request::TakeWriterLock { upload } => {
            let take = move |folder: &Folder| uploads::take_writer_lock(folder, upload);
            folder.on_worker(take).await.map(Response::Granted)
        }
        Request::Swap(request) => {
            let lock = folder.lock().await?;
            let swap = move |folder: &Folder| swap::swap(folder, &request, &lock);
            folder.on_worker(swap).await.map(Response::Swapped)
        }
        Request::Close { upload } => {
            folder.on_worker(move |folder| uploads::close(folder, upload)).await?;
            Ok(Response::Done)
        }
        Request::Purge => {
            let lock = folder.lock().await?;
            folder.on_worker(move |folder| sweep::purge(folder, &lock)).await?;
            Ok(Response::Done)
        }
        Request::Drop { upload } => {
            let lock = folder.lock().await?;
            folder
                .on_worker(move |folder| dropping::drop_collection(folder, upload, &lock))
                .await?;
            Ok(Response::Done)
        }
    }
}
