//! The messages of the `Objects` actor. It also answers a peer's `Fetch`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use actix::Message;
use bytes::Bytes;
use sealdex_storage::{CollectionName, ObjectName, Space};
use sealdex_wire::Fault;
use sealdex_wire::cluster::{GroupId, Topology};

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

/// Asks for the files of each of `objects`, the latest upload's first.
pub struct Locate {
    pub collection: CollectionName,
    pub objects: Vec<ObjectName>,
}

impl Message for Locate {
    type Result = Vec<Vec<StoredFile>>;
}

/// Asks for the keys that have files, in order.
pub enum ListFiles {
    All,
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

/// Compares the whole `listings` of this node's replicas with the files, for its status.
pub struct Tally {
    pub topology: Option<Arc<Topology>>,
    pub listings: BTreeMap<GroupId, Vec<ObjectKey>>,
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

/// Hashes a file and notes its condition. It is answered by whether the file is as `listed`.
pub struct Verify {
    pub key: ObjectKey,
    pub listed: Listed,
}

impl Message for Verify {
    type Result = bool;
}

/// Lists the directories, to find files that have gone or come behind the node's back.
pub struct TakeStock;

impl Message for TakeStock {
    type Result = Result<(), Fault>;
}
