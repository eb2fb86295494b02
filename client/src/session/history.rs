//! Moving a session from one version of its collection to the next.
//!
//! A device remembers a version in two places. The session holds the newest snapshot in memory, and
//! the state directory has a record that outlives the process and that other processes write too.
//! A version is taken in four steps:
//!
//! 1. Read the record.
//! 2. Read the store's head, with the links back to the oldest version remembered.
//! 3. Open its manifest, and check that it may follow each version remembered.
//! 4. Hold it, and write it in the record, unless the record has changed since step 1. In that case
//!    another process has seen a version that the head was not checked against, so start again.
//!
//! Step 4 is a compare-and-swap. Without it, a store could show two processes of one device two
//! branches, and the second to finish would erase the evidence.

use std::sync::Arc;

use parking_lot::Mutex;
use sealdex_storage::{Head, Manifest, Stamp, Version};

use super::keys::Keys;
use super::mirror;
use super::record::{Record, Replaces};
use super::record_file::{RecordFile, Written};
use super::seen::Seen;
use super::snapshot::Snapshot;
use crate::access::Access;
use crate::error::{Error, ErrorKind, Result};
use crate::key::Key;

/// The most times that the head is read for one step, while other processes keep changing the
/// record. What they wrote last is then checked at the next step.
const HEAD_READS: u32 = 4;

/// A head that has passed every check, and its manifest, opened.
pub(crate) struct Verified {
    pub head: Head,
    pub snapshot: Arc<Snapshot>,
}

/// What one session knows of its collection's history.
pub(super) struct History {
    access: Arc<Access>,
    pub keys: Keys,
    /// The newest version taken. A search reads it without waiting for `advancing`.
    newest: Mutex<Option<Arc<Snapshot>>>,
    /// Held while `newest` moves on, so that each version is checked against the one before.
    advancing: tokio::sync::Mutex<()>,
}

impl History {
    pub fn new(access: Arc<Access>, key: &Key) -> Self {
        Self {
            access,
            keys: Keys::new(key),
            newest: Mutex::default(),
            advancing: tokio::sync::Mutex::default(),
        }
    }

    pub fn newest(&self) -> Option<Arc<Snapshot>> {
        self.newest.lock().clone()
    }

    /// Takes the store's current version. Its head has at least the links after `since`.
    pub async fn refresh(&self, since: Option<Version>) -> Result<Verified> {
        let _advancing = self.advancing.lock().await;
        if self.access.options.offline {
            return self.take_mirrored().await;
        }
        self.advance(None, since).await
    }

    /// Takes the mirror's version. It was checked when it was mirrored, and it may well be older
    /// than the record, so that is neither read nor written. The caller holds `advancing`.
    async fn take_mirrored(&self) -> Result<Verified> {
        let manifest = mirror::held_version(&self.access)?.manifest;
        let snapshot = self.open(&manifest, self.newest()).await?;
        *self.newest.lock() = Some(snapshot.clone());
        Ok(Verified { head: Head { manifest, links: Vec::new() }, snapshot })
    }

    /// Opens `manifest`, unless it is that of the snapshot which is `held`.
    async fn open(
        &self,
        manifest: &Manifest,
        held: Option<Arc<Snapshot>>,
    ) -> Result<Arc<Snapshot>> {
        match held {
            Some(held) if held.manifest == *manifest => Ok(held),
            held => self.keys.open(&self.access, manifest, held.as_deref()).await.map(Arc::new),
        }
    }

    /// Takes `own`, a version that this session has just published in place of `replaced`.
    ///
    /// The update is not acknowledged to the caller until this succeeds. Before that, nothing on
    /// this device would notice if the store dropped it.
    pub async fn adopt(&self, replaced: Option<Stamp>, own: Snapshot) -> Result<()> {
        let _advancing = self.advancing.lock().await;
        let own = Arc::new(own);
        let held = self.newest().map(|held| held.stamp);
        // Usually nothing has happened meanwhile, and the store need not be asked.
        if held == replaced && self.take_successor(replaced, &own).await == Written::Yes {
            return Ok(());
        }
        // Another task or process has seen a later version. It must have come by way of ours.
        match self.advance(Some(Seen::of(&own)), None).await {
            Ok(_) => Ok(()),
            Err(error) if error.kind() == ErrorKind::Rollback => Err(error),
            Err(error) => {
                let message = format!(
                    "the store acknowledged the update, but it could not be found in the \
                     collection's history, and is safe to repeat: {error}"
                );
                Err(error.reworded(ErrorKind::OutcomeUnknown, message))
            }
        }
    }

    /// Holds and records `own`, which this session built on `parent` and so needs no check.
    async fn take_successor(&self, parent: Option<Stamp>, own: &Arc<Snapshot>) -> Written {
        let replaces = match parent {
            Some(_) => Replaces::Only(parent),
            // A new collection starts a new history, whatever had its name before.
            None => {
                self.warn_of_predecessor();
                Replaces::Anything
            }
        };
        *self.newest.lock() = Some(own.clone());
        self.write_record(own, replaces).await
    }

