//! Reading and setting where a group is meant to be.

use std::collections::BTreeSet;

use sealdex_wire::NodeId;
use sealdex_wire::cluster::{GroupId, Placement, ReplicaId, Slot, Topology};

/// The voters that a group has, or is moving to.
pub fn intended_voters(placement: &Placement) -> &BTreeSet<ReplicaId> {
    placement.target.as_ref().unwrap_or(&placement.voters)
}

/// The nodes that run those voters. A lost voter has none.
pub fn intended_nodes(placement: &Placement) -> BTreeSet<NodeId> {
    intended_voters(placement).iter().filter_map(|&voter| placement.node_of(voter)).collect()
}

/// Whether `node` has a slot in the group, even that of a lost replica.
pub fn has_slot(placement: &Placement, node: NodeId) -> bool {
    placement.slots.values().any(|slot| slot.node == node)
}

/// An id that no replica has had.
pub fn take_replica_id(next_replica: &mut ReplicaId) -> ReplicaId {
    let replica = *next_replica;
    next_replica.0 += 1;
    replica
}

/// Sets a group moving to `nodes`, with new replicas where they have none.
pub fn set_target(topology: &mut Topology, group: GroupId, nodes: &BTreeSet<NodeId>) {
    let Some(placement) = topology.groups.get_mut(&group) else { return };
    let mut target = BTreeSet::new();
    for &node in nodes {
        let replica = placement.replica_on(node).unwrap_or_else(|| {
            let replica = take_replica_id(&mut topology.next_replica);
            placement.slots.insert(replica, Slot { node, lost: false });
            replica
        });
        target.insert(replica);
    }
    placement.target = Some(target);
    placement.epoch = topology.epoch;
}

/// Marks as lost each replica of which `is_lost` holds, given its id and its node.
pub fn mark_lost(topology: &mut Topology, is_lost: impl Fn(ReplicaId, NodeId) -> bool) {
    for placement in topology.groups.values_mut() {
        for (&replica, slot) in &mut placement.slots {
            if !slot.lost && is_lost(replica, slot.node) {
                slot.lost = true;
                placement.epoch = topology.epoch;
            }
        }
    }
}
