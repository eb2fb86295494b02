//! Copying a collection from a source store to a target store.
//!
//! The public half of a manifest leads to every object, so a copy needs no key and opens nothing.
//! It pins the source, sends the objects that the target lacks, and then swaps the target's
//! manifest for the source's. Like an update, it appears whole or not at all.
//!
//! A copy only moves the target forward along the source's history. It never merges two histories.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::{BoxFuture, try_join_all};
use sealdex_storage::{Ancestry, Head, Manifest, ObjectInfo, ObjectName, Stamp, UploadId, Version};
use sealdex_wire::{Fault, Purpose, Request, Response, Swap, SwapOutcome};

use crate::access::{Access, Outbox, Upload, unexpected};
use crate::error::{Error, ErrorKind, Result};
use crate::format::sealed_file::Object;
use crate::limits;
use crate::options::{Event, Options};
use crate::pipeline::Pipeline;
use crate::session::Session;
use crate::store::Store;

/// How many objects are read from the source while earlier ones are sent.
const READS_AT_ONCE: usize = 2;

/// What [`Store::copy`] did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Copied {
    /// The objects that were sent.
    pub objects: u64,
    /// Their size.
    pub bytes: u64,
    /// The objects that the other store had already.
    pub reused: u64,
    /// The version that the other store has now.
    pub version: u64,
}

impl Store {
    /// Copies the current version of a collection to another store. It needs no key.
    ///
    /// Only objects that `to` lacks are sent, and a copy that was interrupted
    /// reuses what had arrived. If `to` has a newer, diverged or different
    /// collection of that name, the error is [`ErrorKind::Exists`]. Of `options`,
    /// only the observer is used.
    ///
    /// With no key it has to trust this store, which could forge a later version
    /// and so empty the copy. [`Collection::copy_to`](crate::Collection::copy_to) does not.
    pub async fn copy(&self, collection: &str, to: &Self, options: &Options) -> Result<Copied> {
        copy(Access::new(self, collection, options.clone())?, to, None).await
    }
}

/// Copies the collection of `source` to the store `target`. With a `session`, which has the key,
/// the source's manifest is verified first.
pub(crate) async fn copy(
    source: Arc<Access>,
    target: &Store,
    session: Option<Arc<Session>>,
) -> Result<Copied> {
    let target = Access::new(target, source.name.as_str(), source.options.clone())?;
    let head = source.head(None).await?.ok_or_else(|| source.no_collection())?;
    // A pin costs a cluster two log entries, and most collections of a backup are unchanged. If a
    // writer comes after all, the copy starts again whenever it misses an object.
    let is_unchanged = target.head(None).await?.is_some_and(|it| it.manifest == head.manifest);
    let pin = if is_unchanged { None } else { Upload::pin(&source).await? };

    let outbox = Outbox::new(&target, Purpose::Copy);
    let mut copier = Copier { source, target, session, outbox };
    let outcome = copier.run().await;

    // After most failures the upload is left open, so that the next copy can reuse what arrived.
    // That is of no use if the target has gone its own way.
    let is_refused = outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Exists);
    let finished_upload = copier.outbox.take_upload().filter(|_| outcome.is_ok() || is_refused);
    for upload in finished_upload.into_iter().chain(pin) {
        // If this fails, the store closes the idle upload by itself.
        let _ = upload.close().await;
    }
    outcome
}

/// One copy under way.
struct Copier {
    source: Arc<Access>,
    target: Arc<Access>,
    session: Option<Arc<Session>>,
    /// Sends objects to the target.
    outbox: Outbox,
}

/// Where the two stores stand.
#[derive(PartialEq)]
struct Heads {
    /// With the links of its history since the target's version.
    source: Head,
    /// `None` if the target does not have the collection yet.
    target: Option<Manifest>,
}

/// The objects of one version, by name.
pub(crate) type Objects = BTreeMap<ObjectName, ObjectInfo>;

