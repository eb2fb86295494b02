//! What nodes ask of each other. What a coordinator asks is in `sealdex_wire::cluster`.
//!
//! Each reply is a [`Led`] of the type that its request names.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sealdex_storage::{CollectionName, ObjectName, UploadId};
use sealdex_wire::cluster::{Epoch, GroupId, Incarnation, NodeStatus, ReplicaId, Topology};
use sealdex_wire::{Fault, Message, NodeId, StoredObject};
use serde::{Deserialize, Serialize};

use crate::raft::{EntryId, RaftRequest, Roster, Watermarks};
use crate::shard::{Key, ShardCommand};

/// An answer, or else the node that is taken for the leader that could give one.
pub type Led<T> = Result<T, Option<NodeId>>;

/// Encodes an answer to a [`PeerRequest`].
pub fn reply(answer: impl Serialize) -> Message {
    Message::encode(&Led::Ok(answer))
}

/// Why a request was not carried out.
#[derive(Debug)]
pub enum Refusal {
    /// It is for another node, perhaps this one. Nothing happened.
    Elsewhere(Option<NodeId>),
    Fault(Fault),
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<Refusal> for Fault {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Elsewhere(_) => crate::site::unavailable("the group's leader is elsewhere"),
            Refusal::Fault(fault) => fault,
        }
    }
}

/// A request, with the cluster that its sender has joined.
#[derive(Serialize, Deserialize)]
pub struct Envelope {
    pub origin: Option<Incarnation>,
    pub request: PeerRequest,
}

/// One node's request to another.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PeerRequest {
    /// For one replica. Answered as [`RaftRequest`] says.
    Raft { group: GroupId, to: ReplicaId, request: RaftRequest },
    /// Answered by the node's incarnation, and its topology if that is newer. With a
    /// `claim`, also by the watermarks that it held of the caller until then.
    Greet { known: Option<Epoch>, claim: Option<Claim> },
    /// From the catalog's leader, with the topology if the node may lack it.
    /// Answered by a [`Report`].
    Survey { topology: Option<Arc<Topology>> },
    /// For a group's leader: hands the group over. Answered by `()`.
    Lead { group: GroupId, to: ReplicaId },
    /// From a shard's leader: writes objects durably. Answered by the id of the
    /// replica that now holds them.
    Stage { collection: CollectionName, upload: UploadId, objects: Vec<StoredObject> },
    /// For a shard's leader, from the one before it: commits a put whose objects
    /// that one has staged. Answered by whether that worked.
    Commit { shard: GroupId, command: ShardCommand },
    /// Answered by an object's bytes, which the caller checks.
    Fetch { key: Key },
    /// For a shard's leader: answered by whether it lists all of `names`.
    Lists { collection: CollectionName, upload: UploadId, names: Vec<ObjectName> },
    /// For a replica that has applied the entry `index`: answered by
    /// [`Lacking`](crate::shard::Lacking), of the objects listed by then.
    Lacking { group: GroupId, replica: ReplicaId, index: u64 },
    /// For the catalog's leader: answered by each collection's stamp, if it has one.
    Stamps(Vec<CollectionName>),
    /// For the catalog's leader: answered by each key's [`Verdict`](crate::catalog::Verdict).
    Judge(Vec<Key>),
    /// Removes the node's garbage now. Answered by `()`.
    Collect,
}

impl PeerRequest {
    /// A greeting that claims nothing.
    pub fn greet(known: Option<Epoch>) -> Self {
        Self::Greet { known, claim: None }
    }
}

/// How far a node's replicas have come, for a peer to remember.
#[derive(Clone, Serialize, Deserialize)]
pub struct Claim {
    pub node: NodeId,
    pub watermarks: Watermarks,
}

/// The answer to [`PeerRequest::Greet`].
#[derive(Serialize, Deserialize)]
pub struct Greeting {
    pub incarnation: Incarnation,
    pub topology: Option<Arc<Topology>>,
    /// Left out by a node that keeps none.
    #[serde(default)]
    pub watermarks: Watermarks,
}

/// What the catalog's leader needs to know of a node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    pub status: NodeStatus,
    /// Its replicas whose logs are gone, or have forgotten something.
    pub lost: BTreeSet<ReplicaId>,
    /// How far each of its running replicas is.
    pub progress: BTreeMap<GroupId, Progress>,
}

/// How far a replica is.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Progress {
    /// The last entry in its log.
    pub last: Option<EntryId>,
    /// The last fence that it applied.
    pub fence: Epoch,
    /// The last roster that it applied.
    pub roster: Roster,
}
