//! The next topology, as a function of the current one and of how the nodes are.
//! Nothing here does I/O. Each edit takes the topology's epoch for the one being made.

use std::collections::{BTreeMap, BTreeSet};

use sealdex_wire::cluster::{Epoch, GroupId, Incarnation, Member, Placement, Removal};
use sealdex_wire::cluster::{ReplicaId, ReplicaStatus, Seed, ShardId, Slot, Topology};
use sealdex_wire::{Fault, Founding, NodeId};

use super::balance::Loads;
use crate::messages::{Progress, Report};
use crate::raft::Roster;
use crate::site::invalid;

/// The most groups whose replicas move at once.
const MOVES: usize = 4;

/// How the nodes are.
#[derive(Debug, Default)]
pub struct Survey {
    /// Those that answered.
    pub reports: BTreeMap<NodeId, Report>,
    /// Those that have not for a long time. No move waits for them.
    pub silent: BTreeSet<NodeId>,
}

impl Survey {
    /// The replicas of `group` that answered from the slots that they have now.
    pub fn replicas<'a>(
        &'a self,
        group: GroupId,
        placement: &'a Placement,
    ) -> impl Iterator<Item = (NodeId, &'a ReplicaStatus, &'a Progress)> {
        self.reports.iter().filter_map(move |(&node, report)| {
            let replicas = &report.status.replicas;
            let status = &replicas[replicas.binary_search_by_key(&group, |it| it.group).ok()?];
            let seated = placement.node_of(status.replica) == Some(node);
            seated.then_some((node, status, report.progress.get(&group)?))
        })
    }

    fn is_led(&self, group: GroupId, placement: &Placement) -> bool {
        self.replicas(group, placement).any(|(_, status, _)| status.leads)
    }

    /// Whether `node` can be given a replica.
    pub fn has_room(&self, topology: &Topology, node: NodeId) -> bool {
        let (report, member) = (self.reports.get(&node), topology.nodes.get(&node));
        report.zip(member).is_some_and(|(Report { status, .. }, member)| {
            !status.full && !member.leaving && member.incarnation == Some(status.incarnation)
        })
    }
}

/// The voters that a group has, or is moving to.
pub fn intended(placement: &Placement) -> &BTreeSet<ReplicaId> {
    placement.target.as_ref().unwrap_or(&placement.voters)
}

/// The nodes that run those voters.
pub fn hosts(placement: &Placement) -> BTreeSet<NodeId> {
    intended(placement).iter().filter_map(|&voter| placement.node_of(voter)).collect()
}

/// The first topology. The first of `nodes` founds it.
pub fn found(shape: Founding, nodes: &[(NodeId, String, Incarnation)]) -> Topology {
    let member = |(node, address, incarnation): &(NodeId, String, Incarnation)| {
        (
            *node,
            Member { address: address.clone(), incarnation: Some(*incarnation), leaving: false },
        )
    };
    let (epoch, mut next) = (Epoch(1), 0);
    let shards = (0..shape.shards).map(|shard| GroupId::Shard(ShardId(shard)));
    let place = |group| {
        let slot = |_| {
            next += 1;
            (ReplicaId(next as u64), Slot { node: nodes[(next - 1) % nodes.len()].0, lost: false })
        };
        let slots: BTreeMap<_, _> =
            (0..nodes.len().min(shape.replicas as usize)).map(slot).collect();
        let voters: BTreeSet<_> = slots.keys().copied().collect();
        let seed = Seed { epoch, voters: voters.clone() };
        (group, Placement { epoch, slots, voters, target: None, seed })
    };
    let groups = [GroupId::Catalog].into_iter().chain(shards).map(place).collect();
    Topology {
        origin: nodes[0].2,
        epoch,
        replicas: shape.replicas,
        nodes: nodes.iter().map(member).collect(),
        removed: BTreeMap::new(),
        groups,
        next_replica: ReplicaId(next as u64 + 1),
        revoked: BTreeSet::new(),
    }
}

/// Takes every step that is due.
pub fn advance(topology: &mut Topology, survey: &Survey) {
    finish_moves(topology, survey);
    note_losses(topology, survey);
    reseed(topology, survey, false);
    start_moves(topology, survey);
    let seated = |node: &NodeId| {
        topology.groups.values().flat_map(|it| it.slots.values()).any(|slot| slot.node == *node)
    };
    let drained = topology.nodes.iter().filter(|(node, member)| member.leaving && !seated(node));
    for node in drained.map(|(node, _)| *node).collect::<Vec<_>>() {
        topology.nodes.remove(&node);
        topology.removed.insert(node, Removal::Drained);
    }
}