    /// Runs the four steps. The head must also follow `own`, a version that this session published
    /// and could not simply take. The caller holds `advancing`.
    async fn advance(&self, own: Option<Seen>, since: Option<Version>) -> Result<Verified> {
        let mut head_reads = 0;
        loop {
            let held = self.newest();
            // A rollback is accepted only at opening, before the session holds any version.
            let ignores_record = held.is_none() && self.access.options.accept_rollback;
            // The record is read before the head. Read after it, the record could be the newer of
            // the two without any fault of the store's.
            let record = if ignores_record { Record::default() } else { self.read_record()? };
            let recorded = record.newest();

            let remembered: Vec<Seen> =
                [held.as_deref().map(Seen::of), recorded, own].into_iter().flatten().collect();
            let verified = self.read_head(held, &remembered, since).await?;
            head_reads += 1;

            let snapshot = &verified.snapshot;
            *self.newest.lock() = Some(snapshot.clone());
            let replaces = if ignores_record {
                Replaces::Anything
            } else {
                Replaces::Only(recorded.map(|seen| seen.stamp))
            };
            if record.holds(Seen::of(snapshot))
                || self.write_record(snapshot, replaces).await == Written::Yes
            {
                return Ok(verified);
            }
            if head_reads == HEAD_READS {
                return check_recorded(own, recorded).map(|()| verified);
            }
        }
    }

    /// Reads the head, opens its manifest, and checks that it may follow all that is `remembered`.
    async fn read_head(
        &self,
        held: Option<Arc<Snapshot>>,
        remembered: &[Seen],
        since: Option<Version>,
    ) -> Result<Verified> {
        let oldest = remembered.iter().map(|seen| seen.stamp.version).chain(since).min();
        let Some(head) = self.access.head(oldest).await? else {
            return Err(self.no_collection(remembered.first()));
        };
        let snapshot = self.open(&head.manifest, held).await?;
        let key = self.keys.get();
        for seen in remembered {
            seen.admit(&head, &snapshot, &key)?;
        }
        Ok(Verified { head, snapshot })
    }

    /// The error for a store that denies having the collection, which this device may have `seen`.
    fn no_collection(&self, seen: Option<&Seen>) -> Error {
        let error = self.access.no_collection();
        let Some(seen) = seen else { return error };
        let version = seen.stamp.version;
        let message = format!("{error}, though this device has seen version {version} of it there");
        error.reworded(error.kind(), message)
    }

    /// The record, which is empty if there is no state directory.
    fn read_record(&self) -> Result<Record> {
        let Some(file) = RecordFile::of(&self.access) else { return Ok(Record::default()) };
        let record = file.read()?;
        if record.is_damaged() {
            self.access.warn(format_args!(
                "the record of the newest version seen, in {}, is damaged, so a rollback by the \
                 store may go unnoticed this once",
                file.path.display()
            ));
        }
        Ok(record)
    }

    /// Records `snapshot`, and drops from the disk cache the indexes that it does not have.
    ///
    /// A state directory that is full or read-only must not stop the command, so a failure is only
    /// a warning, and counts as written.
    async fn write_record(&self, snapshot: &Snapshot, replaces: Replaces) -> Written {
        let Some(file) = RecordFile::of(&self.access) else { return Written::Yes };
        let written = file.write(Seen::of(snapshot), replaces).await;
        let mut pruned = self.access.prune_cache(snapshot.batches()).await;
        // A mirror of the history that has just been given up must not answer offline.
        if let (Replaces::Anything, Some(mirror)) = (replaces, self.access.mirror.clone()) {
            let current = snapshot.manifest.clone();
            let forget = move || mirror.forget_unless(&current);
            pruned = pruned.and(self.access.workers().run(forget).await);
        }
        // Both are in one directory, and mostly fail for one reason, so one warning is enough.
        if let Err(error) = &written {
            self.access
                .warn(format_args!("{error}; a later rollback by the store may go unnoticed"));
        } else if let Err(error) = pruned {
            self.access.warn(error);
        }
        written.unwrap_or(Written::Yes)
    }

    /// Warns if the collection that was just made takes the place of one that this device has seen.
    fn warn_of_predecessor(&self) {
        match self.read_record().map(|record| record.newest()) {
            Ok(None) => {}
            Ok(Some(seen)) => self.access.warn(format_args!(
                "the store had another collection of this name, at version {}, and has it no \
                 longer",
                seen.stamp.version
            )),
            Err(error) => self.access.warn(error),
        }
    }
}

/// Decides whether a step may end without having written the record, which last had `recorded`.
///
/// A read may. An update may only if the record protects the version that it published, `own`. Both
/// were found in the head's history, so a recorded version that is no older than `own` includes it.
fn check_recorded(own: Option<Seen>, recorded: Option<Seen>) -> Result<()> {
    let Some(own) = own else { return Ok(()) };
    if recorded.is_some_and(|recorded| recorded.stamp.version >= own.stamp.version) {
        return Ok(());
    }
    let message = "other processes kept changing the record of the newest version seen";
    Err(Error::new(ErrorKind::Conflict, message))
}
