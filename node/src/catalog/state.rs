//! The catalog's state machine. Nothing here does I/O or reads a clock.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use sealdex_storage::{CollectionName, Digest, Head, IndexEntry, Manifest, ObjectName};
use sealdex_storage::{Stamp, UploadId, Version, limits};
use sealdex_wire::cluster::{CatalogReply, Epoch, Topology};
use sealdex_wire::{Fault, FaultKind, Grant, GrantId, Purpose, Swap, SwapOutcome};
use serde::{Deserialize, Serialize};

use crate::raft::Outcome;
use crate::shard::Key;
use crate::site::{invalid, unavailable};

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
    Open {
        collection: CollectionName,
        purpose: Purpose,
        random: u32,
    },
    TakeTurn {
        collection: CollectionName,
        upload: UploadId,
    },
    Swap {
        collection: CollectionName,
        swap: Box<Swap>,
    },
    Close(Vec<UploadId>),
    /// Suspends an upload, which ends its turn, and notes when, in seconds of Unix
    /// time; or notes that its client is back.
    Silence {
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
    /// The index of the entry at which it asked for the turn. The earliest has it.
    pub queued: Option<u64>,
    /// When it was suspended, if it is.
    pub silent_since: Option<u64>,
    /// The manifest that it was told to wait with. Its client takes that answer for
    /// final, so a late duplicate of that swap must not succeed.
    pub refused: Option<Stamp>,
}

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

    /// The upload that has the collection's turn.
    pub fn turn(&self, collection: &CollectionName) -> Option<UploadId> {
        let queued = |(upload, open): (UploadId, &Upload)| Some((open.queued?, upload));
        self.uploads_of(collection).filter_map(queued).min().map(|(_, upload)| upload)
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

    pub fn judge(&self, Key { collection: name, object, upload }: &Key) -> Verdict {
        match self.collections.get(name) {
            Some(collection) if collection.held.get(object) == Some(upload) => Verdict::Held,
            Some(collection) if collection.pinned.contains_key(&(*object, *upload)) => {
                Verdict::Pending
            }
            _ if self.upload(name, *upload).is_ok_and(|open| open.purpose != Purpose::Pin) => {
                Verdict::Pending
            }
            _ => Verdict::Garbage,
        }
    }

    /// Applies the command of entry `index`. Only a planted bug does not `compare`.
    pub fn apply(&mut self, command: CatalogCommand, index: u64, compare: bool) -> Outcome {
        match command {
            CatalogCommand::Open { collection, purpose, random } => {
                self.check_room(&collection, purpose)?;
                let upload =
                    UploadId(index << RANDOM_BITS | u64::from(random >> (32 - RANDOM_BITS)));
                let (queued, silent_since, refused) = Default::default();
                let open = Upload { collection, purpose, queued, silent_since, refused };
                self.uploads.insert(upload, open);
                return Ok(CatalogReply::Opened(upload));
            }
            CatalogCommand::TakeTurn { collection, upload } => {
                self.check_writes(&collection, upload)?;
                self.uploads.entry(upload).and_modify(|open| {
                    (open.queued, open.silent_since) = (open.queued.or(Some(index)), None);
                });
                return Ok(CatalogReply::Granted(self.turn(&collection) == Some(upload)));
            }
            CatalogCommand::Swap { collection, swap } => {
                return self.swap(collection, *swap, index, compare).map(CatalogReply::Swapped);
            }
            CatalogCommand::Close(uploads) => uploads.into_iter().for_each(|id| self.close(id)),
            CatalogCommand::Silence { upload, since } => {
                self.uploads.entry(upload).and_modify(|open| {
                    (open.queued, open.silent_since) =
                        (open.queued.filter(|_| since.is_none()), since);
                });
            }
            CatalogCommand::Purge(collection) => {
                self.close_all(&collection, Purpose::Pin);
                self.close_all(&collection, Purpose::Copy);
            }
            CatalogCommand::Grant(grant) => drop(self.grants.insert(grant.id, grant)),
            CatalogCommand::Topology { expected, topology } => {
                if self.topology.as_ref().map(|current| current.epoch) != expected {
                    return Err(unavailable("the topology changed meanwhile"));
                }
                self.topology = Some(topology);
            }
        }
        Ok(CatalogReply::Done)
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
            Purpose::Pin => Err(invalid("a pin writes nothing")),
            Purpose::Update | Purpose::Copy => Ok(()),
        }
    }

    fn close(&mut self, upload: UploadId) {
        let Some(Upload { collection, purpose: Purpose::Pin, .. }) = self.uploads.remove(&upload)
        else {
            return;
        };
        let oldest = self.oldest_pin(&collection).unwrap_or(u64::MAX);
        if let Some(collection) = self.collections.get_mut(&collection) {
            Arc::make_mut(collection).pinned.retain(|_, retired| *retired > oldest);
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
        let offered = Some(swap.head.manifest.stamp());
        if self.turn(&name).is_some_and(|turn| turn != swap.upload)
            || self.upload(&name, swap.upload)?.refused == offered
        {
            // A copy cannot make another manifest, so it offers the same one again.
            self.uploads.entry(swap.upload).and_modify(|open| {
                open.refused = offered.filter(|_| open.purpose == Purpose::Update);
            });
            return Ok(SwapOutcome::Queued);
        }
        if compare {
            if self.stamp(&name) != swap.expected {
                return Ok(SwapOutcome::Lost);
            }
            check_swap(self.collections.get(&name).map(|current| &**current), &swap)?;
        }
        let Swap { upload, head: Head { manifest, links }, added, retired, .. } = swap;
        let is_pinned = self.oldest_pin(&name).is_some();
        let current = self.collections.get(&name).map(|current| current.manifest.link());
        let collection = Arc::make_mut(self.collections.entry(name.clone()).or_insert_with(|| {
            let (links, held, pinned) = Default::default();
            Arc::new(Collection { manifest: manifest.clone(), links, held, pinned })
        }));
        // A copy that skips more versions than there are links brings a full set.
        collection.links.extend(current.into_iter().chain(links));
        collection.links.drain(..collection.links.len().saturating_sub(limits::HISTORY_LINKS));
        collection.manifest = manifest;
        for object in retired {
            if let Some(brought) = collection.held.remove(&object).filter(|_| is_pinned) {
                collection.pinned.insert((object, brought), index);
            }
        }
        collection.held.extend(added.into_iter().map(|object| (object, upload)));
        if self.uploads.remove(&upload).is_some_and(|open| open.purpose == Purpose::Copy) {
            self.close_all(&name, Purpose::Copy);
        }
        Ok(SwapOutcome::Done)
    }
}

/// Refuses a swap that would break the history, or leave the manifest naming an
/// object that the collection does not hold.
fn check_swap(current: Option<&Collection>, swap: &Swap) -> Result<(), Fault> {
    if !swap.head.may_replace(current.map(|current| &current.manifest)) {
        return Err(invalid("the new manifest does not follow from the current one"));
    }
    let holds = |object: &ObjectName| current.is_some_and(|it| it.held.contains_key(object));
    if let Some(object) = swap.added.iter().find(|object| holds(object)) {
        return Err(invalid(format_args!("the collection has the object {object} already")));
    }
    let (added, retired) = (BTreeSet::from_iter(&swap.added), BTreeSet::from_iter(&swap.retired));
    let remains = |name| added.contains(name) || (holds(name) && !retired.contains(name));
    let roots = swap.head.manifest.public().indexes.iter().flat_map(IndexEntry::roots);
    match roots.map(|root| &root.name).find(|&name| !remains(name)) {
        Some(name) => Err(invalid(format_args!("the manifest names {name}, which is not stored"))),
        None => Ok(()),
    }
}