impl Copier {
    /// Attempts the copy, and again whenever a writer to either store gets in its way.
    fn run(&mut self) -> BoxFuture<'_, Result<Copied>> {
        Box::pin(async move {
            let mut heads = self.read_heads().await?;
            for _ in 0..limits::RESTARTS {
                let damage = match self.attempt(&heads).await {
                    Ok(Some(copied)) => return Ok(copied),
                    Ok(None) => None,
                    Err(error) if error.kind() == ErrorKind::Damaged => Some(error),
                    Err(error) => return Err(error),
                };
                // A missing object is no damage if either store has moved on, and so retired it.
                let latest = self.read_heads().await?;
                if let Some(error) = damage.filter(|_| latest == heads) {
                    return Err(error);
                }
                heads = latest;
            }
            let message = "other writers kept changing the collection; try again";
            Err(Error::new(ErrorKind::Conflict, message))
        })
    }

    /// Brings the target to the source's version. Gives `None` if a writer there came first.
    async fn attempt(&mut self, heads: &Heads) -> Result<Option<Copied>> {
        let head = &heads.source;
        let current = heads.target.as_ref();
        if let Some(what) = current.and_then(|current| objection(head, current)) {
            let store = &self.target.store;
            let message =
                format!("{store} has {what}, and it was left as it is; copy to another store");
            return Err(Error::new(ErrorKind::Exists, message));
        }

        let mut wanted = list_objects(&self.source, &head.manifest).await?;
        let mut held = match current {
            Some(current) => list_objects(&self.target, current).await?,
            None => Objects::new(),
        };
        // Every object counts as reused until it has to be sent.
        let mut copied = Copied {
            reused: wanted.len() as u64,
            version: head.manifest.public().version.0,
            ..Copied::default()
        };
        if current == Some(&head.manifest) {
            return Ok(Some(copied));
        }
        if !head.may_replace(current) {
            return Err(Error::damaged("the history of the collection"));
        }

        // Taking out what both versions have leaves what the swap adds, and what it retires.
        wanted.retain(|name, _| held.remove(name).is_none());
        let bytes = wanted.values().map(|object| object.len).fold(0, u64::saturating_add);
        self.target.options.report(Event::Building { bytes });

        let upload = self.outbox.upload().id().await?;
        self.transfer(upload, &wanted, &mut copied).await?;
        let swap = Swap {
            upload,
            expected: current.map(Manifest::stamp),
            head: head.clone(),
            added: wanted.into_keys().collect(),
            retired: held.into_keys().collect(),
            is_upkeep: false,
        };
        let is_published = self.swap(Box::new(swap)).await?;
        Ok(is_published.then_some(copied))
    }

    /// Makes `objects` durable in the target's `upload`, and counts those sent in `copied`.
    async fn transfer(
        &mut self,
        upload: UploadId,
        objects: &Objects,
        copied: &mut Copied,
    ) -> Result<()> {
        let mut reads = Pipeline::new(READS_AT_ONCE);
        for &info in objects.values() {
            let has_arrived_before =
                self.target.ask(Request::Reuse { upload, object: info }).await?;
            if has_arrived_before {
                self.target.options.report(Event::Uploaded { bytes: info.len });
                continue;
            }
            copied.reused -= 1;
            copied.objects += 1;
            copied.bytes = copied.bytes.saturating_add(info.len);

            let source = self.source.clone();
            let read = async move { source.object(info).await.map(|bytes| Object { info, bytes }) };
            if let Some(oldest) = reads.push(read).await {
                self.forward(oldest).await?;
            }
        }
        while let Some(oldest) = reads.next().await {
            self.forward(oldest).await?;
        }
        self.outbox.flush().await
    }

    /// Sends an object on. If it could not be read, those before it are still made durable, so that
    /// the next copy can reuse them.
    async fn forward(&mut self, read: Result<Object>) -> Result<()> {
        match read {
            Ok(object) => self.outbox.send(object).await.map(drop),
            Err(error) => self.outbox.flush().await.and(Err(error)),
        }
    }

    /// Swaps the target's manifest, and returns whether that took effect.
    async fn swap(&mut self, swap: Box<Swap>) -> Result<bool> {
        let upload = swap.upload;
        let stamp = swap.head.manifest.stamp();
        let mut answer = self.target.call(Request::Swap(swap.clone())).await;
        if answer == Ok(Response::Swapped(SwapOutcome::Locked)) {
            self.outbox.upload().take_writer_lock().await?;
            answer = self.target.call(Request::Swap(swap)).await;
        }
        match answer {
            Ok(Response::Swapped(outcome)) => Ok(outcome == SwapOutcome::Done),
            Ok(_) => Err(unexpected()),
            Err(fault) => self.confirm_despite(fault, upload, stamp).await.map(|()| true),
        }
    }

    /// Succeeds if the swap to `stamp` took effect although its request failed with `fault`. The
    /// upload is closed first, so that the swap cannot take effect after the target was asked.
    async fn confirm_despite(&self, fault: Fault, upload: UploadId, stamp: Stamp) -> Result<()> {
        let closed = self.target.perform(Request::Close { upload }).await;
        let head = self.target.head(Some(stamp.version)).await;
        match closed.and(head) {
            Ok(Some(head)) if head.ancestry(stamp) == Ancestry::Descends => Ok(()),
            Ok(_) => Err(fault.into()),
            Err(error) => {
                let message = format!(
                    "the copy may or may not be complete, and is safe to repeat: {fault}; then \
                     {error}"
                );
                Err(error.reworded(ErrorKind::OutcomeUnknown, message))
            }
        }
    }

    async fn read_heads(&self) -> Result<Heads> {
        let target = self.target.head(None).await?.map(|head| head.manifest);
        let since = target.as_ref().map_or(Version::default(), |target| target.public().version);
        let head = match &self.session {
            Some(session) => self.verified_head(session, since, target.as_ref()).await?,
            None => {
                self.source.head(Some(since)).await?.ok_or_else(|| self.source.no_collection())?
            }
        };
        // The target accepts exactly the links since its own version, and a head may have more.
        let links = head.links_since(since).to_vec();
        Ok(Heads { source: Head { links, ..head }, target })
    }

    /// The source's head, if it may follow both what this device has seen and the target's
    /// `current` manifest. A device that is new, or has an old key file, can learn of a key
    /// rotation only from the second.
    async fn verified_head(
        &self,
        session: &Session,
        since: Version,
        current: Option<&Manifest>,
    ) -> Result<Head> {
        let verified = session.verified_head(since).await?;
        // A manifest that the head must not replace anyway gets its own error later.
        let replaced = current.filter(|current| objection(&verified.head, current).is_none());
        if let Some(replaced) = replaced
            && let Err(refusal) = session.admit_after(replaced, &verified)
        {
            self.excuse_older_key(refusal)?;
        }
        Ok(verified.head)
    }

    /// Turns `refusal` into a warning if the target's copy may merely be under an older key.
    ///
    /// A program may have rotated the key, and thrown the old one away. A key file keeps its old
    /// keys, so for a caller that has one it must be a newer key that is missing.
    fn excuse_older_key(&self, refusal: Error) -> Result<()> {
        let store = &self.target.store;
        let keeps_old_keys = self.source.options.reload_key.is_some();
        if refusal.kind() != ErrorKind::WrongKey || keeps_old_keys {
            let message = format!("the copy in {store} was left as it is: {refusal}");
            return Err(refusal.reworded(refusal.kind(), message));
        }
        let warning = format!("the copy in {store} is under another key, taken for an older one");
        self.source.options.report(Event::Warning(&warning));
        Ok(())
    }
}

/// Every object of `manifest`: those that it names itself, and those that its inventories list.
pub(crate) async fn list_objects(access: &Access, manifest: &Manifest) -> Result<Objects> {
    let indexes = &manifest.public().indexes;
    let inventories: Vec<_> =
        indexes.iter().map(|index| access.inventory(index.inventory)).collect();
    let listed = try_join_all(inventories).await?.into_iter().flatten();
    let named = indexes.iter().flat_map(|index| index.roots().copied());
    Ok(listed.chain(named).map(|object| (object.name, object)).collect())
}

/// If `head` must not replace the target's `current` manifest, says what the target has.
fn objection(head: &Head, current: &Manifest) -> Option<String> {
    let ours = head.manifest.public();
    let theirs = current.public();
    if ours.id != theirs.id {
        return Some("another collection of that name".into());
    }
    match head.ancestry(current.stamp()) {
        Ancestry::Behind => Some(format!(
            "version {}, which is newer than version {}",
            theirs.version, ours.version
        )),
        Ancestry::Forked => Some(format!("version {} with changes of its own", theirs.version)),
        Ancestry::Descends | Ancestry::FarAhead => None,
    }
}
