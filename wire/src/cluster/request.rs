//! A coordinator's requests to a node, and the node's replies.

use bytes::Bytes;
use sealdex_storage::{Answer, CollectionName, ObjectInfo, ObjectName, PartQuery, Span, UploadId};
use serde::{Deserialize, Serialize};

use super::catalog::{CatalogReply, CatalogRequest};
use super::status::NodeStatus;
use super::topology::{Epoch, Topology};
use crate::peer::NodeId;
use crate::protocol::{Fault, StoredObject};

/// A coordinator's request.
///
/// `verify` is set once an answer has failed the client's check: the node then
/// hashes each object before it answers from it, and leaves one whose hash it does
/// not know to another replica.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NodeRequest {
    /// For any node: does nothing. Answered by [`NodeReply::Done`].
    Ping,
    /// For any node: the newest topology that it has heard of, which may be behind
    /// the catalog's. Answered by [`NodeReply::Topology`], or `Unavailable` by a
    /// node that has yet to join.
    Topology {
        /// The epoch that the caller has already.
        known: Option<Epoch>,
    },
    /// For any node: how it is. Answered by [`NodeReply::Status`].
    Status,
    /// For any node: starts to hash all its objects at full speed, and to repair
    /// those that fail. Answered at once by [`NodeReply::Done`]; it is over when
    /// no replica has `unverified` or `lacking` objects.
    Scrub,
    /// For the catalog's leader. Answered by [`NodeReply::Catalog`].
    Catalog(CatalogRequest),
    /// For the leader of the shard of all `objects`: stores them on a majority.
    /// Answered by [`NodeReply::Done`]. The upload is not looked at: if it is
    /// closed, the objects are garbage at once.
    Put {
        /// The collection.
        collection: CollectionName,
        /// The upload.
        upload: UploadId,
        /// The objects.
        objects: Vec<StoredObject>,
    },
    /// For the leader of the object's shard: like `Put`, from bytes held under
    /// another upload. Answered by [`NodeReply::Granted`].
    Reuse {
        /// The collection.
        collection: CollectionName,
        /// The upload that the object joins.
        upload: UploadId,
        /// The object.
        object: ObjectInfo,
    },
    /// For any replica of the object's shard. Answered by [`NodeReply::Spans`].
    /// `Missing` and `Damaged` speak of this replica alone; the object is gone
    /// when a majority of the voters miss it and no other replica has it.
    Read {
        /// The collection.
        collection: CollectionName,
        /// The object.
        object: ObjectName,
        /// The spans.
        spans: Vec<Span>,
        /// Whether to hash the object first.
        verify: bool,
    },
    /// For a node with replicas of the parts' shards, which may be several.
    /// Answered by [`NodeReply::Answers`].
    LookUp(LookUp),
    /// The look-ups of several searches, which cost the node less together. Answered by
    /// [`NodeReply::SharedAnswers`].
    SharedLookUp(Vec<LookUp>),
}

/// What one search wants of one node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LookUp {
    /// The collection.
    pub collection: CollectionName,
    /// The parts, with their probes.
    pub parts: Vec<PartQuery>,
    /// Whether to hash the parts first.
    pub verify: bool,
}

/// For each part of a [`LookUp`], in order: an answer for each probe, or why the node has none.
/// That is as for a read, or `Unavailable` if it has no replica of the part's shard, which means
/// that one of the two topologies is behind.
pub type PartAnswers = Vec<Result<Vec<Answer>, Fault>>;

/// A node's answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NodeReply {
    /// The request was carried out.
    Done,
    /// This node does not lead the group, or has no replica of it. Nothing happened.
    Elsewhere {
        /// The node that it takes for the leader.
        leader: Option<NodeId>,
        /// The epoch of its topology. A caller with an older one should fetch it.
        epoch: Epoch,
    },
    /// The topology, or `None` if it is no newer than the one known.
    Topology(Option<Box<Topology>>),
    /// How the node is.
    Status(Box<NodeStatus>),
    /// The catalog's answer.
    Catalog {
        /// The answer.
        reply: CatalogReply,
        /// The catalog's epoch, no older than it was when the request arrived. This
        /// node gives a topology at least as new to whoever asks next.
        epoch: Epoch,
    },
    /// Whether there were such bytes to reuse.
    Granted(bool),
    /// The bytes of each span.
    Spans(Vec<Bytes>),
    /// The answers to a look-up.
    Answers(PartAnswers),
    /// The answers to each of several.
    SharedAnswers(Vec<PartAnswers>),
}
