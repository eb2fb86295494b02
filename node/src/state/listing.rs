//! A shard's state: the objects that a majority of its voters hold, each with its length
//! and digest. The bytes are not here, and never pass through the log.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use sealdex_storage::{
    Batch, CollectionName, Digest, ObjectInfo, ObjectKind, ObjectName, UploadId,
};
use sealdex_wire::Fault;
use sealdex_wire::cluster::ReplicaId;
use serde::{Deserialize, Serialize};

use super::journal::Journal;
use crate::raft::Membership;

/// How many of the keys that were listed last a listing can name without looking at all.
const JOURNAL_KEYS: usize = 4096;

/// What an object is stored under. A name that was collected may come back in a
/// copy, but under another upload, so a key that is garbage stays garbage.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ObjectKey {
    pub collection: CollectionName,
    pub object: ObjectName,
    pub upload: UploadId,
}

impl ObjectKey {
    /// The key that a file in the directory of `collection` is named for, if it is one of ours.
    pub fn of_file(collection: &CollectionName, file_name: &str) -> Option<Self> {
        let (object, upload) = file_name.split_once('.')?;
        let key = Self::new(collection, ObjectName::parse(object)?, upload.parse().ok()?);
        // Another spelling of the same number is not the file that this key's path names.
        (key.upload.to_string() == upload).then_some(key)
    }

    pub fn new(collection: &CollectionName, object: ObjectName, upload: UploadId) -> Self {
        Self { collection: collection.clone(), object, upload }
    }

    /// The keys of `collection` in `map`.
    pub fn of_collection<'a, V>(
        map: &'a BTreeMap<Self, V>,
        collection: &CollectionName,
    ) -> impl Iterator<Item = &'a Self> {
        let lowest = Self::new(collection, Batch([0; 16]).object(ObjectKind::Part, 0), UploadId(0));
        let from_lowest = map.range(lowest..).map(|(key, _)| key);
        from_lowest.take_while(move |key| key.collection == *collection)
    }

    /// The keys of one name, under every upload.
    pub fn all(collection: &CollectionName, object: ObjectName) -> RangeInclusive<Self> {
        Self::new(collection, object, UploadId(0))
            ..=Self::new(collection, object, UploadId(u64::MAX))
    }
}

/// What a shard knows of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Listed {
    pub len: u64,
    pub digest: Digest,
    /// The index of the entry that listed it.
    pub index: u64,
}

impl Listed {
    pub fn new(info: &ObjectInfo, index: u64) -> Self {
        Self { len: info.len, digest: info.digest, index }
    }

    /// Whether `bytes` are the object.
    pub fn matches(&self, bytes: &[u8]) -> bool {
        self.len == bytes.len() as u64 && self.digest == Digest::of(bytes)
    }
}

/// A change to a listing.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ShardCommand {
    /// Lists objects, if `holders` are a majority of the voters when it is applied.
    Add {
        collection: CollectionName,
        upload: UploadId,
        objects: Vec<ObjectInfo>,
        holders: BTreeSet<ReplicaId>,
    },
    /// Forgets objects that are garbage.
    Remove(Vec<ObjectKey>),
}

/// The objects of one shard.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Listing {
    pub objects: BTreeMap<ObjectKey, Listed>,
    /// Their total length.
    #[serde(skip)]
    bytes: u64,
    #[serde(skip)]
    newest: Journal<ObjectKey, JOURNAL_KEYS>,
}

impl Listing {
    /// Works out what a snapshot at the entry `index` leaves out.
    pub(super) fn restored(&mut self, index: u64) {
        self.bytes = self.objects.values().map(|listed| listed.len).sum();
        self.newest = Journal::starting_after(index);
    }

    /// The total length of the objects.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The keys that entries after `index` have listed. Without an index, that is all keys.
    pub fn keys_listed_after(&self, index: Option<u64>) -> Vec<ObjectKey> {
        if let Some(newest) = index.and_then(|index| self.newest.after(index)) {
            // A key may have been listed, taken off and listed again.
            let keys: BTreeSet<_> = newest.filter(|key| self.objects.contains_key(key)).collect();
            return keys.into_iter().cloned().collect();
        }
        let later = self.objects.iter().filter(|(_, listed)| Some(listed.index) > index);
        later.map(|(key, _)| key.clone()).collect()
    }

