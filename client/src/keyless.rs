//! What can be done with a collection without its key, besides copying it: checking its objects
//! against their hashes, and dropping it.

use std::sync::Arc;

use sealdex_storage::{Ancestry, CollectionId, Stamp, Version};
use sealdex_wire::{Fault, FaultKind, Purpose, Request};

use crate::access::{Access, Upload};
use crate::collection::Checked;
use crate::copy::list_objects;
use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::options::Options;
use crate::pipeline::Pipeline;
use crate::session::forget_history;
use crate::store::Store;
use crate::update::driver::erase_file_record;

/// How many objects a check reads at once.
const READS_AT_ONCE: usize = 2;

impl Store {
    /// Verifies what hashes can, with no key: that every object which the manifest leads to is
    /// there and unchanged, and that the history leads to the manifest. It counts no documents
    /// or words.
    ///
    /// That finds damage. It does not find a store that forges a manifest, or shows an old one:
    /// [`Collection::check`](crate::Collection::check) does.
    pub async fn check(&self, collection: &str, options: &Options) -> Result<Checked> {
        let access = Access::new(self, collection, options.clone())?;
        access.head(None).await?.ok_or_else(|| access.no_collection())?;
        let pin = Upload::pin(&access).await?;
        let outcome = check_current_version(&access).await;
        if let Some(pin) = pin {
            // If this fails, the store closes the idle pin by itself.
            let _ = pin.close().await;
        }
        outcome
    }

    /// Removes a whole collection for good, and frees its bytes on every replica that is up. The
    /// others do so when they return. Its name can then be used again. It needs no key.
    ///
    /// What the state directory of `options` has of the collection is removed too.
    pub async fn drop_collection(&self, collection: &str, options: &Options) -> Result<()> {
        let access = Access::new(self, collection, options.clone())?;
        let head = access.head(None).await?.ok_or_else(|| access.no_collection())?;
        // A full cluster opens only a pin, and a full directory makes room only for an update.
        let purpose = if self.backend.is_remote() { Purpose::Pin } else { Purpose::Update };
        let upload = Upload::open(&access, purpose);
        match access.call(Request::Drop { upload: upload.id().await? }).await {
            Ok(_) => upload.forget(),
            Err(fault) => {
                confirm_despite(&access, fault, upload, head.manifest.public().id).await?
            }
        }
        if let Err(error) = clear_state(&access).await {
            access.warn(format_args!("the collection is dropped, but {error}"));
        }
        Ok(())
    }
}

async fn check_current_version(access: &Arc<Access>) -> Result<Checked> {
    let mut damaged: Option<(Stamp, Error)> = None;
    for _ in 0..limits::RESTARTS {
        let head = access.head(Some(Version::default())).await?;
        let head = head.ok_or_else(|| access.no_collection())?;
        let stamp = head.manifest.stamp();
        // A missing object is no damage if a writer has moved on, and so retired it.
        if let Some((_, error)) = damaged.take_if(|(at, _)| *at == stamp) {
            return Err(error);
        }
        if !matches!(head.ancestry(Stamp::default()), Ancestry::Descends | Ancestry::FarAhead) {
            return Err(Error::damaged("the history of the collection"));
        }

        let check = async {
            let objects = list_objects(access, &head.manifest).await?;
            let mut reads = Pipeline::new(READS_AT_ONCE);
            for &info in objects.values() {
                let access = access.clone();
                let read = async move { access.object(info).await.map(drop) };
                reads.push(read).await.transpose()?;
            }
            while reads.next().await.transpose()?.is_some() {}
            let bytes = objects.values().map(|object| object.len).fold(0, u64::saturating_add);
            Ok::<_, Error>(Checked { objects: objects.len() as u64, bytes, ..Checked::default() })
        };
        match check.await {
            Err(error) if error.kind() == ErrorKind::Damaged => damaged = Some((stamp, error)),
            outcome => return outcome,
        }
    }
    Err(Error::new(ErrorKind::Conflict, "other writers kept changing the collection; try again"))
}

/// Succeeds if the collection `id` is gone, although the request to drop it failed with `fault`.
/// The upload is closed first, so that the request cannot take effect after the store was asked.
async fn confirm_despite(
    access: &Access,
    fault: Fault,
    upload: Upload,
    id: CollectionId,
) -> Result<()> {
    let closed = upload.close().await;
    let error = match closed.and(access.head(None).await) {
        Ok(Some(head)) if head.manifest.public().id == id => return Err(fault.into()),
        // A directory has finished the work in answering, and a cluster is made to.
        Ok(_) if !access.store.backend.is_remote() => return Ok(()),
        Ok(_) => match access.perform(Request::Purge).await {
            Ok(()) => return Ok(()),
            Err(error) => error,
        },
        Err(_) if matches!(fault.kind, FaultKind::Denied | FaultKind::Unsupported) => {
            return Err(fault.into());
        }
        Err(error) => error,
    };
    let message = format!("the collection may or may not be dropped: {fault}; then {error}");
    Err(error.reworded(ErrorKind::OutcomeUnknown, message))
}

/// Removes this device's cache, mirror and records of the collection.
async fn clear_state(access: &Arc<Access>) -> Result<()> {
    let cache = access.prune_cache(Vec::new()).await;
    let files = erase_file_record(access).await;
    let workers = access.workers().clone();
    let access = access.clone();
    let remove = move || {
        let mirror = access.mirror.as_ref().map_or(Ok(false), |mirror| mirror.remove());
        forget_history(&access).and(mirror.map(drop))
    };
    let rest = workers.run(remove).await;
    cache.and(files).and(rest)
}
