//! The steps that the rebalancer takes by itself, whenever they are due.

use sealdex_wire::cluster::{GroupId, Placement, Removal, Topology};

use super::moves::start_moves;
use super::reseed::reseed;
use super::survey::{Survey, SurveyedReplica};
use super::targets::{has_slot, mark_lost};
use crate::raft::Membership;

/// Takes every step that is due.
pub fn advance(topology: &mut Topology, survey: &Survey) {
    finish_moves(topology, survey);
    note_losses(topology, survey);
    reseed(topology, survey, false);
    start_moves(topology, survey);
    remove_drained_nodes(topology);
}

/// Whether every replica is where it should be.
pub fn is_settled(topology: &Topology, survey: &Survey) -> bool {
    let mut next = topology.clone();
    advance(&mut next, survey);
    let is_at_rest = |(&group, placement): (&GroupId, &Placement)| {
        placement.target.is_none() && survey.is_led(group, placement)
    };
    next == *topology
        && topology.groups.iter().all(is_at_rest)
        && topology.nodes.values().all(|member| !member.leaving && member.incarnation.is_some())
}

/// Ends each move that its group has committed. Only now do the replicas that left
/// lose their slots, and with them their files.
fn finish_moves(topology: &mut Topology, survey: &Survey) {
    for (&group, placement) in &mut topology.groups {
        let Some(target) = placement.target.clone() else { continue };
        let goal = Membership::of(target.clone());
        // The fence shows that no leader can still be working towards an earlier target.
        let has_arrived = |replica: SurveyedReplica| {
            replica.progress.fence == placement.epoch && replica.progress.membership == goal
        };
        if survey.replicas(group, placement).any(has_arrived) {
            placement.slots.retain(|replica, _| target.contains(replica));
            placement.voters = target;
            placement.target = None;
            placement.epoch = topology.epoch;
        }
    }
}

/// Takes in the nodes that are new, wiped or upgraded, and marks the replicas whose logs are gone.
fn note_losses(topology: &mut Topology, survey: &Survey) {
    for (&node, report) in &survey.reports {
        let Some(member) = topology.nodes.get_mut(&node) else { continue };
        let is_new_life = member.incarnation != Some(report.status.incarnation);
        member.incarnation = Some(report.status.incarnation);
        member.log_version = report.status.log_version;
        mark_lost(topology, |replica, on| {
            on == node && (is_new_life || report.lost.contains(&replica))
        });
    }
}

/// Removes each node that is leaving, once it has no slot left.
fn remove_drained_nodes(topology: &mut Topology) {
    let is_empty = |node| !topology.groups.values().any(|placement| has_slot(placement, node));
    let drained = topology.nodes.iter().filter(|(node, member)| member.leaving && is_empty(**node));
    let drained: Vec<_> = drained.map(|(node, _)| *node).collect();
    for node in drained {
        topology.nodes.remove(&node);
        topology.removed.insert(node, Removal::Drained);
    }
}
