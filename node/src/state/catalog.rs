//! The catalog's state: the topology, the grants, each collection's manifest, and the
//! uploads that are open.
//!
//! An update opens an upload, puts objects under it, and swaps the manifest. The catalog
//! records which upload brought each object of a manifest, and so can [judge](Catalog::judge)
//! any stored object: it is needed while a manifest holds it or its upload is open, and is
//! garbage ever after. A *pin* is an upload that writes nothing. It keeps what is retired
//! while it is open, for a reader that still works on an older manifest.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sealdex_storage::{CollectionName, Stamp, UploadId, Version};
use sealdex_wire::cluster::{CatalogReply, Epoch, Topology};
use sealdex_wire::{Fault, FaultKind, Grant, GrantId, Plant, Purpose, Swap, SwapOutcome, Terms};
use serde::{Deserialize, Serialize};

use super::accounts::Standing;
use super::collection::{Archive, Collection, check_swap};
use super::journal::Journal;
use super::listing::ObjectKey;

/// How many changes the journal holds: some minutes' worth at the most that a catalog commits.
const JOURNAL_CHANGES: usize = 1 << 16;
/// The most open uploads of one purpose in one collection.
pub const UPLOADS_PER_COLLECTION: usize = 256;
/// The most open uploads in all.
pub const UPLOADS: usize = 16_384;
/// An upload's id is the index of the entry that opened it, and this many random
/// bits, which keep ids apart even after a recovery has cut the log short.
const RANDOM_BITS: u32 = 20;

/// A change to the catalog. The last three, and a swap that has a payer, need the second
/// [`LogVersion`](sealdex_wire::cluster::LogVersion).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CatalogCommand {
    /// Opens an upload. The leader draws `random`, so that all replicas give it one id.
    Open {
        collection: CollectionName,
        purpose: Purpose,
        random: u32,
    },
    /// Puts an upload in the queue for its collection's writer's lock.
    #[serde(rename = "take_turn")]
    TakeWriterLock {
        collection: CollectionName,
        upload: UploadId,
    },
    /// Replaces a manifest, if it is the one expected, and closes the upload.
    Swap {
        collection: CollectionName,
        swap: Box<Swap>,
        /// The grant within whose quota it has to stay.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        payer: Option<GrantId>,
    },
    Close(Vec<UploadId>),
    /// Suspends an upload `since` a second of Unix time, which costs it its place in the
    /// queue for the writer's lock. With no time, it notes that the client is back.
    #[serde(rename = "silence")]
    SetSuspended {
        upload: UploadId,
        since: Option<u64>,
    },
    /// Closes a collection's pins and copies.
    Purge(CollectionName),
    Grant(Grant),
    /// Replaces the topology, if the current one has the `expected` epoch.
    Topology {
        expected: Option<Epoch>,
        topology: Arc<Topology>,
    },
    /// Records a grant with its quota, or changes one.
    SetTerms(Terms),
    /// Removes a collection and closes all its uploads, if `upload` is still one of them.
    Drop {
        collection: CollectionName,
        upload: UploadId,
    },
    /// Replaces a collection's archive by one that ends with the link of the version `through`,
    /// and closes its upload.
    Archive {
        collection: CollectionName,
        archive: Archive,
        through: Version,
    },
}

/// What is to become of a stored object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The manifest holds it, or it is the archive.
    Held,
    /// Its upload is open, or a pin covers it.
    Pending,
    /// Nothing names it, and nothing ever will.
    Garbage,
}

/// An open upload.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Upload {
    pub collection: CollectionName,
    pub purpose: Purpose,
    /// The index of the entry at which it asked for the writer's lock. The earliest has it.
    pub queued: Option<u64>,
    /// The second of Unix time at which it was suspended, if it is.
    pub silent_since: Option<u64>,
    /// The manifest of its last swap, if that was refused because of the writer's lock. The
    /// client has moved on since, so a late duplicate of that swap must not publish it.
    pub refused: Option<Stamp>,
}

impl Upload {
    pub fn is_suspended(&self) -> bool {
        self.silent_since.is_some()
    }
}

