//! A client's hold on a collection's history. Each manifest is opened with the
//! key and shown to descend from the last one seen before anything uses it.

mod record;
mod seen;
mod snapshot;
mod view;

use std::sync::Arc;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use sealdex_storage::{Ancestry, Head, Manifest, ObjectName, Stamp, Version};
use sealdex_wire::{FaultKind, Purpose, Request, Response, Swap, SwapOutcome};

use crate::access::{Access, Outbox, unexpected};
use crate::scheme::Tuning;
use crate::{Error, ErrorKind, Key, Result, limits};
use record::{Record, RecordFile, Replaces};
use seen::Seen;
pub(crate) use snapshot::Snapshot;
pub(crate) use view::View;

/// How often a head is read again because other processes on this device keep
/// writing down versions. After that, the next read checks theirs.
const RECHECKS: u32 = 4;

/// A head that has passed every check, and its manifest, opened.
pub(crate) struct Verified {
    pub head: Head,
    pub snapshot: Arc<Snapshot>,
}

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
            Ok(self.advance(None, None).await?.snapshot)
        })
    }

    /// The current head, with at least the links after `since`.
    pub async fn verified_head(&self, since: Version) -> Result<Verified> {
        let _advancing = self.advancing.lock().await;
        self.advance(None, Some(since)).await
    }

    /// Checks that `later` may follow `earlier`, a manifest from another store,
    /// as if this device had seen that.
    pub fn admit_after(&self, earlier: &Manifest, later: &Verified) -> Result<()> {
        let key = self.key();
        let earlier = Snapshot::open(earlier.clone(), &self.access, &key, None)?;
        earlier.seen().admit(&later.head, &later.snapshot, &key)
    }

    /// A later manifest than `snapshot`, if that can explain `error`: what
    /// looks like damage may be objects that another writer has retired.
    pub async fn overtaken(&self, snapshot: &Snapshot, error: Error) -> Result<Arc<Snapshot>> {
        if !matches!(error.kind(), ErrorKind::Damaged) {
            return Err(error);
        }
        Some(self.refresh().await?).filter(|later| later.stamp != snapshot.stamp).ok_or(error)
    }

    /// Reads the head, with the links after `since`. Verifies it against all that
    /// this device has seen, and against a version of its `own` that it has not installed.
    async fn advance(&self, own: Option<Seen>, since: Option<Version>) -> Result<Verified> {
        let access = &self.access;
        let mut reads = 0;
        loop {
            reads += 1;
            let held = self.current.lock().clone();
            let afresh = held.is_none() && access.options.accept_rollback;
            // What was seen is read first. Read after the head, it could honestly be newer.
            let record = if afresh { Record::default() } else { self.read_record()? };
            let recorded = record.newest();
            let seen: Vec<Seen> =
                held.iter().map(|held| held.seen()).chain(recorded).chain(own).collect();
            let oldest = seen.iter().map(|seen| seen.stamp.version).chain(since).min();
            let head = access.head(oldest).await?.ok_or_else(|| self.vanished(seen.first()))?;

            let snapshot = match held {
                Some(held) if held.manifest == head.manifest => held,
                held => Arc::new(self.open_manifest(&head.manifest, held.as_deref()).await?),
            };
            let key = self.key();
            seen.iter().try_for_each(|seen| seen.admit(&head, &snapshot, &key))?;
            *self.current.lock() = Some(snapshot.clone());
            let replaces = if afresh {
                Replaces::Anything
            } else {
                Replaces::Only(recorded.map(|seen| seen.stamp))
            };
            if record.holds(snapshot.seen()) || self.record(&snapshot, replaces).await {
                return Ok(Verified { head, snapshot });
            }
            if reads < RECHECKS {
                continue;
            }
            // Both lie in the head's history, so a record that is no older vouches for `own`.
            let version = |seen: Seen| seen.stamp.version;
            if own.map(version) <= recorded.map(version) {
                return Ok(Verified { head, snapshot });
            }
            let message = "other processes kept changing the record of the newest version seen";
            return Err(Error::new(ErrorKind::Conflict, message));
        }
    }

    /// Opens a manifest that follows the one `held`, with the key as it is after
    /// any rotation that another process has made.
    async fn open_manifest(
        &self,
        manifest: &Manifest,
        held: Option<&Snapshot>,
    ) -> Result<Snapshot> {
        let open = || Snapshot::open(manifest.clone(), &self.access, &self.key(), held);
        let is_shut = |opened: &Result<Snapshot>| {
            opened.as_ref().is_err_and(|error| error.kind() == ErrorKind::WrongKey)
        };
        let mut opened = open();
        if is_shut(&opened) && self.reload_key().await {
            opened = open();
        }
        let is_later = held.is_some_and(|held| {
            let (was, now) = (held.manifest.public(), manifest.public());
            now.id == was.id && now.version > was.version
        });
        if is_shut(&opened) && is_later {
            let message = format!(
                "the key of the collection \"{}\" was rotated while it was open here, unless the \
                 store forged its last version; open it again with the new key",
                self.access.name
            );
            return Err(Error::new(ErrorKind::WrongKey, message));
        }
        opened
    }

    /// Asks the caller for the key again. Returns whether that gave a newer one.
    async fn reload_key(&self) -> bool {
        let Some(reload) = self.access.options.reload_key.clone() else { return false };
        let Some(key) = self.access.workers().run(move || reload()).await else { return false };
        // Only a key that lists the present one after itself is known to be newer.
        let age = key.age(self.key().newest().fingerprint());
        let is_newer = age.is_some_and(|age| age > 0);
        if is_newer {
            self.learn(&key);
        }
        is_newer
    }

    fn read_record(&self) -> Result<Record> {
        let Some(file) = RecordFile::of(&self.access) else { return Ok(Record::default()) };
        let record = file.read()?;
        if record.is_damaged() {
            self.warn(format_args!(
                "the record of the newest version seen, in {}, is damaged, so a rollback by the \
                 store may go unnoticed this once",
                file.path.display()
            ));
        }
        Ok(record)
    }

    fn warn(&self, warning: impl std::fmt::Display) {
        self.access.warn(warning);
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
        let Some(file) = RecordFile::of(&self.access) else { return true };
        let noted = file.write(snapshot.seen(), replaces).await;
        let pruned = self.access.prune_cache(snapshot.batches()).await;
        // A state directory that is full or read-only must not stop the command.
        if let Err(error) = &noted {
            self.warn(format_args!("{error}; a later rollback by the store may go unnoticed"));
        } else if let Err(error) = pruned {
            self.warn(error);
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
        // Until that is shown, nothing on this device would notice if the store dropped it.
        match self.advance(Some(seen), None).await {
            Ok(_) => Ok(()),
            Err(error) if error.kind() == ErrorKind::Rollback => Err(error),
            Err(error) => {
                let message = format!(
                    "the store acknowledged the update, but it could not be found in the \
                     collection's history, and is safe to repeat: {error}"
                );
                Err(Error::new(ErrorKind::OutcomeUnknown, message))
            }
        }
    }

    fn warn_of_predecessor(&self) {
        match self.read_record().map(|record| record.newest()) {
            Ok(None) => {}
            Ok(Some(Seen { stamp, .. })) => self.warn(format_args!(
                "the store had another collection of this name, at version {}, and has it no longer",
                stamp.version
            )),
            Err(error) => self.warn(error),
        }
    }
}
