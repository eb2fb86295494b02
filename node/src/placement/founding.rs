//! A cluster's first topology.

use std::collections::{BTreeMap, BTreeSet};

use sealdex_wire::cluster::{Epoch, GroupId, Incarnation, LogVersion, Member, Placement};
use sealdex_wire::cluster::{ReplicaId, Seed, ShardId, Slot, Topology};
use sealdex_wire::{Founding, NodeId};

use super::targets::take_replica_id;

/// One of the nodes that a cluster begins with.
pub struct FoundingMember {
    pub node: NodeId,
    pub address: String,
    pub incarnation: Incarnation,
    pub log_version: LogVersion,
}

/// The first topology. The first of `members` founds it, and there must be one.
pub fn first_topology(shape: Founding, members: &[FoundingMember]) -> Topology {
    let epoch = Epoch(1);
    let replicas_per_group = members.len().min(shape.replicas as usize);
    let shards = (0..shape.shards).map(|shard| GroupId::Shard(ShardId(shard)));

    // The replicas are dealt to the nodes in turn, so those of one group never share a node.
    let mut nodes_in_turn = members.iter().map(|member| member.node).cycle();
    let mut next_replica = ReplicaId(1);
    let mut groups = BTreeMap::new();
    for group in [GroupId::Catalog].into_iter().chain(shards) {
        let mut slots = BTreeMap::new();
        for node in nodes_in_turn.by_ref().take(replicas_per_group) {
            slots.insert(take_replica_id(&mut next_replica), Slot { node, lost: false });
        }
        let voters: BTreeSet<_> = slots.keys().copied().collect();
        let seed = Seed { epoch, voters: voters.clone() };
        groups.insert(group, Placement { epoch, slots, voters, target: None, seed });
    }

    let as_member = |it: &FoundingMember| Member {
        address: it.address.clone(),
        incarnation: Some(it.incarnation),
        leaving: false,
        log_version: it.log_version,
    };
    Topology {
        origin: members[0].incarnation,
        epoch,
        replicas: shape.replicas,
        nodes: members.iter().map(|member| (member.node, as_member(member))).collect(),
        removed: BTreeMap::new(),
        groups,
        next_replica,
        revoked: BTreeSet::new(),
        log_version: LogVersion::FIRST,
        terms_changed_at: 0,
    }
}
