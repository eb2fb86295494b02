//! Adding and removing nodes, as an operator asks.

use std::collections::BTreeSet;

use sealdex_wire::cluster::{LogVersion, Member, Removal, Topology};
use sealdex_wire::{Fault, NodeId};

use super::balance::Loads;
use super::moves::needed_nodes;
use super::survey::Survey;
use super::targets::{has_slot, intended_nodes, intended_voters, mark_lost};

/// Adds `node`, or gives it a new address. It gets replicas once a survey has seen it.
pub fn add_node(topology: &mut Topology, node: NodeId, address: String) -> Result<(), Fault> {
    let is_leaving = topology.nodes.get(&node).is_some_and(|member| member.leaving);
    if is_leaving || topology.removed.contains_key(&node) {
        return Err(Fault::invalid(format_args!("{node} was removed; add it under a new number")));
    }
    let has_address = |&(&other, member): &(&NodeId, &Member)| {
        other != node && member.address == address && !member.leaving
    };
    if let Some((other, _)) = topology.nodes.iter().find(has_address) {
        return Err(Fault::invalid(format_args!("{other} is at {address}; remove it first")));
    }
    let unseen = Member {
        address: String::new(),
        incarnation: None,
        leaving: false,
        log_version: LogVersion::FIRST,
    };
    topology.nodes.entry(node).or_insert(unseen).address = address;
    Ok(())
}

/// Starts to empty `node`, unless that would cost a group its majority.
pub fn drain(topology: &mut Topology, survey: &Survey, node: NodeId) -> Result<(), Fault> {
    if topology.removed.contains_key(&node) {
        return Ok(());
    }
    let member = topology.nodes.get_mut(&node).ok_or_else(|| stranger(node))?;
    if member.leaving {
        return Ok(());
    }
    member.leaving = true;
    if !topology.nodes.values().any(|member| !member.leaving && member.incarnation.is_some()) {
        return Err(Fault::invalid(format_args!("{node} is the last node; add another first")));
    }

    let loads = Loads::new(topology, survey);
    let is_majority_up = |nodes: &BTreeSet<NodeId>, voters: usize| {
        2 * nodes.iter().filter(|&&node| survey.is_up(node)).count() > voters
    };
    for (&group, placement) in topology.groups.iter().filter(|(_, it)| has_slot(it, node)) {
        let mut after = needed_nodes(topology, survey, &loads, group);
        after.remove(&node);
        // A move needs a majority of the old voters and one of the new.
        let can_move = is_majority_up(&intended_nodes(placement), intended_voters(placement).len())
            && is_majority_up(&after, after.len());
        if !can_move {
            return Err(Fault::invalid(format_args!(
                "without {node}, {group} would have no majority up; start the nodes that are \
                 down, or add one"
            )));
        }
    }
    Ok(())
}

/// Removes nodes that are gone for good, and marks their replicas lost.
pub fn abandon(topology: &mut Topology, gone: &[NodeId]) -> Result<(), Fault> {
    for &node in gone {
        if topology.nodes.remove(&node).is_some() {
            topology.removed.insert(node, Removal::Abandoned);
        } else if !topology.removed.contains_key(&node) {
            return Err(stranger(node));
        }
    }
    mark_lost(topology, |_, node| gone.contains(&node));
    Ok(())
}

fn stranger(node: NodeId) -> Fault {
    let problem = format!("{node} is not in the cluster; `sealdex cluster status` lists its nodes");
    Fault::invalid(problem)
}
