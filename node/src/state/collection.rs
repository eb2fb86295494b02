//! What the catalog holds of one collection: its manifest, the upload that brought each of its
//! objects, and its history.
//!
//! The history is a link for each of the last 4,096 versions. Only the newest few are kept here.
//! The others are in the collection's *archive*, an object on a shard, which the catalog's leader
//! replaces now and then. So a collection takes as little of the catalog when it is old.
//!
//! ```text
//! versions   … │ in the archive │ in `links` │ the manifest
//! ```

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use sealdex_storage::{Digest, Head, IndexEntry, Manifest, ObjectInfo, ObjectName};
use sealdex_storage::{UploadId, Version, limits};
use sealdex_wire::{Fault, Swap};
use serde::{Deserialize, Serialize};

/// One collection.
#[derive(Clone, Serialize, Deserialize)]
pub struct Collection {
    pub manifest: Manifest,
    /// The links of the versions just before the manifest, oldest first.
    links: VecDeque<Digest>,
    /// Each object of the manifest, with the upload that brought it.
    held: BTreeMap<ObjectName, UploadId>,
    /// The objects retired while a pin was open, with the index of their swap.
    pub(super) pinned: BTreeMap<(ObjectName, UploadId), u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    archive: Option<Box<Archive>>,
    /// What upkeep has added to it beyond a quota. It is kept here and not with a grant, or
    /// several grants could each build on the others' overdrafts.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(super) overdraft: u64,
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

/// The object with a collection's older links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Archive {
    pub object: ObjectInfo,
    pub upload: UploadId,
}

/// A head, as far as the catalog has it.
pub struct PartialHead {
    pub head: Head,
    /// The archive, if the head lacks links. They are its last `missing_links`.
    pub archive: Option<Archive>,
    pub missing_links: usize,
}

impl Collection {
    /// A collection that is about to be given its first swap, of `manifest`.
    pub(super) fn new(manifest: Manifest) -> Self {
        Self {
            manifest,
            links: VecDeque::new(),
            held: BTreeMap::new(),
            pinned: BTreeMap::new(),
            archive: None,
            overdraft: 0,
        }
    }

    /// The manifest, with the links of the versions after `since`.
    pub fn head(&self, since: Option<Version>) -> PartialHead {
        let wanted = since.map_or(0, |since| self.manifest.public().version.links_since(since));
        let links = self.links.range(self.links.len().saturating_sub(wanted)..).copied().collect();
        let missing_links = wanted.saturating_sub(self.links.len());
        PartialHead {
            head: Head { manifest: self.manifest.clone(), links },
            archive: self.archive.as_deref().copied().filter(|_| missing_links > 0),
            missing_links,
        }
    }

    /// How many objects it holds.
    pub(super) fn object_count(&self) -> usize {
        self.held.len()
    }

    /// How many links are not in the archive.
    pub fn unarchived_links(&self) -> usize {
        self.links.len()
    }

    /// The upload that brought `object`, if the manifest or the history needs that.
    pub fn upload_of(&self, object: &ObjectName) -> Option<UploadId> {
        let archive = self.archive.as_deref().filter(|archive| archive.object.name == *object);
        self.held.get(object).copied().or(archive.map(|archive| archive.upload))
    }

    /// The upload that brought `object`, if the manifest needs that.
    pub fn held_through(&self, object: &ObjectName) -> Option<UploadId> {
        self.held.get(object).copied()
    }

    /// Makes the swap's manifest the current one. `replaced` is the link of the one before, if
    /// there was one. With `pinned_at`, what it retires is kept for a pin.
    pub(super) fn publish(&mut self, swap: Swap, replaced: Option<Digest>, pinned_at: Option<u64>) {
        let Swap { upload, head: Head { manifest, links }, added, retired, .. } = swap;

        // Only a copy brings links, of the versions that it skips. If it skips more than are kept,
        // its links push all the older ones out, the archive's too, and no gap is left.
        self.links.extend(replaced);
        self.links.extend(links);
        let excess = self.links.len().saturating_sub(limits::HISTORY_LINKS);
        self.links.drain(..excess);
        self.manifest = manifest;

        for object in retired {
            if let (Some(brought_by), Some(index)) = (self.held.remove(&object), pinned_at) {
                self.pinned.insert((object, brought_by), index);
            }
        }
        self.held.extend(added.into_iter().map(|object| (object, upload)));
    }

    /// Takes up an `archive` whose last link is that of the version `through`. One that has no link
    /// which is kept here is left to become garbage: another has overtaken it.
    pub(super) fn replace_archive(&mut self, archive: Archive, through: Version) {
        let links_after = self.manifest.public().version.links_since(through);
        let covered = self.links.len().saturating_sub(links_after);
        if covered > 0 {
            self.links.drain(..covered);
            self.links.shrink_to_fit();
            self.archive = Some(Box::new(archive));
        }
    }
}

/// Refuses a swap that would break the history, or leave the manifest naming an
/// object that the collection does not hold.
pub(super) fn check_swap(current: Option<&Collection>, swap: &Swap) -> Result<(), Fault> {
    if !swap.head.may_replace(current.map(|current| &current.manifest)) {
        return Err(Fault::invalid("the new manifest does not follow from the current one"));
    }
    let is_taken = |object: &ObjectName| current.is_some_and(|it| it.upload_of(object).is_some());
    if let Some(object) = swap.added.iter().find(|object| is_taken(object)) {
        return Err(Fault::invalid(format_args!("the collection has the object {object} already")));
    }
    let holds = |object: &ObjectName| current.is_some_and(|it| it.held.contains_key(object));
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
