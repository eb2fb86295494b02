//! An open collection, and the client's side of its history.
//!
//! A collection's one mutable thing is its manifest. Each update swaps in the next version, and
//! each version holds a hash of all before it. The store cannot forge a manifest, but it could show
//! an old one (a rollback), or one from another branch (a fork). So no manifest is used until it
//! has been opened with the key, and shown to follow every version that this device has seen.
//!
//! | file | job |
//! |---|---|
//! | [`snapshot`] | One manifest, opened, with its indexes |
//! | [`keys`] | The keys that open manifests, which a rotation adds to |
//! | [`seen`] | The rule for what may follow a version that was seen |
//! | [`record`], [`record_file`] | The newest version seen, which processes share on disk |
//! | [`history`] | Moves from one version to the next, with all of the above |
//! | [`swap`] | Publishes a manifest, and finds out what happened if the answer is lost |
//! | [`mirror`] | Brings this device's mirror to a version |
//! | [`view`] | A reader's hold on one version, while writers go on |
//!
//! A device knows only what it has been shown. The store can keep new versions from it, or show two
//! devices two branches for as long as neither meets the other's. `docs/security.md` has the list
//! of gaps.

mod history;
mod keys;
pub(crate) mod mirror;
mod record;
mod record_file;
mod seen;
mod snapshot;
mod swap;
#[cfg(test)]
mod tests;
mod view;

use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use sealdex_storage::{Head, Manifest, ObjectName, Stamp, Version};
use sealdex_wire::{Purpose, Swap, SwapOutcome};
use tokio::time::Instant;

use crate::access::{Access, Outbox};
use crate::error::{Error, ErrorKind, Result};
use crate::key::Key;
use crate::limits;
use crate::options::Options;
use crate::scheme::{IndexFormat, Tuning};
use history::History;
pub(crate) use history::Verified;
use seen::Seen;
pub(crate) use snapshot::Snapshot;
pub(crate) use view::View;

/// How long a short-lived session takes the version that it was opened at to be current.
const SHORT_LIFE: Duration = Duration::from_secs(5);

/// The next version of a collection, ready to be swapped in.
pub(crate) struct Proposal {
    /// The version that it replaces. The swap is lost if that is no longer current.
    pub expected: Option<Stamp>,
    pub next: Snapshot,
    /// The objects that join the collection, and those that leave it.
    pub added: Vec<ObjectName>,
    pub retired: Vec<ObjectName>,
    /// Whether it brings no new document, so that a quota need not stop it.
    pub is_upkeep: bool,
}

impl Proposal {
    /// A version that has the same objects as the one `expected`.
    fn bare(expected: Option<Stamp>, next: Snapshot) -> Self {
        Self { expected, next, added: Vec::new(), retired: Vec::new(), is_upkeep: false }
    }
}

/// Removes this device's record of the newest version that it has seen.
pub(crate) fn forget_history(access: &Access) -> Result<()> {
    record_file::RecordFile::of(access).map_or(Ok(()), |file| file.remove())
}

/// An open collection. All clones of a `Collection`, and all their tasks, share one.
pub(crate) struct Session {
    pub access: Arc<Access>,
    history: History,
    /// When the store was asked for the version that it was opened at.
    opened: Instant,
}

impl Session {
    /// A session that has no manifest yet. It is given out only once it has one.
    fn new(access: Arc<Access>, key: &Key) -> Self {
        Self { history: History::new(access.clone(), key), access, opened: Instant::now() }
    }

    /// Opens a collection that exists.
    pub async fn open(access: Arc<Access>, key: &Key) -> Result<Self> {
        let session = Self::new(access, key);
        session.refresh().await?;
        Ok(session)
    }

