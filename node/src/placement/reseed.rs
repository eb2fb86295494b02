//! Starting a group again from one replica, after it has lost its majority for good.

use std::collections::{BTreeMap, BTreeSet};

use sealdex_wire::NodeId;
use sealdex_wire::cluster::{GroupId, Placement, ReplicaId, Seed, Slot, Topology};

use super::survey::Survey;
use super::targets::{intended_voters, set_target, take_replica_id};

/// Starts again each shard that can never have a majority, from its survivor with
/// the longest log. That may lose objects, so it needs the operator's `consent`, or
/// a replica on a node that the operator has given up.
pub fn reseed(topology: &mut Topology, survey: &Survey, consent: bool) {
    let mut shards = topology.groups.clone();
    // The catalog cannot decide this for itself. `recover` does it.
    shards.remove(&GroupId::Catalog);
    for (group, placement) in shards {
        let (members, abandoned): (Vec<_>, Vec<_>) = (placement.slots.values())
            .map(|slot| slot.node)
            .partition(|node| topology.nodes.contains_key(node));
        let has_consent = consent || !abandoned.is_empty();
        if !has_consent || !has_lost_majority(&placement) || survey.is_led(group, &placement) {
            continue;
        }
        // The longest log may be on a survivor that has not answered.
        let survivors: Vec<_> = survey.replicas(group, &placement).collect();
        if survivors.len() != placement.nodes().len() {
            continue;
        }

        let longest_log = survivors.iter().max_by_key(|survivor| survivor.progress.last);
        let with_room =
            topology.nodes.keys().copied().find(|&node| survey.can_take_replica(topology, node));
        // With no log left, a node that had a slot may still have files.
        let first = longest_log.map(|it| it.node).or(members.first().copied()).or(with_room);
        if let Some(first) = first {
            // Whoever had a slot keeps one, and so keeps files that the first may lack.
            restart_on(topology, group, first, &members);
        }
    }
}

/// Whether half or more of the group's voters, old or new, are lost.
fn has_lost_majority(placement: &Placement) -> bool {
    let is_hopeless = |voters: &BTreeSet<ReplicaId>| {
        let alive = voters.iter().filter(|&&voter| placement.node_of(voter).is_some()).count();
        2 * alive <= voters.len()
    };
    is_hopeless(&placement.voters) || is_hopeless(intended_voters(placement))
}

/// Makes `node` the only voter of `group`, under a new identity, and sets the group
/// moving to `others` as well.
pub fn restart_on(topology: &mut Topology, group: GroupId, node: NodeId, others: &[NodeId]) {
    let epoch = topology.epoch;
    let replica = take_replica_id(&mut topology.next_replica);
    let slots = BTreeMap::from([(replica, Slot { node, lost: false })]);
    let voters = BTreeSet::from([replica]);
    let seed = Seed { epoch, voters: voters.clone() };
    topology.groups.insert(group, Placement { epoch, slots, voters, target: None, seed });

    let nodes: BTreeSet<_> = others.iter().copied().chain([node]).collect();
    if nodes.len() > 1 {
        set_target(topology, group, &nodes);
    }
}
