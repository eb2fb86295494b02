//! What the objects' side of a node needs from the shards' replicas.

use actix::Message;
use sealdex_storage::ObjectName;
use sealdex_wire::actor::Recipient;

use crate::refusal::Refusal;
use crate::state::{Listed, ObjectKey};

/// The way to this node's listings. `Replicas` takes all three messages, and passes them on
/// to the object's `ShardReplica`.
#[derive(Clone)]
pub struct Listings {
    pub find: Recipient<FindListed>,
    pub check_shard: Recipient<CheckShardRuns>,
    pub repair: Recipient<RepairSoon>,
}

impl Listings {
    /// The length and digest of `key`, if this node's replica of its shard lists it.
    pub async fn listed(&self, key: &ObjectKey) -> Option<Listed> {
        self.find.ask(FindListed(vec![key.clone()])).await.ok()?.pop()?
    }
}

/// Asks, for each key, what this node's replica of its shard lists for it.
pub struct FindListed(pub Vec<ObjectKey>);

impl Message for FindListed {
    type Result = Vec<Option<Listed>>;
}

/// Is refused unless this node runs a replica of the object's shard.
pub struct CheckShardRuns(pub ObjectName);

impl Message for CheckShardRuns {
    type Result = Result<(), Refusal>;
}

/// Wakes the repairer of the object's shard.
pub struct RepairSoon(pub ObjectName);

impl Message for RepairSoon {
    type Result = ();
}