/// All that the catalog holds. A clone shares the collections, so that a snapshot
/// is encoded off the node's thread.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Catalog {
    pub topology: Option<Arc<Topology>>,
    pub collections: BTreeMap<CollectionName, Arc<Collection>>,
    pub uploads: BTreeMap<UploadId, Upload>,
    pub grants: BTreeMap<GrantId, Arc<Grant>>,
    #[serde(default)]
    pub(super) standings: BTreeMap<GrantId, Standing>,
    /// The index of the last entry that changed the terms of a grant.
    #[serde(default)]
    pub terms_changed_at: u64,
    /// The collections in which an entry may have made garbage, or a link.
    #[serde(skip)]
    pub changes: Journal<CollectionName, JOURNAL_CHANGES>,
}

impl Catalog {
    pub fn stamp(&self, collection: &CollectionName) -> Option<Stamp> {
        self.collections.get(collection).map(|collection| collection.manifest.stamp())
    }

    /// An upload of `collection` that is open.
    pub fn upload(&self, collection: &CollectionName, upload: UploadId) -> Result<&Upload, Fault> {
        self.uploads.get(&upload).filter(|open| open.collection == *collection).ok_or_else(|| {
            Fault::new(FaultKind::UploadClosed, format_args!("upload {upload} is closed"))
        })
    }

