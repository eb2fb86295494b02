//! What nodes ask of each other. What a coordinator asks is in `sealdex_wire::cluster`.
//!
//! Each request is a type that names its reply. Most are also the very message that the actor
//! which answers them receives. The router itself answers a survey, and a request to collect.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{CollectionName, ObjectName, Stamp, UploadId};
use sealdex_wire::cluster::{Epoch, GroupId, Incarnation, LogVersion, NodeStatus};
use sealdex_wire::cluster::{ReplicaId, Topology};
use sealdex_wire::{NodeId, StoredObject};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::raft::{EntryId, Membership, RaftRequest, Watermarks};
use crate::refusal::Refusal;
use crate::state::{Command, ObjectKey, ShardCommand, Verdict};

/// A request as it travels, with the cluster that its sender has joined.
#[derive(Serialize, Deserialize)]
pub struct Envelope {
    pub origin: Option<Incarnation>,
    /// The entries that its sender can read.
    #[serde(default)]
    pub log_version: LogVersion,
    pub request: PeerRequest,
}

/// Any request from one node to another.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PeerRequest {
    Raft(RaftMessage),
    Greet(Greet),
    Survey(SurveyNode),
    Lead(HandOver),
    #[serde(rename = "stage")]
    WriteObjects(WriteObjects),
    Commit(Commit),
    Fetch(Fetch),
    Lists(Lists),
    Measure(Measure),
    Put(PutObjects),
    Lacking(FindLacking),
    Changes(ListChanges),
    Stamps(ReadStamps),
    Judge(Judge),
    /// See [`CollectGarbage`].
    Collect,
}

/// One kind of [`PeerRequest`], with the type of its reply.
pub trait PeerCall: Into<PeerRequest> + Clone {
    type Reply: Serialize + DeserializeOwned + Send + 'static;
}

/// Declares that `$request` travels as `PeerRequest::$variant`, and is answered by `$reply`.
macro_rules! peer_call {
    ($request:ident as $variant:ident => $reply:ty) => {
        impl PeerCall for $request {
            type Reply = $reply;
        }

        impl actix::Message for $request {
            type Result = Result<$reply, Refusal>;
        }

        impl From<$request> for PeerRequest {
            fn from(request: $request) -> Self {
                Self::$variant(request)
            }
        }
    };
}

// For any node.

/// Asks a node who it is, and for its topology if that is newer than the `known` one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Greet {
    pub known: Option<Epoch>,
    pub claim: Option<Claim>,
}
peer_call!(Greet as Greet => Greeting);

/// How far a node's replicas have come, for a peer to remember.
#[derive(Clone, Serialize, Deserialize)]
pub struct Claim {
    pub node: NodeId,
    pub watermarks: Watermarks,
}

#[derive(Serialize, Deserialize)]
pub struct Greeting {
    pub incarnation: Incarnation,
    pub topology: Option<Arc<Topology>>,
    /// What the node held of the caller before its claim. The first release leaves it out.
    #[serde(default)]
    pub watermarks: Watermarks,
    #[serde(default)]
    pub log_version: LogVersion,
}

/// From the catalog's leader: asks a node how it is, and gives it the topology if it may
/// lack that.
#[derive(Clone, Serialize, Deserialize)]
pub struct SurveyNode {
    pub topology: Option<Arc<Topology>>,
}
peer_call!(SurveyNode as Survey => Report);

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
    /// The last membership that it applied.
    #[serde(rename = "roster")]
    pub membership: Membership,
}

/// Asks for all the bytes of an object. They are not checked: that is for the caller.
#[derive(Clone, Serialize, Deserialize)]
pub struct Fetch {
    pub key: ObjectKey,
}
peer_call!(Fetch as Fetch => Bytes);

/// Has a node remove its garbage before it answers.
#[derive(Clone)]
pub struct CollectGarbage;

impl PeerCall for CollectGarbage {
    type Reply = ();
}

impl From<CollectGarbage> for PeerRequest {
    fn from(_: CollectGarbage) -> Self {
        Self::Collect
    }
}

// For a replica of any group.

/// One of Raft's own messages, for the replica `to`.
#[derive(Clone, Serialize, Deserialize)]
pub struct RaftMessage {
    pub group: GroupId,
    pub to: ReplicaId,
    pub request: RaftRequest<Command>,
}