/// Whether every replica is where it should be.
pub fn is_settled(topology: &Topology, survey: &Survey) -> bool {
    let mut next = topology.clone();
    advance(&mut next, survey);
    let at_rest = |(&group, placement): (&GroupId, &Placement)| {
        placement.target.is_none() && survey.is_led(group, placement)
    };
    next == *topology
        && topology.groups.iter().all(at_rest)
        && topology.nodes.values().all(|member| !member.leaving && member.incarnation.is_some())
}

/// Ends each move that its group has committed. Only now do the replicas that left
/// lose their slots, and with them their files.
fn finish_moves(topology: &mut Topology, survey: &Survey) {
    for (&group, placement) in &mut topology.groups {
        let Some(target) = placement.target.clone() else { continue };
        let done = (placement.epoch, &Roster::of(target.clone()));
        if survey.replicas(group, placement).any(|(_, _, at)| (at.fence, &at.roster) == done) {
            placement.slots.retain(|replica, _| target.contains(replica));
            (placement.voters, placement.target, placement.epoch) = (target, None, topology.epoch);
        }
    }
}

fn lose(topology: &mut Topology, is_lost: impl Fn(ReplicaId, NodeId) -> bool) {
    for placement in topology.groups.values_mut() {
        for (&replica, slot) in &mut placement.slots {
            if !slot.lost && is_lost(replica, slot.node) {
                (slot.lost, placement.epoch) = (true, topology.epoch);
            }
        }
    }
}

/// Takes in nodes that are new or wiped, and marks the replicas whose logs are gone.
fn note_losses(topology: &mut Topology, survey: &Survey) {
    for (&node, report) in &survey.reports {
        let Some(member) = topology.nodes.get_mut(&node) else { continue };
        let life = Some(report.status.incarnation);
        let wiped = std::mem::replace(&mut member.incarnation, life) != life;
        lose(topology, |replica, on| on == node && (wiped || report.lost.contains(&replica)));
    }
}

/// Sets a group moving to `nodes`, with new replicas where they have none.
fn aim(topology: &mut Topology, group: GroupId, nodes: &BTreeSet<NodeId>) {
    let Some(placement) = topology.groups.get_mut(&group) else { return };
    let slot = |&node: &NodeId| {
        placement.replica_on(node).unwrap_or_else(|| {
            let replica = topology.next_replica;
            topology.next_replica.0 += 1;
            placement.slots.insert(replica, Slot { node, lost: false });
            replica
        })
    };
    placement.target = Some(nodes.iter().map(slot).collect());
    placement.epoch = topology.epoch;
}

/// How many replicas a group should have.
fn wanted(topology: &Topology) -> usize {
    let stays = |member: &&Member| !member.leaving && member.incarnation.is_some();
    topology.nodes.values().filter(stays).count().clamp(1, topology.replicas.max(1) as usize)
}

/// The nodes that a group should be on, short of balancing.
fn mend(topology: &Topology, survey: &Survey, loads: &Loads, group: GroupId) -> BTreeSet<NodeId> {
    let placement = &topology.groups[&group];
    let voting: BTreeSet<_> =
        placement.voters.iter().filter_map(|&it| placement.node_of(it)).collect();
    let stays = |node: &NodeId| topology.nodes.get(node).is_some_and(|member| !member.leaving);
    let is_full = |node: &NodeId| survey.reports.get(node).is_some_and(|report| report.status.full);
    let mut nodes = hosts(placement);
    nodes.retain(|node| {
        stays(node) && (voting.contains(node) || !(survey.silent.contains(node) || is_full(node)))
    });
    // A node whose replica was lost may still have the objects.
    let had_slot = |node: &NodeId| placement.slots.values().any(|slot| slot.node == *node);
    let mut roomy: Vec<_> =
        topology.nodes.keys().filter(|&&it| survey.has_room(topology, it)).collect();
    roomy.sort_by_key(|node| (!had_slot(node), loads.of(**node)));
    // A node that is leaving stays as long as nothing can take its place.
    let (staying, leaving): (Vec<_>, Vec<_>) = voting.iter().partition(|node| stays(node));
    for &node in staying.into_iter().chain(roomy).chain(leaving) {
        if nodes.len() < wanted(topology) {
            nodes.insert(node);
        }
    }
    nodes
}

