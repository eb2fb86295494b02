//! A client's hold on a collection's history. Each manifest is opened with the
//! key and shown to descend from the last one seen before anything uses it.

mod seen;
mod snapshot;
mod view;

use std::sync::Arc;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use sealdex_storage::{Ancestry, Head, ObjectName, Stamp};
use sealdex_wire::{FaultKind, Purpose, Request, Response, Swap, SwapOutcome};

use crate::access::{Access, Outbox, unexpected};
use crate::scheme::Tuning;
use crate::{Error, ErrorKind, Event, Key, Result, limits};
use seen::{Replaces, Seen, SeenFile};
pub(crate) use snapshot::Snapshot;
pub(crate) use view::View;

/// How often a head is read again because other processes on this device keep
/// writing down versions. After that, the next read checks theirs.
const RECHECKS: u32 = 4;

/// An open collection.
pub(crate) struct Session {
    pub access: Arc<Access>,
    key: Mutex<Key>,
    current: Mutex<Option<Arc<Snapshot>>>,
    /// Held while the history moves on, so that each step is checked against the last.
    advancing: tokio::sync::Mutex<()>,
}

impl Session {
    fn new(access: Arc<Access>, key: &Key) -> Self {
        Self {
            access,
            key: Mutex::new(key.clone()),
            current: Mutex::default(),
            advancing: Default::default(),
        }
    }

    pub async fn open(access: Arc<Access>, key: &Key) -> Result<Self> {
        let session = Self::new(access, key);
        session.refresh().await.map(|_| session)
    }

