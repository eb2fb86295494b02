//! Which groups start to move. Those that need to come first: one that has too few replicas,
//! or has one on a node that is leaving. Moves that only even out the load come after.

use std::collections::BTreeSet;

use sealdex_wire::NodeId;
use sealdex_wire::cluster::{GroupId, Member, Placement, Topology};

use super::balance::Loads;
use super::survey::Survey;
use super::targets::{has_slot, intended_nodes, intended_voters, set_target};

/// The most groups whose replicas move at once.
const MOVES: usize = 4;

pub fn start_moves(topology: &mut Topology, survey: &Survey) {
    let mut loads = Loads::new(topology, survey);
    // A move without a leader is stuck, and must not keep the others from starting.
    let is_under_way = |&(&group, placement): &(&GroupId, &Placement)| {
        placement.target.is_some() && survey.is_led(group, placement)
    };
    let mut under_way = topology.groups.iter().filter(is_under_way).count();

    let groups: Vec<_> = topology.groups.keys().copied().collect();
    for group in groups {
        let placement = &topology.groups[&group];
        let before = intended_nodes(placement);
        let after = needed_nodes(topology, survey, &loads, group);
        // A lost voter must leave the membership even if no node can take its place.
        let has_lost_voter = before.len() != intended_voters(placement).len();
        if after.is_empty() || (after == before && !has_lost_voter) {
            continue;
        }
        // A move that has begun may always be given another target.
        if placement.target.is_none() {
            if under_way >= MOVES || !survey.is_led(group, placement) {
                continue;
            }
            under_way += 1;
        }
        loads.shift(group, &before, &after);
        set_target(topology, group, &after);
    }

    while under_way < MOVES && is_calm(topology, survey) {
        let may_move = |group, it: &Placement| it.target.is_none() && survey.is_led(group, it);
        let Some(best) = loads.best_move(topology, survey, may_move) else { break };
        loads.shift(best.group, &intended_nodes(&topology.groups[&best.group]), &best.nodes);
        set_target(topology, best.group, &best.nodes);
        under_way += 1;
    }
}

/// Whether no node is leaving, and every node that was ever seen is up. Only then do the
/// loads show where replicas belong.
fn is_calm(topology: &Topology, survey: &Survey) -> bool {
    topology.nodes.iter().all(|(&node, member)| {
        !member.leaving && (member.incarnation.is_none() || survey.is_up(node))
    })
}

/// How many replicas a group should have.
fn replicas_wanted(topology: &Topology) -> usize {
    let stays = |member: &&Member| !member.leaving && member.incarnation.is_some();
    topology.nodes.values().filter(stays).count().clamp(1, topology.replicas.max(1) as usize)
}

/// The nodes that a group should be on, short of balancing.
pub fn needed_nodes(
    topology: &Topology,
    survey: &Survey,
    loads: &Loads,
    group: GroupId,
) -> BTreeSet<NodeId> {
    let placement = &topology.groups[&group];
    let voting: BTreeSet<_> =
        placement.voters.iter().filter_map(|&voter| placement.node_of(voter)).collect();
    let stays = |node: &NodeId| topology.nodes.get(node).is_some_and(|member| !member.leaving);

    // A voter is kept though it is down or full. A newcomer in that state would never
    // catch up, and is dropped.
    let is_stuck = |node: &NodeId| survey.silent.contains(node) || survey.is_full(*node);
    let mut nodes = intended_nodes(placement);
    nodes.retain(|node| stays(node) && (voting.contains(node) || !is_stuck(node)));

    // A node whose replica was lost may still have the objects, and so comes first.
    let mut with_room: Vec<_> =
        topology.nodes.keys().filter(|&&node| survey.can_take_replica(topology, node)).collect();
    with_room.sort_by_key(|&&node| (!has_slot(placement, node), loads.of(node)));

    // A node that is leaving stays as long as nothing can take its place.
    let (staying, leaving): (Vec<_>, Vec<_>) = voting.iter().partition(|node| stays(node));
    for &node in staying.into_iter().chain(with_room).chain(leaving) {
        if nodes.len() < replicas_wanted(topology) {
            nodes.insert(node);
        }
    }
    nodes
}