fn start_moves(topology: &mut Topology, survey: &Survey) {
    let groups: Vec<_> = topology.groups.keys().copied().collect();
    let mut loads = Loads::new(topology, survey);
    let is_moving = |&(&group, placement): &(&GroupId, &Placement)| {
        placement.target.is_some() && survey.is_led(group, placement)
    };
    let mut moving = topology.groups.iter().filter(is_moving).count();
    for group in groups {
        let placement = &topology.groups[&group];
        let (before, nodes) = (hosts(placement), mend(topology, survey, &loads, group));
        let differs = nodes != before || before.len() != intended(placement).len();
        let may_start = moving < MOVES && survey.is_led(group, placement);
        if differs && !nodes.is_empty() && (placement.target.is_some() || may_start) {
            moving += usize::from(placement.target.is_none());
            loads.shift(group, &before, &nodes);
            aim(topology, group, &nodes);
        }
    }
    let is_calm = |(node, member): (&NodeId, &Member)| {
        !member.leaving && (member.incarnation.is_none() || survey.reports.contains_key(node))
    };
    while moving < MOVES && topology.nodes.iter().all(is_calm) {
        let is_free = |group, it: &Placement| it.target.is_none() && survey.is_led(group, it);
        let Some((group, nodes)) = loads.best_move(topology, survey, is_free) else { break };
        loads.shift(group, &hosts(&topology.groups[&group]), &nodes);
        aim(topology, group, &nodes);
        moving += 1;
    }
}

/// Starts to empty `node`, unless that would cost a group its majority.
pub fn drain(topology: &mut Topology, survey: &Survey, node: NodeId) -> Result<(), Fault> {
    if topology.removed.contains_key(&node) {
        return Ok(());
    }
    let member = topology.nodes.get_mut(&node).ok_or_else(|| stranger(node))?;
    if std::mem::replace(&mut member.leaving, true) {
        return Ok(());
    }
    if !topology.nodes.values().any(|member| !member.leaving && member.incarnation.is_some()) {
        return Err(invalid(format_args!("{node} is the last node; add another first")));
    }
    let loads = Loads::new(topology, survey);
    let up =
        |nodes: &BTreeSet<_>| nodes.iter().filter(|it| survey.reports.contains_key(it)).count();
    for (&group, placement) in &topology.groups {
        let (before, mut after) = (hosts(placement), mend(topology, survey, &loads, group));
        after.remove(&node);
        let is_safe = 2 * up(&before) > intended(placement).len() && 2 * up(&after) > after.len();
        if placement.slots.values().any(|slot| slot.node == node) && !is_safe {
            return Err(invalid(format_args!(
                "without {node}, {group} would have no majority up; start the nodes that are \
                 down, or add one"
            )));
        }
    }
    Ok(())
}

fn stranger(node: NodeId) -> Fault {
    invalid(format_args!("{node} is not in the cluster; `sealdex cluster status` lists its nodes"))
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
    lose(topology, |_, node| gone.contains(&node));
    Ok(())
}

/// Starts again each shard that can never have a majority, from its survivor with
/// the longest log. That may lose objects, so it needs the operator's `consent`, or
/// a replica on a node that the operator has given up.
pub fn reseed(topology: &mut Topology, survey: &Survey, consent: bool) {
    for (group, placement) in topology.groups.clone().into_iter().skip(1) {
        let live =
            |it: &BTreeSet<_>| it.iter().filter(|&&it| placement.node_of(it).is_some()).count();
        let is_dead =
            [&placement.voters, intended(&placement)].iter().any(|it| 2 * live(it) <= it.len());
        let given_up =
            placement.slots.values().any(|slot| !topology.nodes.contains_key(&slot.node));
        let survivors: Vec<_> = survey.replicas(group, &placement).collect();
        let all_heard = survivors.len() == placement.nodes().len();
        if !is_dead || !(consent || given_up) || !all_heard || survey.is_led(group, &placement) {
            continue;
        }
        // Whoever had a slot keeps one, and so keeps files that the seed may lack.
        let seated = placement.slots.values().map(|slot| slot.node);
        let seated: Vec<_> = seated.filter(|node| topology.nodes.contains_key(node)).collect();
        let longest = survivors.iter().max_by_key(|(_, _, progress)| progress.last);
        let roomy = topology.nodes.keys().copied().find(|&node| survey.has_room(topology, node));
        if let Some(node) = longest.map(|(node, ..)| *node).or(seated.first().copied()).or(roomy) {
            restart_on(topology, group, node, &seated);
        }
    }
}

/// Makes `node` the only voter of `group`, under a new identity, and sets the group
/// moving to `others` as well.
pub fn restart_on(topology: &mut Topology, group: GroupId, node: NodeId, others: &[NodeId]) {
    let (epoch, replica) = (topology.epoch, topology.next_replica);
    topology.next_replica.0 += 1;
    let (slots, voters) =
        ([(replica, Slot { node, lost: false })].into(), BTreeSet::from([replica]));
    let seed = Seed { epoch, voters: voters.clone() };
    topology.groups.insert(group, Placement { epoch, slots, voters, target: None, seed });
    let nodes: BTreeSet<_> = others.iter().copied().chain([node]).collect();
    if nodes.len() > 1 {
        aim(topology, group, &nodes);
    }
}