    /// Makes a collection, by publishing a first manifest that has no index.
    pub fn create(access: Arc<Access>, key: &Key) -> BoxFuture<'_, Result<Self>> {
        Box::pin(async move {
            let tuning = checked_tuning(&access.options)?;
            let format = checked_format(&access.options)?;
            if access.head(None).await?.is_some() {
                return Err(exists_already(&access));
            }
            let first = Snapshot::first(&access, format, tuning, key.newest())?;
            let session = Self::new(access.clone(), key);
            let mut outbox = Outbox::new(&access, Purpose::Update);
            match session.swap(&mut outbox, Proposal::bare(None, first)).await? {
                SwapOutcome::Done => Ok(session),
                // Another writer has made it since we looked, or is making it.
                SwapOutcome::Lost | SwapOutcome::Locked => Err(exists_already(&access)),
            }
        })
    }

    /// The newest version that this session has seen. The store may have a later one.
    pub fn current(&self) -> Arc<Snapshot> {
        self.history.newest().expect("an open session has seen a manifest")
    }

    /// The master keys that it has, newest first.
    pub fn key(&self) -> Key {
        self.history.keys.get()
    }

    /// Makes `key` the newest key. The present ones stay, to open what they sealed.
    pub fn add_newest_key(&self, key: &Key) {
        self.history.keys.put_first(key);
    }

    /// Reads and verifies the store's current version.
    pub fn refresh(&self) -> BoxFuture<'_, Result<Arc<Snapshot>>> {
        Box::pin(async move { Ok(self.history.refresh(None).await?.snapshot) })
    }

    /// Whether the session is short-lived, and so young that its version counts as current.
    pub fn is_just_opened(&self) -> bool {
        self.access.options.short_lived && self.opened.elapsed() < SHORT_LIFE
    }

    /// The version that an operation starts from: the store's current one.
    pub async fn starting_version(&self) -> Result<Arc<Snapshot>> {
        if self.is_just_opened() { Ok(self.current()) } else { self.refresh().await }
    }

    /// Like [`refresh`](Self::refresh), and it also gives the head, with at least the links of the
    /// versions after `since`. A copy passes those on.
    pub async fn verified_head(&self, since: Version) -> Result<Verified> {
        self.history.refresh(Some(since)).await
    }

    /// Checks that `later` may follow `earlier`, a manifest from another store, as if this device
    /// had seen that one.
    pub fn admit_after(&self, earlier: &Manifest, later: &Verified) -> Result<()> {
        let key = self.key();
        let earlier = Snapshot::open(earlier.clone(), &self.access, &key, None)?;
        Seen::of(&earlier).admit(&later.head, &later.snapshot, &key)
    }

    /// Finds out whether another writer explains an `error` that was met in reading `snapshot`.
    ///
    /// A merge retires the objects of its inputs, and to a reader of the older version that looks
    /// like damage. So if the error is damage and the store has a later version, this returns that
    /// version to try again with. Otherwise the error stands.
    pub async fn version_to_retry(
        &self,
        snapshot: &Snapshot,
        error: Error,
    ) -> Result<Arc<Snapshot>> {
        let may_be_overtaken = match error.kind() {
            // A conflict is a mirror that another process has brought to a later version.
            ErrorKind::Damaged | ErrorKind::Conflict => true,
            // Offline, an object that another process has dropped from the mirror is unavailable.
            ErrorKind::Unavailable => self.access.options.offline,
            _ => false,
        };
        if !may_be_overtaken {
            return Err(error);
        }
        let current = self.refresh().await?;
        if current.stamp == snapshot.stamp { Err(error) } else { Ok(current) }
    }

    /// Publishes a `proposal`, whose added objects must be durable in the upload of `outbox`.
    ///
    /// After `Done`, this device has seen it, and the upload is over. After `Lost` or `Locked`,
    /// it is still open for another try.
    pub async fn swap(&self, outbox: &mut Outbox, proposal: Proposal) -> Result<SwapOutcome> {
        let Proposal { expected, next, added, retired, is_upkeep } = proposal;
        let upload = outbox.upload().id().await?;
        // It follows `expected` directly, so no link lies between them.
        let head = Head { manifest: next.manifest.clone(), links: Vec::new() };
        let request = Swap { upload, expected, head, added, retired, is_upkeep };
        let outcome = swap::send(&self.access, outbox, request).await?;
        if outcome == SwapOutcome::Done {
            self.history.adopt(expected, next).await?;
        }
        Ok(outcome)
    }
}

/// The locality and levels that `options` ask of a new collection.
fn checked_tuning(options: &Options) -> Result<Tuning> {
    let tuning = Tuning { locality: options.locality, levels: options.levels };
    if tuning.is_sound() {
        return Ok(tuning);
    }
    let message = format!(
        "the locality is from 1 to {}, and the levels from 1 to {}",
        sealdex_storage::limits::LOCALITY,
        limits::LEVELS
    );
    Err(Error::new(ErrorKind::Invalid, message))
}

/// The format that `options` ask of a new collection.
fn checked_format(options: &Options) -> Result<IndexFormat> {
    IndexFormat::from_number(options.format).ok_or_else(|| {
        let message = format!("the format is from 1 to {}", IndexFormat::NEWEST.number());
        Error::new(ErrorKind::Invalid, message)
    })
}

fn exists_already(access: &Access) -> Error {
    let message = format!("the collection \"{}\" exists already in {}", access.name, access.store);
    Error::new(ErrorKind::Exists, message)
}