    /// The open uploads of `collection`, oldest first.
    pub fn uploads_of<'a>(
        &'a self,
        collection: &'a CollectionName,
    ) -> impl Iterator<Item = (UploadId, &'a Upload)> {
        let own = self.uploads.iter().filter(move |(_, open)| open.collection == *collection);
        own.map(|(&upload, open)| (upload, open))
    }

    /// The upload that has the collection's writer's lock.
    pub fn lock_holder(&self, collection: &CollectionName) -> Option<UploadId> {
        let queue = self.uploads_of(collection).filter(|(_, open)| open.queued.is_some());
        queue.min_by_key(|(_, open)| open.queued).map(|(upload, _)| upload)
    }

    /// The index at which the collection's oldest pin was opened.
    fn oldest_pin(&self, collection: &CollectionName) -> Option<u64> {
        let pin = self.uploads_of(collection).find(|(_, open)| open.purpose == Purpose::Pin);
        pin.map(|(upload, _)| upload.0 >> RANDOM_BITS)
    }

    /// How many retired objects pins keep.
    pub fn pinned(&self) -> usize {
        let pins = self.uploads.values().filter(|open| open.purpose == Purpose::Pin);
        let names: BTreeSet<_> = pins.map(|pin| &pin.collection).collect();
        let collections = names.into_iter().filter_map(|name| self.collections.get(name));
        collections.map(|collection| collection.pinned.len()).sum()
    }

    /// What is to become of the stored object `key`.
    pub fn judge(&self, key: &ObjectKey) -> Verdict {
        if let Some(collection) = self.collections.get(&key.collection) {
            if collection.upload_of(&key.object) == Some(key.upload) {
                return Verdict::Held;
            }
            if collection.pinned.contains_key(&(key.object, key.upload)) {
                return Verdict::Pending;
            }
        }
        // Nothing that is put under a pin can be published.
        let open = self.upload(&key.collection, key.upload);
        let may_be_published = open.is_ok_and(|open| open.purpose != Purpose::Pin);
        if may_be_published { Verdict::Pending } else { Verdict::Garbage }
    }

    /// Applies the command of entry `index`.
    pub fn apply(&mut self, command: CatalogCommand, index: u64) -> Result<CatalogReply, Fault> {
        for collection in self.touched_by(&command) {
            self.changes.note(index, collection);
        }
        match command {
            CatalogCommand::Open { collection, purpose, random } => {
                return self.open(collection, purpose, index, random).map(CatalogReply::Opened);
            }
            CatalogCommand::TakeWriterLock { collection, upload } => {
                return self.queue_for_lock(&collection, upload, index).map(CatalogReply::Granted);
            }
            CatalogCommand::Swap { collection, swap, payer } => {
                let outcome = self.swap(collection, *swap, payer, index)?;
                return Ok(CatalogReply::Swapped(outcome));
            }
            CatalogCommand::Close(uploads) => uploads.into_iter().for_each(|id| self.close(id)),
            CatalogCommand::SetSuspended { upload, since } => self.set_suspended(upload, since),
            CatalogCommand::Purge(collection) => {
                self.close_all(&collection, Purpose::Pin);
                self.close_all(&collection, Purpose::Copy);
            }
            CatalogCommand::Grant(grant) => self.record_grant(grant),
            CatalogCommand::Topology { expected, topology } => {
                if self.topology.as_ref().map(|current| current.epoch) != expected {
                    return Err(Fault::unavailable("the topology changed meanwhile"));
                }
                self.topology = Some(topology);
            }
            CatalogCommand::SetTerms(terms) => self.set_terms(terms, index)?,
            CatalogCommand::Drop { collection, upload } => {
                self.upload(&collection, upload)?;
                self.collections.remove(&collection);
                self.uploads.retain(|_, open| open.collection != collection);
            }
            CatalogCommand::Archive { collection, archive, through } => {
                self.check_writes(&collection, archive.upload)?;
                self.close(archive.upload);
                if let Some(collection) = self.collections.get_mut(&collection) {
                    Arc::make_mut(collection).replace_archive(archive, through);
                }
            }
        }
        Ok(CatalogReply::Done)
    }

    /// The collections in which `command` may change some [`Verdict`].
    fn touched_by(&self, command: &CatalogCommand) -> Vec<CollectionName> {
        match command {
            CatalogCommand::Close(_) if Plant::JournalMissesClose.is_planted() => Vec::new(),
            CatalogCommand::Drop { .. } if Plant::DropLeavesBytes.is_planted() => Vec::new(),
            CatalogCommand::Close(uploads) => {
                let open = uploads.iter().filter_map(|upload| self.uploads.get(upload));
                open.map(|open| open.collection.clone()).collect()
            }
            CatalogCommand::Swap { collection, .. }
            | CatalogCommand::Purge(collection)
            | CatalogCommand::Drop { collection, .. }
            | CatalogCommand::Archive { collection, .. } => vec![collection.clone()],
            CatalogCommand::Open { .. }
            | CatalogCommand::TakeWriterLock { .. }
            | CatalogCommand::SetSuspended { .. }
            | CatalogCommand::Grant(_)
            | CatalogCommand::Topology { .. }
            | CatalogCommand::SetTerms(_) => Vec::new(),
        }
    }

    fn open(
        &mut self,
        collection: CollectionName,
        purpose: Purpose,
        index: u64,
        random: u32,
    ) -> Result<UploadId, Fault> {
        self.check_room(&collection, purpose)?;
        let random_bits = u64::from(random >> (u32::BITS - RANDOM_BITS));
        let upload = UploadId(index << RANDOM_BITS | random_bits);
        let open = Upload { collection, purpose, queued: None, silent_since: None, refused: None };
        self.uploads.insert(upload, open);
        Ok(upload)
    }

    /// Returns whether `upload` has the writer's lock. Asking again keeps its place.
    fn queue_for_lock(
        &mut self,
        collection: &CollectionName,
        upload: UploadId,
        index: u64,
    ) -> Result<bool, Fault> {
        self.check_writes(collection, upload)?;
        if let Some(open) = self.uploads.get_mut(&upload) {
            open.queued.get_or_insert(index);
            // Its client has just spoken.
            open.silent_since = None;
        }
        Ok(self.lock_holder(collection) == Some(upload))
    }

    fn set_suspended(&mut self, upload: UploadId, since: Option<u64>) {
        let Some(open) = self.uploads.get_mut(&upload) else { return };
        open.silent_since = since;
        if since.is_some() {
            open.queued = None;
        }
    }

    /// Refuses one more upload past the limits.
    pub fn check_room(&self, collection: &CollectionName, purpose: Purpose) -> Result<(), Fault> {
        let alike = self.uploads_of(collection).filter(|(_, open)| open.purpose == purpose);
        if self.uploads.len() < UPLOADS && alike.count() < UPLOADS_PER_COLLECTION {
            return Ok(());
        }
        Err(Fault::new(FaultKind::Busy, "the cluster is busy: too many uploads are open"))
    }

    /// Refuses an upload that is closed, or a pin.
    pub fn check_writes(&self, collection: &CollectionName, upload: UploadId) -> Result<(), Fault> {
        match self.upload(collection, upload)?.purpose {
            Purpose::Pin => Err(Fault::invalid("a pin writes nothing")),
            Purpose::Update | Purpose::Copy => Ok(()),
        }
    }

    fn close(&mut self, upload: UploadId) {
        let Some(closed) = self.uploads.remove(&upload) else { return };
        if closed.purpose != Purpose::Pin {
            return;
        }
        // An object stays pinned only if a remaining pin was opened before it was retired.
        let oldest_pin = self.oldest_pin(&closed.collection).unwrap_or(u64::MAX);
        if let Some(collection) = self.collections.get_mut(&closed.collection) {
            Arc::make_mut(collection).pinned.retain(|_, retired_at| *retired_at > oldest_pin);
        }
    }

    fn close_all(&mut self, collection: &CollectionName, purpose: Purpose) {
        let alike = self.uploads_of(collection).filter(|(_, open)| open.purpose == purpose);
        let uploads: Vec<_> = alike.map(|(upload, _)| upload).collect();
        uploads.into_iter().for_each(|upload| self.close(upload));
    }

    fn swap(
        &mut self,
        name: CollectionName,
        swap: Swap,
        payer: Option<GrantId>,
        index: u64,
    ) -> Result<SwapOutcome, Fault> {
        self.check_writes(&name, swap.upload)?;
        if self.refuse_if_locked_or_duplicate(&name, &swap) {
            return Ok(SwapOutcome::Locked);
        }
        if !Plant::SwapWithoutCompare.is_planted() {
            if self.stamp(&name) != swap.expected {
                return Ok(SwapOutcome::Lost);
            }
            check_swap(self.collections.get(&name).map(Arc::as_ref), &swap)?;
        }
        let payer = payer.filter(|_| !Plant::QuotaUnchecked.is_planted());
        let overdraft = payer.map(|payer| self.check_quota(payer, &name, &swap)).transpose()?;

        let upload = swap.upload;
        self.publish(&name, swap, index);
        if let Some((overdraft, collection)) = overdraft.zip(self.collections.get_mut(&name)) {
            Arc::make_mut(collection).overdraft = overdraft;
        }
        let was_copy = self.uploads.remove(&upload).is_some_and(|it| it.purpose == Purpose::Copy);
        if was_copy {
            // Interrupted copies were kept only so that this one could reuse their objects.
            self.close_all(&name, Purpose::Copy);
        }
        Ok(SwapOutcome::Done)
    }

    /// Refuses `swap` if another upload has the writer's lock, and returns whether it did.
    ///
    /// The refusal is noted, so that a duplicate of this swap is refused as well, even after
    /// the lock is free. A swap that is sent again may arrive that late. A lost swap needs no
    /// such note: the version only rises, so its duplicate loses too.
    fn refuse_if_locked_or_duplicate(&mut self, name: &CollectionName, swap: &Swap) -> bool {
        let is_locked_by_another = self.lock_holder(name).is_some_and(|it| it != swap.upload);
        let Some(open) = self.uploads.get_mut(&swap.upload) else { return false };
        let offered = swap.head.manifest.stamp();
        if !is_locked_by_another && open.refused != Some(offered) {
            return false;
        }
        // A copy cannot make another manifest, so it may offer the same one again.
        open.refused = (open.purpose == Purpose::Update).then_some(offered);
        true
    }

    /// Makes the swap's manifest the current one, at the entry `index`.
    fn publish(&mut self, name: &CollectionName, swap: Swap, index: u64) {
        let pinned_at = self.oldest_pin(name).map(|_| index);
        let replaced = self.collections.get(name).map(|current| current.manifest.link());
        let first = || Arc::new(Collection::new(swap.head.manifest.clone()));
        let collection = self.collections.entry(name.clone()).or_insert_with(first);
        // This copies the collection only while a snapshot that shares it is being encoded.
        Arc::make_mut(collection).publish(swap, replaced, pinned_at);
    }
}
