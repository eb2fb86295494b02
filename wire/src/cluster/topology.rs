//! The cluster's map: its nodes, where each group's replicas are, and which
//! credentials are revoked. Only the catalog changes it; every server keeps a copy.
//!
//! Each Raft group has a [`Placement`], which gives each of its replicas a [`Slot`] on some
//! node. While a replica is moved, both the old one and the new one have a slot.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use sealdex_storage::ObjectName;
use serde::{Deserialize, Serialize};

use super::log_version::LogVersion;
use crate::peer::{GrantId, NodeId};

/// The number of a topology. Each change raises it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Epoch(pub u64);

/// One life of a node's data directory. A node that starts without its log
/// draws a new one, and so never takes up the replicas that it had before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Incarnation(pub u64);

/// A replica's identity in its Raft group. None is ever given out twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ReplicaId(pub u64);

/// The number of a shard, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ShardId(pub u32);

/// A Raft group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GroupId {
    /// The group that holds manifests, uploads and the topology.
    Catalog,
    /// A group that holds objects.
    Shard(ShardId),
}

impl fmt::Display for GroupId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Catalog => f.pad("catalog"),
            Self::Shard(ShardId(number)) => f.pad(&format!("shard {number}")),
        }
    }
}

/// A node of the cluster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    /// Where it listens.
    pub address: String,
    /// The life in which it was last seen, or `None` if it never was.
    pub incarnation: Option<Incarnation>,
    /// Whether its replicas are being moved away, so that it can be removed.
    pub leaving: bool,
    /// The entries that it could read when it was last seen.
    #[serde(default)]
    pub log_version: LogVersion,
}

/// How a node came to be removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Removal {
    /// Its replicas were moved first.
    Drained,
    /// It was given up for lost. Should it return, it leaves its files alone.
    Abandoned,
}

/// A replica's slot in its group: where it is, or was.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slot {
    /// Its node.
    pub node: NodeId,
    /// Whether its log is gone, so that it will never run again.
    pub lost: bool,
}

/// The voters with which a group was founded, or started again after it lost
/// its majority.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seed {
    /// When that was.
    pub epoch: Epoch,
    /// The voters.
    pub voters: BTreeSet<ReplicaId>,
}

/// The replicas of one group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Placement {
    /// The epoch at which this last changed.
    pub epoch: Epoch,
    /// Every replica that may have a vote or bytes.
    #[serde(rename = "seats")]
    pub slots: BTreeMap<ReplicaId, Slot>,
    /// The voters when the last move ended.
    pub voters: BTreeSet<ReplicaId>,
    /// The voters that a move under way is to end with.
    pub target: Option<BTreeSet<ReplicaId>>,
    /// How the group began.
    pub seed: Seed,
}

impl Placement {
    /// The nodes that run a replica, those of the voters first. Any may lead.
    pub fn nodes(&self) -> Vec<NodeId> {
        let mut slots: Vec<_> = self.slots.iter().filter(|(_, slot)| !slot.lost).collect();
        slots.sort_by_key(|(replica, _)| !self.voters.contains(replica));
        slots.into_iter().map(|(_, slot)| slot.node).collect()
    }

    /// The replica that `node` runs. It runs at most one of a group.
    pub fn replica_on(&self, node: NodeId) -> Option<ReplicaId> {
        let runs = |slot: &Slot| slot.node == node && !slot.lost;
        self.slots.iter().find(|(_, slot)| runs(slot)).map(|(replica, _)| *replica)
    }

    /// The node that runs `replica`, unless it is lost.
    pub fn node_of(&self, replica: ReplicaId) -> Option<NodeId> {
        self.slots.get(&replica).filter(|slot| !slot.lost).map(|slot| slot.node)
    }
}

/// The whole map.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Topology {
    /// The first life of the node that founded the cluster. Topologies that differ
    /// here are of different clusters, and their epochs cannot be compared.
    pub origin: Incarnation,
    /// Its number.
    pub epoch: Epoch,
    /// How many replicas a group has when there are that many nodes.
    pub replicas: u32,
    /// The nodes.
    pub nodes: BTreeMap<NodeId, Member>,
    /// The nodes that were removed. Their ids and credentials are never used again.
    pub removed: BTreeMap<NodeId, Removal>,
    /// The replicas of the catalog and of every shard.
    pub groups: BTreeMap<GroupId, Placement>,
    /// The next replica's id.
    pub next_replica: ReplicaId,
    /// The grants that were revoked.
    pub revoked: BTreeSet<GrantId>,
    /// The entries that the logs may hold.
    #[serde(default)]
    pub log_version: LogVersion,
    /// The index of the catalog's last entry that changed the terms of a grant. When this
    /// changes, a coordinator forgets the terms that it has read.
    #[serde(default)]
    pub terms_changed_at: u64,
}

impl Topology {
    /// The number of shards. It never changes.
    pub fn shards(&self) -> u32 {
        // Every group but the catalog is a shard.
        self.groups.len().saturating_sub(1) as u32
    }

    /// The shard that holds `object`.
    pub fn shard_of(&self, object: &ObjectName) -> GroupId {
        GroupId::Shard(ShardId(object.shard(self.shards())))
    }

    /// The nodes that run a replica of `group`, those of the voters first.
    pub fn nodes_of(&self, group: GroupId) -> Vec<NodeId> {
        self.groups.get(&group).map(Placement::nodes).unwrap_or_default()
    }
}