    /// What it lists for each of `keys`.
    pub fn find_all(&self, keys: &[ObjectKey]) -> Vec<Option<Listed>> {
        keys.iter().map(|key| self.objects.get(key).copied()).collect()
    }

    /// The keys of one collection.
    pub fn keys_of(&self, collection: &CollectionName) -> impl Iterator<Item = &ObjectKey> {
        ObjectKey::of_collection(&self.objects, collection)
    }

    /// Whether it lists all of `names` under `upload`.
    pub fn lists(
        &self,
        collection: &CollectionName,
        upload: UploadId,
        names: &[ObjectName],
    ) -> bool {
        names
            .iter()
            .all(|&name| self.objects.contains_key(&ObjectKey::new(collection, name, upload)))
    }

    /// The keys that the entry `index`, or an earlier one, has listed.
    pub fn keys_listed_by(&self, index: u64) -> Vec<ObjectKey> {
        let early = self.objects.iter().filter(|(_, listed)| listed.index <= index);
        early.map(|(key, _)| key.clone()).collect()
    }

    /// The latest upload's copy of an object with the name and the bytes of `info`.
    pub fn find_same(
        &self,
        collection: &CollectionName,
        info: &ObjectInfo,
    ) -> Option<(ObjectKey, Listed)> {
        let mut named = self.objects.range(ObjectKey::all(collection, info.name));
        let same = named.rfind(|(_, it)| it.len == info.len && it.digest == info.digest);
        same.map(|(key, listed)| (key.clone(), *listed))
    }

    /// Refuses an object that is listed already with other bytes.
    pub fn check(&self, key: &ObjectKey, info: &ObjectInfo) -> Result<(), Fault> {
        match self.objects.get(key) {
            Some(listed) if listed.digest != info.digest => Err(Fault::invalid(format_args!(
                "{} was stored before, with other bytes",
                info.name
            ))),
            _ => Ok(()),
        }
    }

    /// Applies the command of entry `index`, when the group has `membership`.
    pub fn apply(
        &mut self,
        command: ShardCommand,
        index: u64,
        membership: &Membership,
    ) -> Result<(), Fault> {
        match command {
            ShardCommand::Add { collection, upload, objects, holders } => {
                if !membership.is_majority(&holders) {
                    return Err(Fault::unavailable("the shard's voters changed during the put"));
                }
                let key = |info: &ObjectInfo| ObjectKey::new(&collection, info.name, upload);
                // All are checked first, so that a command which fails changes nothing.
                objects.iter().try_for_each(|info| self.check(&key(info), info))?;
                for info in &objects {
                    // A put that is repeated keeps its first index.
                    if let Entry::Vacant(place) = self.objects.entry(key(info)) {
                        place.insert(Listed::new(info, index));
                        self.bytes += info.len;
                        self.newest.note(index, key(info));
                    }
                }
            }
            ShardCommand::Remove(keys) => {
                for key in &keys {
                    self.bytes -= self.objects.remove(key).map_or(0, |listed| listed.len);
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(bytes: &[u8], holders: &[u64]) -> ShardCommand {
        ShardCommand::Add {
            collection: "mail".parse().unwrap(),
            upload: UploadId(1),
            objects: vec![ObjectInfo::of(Batch([1; 16]).object(ObjectKind::Pack, 0), bytes)],
            holders: holders.iter().copied().map(ReplicaId).collect(),
        }
    }

    #[test]
    fn an_object_is_listed_only_with_a_majority_of_each_set_of_voters() {
        let voters = [[1, 2, 3], [1, 2, 4]].map(|voters| voters.map(ReplicaId).into());
        let joint = Membership { voters: voters.into(), learners: [ReplicaId(5)].into() };
        let mut listing = Listing::default();
        for holders in [&[1, 3][..], &[1, 4], &[1, 5], &[3, 4, 5]] {
            assert!(listing.apply(add(b"a", holders), 1, &joint).is_err(), "{holders:?}");
        }
        assert!(listing.objects.is_empty());
        listing.apply(add(b"a", &[1, 3, 4]), 2, &joint).unwrap();
        listing.apply(add(b"a", &[1, 2]), 3, &joint).unwrap();
        assert!(listing.apply(add(b"other", &[1, 2]), 4, &joint).is_err());
        let listed: Vec<_> = listing.objects.values().map(|it| (it.len, it.index)).collect();
        assert_eq!(listed, [(1, 2)]);
    }
}