    pub fn create(access: Arc<Access>, key: &Key) -> BoxFuture<'_, Result<Self>> {
        Box::pin(async move {
            let tuning =
                Tuning { locality: access.options.locality, levels: access.options.levels };
            if !tuning.is_sound() {
                let (locality, levels) = (sealdex_storage::limits::LOCALITY, limits::LEVELS);
                let message = format!(
                    "the locality is from 1 to {locality}, and the levels from 1 to {levels}"
                );
                return Err(Error::new(ErrorKind::Invalid, message));
            }
            let session = Self::new(access.clone(), key);
            if access.head(None).await?.is_none() {
                let first = Snapshot::first(&access, tuning, key.newest())?;
                let mut outbox = Outbox::new(&access, Purpose::Update);
                if session.swap(&mut outbox, None, first, Vec::new(), Vec::new()).await?
                    == SwapOutcome::Done
                {
                    return Ok(session);
                }
            }
            let message =
                format!("the collection \"{}\" exists already in {}", access.name, access.store);
            Err(Error::new(ErrorKind::Exists, message))
        })
    }

    /// The newest manifest seen, which may be stale.
    pub fn current(&self) -> Arc<Snapshot> {
        self.current.lock().clone().expect("an open session has seen a manifest")
    }

    pub fn key(&self) -> Key {
        self.key.lock().clone()
    }

    /// From now on `key` is the newest, and the present one opens what it sealed.
    pub fn learn(&self, key: &Key) {
        let mut held = self.key.lock();
        *held = key.clone().with_fallback(&held);
    }

    /// The current manifest.
    pub fn refresh(&self) -> BoxFuture<'_, Result<Arc<Snapshot>>> {
        Box::pin(async move {
            let _advancing = self.advancing.lock().await;
            self.advance(None).await
        })
    }

    /// A later manifest than `snapshot`, if that can explain `error`: what
    /// looks like damage may be objects that another writer has retired.
    pub async fn overtaken(&self, snapshot: &Snapshot, error: Error) -> Result<Arc<Snapshot>> {
        if !matches!(error.kind(), ErrorKind::Damaged) {
            return Err(error);
        }
        Some(self.refresh().await?).filter(|later| later.stamp != snapshot.stamp).ok_or(error)
    }

    /// Reads the head, and verifies it against all that this device has seen,
    /// and against a version of its `own` that it has not installed.
    async fn advance(&self, own: Option<Seen>) -> Result<Arc<Snapshot>> {
        let access = &self.access;
        for _ in 0..RECHECKS {
            let held = self.current.lock().clone();
            let afresh = held.is_none() && access.options.accept_rollback;
            // What was seen is read first. Read after the head, it could honestly be newer.
            let file = SeenFile::of(access).filter(|_| !afresh);
            let recorded = file.map_or(Ok(None), |file| file.read())?;
            let seen: Vec<Seen> =
                held.iter().map(|held| held.seen()).chain(recorded).chain(own).collect();
            let head = access.head(seen.iter().map(|seen| seen.stamp.version).min()).await?;
            let head = head.ok_or_else(|| self.vanished(seen.first()))?;

            let key = self.key();
            let snapshot = match &held {
                Some(held) if held.manifest == head.manifest => held.clone(),
                _ => {
                    Arc::new(Snapshot::open(head.manifest.clone(), access, &key, held.as_deref())?)
                }
            };
            seen.iter().try_for_each(|seen| seen.admit(&head, &snapshot, &key))?;
            *self.current.lock() = Some(snapshot.clone());
            let replaces = if afresh {
                Replaces::Anything
            } else {
                Replaces::Only(recorded.map(|seen| seen.stamp))
            };
            if recorded == Some(snapshot.seen()) || self.record(&snapshot, replaces).await {
                break;
            }
        }
        Ok(self.current())
    }

    fn vanished(&self, seen: Option<&Seen>) -> Error {
        let error = self.access.no_collection();
        let Some(Seen { stamp, .. }) = seen else { return error };
        let message =
            format!("{error}, though this device has seen version {} of it there", stamp.version);
        Error::new(error.kind(), message)
    }

    /// Writes `snapshot` down. Returns false if another process has written down
    /// a version that this one has not been checked against.
    async fn record(&self, snapshot: &Snapshot, replaces: Replaces) -> bool {
        let Some(file) = SeenFile::of(&self.access) else { return true };
        let noted = file.write(snapshot.seen(), replaces).await;
        let pruned = self.access.prune_cache(snapshot.batches()).await;
        if let Some(error) = noted.as_ref().err().or(pruned.as_ref().err()) {
            self.access.options.report(Event::Warning(&error.to_string()));
        }
        noted.unwrap_or(true)
    }

    /// Publishes `next` in place of `expected`, and finds out what became of it
    /// even if the answer is lost. Unless that is `Lost` or `Queued`, the upload is closed.
    pub async fn swap(
        &self,
        outbox: &mut Outbox,
        expected: Option<Stamp>,
        next: Snapshot,
        added: Vec<ObjectName>,
        retired: Vec<ObjectName>,
    ) -> Result<SwapOutcome> {
        let head = Head { manifest: next.manifest.clone(), links: Vec::new() };
        let swap = Swap { upload: outbox.upload().id().await?, expected, head, added, retired };
        let failure = match self.access.call(Request::Swap(Box::new(swap))).await {
            Ok(Response::Swapped(SwapOutcome::Done)) => None,
            Ok(Response::Swapped(outcome)) => return Ok(outcome),
            Ok(_) => Some(unexpected()),
            Err(fault) if fault.kind == FaultKind::Denied => return Err(fault.into()),
            Err(fault) => Some(fault.into()),
        };
        let upload = outbox.take_upload().expect("the swap had an upload");
        let Some(failure) = failure else {
            upload.forget();
            return self.adopt(expected, next).await.map(|()| SwapOutcome::Done);
        };
        let unknown = |why: &dyn std::fmt::Display| {
            let message =
                format!("the update may or may not have been stored, and is safe to repeat: {why}");
            Error::new(ErrorKind::OutcomeUnknown, message)
        };
        upload.close().await.map_err(|error| unknown(&error))?;
        let head =
            self.access.head(Some(next.stamp.version)).await.map_err(|error| unknown(&error))?;
        match head.map(|head| head.ancestry(next.stamp)) {
            Some(Ancestry::Descends) => {
                self.adopt(expected, next).await.map(|()| SwapOutcome::Done)
            }
            Some(Ancestry::FarAhead) => Err(unknown(&failure)),
            Some(Ancestry::Behind | Ancestry::Forked) | None => Err(failure.in_upload()),
        }
    }

    /// Takes a manifest of its own, which the store has acknowledged, as seen.
    async fn adopt(&self, replaced: Option<Stamp>, own: Snapshot) -> Result<()> {
        let _advancing = self.advancing.lock().await;
        let held = self.current.lock().as_ref().map(|held| held.stamp);
        let (seen, own) = (own.seen(), Arc::new(own));
        if held == replaced {
            if held.is_none() {
                self.warn_of_predecessor();
            }
            *self.current.lock() = Some(own.clone());
            if self
                .record(&own, held.map_or(Replaces::Anything, |held| Replaces::Only(Some(held))))
                .await
            {
                return Ok(());
            }
        }
        // Another task or process has moved on meanwhile, and it must have been by way of this.
        match self.advance(Some(seen)).await {
            Err(error) if error.kind() == ErrorKind::Rollback => Err(error),
            _ => Ok(()),
        }
    }

    fn warn_of_predecessor(&self) {
        if let Some(Seen { stamp, .. }) =
            SeenFile::of(&self.access).and_then(|file| file.read().ok()?)
        {
            let warning = format!(
                "the store had another collection of this name, at version {}, and has it no longer",
                stamp.version
            );
            self.access.options.report(Event::Warning(&warning));
        }
    }
}
