//! Evening out the bytes that nodes store, and the groups that they lead.

use std::collections::{BTreeMap, BTreeSet};

use sealdex_wire::NodeId;
use sealdex_wire::cluster::{GroupId, Placement, ReplicaId, Topology};

use super::survey::{Survey, SurveyedReplica};
use super::targets::intended_nodes;

/// What a group weighs besides its bytes, so that the replicas of an empty cluster
/// are spread too, and a few small objects move nothing.
const EMPTY_GROUP: u64 = 1 << 20;
/// A node is uneven when its load is this many hundredths from the mean.
const UNEVEN: u64 = 10;
/// A move must narrow a gap by this many hundredths of the mean.
const WORTHWHILE: u64 = 2;
/// The most entries by which a follower may lag and still be made the leader.
const LAG: u64 = 16;

/// What each group weighs, and each node carries.
pub struct Loads {
    weights: BTreeMap<GroupId, u64>,
    loads: BTreeMap<NodeId, u64>,
}

impl Loads {
    /// The loads once the moves under way have ended.
    pub fn new(topology: &Topology, survey: &Survey) -> Self {
        let weigh = |(&group, placement)| {
            let bytes = survey.replicas(group, placement).map(|replica| replica.status.bytes);
            (group, EMPTY_GROUP + bytes.max().unwrap_or(0))
        };
        let weights = topology.groups.iter().map(weigh).collect();
        let mut loads = Self { weights, loads: BTreeMap::new() };
        for (&group, placement) in &topology.groups {
            loads.shift(group, &BTreeSet::new(), &intended_nodes(placement));
        }
        loads
    }

    pub fn of(&self, node: NodeId) -> u64 {
        self.loads.get(&node).copied().unwrap_or(0)
    }

    /// Notes that `group` leaves the nodes `from` for the nodes `to`.
    pub fn shift(&mut self, group: GroupId, from: &BTreeSet<NodeId>, to: &BTreeSet<NodeId>) {
        let weight = self.weights[&group];
        from.iter().for_each(|&node| *self.loads.entry(node).or_default() -= weight);
        to.iter().for_each(|&node| *self.loads.entry(node).or_default() += weight);
    }

    /// The one move of a replica that most lowers the sum of the squares of the loads.
    /// That sum only falls, so moves never go in circles.
    pub fn best_move(
        &self,
        topology: &Topology,
        survey: &Survey,
        may_move: impl Fn(GroupId, &Placement) -> bool,
    ) -> Option<Move> {
        let total: u64 = survey.reports.keys().map(|&node| self.of(node)).sum();
        let mean = total / survey.reports.len().max(1) as u64;

        let movable = topology.groups.iter().filter(|(group, it)| may_move(**group, it));
        let candidates =
            movable.filter_map(|(&group, _)| self.candidate(topology, survey, group, mean));
        let best = candidates.max()?;

        let mut nodes = intended_nodes(&topology.groups[&best.group]);
        nodes.remove(&best.from);
        nodes.insert(best.to);
        Some(Move { group: best.group, nodes })
    }

    /// The move of one replica of `group` from its most loaded node to the least loaded of
    /// the others, if that is worth making.
    fn candidate(
        &self,
        topology: &Topology,
        survey: &Survey,
        group: GroupId,
        mean: u64,
    ) -> Option<Candidate> {
        let nodes = intended_nodes(&topology.groups[&group]);
        let from = nodes.iter().copied().max_by_key(|&node| self.of(node))?;
        let can_take =
            |&node: &NodeId| !nodes.contains(&node) && survey.can_take_replica(topology, node);
        let to =
            survey.reports.keys().copied().filter(can_take).min_by_key(|&node| self.of(node))?;

        // Moving a weight w from a load a to a load b lowers the sum by 2w(a - b - w).
        let weight = self.weights[&group];
        let narrowed = self.of(from).saturating_sub(self.of(to) + weight);
        let gain = u128::from(weight) * u128::from(narrowed);

        let is_worthwhile = narrowed > mean / 100 * WORTHWHILE;
        let is_uneven = |node| self.of(node).abs_diff(mean) > mean / 100 * UNEVEN;
        // The group must be able to double there.
        let fits = survey.reports[&to].status.disk_free > 2 * (weight - EMPTY_GROUP);
        let is_good = is_worthwhile && fits && (is_uneven(from) || is_uneven(to));
        is_good.then_some(Candidate { gain, group, from, to })
    }
}

/// A group, and the nodes that it is to be on.
pub struct Move {
    pub group: GroupId,
    pub nodes: BTreeSet<NodeId>,
}

/// A move of one replica. The greater is the better, and the other fields only break ties.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    gain: u128,
    group: GroupId,
    from: NodeId,
    to: NodeId,
}

/// A group that its leader, on `from`, should hand to the replica `to`.
#[derive(Debug, PartialEq, Eq)]
pub struct Handover {
    pub group: GroupId,
    pub from: NodeId,
    pub to: ReplicaId,
}

/// The handovers that spread the shards' leaders over the nodes that are steady. The
/// catalog's leader stays where it is, since every search would notice its move.
pub fn spread_leaders(
    topology: &Topology,
    survey: &Survey,
    is_steady: impl Fn(NodeId) -> bool,
) -> Vec<Handover> {
    let mut groups_led = BTreeMap::new();
    for (&node, report) in &survey.reports {
        groups_led.insert(node, report.status.replicas.iter().filter(|it| it.leads).count());
    }

    let mut handovers = Vec::new();
    for (&group, placement) in &topology.groups {
        if group == GroupId::Catalog || placement.target.is_some() {
            continue;
        }
        let replicas = || survey.replicas(group, placement);
        let Some(leader) = replicas().find(|replica| replica.status.leads) else { continue };
        let can_lead = |replica: &SurveyedReplica| {
            let has_caught_up = replica.status.applied + LAG >= leader.status.applied;
            has_caught_up
                && replica.status.lacking == 0
                && is_steady(replica.node)
                && survey.can_take_replica(topology, replica.node)
        };
        let successors = replicas().filter(can_lead);
        let Some(successor) = successors.min_by_key(|it| groups_led[&it.node]) else { continue };

        // Across a gap of one, a handover would only swap the two nodes' counts.
        if groups_led[&leader.node] >= groups_led[&successor.node] + 2 {
            groups_led.entry(leader.node).and_modify(|count| *count -= 1);
            groups_led.entry(successor.node).and_modify(|count| *count += 1);
            handovers.push(Handover { group, from: leader.node, to: successor.status.replica });
        }
    }
    handovers
}
