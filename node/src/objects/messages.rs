//! The messages of the `Objects` actor. It also answers a peer's `Fetch`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use actix::Message;
use bytes::Bytes;
use sealdex_storage::{CollectionName, ObjectName, Space};
use sealdex_wire::Fault;
use sealdex_wire::cluster::{GroupId, ShardId, Topology};

use super::table::StoredFile;
use crate::state::{Listed, ObjectKey};

// Writing and removing.

/// Stores objects of one collection durably, in place of any files that they have.
pub struct StoreObjects(pub Vec<(ObjectKey, Bytes)>);

impl Message for StoreObjects {
    type Result = Result<(), Fault>;
}

/// Asks whether a listed object of `len` bytes is worth fetching: it is lacking, no put is
/// writing it, and the disk has room.
pub struct NeedsRepair {
    pub key: ObjectKey,
    pub len: u64,
}

impl Message for NeedsRepair {
    type Result = bool;
}

/// Stores bytes that were fetched and checked, if the object is still lacking.
pub struct StoreRepaired {
    pub key: ObjectKey,
    pub bytes: Bytes,
}

impl Message for StoreRepaired {
    type Result = Result<(), Fault>;
}

/// Removes the files of all the garbage that there is, and keeps them from being fetched again.
pub struct RemoveGarbage(pub Arc<BTreeSet<ObjectKey>>);

impl Message for RemoveGarbage {
    type Result = Result<(), Fault>;
}

/// Removes the files of every shard in which this topology gives the node no slot.
pub struct RemoveStrays(pub Arc<Topology>);

impl Message for RemoveStrays {
    type Result = Result<(), Fault>;
}

// Asking what there is.

/// Asks for the files of each of these objects, the latest upload's first.
pub struct Locate(pub Vec<(CollectionName, ObjectName)>);

impl Message for Locate {
    type Result = Vec<Vec<StoredFile>>;
}

/// Asks for some of the keys that have files.
pub enum ListFiles {
    All,
    /// So many of them, in order, from just `after` one.
    Page {
        after: Option<ObjectKey>,
        len: usize,
    },
    Of(Arc<[CollectionName]>),
    /// Those that have come since this was last asked.
    Newcomers,
    Unverified,
}

impl Message for ListFiles {
    type Result = Vec<ObjectKey>;
}

/// Asks whether the node has no object at all.
pub struct HoldsNothing;

impl Message for HoldsNothing {
    type Result = bool;
}

/// Compares some listed keys with the files.
pub struct Compare(pub Vec<ObjectKey>);

/// How the files fall short of a listing.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Shortfall {
    /// The keys that have no file, or a damaged one, in the order given.
    pub lacking: Vec<ObjectKey>,
    /// How many have a file that waits to be hashed.
    pub unverified: u64,
}

impl Message for Compare {
    type Result = Shortfall;
}

/// From a shard's repairer: tells of keys that should have files by now, and of keys that are no
/// longer listed. It is answered by all that the shard is then known to lack.
pub struct Expect {
    pub shard: ShardId,
    /// How many shards the cluster has.
    pub shards: u32,
    pub listed: Vec<ObjectKey>,
    pub unlisted: Vec<ObjectKey>,
}

impl Message for Expect {
    type Result = Vec<ObjectKey>;
}

/// Compares the `listings` of this node's replicas with the files, for its status.
pub struct Tally {
    pub topology: Option<Arc<Topology>>,
    pub listings: BTreeMap<GroupId, ListingOutline>,
}

/// What `Objects` needs to know of a listing, besides what it was told to [`Expect`].
#[derive(Default)]
pub struct ListingOutline {
    /// How many keys it has.
    pub len: u64,
    /// Those of them that are not expected yet.
    pub newest: Vec<ObjectKey>,
}

/// The answer to a [`Tally`].
pub struct Usage {
    /// The room on the disk when it was last measured.
    pub space: Space,
    /// Whether objects are refused for want of room.
    pub is_full: bool,
    pub groups: BTreeMap<GroupId, FileCounts>,
}

/// How one group's files differ from its listing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FileCounts {
    pub lacking: u64,
    pub unverified: u64,
    /// The files that the listing does not have.
    pub unlisted: u64,
}

impl Message for Tally {
    type Result = Usage;
}

/// Measures the room on the disk again.
pub struct MeasureDisk;

impl Message for MeasureDisk {
    type Result = Result<(), Fault>;
}

// Finding damage.

/// Has a file hashed soon, because a read of it failed.
pub struct MarkUnverified(pub ObjectKey);

impl Message for MarkUnverified {
    type Result = ();
}

/// Has every file hashed soon.
pub struct ScrubAll;

impl Message for ScrubAll {
    type Result = ();
}

/// Has the files that wait to be hashed taken up at once.
pub struct ScrubSoon;

impl Message for ScrubSoon {
    type Result = ();
}

/// Notes that these unverified files cannot be hashed yet, for want of a digest.
pub struct MarkUnlisted(pub Vec<ObjectKey>);

impl Message for MarkUnlisted {
    type Result = ();
}

/// Hashes files and notes their condition. It is answered by those that are not as listed.
pub struct Verify(pub Vec<(ObjectKey, Listed)>);

impl Message for Verify {
    type Result = Vec<ObjectKey>;
}

/// Asks for the collections that have a directory, or are thought to have files.
pub struct ListCollections;

impl Message for ListCollections {
    type Result = Result<BTreeSet<CollectionName>, Fault>;
}

/// Lists their directories, to find files that have gone or come behind the node's back.
pub struct TakeStock(pub Vec<CollectionName>);

impl Message for TakeStock {
    type Result = Result<(), Fault>;
}
