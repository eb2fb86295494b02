//! The catalog's state: the topology, the grants, each collection's manifest, and the
//! uploads that are open.
//!
//! An update opens an upload, puts objects under it, and swaps the manifest. The catalog
//! records which upload brought each object of a manifest, and so can [judge](Catalog::judge)
//! any stored object: it is needed while a manifest holds it or its upload is open, and is
//! garbage ever after. A *pin* is an upload that writes nothing. It keeps what is retired
//! while it is open, for a reader that still works on an older manifest.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use sealdex_storage::{CollectionName, Digest, Head, IndexEntry, Manifest, ObjectName};
use sealdex_storage::{Stamp, UploadId, Version, limits};
use sealdex_wire::cluster::{CatalogReply, Epoch, Topology};
use sealdex_wire::{Fault, FaultKind, Grant, GrantId, Purpose, Swap, SwapOutcome};
use serde::{Deserialize, Serialize};

use super::listing::ObjectKey;

/// The most open uploads of one purpose in one collection.
pub const UPLOADS_PER_COLLECTION: usize = 256;
/// The most open uploads in all.
pub const UPLOADS: usize = 16_384;
/// An upload's id is the index of the entry that opened it, and this many random
/// bits, which keep ids apart even after a recovery has cut the log short.
const RANDOM_BITS: u32 = 20;

/// A change to the catalog.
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
}

/// What is to become of a stored object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The manifest holds it.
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

/// One collection.
#[derive(Clone, Serialize, Deserialize)]
pub struct Collection {
    pub manifest: Manifest,
    /// The links of the versions before the manifest, oldest first.
    links: VecDeque<Digest>,
    /// Each object of the manifest, with the upload that brought it.
    held: BTreeMap<ObjectName, UploadId>,
    /// The objects retired while a pin was open, with the index of their swap.
    pinned: BTreeMap<(ObjectName, UploadId), u64>,
}

/// All that the catalog holds. A clone shares the collections, so that a snapshot
/// is encoded off the node's thread.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Catalog {
    pub topology: Option<Arc<Topology>>,
    pub collections: BTreeMap<CollectionName, Arc<Collection>>,
    pub uploads: BTreeMap<UploadId, Upload>,
    pub grants: BTreeMap<GrantId, Grant>,
}

impl Catalog {
    pub fn stamp(&self, collection: &CollectionName) -> Option<Stamp> {
        self.collections.get(collection).map(|collection| collection.manifest.stamp())
    }

    /// The manifest, with the links of the versions after `since`.
    pub fn head(&self, collection: &CollectionName, since: Option<Version>) -> Option<Head> {
        let Collection { manifest, links, .. } = &**self.collections.get(collection)?;
        let wanted = since.map_or(0, |since| manifest.public().version.links_since(since));
        let links = links.range(links.len().saturating_sub(wanted)..).copied().collect();
        Some(Head { manifest: manifest.clone(), links })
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
        self.collections.values().map(|collection| collection.pinned.len()).sum()
    }

    /// What is to become of the stored object `key`.
    pub fn judge(&self, key: &ObjectKey) -> Verdict {
        if let Some(collection) = self.collections.get(&key.collection) {
            if collection.held.get(&key.object) == Some(&key.upload) {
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

    /// Applies the command of entry `index`. With `compare`, a swap is checked against the
    /// current manifest. That is always so, except under a bug that the simulator plants.
    pub fn apply(
        &mut self,
        command: CatalogCommand,
        index: u64,
        compare: bool,
    ) -> Result<CatalogReply, Fault> {
        match command {
            CatalogCommand::Open { collection, purpose, random } => {
                return self.open(collection, purpose, index, random).map(CatalogReply::Opened);
            }
            CatalogCommand::TakeWriterLock { collection, upload } => {
                return self.queue_for_lock(&collection, upload, index).map(CatalogReply::Granted);
            }
            CatalogCommand::Swap { collection, swap } => {
                return self.swap(collection, *swap, index, compare).map(CatalogReply::Swapped);
            }
            CatalogCommand::Close(uploads) => uploads.into_iter().for_each(|id| self.close(id)),
            CatalogCommand::SetSuspended { upload, since } => self.set_suspended(upload, since),
            CatalogCommand::Purge(collection) => {
                self.close_all(&collection, Purpose::Pin);
                self.close_all(&collection, Purpose::Copy);
            }
            CatalogCommand::Grant(grant) => drop(self.grants.insert(grant.id, grant)),
            CatalogCommand::Topology { expected, topology } => {
                if self.topology.as_ref().map(|current| current.epoch) != expected {
                    return Err(Fault::unavailable("the topology changed meanwhile"));
                }
                self.topology = Some(topology);
            }
        }
        Ok(CatalogReply::Done)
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
        index: u64,
        compare: bool,
    ) -> Result<SwapOutcome, Fault> {
        self.check_writes(&name, swap.upload)?;
        if self.refuse_if_locked_or_duplicate(&name, &swap) {
            return Ok(SwapOutcome::Locked);
        }
        if compare {
            if self.stamp(&name) != swap.expected {
                return Ok(SwapOutcome::Lost);
            }
            check_swap(self.collections.get(&name).map(Arc::as_ref), &swap)?;
        }

        let upload = swap.upload;
        self.publish(&name, swap, index);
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
        let Swap { upload, head: Head { manifest, links }, added, retired, .. } = swap;
        let has_pin = self.oldest_pin(name).is_some();
        let replaced = self.collections.get(name).map(|current| current.manifest.link());
        let collection = self.collections.entry(name.clone()).or_insert_with(|| {
            Arc::new(Collection {
                manifest: manifest.clone(),
                links: VecDeque::new(),
                held: BTreeMap::new(),
                pinned: BTreeMap::new(),
            })
        });
        // This copies the collection only while a snapshot that shares it is being encoded.
        let collection = Arc::make_mut(collection);

        // Only a copy brings links, of the versions that it skips. If it skips more than
        // are kept, its links push all the older ones out, and no gap is left.
        collection.links.extend(replaced);
        collection.links.extend(links);
        let excess = collection.links.len().saturating_sub(limits::HISTORY_LINKS);
        collection.links.drain(..excess);
        collection.manifest = manifest;

        for object in retired {
            let brought_by = collection.held.remove(&object);
            if has_pin && let Some(brought_by) = brought_by {
                collection.pinned.insert((object, brought_by), index);
            }
        }
        collection.held.extend(added.into_iter().map(|object| (object, upload)));
    }
}

/// Refuses a swap that would break the history, or leave the manifest naming an
/// object that the collection does not hold.
fn check_swap(current: Option<&Collection>, swap: &Swap) -> Result<(), Fault> {
    if !swap.head.may_replace(current.map(|current| &current.manifest)) {
        return Err(Fault::invalid("the new manifest does not follow from the current one"));
    }
    let holds = |object: &ObjectName| current.is_some_and(|it| it.held.contains_key(object));
    if let Some(object) = swap.added.iter().find(|object| holds(object)) {
        return Err(Fault::invalid(format_args!("the collection has the object {object} already")));
    }
    let added = BTreeSet::from_iter(&swap.added);
    let retired = BTreeSet::from_iter(&swap.retired);
    let remains = |name| added.contains(name) || (holds(name) && !retired.contains(name));
    let roots = swap.head.manifest.public().indexes.iter().flat_map(IndexEntry::roots);
    match roots.map(|root| &root.name).find(|&name| !remains(name)) {
        Some(name) => {
            Err(Fault::invalid(format_args!("the manifest names {name}, which is not stored")))
        }
        None => Ok(()),
    }
}
