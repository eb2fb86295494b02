//! Copying a collection between stores, from the public half of its manifest.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::{BoxFuture, try_join_all};
use sealdex_storage::{Ancestry, Head, Manifest, ObjectInfo, ObjectName, Version};
use sealdex_wire::{Purpose, Request, Response, Swap, SwapOutcome};

use crate::Store;
use crate::access::{Access, Outbox, Upload, unexpected};
use crate::format::sealed_file::Object;
use crate::pipeline::Pipeline;
use crate::session::Session;
use crate::{Collection, Error, ErrorKind, Event, Options, Result, limits};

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

/// Every object of a version.
async fn objects(access: &Access, manifest: &Manifest) -> Result<BTreeMap<ObjectName, ObjectInfo>> {
    let indexes = &manifest.public().indexes;
    let listed = try_join_all(
        indexes.iter().map(|index| access.inventory(index.inventory)).collect::<Vec<_>>(),
    )
    .await?;
    let roots = indexes.iter().flat_map(|index| index.roots().copied());
    Ok(listed.into_iter().flatten().chain(roots).map(|object| (object.name, object)).collect())
}

/// Why `head` must not replace `current`, if it must not.
fn objection(head: &Head, current: &Manifest) -> Option<String> {
    let (ours, theirs) = (head.manifest.public(), current.public());
    match head.ancestry(current.stamp()) {
        _ if ours.id != theirs.id => Some("another collection of that name".into()),
        Ancestry::Behind => Some(format!(
            "version {}, which is newer than version {}",
            theirs.version, ours.version
        )),
        Ancestry::Forked => Some(format!("version {} with changes of its own", theirs.version)),
        Ancestry::Descends | Ancestry::FarAhead => None,
    }
}

/// Sends an object. If it could not be read, those before it still arrive, for the next copy.
async fn pass_on(object: Result<Object>, outbox: &mut Outbox) -> Result<()> {
    match object {
        Ok(object) => outbox.send(object).await.map(drop),
        Err(error) => outbox.flush().await.and(Err(error)),
    }
}

struct Copy {
    from: Arc<Access>,
    to: Arc<Access>,
    outbox: Outbox,
    /// What verifies the source's manifest, if the caller has a key.
    session: Option<Arc<Session>>,
}

impl Copy {
    /// Brings the other store from `current` to `head`. Gives `None` if a writer there came first.
    async fn run(&mut self, head: Head, current: Option<&Manifest>) -> Result<Option<Copied>> {
        let Self { from, to, outbox, .. } = self;
        if let Some(what) = current.and_then(|current| objection(&head, current)) {
            let message =
                format!("{} has {what}, and it was left as it is; copy to another store", to.store);
            return Err(Error::new(ErrorKind::Exists, message));
        }
        let mut wanted = objects(from, &head.manifest).await?;
        let mut held = match current {
            Some(current) => objects(to, current).await?,
            None => BTreeMap::new(),
        };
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
        wanted.retain(|name, _| held.remove(name).is_none());
        to.options.report(Event::Building {
            bytes: wanted.values().map(|object| object.len).fold(0, u64::saturating_add),
        });

        let (upload, mut reads) = (outbox.upload().id().await?, Pipeline::new(READS_AT_ONCE));
        for &info in wanted.values() {
            if to.ask(Request::Reuse { upload, object: info }).await? {
                to.options.report(Event::Uploaded { bytes: info.len });
                continue;
            }
            (copied.objects, copied.reused) = (copied.objects + 1, copied.reused - 1);
            copied.bytes = copied.bytes.saturating_add(info.len);
            let from = from.clone();
            if let Some(object) = reads
                .push(async move { from.object(info).await.map(|bytes| Object { info, bytes }) })
                .await
            {
                pass_on(object, outbox).await?;
            }
        }
        while let Some(object) = reads.next().await {
            pass_on(object, outbox).await?;
        }
        outbox.flush().await?;

        let (stamp, expected) = (head.manifest.stamp(), current.map(Manifest::stamp));
        let swap = Box::new(Swap {
            upload,
            expected,
            head,
            added: wanted.into_keys().collect(),
            retired: held.into_keys().collect(),
        });
        let mut swapped = to.call(Request::Swap(swap.clone())).await;
        if swapped == Ok(Response::Swapped(SwapOutcome::Queued)) {
            outbox.upload().take_writer_lock().await?;
            swapped = to.call(Request::Swap(swap)).await;
        }
        let fault = match swapped {
            Ok(Response::Swapped(outcome)) => {
                return Ok((outcome == SwapOutcome::Done).then_some(copied));
            }
            Ok(_) => return Err(unexpected()),
            Err(fault) => fault,
        };
        let closed = to.perform(Request::Close { upload }).await;
        match closed.and(to.head(Some(stamp.version)).await) {
            Ok(Some(head)) if head.ancestry(stamp) == Ancestry::Descends => Ok(Some(copied)),
            Ok(_) => Err(fault.into()),
            Err(error) => {
                let message = format!(
                    "the copy may or may not be complete, and is safe to repeat: {fault}; then {error}"
                );
                Err(Error::new(ErrorKind::OutcomeUnknown, message))
            }
        }
    }