impl actix::Message for RaftMessage {
    /// The reply comes encoded, since its type depends on the kind of `request`.
    type Result = Result<sealdex_wire::Message, Refusal>;
}

/// Has a group's leader hand the group to the replica `to`.
#[derive(Clone, Serialize, Deserialize)]
pub struct HandOver {
    pub group: GroupId,
    pub to: ReplicaId,
}
peer_call!(HandOver as Lead => ());

/// Asks `replica` which objects it lacks, of those that were listed by the entry `index`.
/// It refuses until it has applied that entry, and has hashed those objects.
#[derive(Clone, Serialize, Deserialize)]
pub struct FindLacking {
    pub group: GroupId,
    pub replica: ReplicaId,
    pub index: u64,
}
peer_call!(FindLacking as Lacking => Lacking);

/// Some of the objects that a replica lacks.
#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lacking {
    pub keys: BTreeSet<ObjectKey>,
    /// Whether there are more.
    pub more: bool,
}

// For a shard.

/// From a shard's leader: has a replica write objects durably. It answers with its id.
#[derive(Clone, Serialize, Deserialize)]
pub struct WriteObjects {
    pub collection: CollectionName,
    pub upload: UploadId,
    pub objects: Vec<StoredObject>,
}
peer_call!(WriteObjects as WriteObjects => ReplicaId);

/// From a deposed leader to its successor: commits a put whose objects are written already.
/// It is answered by whether that worked.
#[derive(Clone, Serialize, Deserialize)]
pub struct Commit {
    pub shard: GroupId,
    pub command: ShardCommand,
}
peer_call!(Commit as Commit => bool);

/// Asks whether a shard lists all of `names`. Any replica may say yes, since an object stays
/// listed while its upload is open. Only the leader says no.
#[derive(Clone, Serialize, Deserialize)]
pub struct Lists {
    pub collection: CollectionName,
    pub upload: UploadId,
    pub names: Vec<ObjectName>,
}
peer_call!(Lists as Lists => bool);

/// Asks for the total length of some keys of one shard. Like [`Lists`], only the leader answers
/// that they are not all listed.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Measure(pub Vec<ObjectKey>);
peer_call!(Measure as Measure => Option<u64>);

/// From the catalog's leader to a shard's: stores an archive, as a coordinator's put would.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct PutObjects(pub WriteObjects);
peer_call!(PutObjects as Put => ());

// For the catalog's leader.

/// Asks in which collections the entries `after` one may have made garbage.
#[derive(Clone, Serialize, Deserialize)]
pub struct ListChanges {
    pub after: Option<u64>,
}
peer_call!(ListChanges as Changes => Changes);

#[derive(Serialize, Deserialize)]
pub struct Changes {
    /// `None` if the catalog does not remember that far back, or no entry was named.
    pub collections: Option<Vec<CollectionName>>,
    /// The last entry that this covers.
    pub through: u64,
}

/// From the first release's collector: asks for the stamp of each collection's manifest.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ReadStamps(pub Vec<CollectionName>);
peer_call!(ReadStamps as Stamps => Vec<Option<Stamp>>);

/// Asks which of these stored objects are garbage.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Judge(pub Vec<ObjectKey>);
peer_call!(Judge as Judge => Vec<Verdict>);

#[cfg(test)]
mod tests {
    use sealdex_wire::Message;

    use super::*;
    use crate::testing::{SHARD, mail};

    /// One request of each shape, as the first release declared them.
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(rename_all = "snake_case")]
    enum Released {
        Lead { group: GroupId, to: ReplicaId },
        Stamps(Vec<CollectionName>),
        Collect,
    }

    #[test]
    fn a_request_travels_in_the_shape_that_the_first_release_reads_and_writes() {
        let to = ReplicaId(7);
        let pairs: [(PeerRequest, Released); 3] = [
            (HandOver { group: SHARD, to }.into(), Released::Lead { group: SHARD, to }),
            (ReadStamps(vec![mail()]).into(), Released::Stamps(vec![mail()])),
            (CollectGarbage.into(), Released::Collect),
        ];
        for (ours, released) in pairs {
            let read_back: PeerRequest = Message::encode(&released).decode().unwrap();
            for request in [ours, read_back] {
                assert_eq!(Message::encode(&request).decode().as_ref(), Ok(&released));
            }
        }
    }
}
