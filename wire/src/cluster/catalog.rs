//! The requests that the catalog's leader answers. All are linearizable.

use sealdex_storage::{CollectionName, Head, ObjectName, PublicHalf, Stamp, UploadId, Version};
use serde::{Deserialize, Serialize};

use crate::account::{Account, AccountQuery, Terms};
use crate::peer::{Grant, GrantId, NodeId};
use crate::protocol::{Purpose, Swap, SwapOutcome};

/// The most collections or grants in one listing. A shorter one is the last.
pub const LISTING_PAGE: usize = 256;

/// A request for the catalog. Those named after a [`Request`](crate::Request)
/// mean what it does. An upload of another collection counts as closed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CatalogRequest {
    /// Reads the stamps of any number of manifests. With no names, it still shows the
    /// epoch, and that the catalog has a majority. Answered by [`CatalogReply::Stamps`].
    Stamps(Vec<CollectionName>),
    /// Answered by [`CatalogReply::Head`].
    Head {
        /// The collection.
        collection: CollectionName,
        /// Also return the links of the versions after this one.
        since: Option<Version>,
    },
    /// Answered by [`CatalogReply::Opened`].
    Open {
        /// The collection.
        collection: CollectionName,
        /// What the upload is for.
        purpose: Purpose,
    },
    /// Answered by [`CatalogReply::Done`].
    Renew {
        /// The collection.
        collection: CollectionName,
        /// The upload.
        upload: UploadId,
        /// The client is a reader: an upload that is no pin is `Denied`.
        pin_only: bool,
    },
    /// Answered by [`CatalogReply::Granted`].
    #[serde(rename = "take_turn")]
    TakeWriterLock {
        /// The collection.
        collection: CollectionName,
        /// The upload.
        upload: UploadId,
    },
    /// The leader itself checks with the shards that the added objects are
    /// durable. Answered by [`CatalogReply::Swapped`].
    Swap {
        /// The collection.
        collection: CollectionName,
        /// The swap.
        swap: Box<Swap>,
        /// The client's grant, which a coordinator of the first release does not give. A swap
        /// past its quota is `Full`.
        payer: Option<GrantId>,
    },
    /// From a coordinator, before a put by a grant that has a quota of bytes. It is `Full` if the
    /// upload could not be published within that, and `Busy` if other uploads are in its way.
    /// Answered by [`CatalogReply::Done`].
    Charge(Charge),
    /// The leader itself has every node that is up remove the objects. Answered by
    /// [`CatalogReply::Done`].
    Drop {
        /// The collection.
        collection: CollectionName,
        /// An upload of it that is open.
        upload: UploadId,
    },
    /// Answered by [`CatalogReply::Done`].
    Close {
        /// The collection.
        collection: CollectionName,
        /// The upload.
        upload: UploadId,
        /// The client is a reader: an upload that is no pin is `Denied`.
        pin_only: bool,
    },
    /// From a coordinator: the upload's client has closed its connections. The upload
    /// is aborted once it is idle, unless it is a copy or the client has come back.
    /// Answered by [`CatalogReply::Granted`]: whether that is settled yet.
    Departed {
        /// The collection.
        collection: CollectionName,
        /// The upload.
        upload: UploadId,
        /// How many milliseconds ago the client left.
        ago_ms: u64,
    },
    /// From a coordinator: a put has found no room, so the uploads of silent clients
    /// must give way. Answered by [`CatalogReply::Granted`]: whether any are doing so.
    MakeRoom,
    /// The leader itself has every node that is up remove its garbage. Answered by
    /// [`CatalogReply::Done`].
    Purge {
        /// The collection.
        collection: CollectionName,
    },
    /// Lists collections in order of name. Answered by [`CatalogReply::Collections`].
    Collections {
        /// The last name of the page before.
        after: Option<CollectionName>,
    },
    /// Lists the recorded grants, revoked ones too, in order of id. Answered by
    /// [`CatalogReply::Grants`].
    Grants {
        /// The last id of the page before.
        after: Option<GrantId>,
    },
    /// Records a grant. Answered by [`CatalogReply::Done`].
    Grant(Grant),
    /// Answered by [`CatalogReply::Accounts`].
    Accounts(AccountQuery),
    /// Records a new grant with its quota, or the next revision of a recorded one. Any other
    /// revision is `Invalid`. Answered by [`CatalogReply::Done`].
    SetTerms(Terms),
    /// Ends a grant for good, recorded or not. Answered by [`CatalogReply::Done`].
    Revoke(GrantId),
    /// Adds a node, or gives a member a new address. The node need not be up, and
    /// gets replicas once it is. The id of a node that is leaving or was removed is
    /// `Invalid`. Answered at once by [`CatalogReply::Done`].
    AddNode {
        /// The node.
        node: NodeId,
        /// Where it listens.
        address: String,
    },
    /// Starts to move a node's replicas away, whether it is up or gone for good.
    /// It is over when the topology lists the node as removed. A stranger, the last
    /// node, and one without which a group would have no majority up are
    /// `Invalid`. Answered at once by [`CatalogReply::Done`].
    RemoveNode {
        /// The node.
        node: NodeId,
    },
    /// Removes nodes that are gone for good, at once, even if that costs shards
    /// their majorities. Each such shard starts again from one survivor, or empty,
    /// so acknowledged objects may be lost. A node that is up is `Invalid`.
    /// Answered by [`CatalogReply::Done`].
    Abandon {
        /// All the nodes that are gone.
        nodes: Vec<NodeId>,
    },
    /// Whether every replica is where it should be: no node is waiting for its
    /// share or leaving, and no move is under way or due. Answered by
    /// [`CatalogReply::Granted`].
    Settled,
}

/// Objects that are about to be put, and who pays for them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Charge {
    /// The client's grant.
    pub payer: GrantId,
    /// The collection.
    pub collection: CollectionName,
    /// The upload.
    pub upload: UploadId,
    /// The name and the length of each object.
    pub objects: Vec<(ObjectName, u64)>,
}

/// The catalog's answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CatalogReply {
    /// The request was carried out.
    Done,
    /// For each collection, its stamp, or `None` if there is no such collection.
    Stamps(Vec<Option<Stamp>>),
    /// The manifest, or `None` if there is no such collection.
    Head(Option<Box<Head>>),
    /// The new upload.
    Opened(UploadId),
    /// Yes or no.
    Granted(bool),
    /// How the swap ended.
    Swapped(SwapOutcome),
    /// A page of collections.
    Collections(Vec<(CollectionName, PublicHalf)>),
    /// A page of grants.
    Grants(Vec<Grant>),
    /// A page of accounts.
    Accounts(Vec<Account>),
}