    /// The other store's manifest, and this store's head with the links between them.
    async fn heads(&self) -> Result<(Head, Option<Manifest>)> {
        let current = self.to.head(None).await?.map(|head| head.manifest);
        let since = current.as_ref().map_or(Version::default(), |current| current.public().version);
        let head = match &self.session {
            Some(session) => self.verified_head(session, since, current.as_ref()).await?,
            None => self.from.head(Some(since)).await?.ok_or_else(|| self.from.no_collection())?,
        };
        Ok((Head { links: head.links_since(since).to_vec(), ..head }, current))
    }

    /// This store's head, if it may follow both what this device has seen and the
    /// other store's `current` manifest. A device that is new, or has an old key
    /// file, learns of a rotation only from the second.
    async fn verified_head(
        &self,
        session: &Session,
        since: Version,
        current: Option<&Manifest>,
    ) -> Result<Head> {
        let verified = session.verified_head(since).await?;
        // A manifest that the head must not replace anyway gets its own error later.
        let replaced = current.filter(|current| objection(&verified.head, current).is_none());
        let to = &self.to.store;
        match replaced.map_or(Ok(()), |replaced| session.admit_after(replaced, &verified)) {
            Ok(()) => {}
            // A program may have rotated the key, and thrown the old one away. A key
            // file keeps its old keys, so there it must be the newer one that is missing.
            Err(error)
                if error.kind() == ErrorKind::WrongKey
                    && self.from.options.reload_key.is_none() =>
            {
                let warning =
                    format!("the copy in {to} is under another key, taken for an older one");
                self.from.options.report(Event::Warning(&warning));
            }
            Err(error) => {
                let message = format!("the copy in {to} was left as it is: {error}");
                return Err(Error::new(error.kind(), message));
            }
        }
        Ok(verified.head)
    }

    fn settle(&mut self) -> BoxFuture<'_, Result<Copied>> {
        Box::pin(async move {
            let mut heads = self.heads().await?;
            for _ in 0..limits::RESTARTS {
                let outcome = self.run(heads.0.clone(), heads.1.as_ref()).await;
                let error = match outcome {
                    Ok(Some(copied)) => return Ok(copied),
                    Ok(None) => None,
                    Err(error) if error.kind() == ErrorKind::Damaged => Some(error),
                    Err(error) => return Err(error),
                };
                // Objects that are gone are no damage if either store has moved on.
                let earlier = std::mem::replace(&mut heads, self.heads().await?);
                if let Some(error) = error.filter(|_| earlier == heads) {
                    return Err(error);
                }
            }
            Err(Error::new(
                ErrorKind::Conflict,
                "other writers kept changing the collection; try again",
            ))
        })
    }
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
    /// and so empty the copy. [`Collection::copy_to`] does not.
    pub async fn copy(&self, collection: &str, to: &Self, options: &Options) -> Result<Copied> {
        copy(Access::new(self, collection, options.clone())?, to, None).await
    }
}

impl Collection {
    /// Like [`Store::copy`], and it checks the manifest as a search does, so a
    /// hostile store cannot spoil the copy that `to` has. The manifest must not be
    /// under an older key than that copy.
    ///
    /// A copy that the key does not open is taken to be from before a rotation, with
    /// an [`Event::Warning`]. With [`Options::reload_key`], whose keys keep their
    /// fallbacks, it can only be from after one, and is [`ErrorKind::WrongKey`].
    pub async fn copy_to(&self, to: &Store) -> Result<Copied> {
        copy(self.session.access.clone(), to, Some(self.session.clone())).await
    }
}

async fn copy(from: Arc<Access>, to: &Store, session: Option<Arc<Session>>) -> Result<Copied> {
    let to = Access::new(to, from.name.as_str(), from.options.clone())?;
    from.head(None).await?.ok_or_else(|| from.no_collection())?;
    let pin = Upload::pin(&from).await?;
    let mut copy = Copy { outbox: Outbox::new(&to, Purpose::Copy), from, to, session };
    let outcome = copy.settle().await;
    let superseded = matches!(&outcome, Err(error) if error.kind() == ErrorKind::Exists);
    let finished = copy.outbox.take_upload().filter(|_| outcome.is_ok() || superseded);
    for upload in finished.into_iter().chain(pin) {
        // A store closes an idle upload by itself.
        let _ = upload.close().await;
    }
    outcome
}
