//! A client's requests to a coordinator, and the coordinator's replies.

use sealdex_storage::{CollectionName, PublicHalf, limits};
use serde::{Deserialize, Serialize};

use super::report::Report;
use crate::account::{Account, AccountQuery, Terms};
use crate::cluster::Topology;
use crate::peer::{Grant, GrantId, NodeId};
use crate::protocol::{Request, Response};

/// A client's request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CoordinatorRequest {
    /// Goes to one node and back, and does nothing. Answered by [`CoordinatorReply::Done`].
    Ping,
    /// A request about a collection. Answered by [`CoordinatorReply::Store`].
    Store {
        /// The collection.
        collection: CollectionName,
        /// The request.
        request: Request,
    },
    /// A request that only an admin may make.
    Admin(AdminRequest),
}

impl CoordinatorRequest {
    /// What it does, in words, if that takes log entries which the first release does not have.
    pub fn later_feature(&self) -> Option<&'static str> {
        match self {
            Self::Store { request: Request::Drop { .. }, .. } => Some("dropping a collection"),
            Self::Admin(AdminRequest::SetTerms(_)) => Some("setting a quota or changing a grant"),
            _ => None,
        }
    }

    /// The bytes of objects that it sends or asks for, up to the most that is allowed.
    pub fn object_bytes(&self) -> usize {
        let bytes = match self {
            Self::Store { request: Request::Put { objects, .. }, .. } => {
                objects.iter().map(|object| object.bytes.len() as u64).sum()
            }
            Self::Store { request: Request::Read { spans, .. }, .. } => {
                spans.iter().map(|span| span.len).fold(0, u64::saturating_add)
            }
            _ => 0,
        };
        bytes.min(limits::OBJECT_BYTES as u64) as usize
    }
}

/// An admin's request. Unless it says otherwise, it is answered by
/// [`CoordinatorReply::Done`], and means what the
/// [`CatalogRequest`](crate::cluster::CatalogRequest) of its name does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AdminRequest {
    /// Asks every node how it is. It needs no majority. Answered by
    /// [`CoordinatorReply::Report`].
    Status,
    /// Reads the topology, linearizably. Answered by [`CoordinatorReply::Topology`].
    Topology,
    /// Lists the recorded grants. Answered by [`CoordinatorReply::Grants`].
    Grants {
        /// The last id of the page before.
        after: Option<GrantId>,
    },
    /// Records a grant.
    Grant(Grant),
    /// Lists accounts. Answered by [`CoordinatorReply::Accounts`].
    Accounts(AccountQuery),
    /// Records a grant with a quota, or changes one.
    SetTerms(Terms),
    /// Lists collections. Answered by [`CoordinatorReply::Collections`].
    Collections {
        /// The last name of the page before.
        after: Option<CollectionName>,
    },
    /// Ends a grant.
    Revoke(GrantId),
    /// Adds a node, or gives a member a new address.
    AddNode {
        /// The node.
        node: NodeId,
        /// Where it listens.
        address: String,
    },
    /// Starts to move a node's replicas away.
    RemoveNode {
        /// The node.
        node: NodeId,
    },
    /// Removes nodes that are gone for good, even at the cost of objects.
    Abandon {
        /// All the nodes that are gone.
        nodes: Vec<NodeId>,
    },
    /// Has every node that is up start to hash all its objects.
    Scrub,
}

/// A coordinator's answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CoordinatorReply {
    /// The request was carried out.
    Done,
    /// The answer about a collection.
    Store(Response),
    /// How the cluster is.
    Report(Box<Report>),
    /// The topology.
    Topology(Box<Topology>),
    /// A page of grants, revoked ones too.
    Grants(Vec<Grant>),
    /// A page of accounts.
    Accounts(Vec<Account>),
    /// A page of collections.
    Collections(Vec<(CollectionName, PublicHalf)>),
}
