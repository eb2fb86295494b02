//! Evening out bytes and leaders. Nothing here does I/O.

use std::collections::{BTreeMap, BTreeSet};

use sealdex_wire::NodeId;
use sealdex_wire::cluster::{GroupId, Placement, ReplicaId, Topology};

use super::plan::{Survey, hosts};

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
            let bytes = survey.replicas(group, placement).map(|(_, status, _)| status.bytes);
            (group, EMPTY_GROUP + bytes.max().unwrap_or(0))
        };
        let weights = topology.groups.iter().map(weigh).collect();
        let mut loads = Self { weights, loads: BTreeMap::new() };
        for (&group, placement) in &topology.groups {
            loads.shift(group, &BTreeSet::new(), &hosts(placement));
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

    /// The one move that most lowers the sum of the squares of the loads, as a group
    /// and its nodes afterwards. That sum only falls, so moves never go in circles.
    pub fn best_move(
        &self,
        topology: &Topology,
        survey: &Survey,
        is_free: impl Fn(GroupId, &Placement) -> bool,
    ) -> Option<(GroupId, BTreeSet<NodeId>)> {
        let nodes = || survey.reports.keys().copied();
        let mean = nodes().map(|node| self.of(node)).sum::<u64>() / nodes().count().max(1) as u64;
        let is_uneven = |load: u64| load.abs_diff(mean) > mean / 100 * UNEVEN;
        let mut best = None;
        for (&group, placement) in topology.groups.iter().filter(|(group, it)| is_free(**group, it))
        {
            let (hosts, weight) = (hosts(placement), self.weights[&group]);
            let from = hosts.iter().copied().max_by_key(|&node| self.of(node));
            let others =
                nodes().filter(|&it| !hosts.contains(&it) && survey.has_room(topology, it));
            let Some((from, to)) = from.zip(others.min_by_key(|&node| self.of(node))) else {
                continue;
            };
            let narrowed = self.of(from).saturating_sub(self.of(to) + weight);
            let fits = survey.reports[&to].status.disk_free > 2 * (weight - EMPTY_GROUP);
            if narrowed > mean / 100 * WORTHWHILE
                && (is_uneven(self.of(from)) || is_uneven(self.of(to)))
                && fits
            {
                best = best.max(Some((u128::from(weight) * u128::from(narrowed), group, from, to)));
            }
        }
        let (_, group, from, to) = best?;
        let others = hosts(&topology.groups[&group]).into_iter().filter(|&node| node != from);
        Some((group, others.chain([to]).collect()))
    }
}

/// A group that its leader, on `from`, should hand to the replica `to`.
#[derive(Debug, PartialEq, Eq)]
pub struct Handover {
    pub group: GroupId,
    pub from: NodeId,
    pub to: ReplicaId,
}

/// The handovers that spread the shards' leaders over the nodes that are `steady`.
/// The catalog's leader stays where it is.
pub fn spread_leaders(
    topology: &Topology,
    survey: &Survey,
    steady: impl Fn(NodeId) -> bool,
) -> Vec<Handover> {
    let leads = |node: &NodeId| {
        let replicas = &survey.reports[node].status.replicas;
        (*node, replicas.iter().filter(|replica| replica.leads).count())
    };
    let mut led: BTreeMap<_, _> = survey.reports.keys().map(leads).collect();
    let mut handovers = Vec::new();
    for (&group, placement) in topology.groups.iter().skip(1).filter(|(_, it)| it.target.is_none())
    {
        let replicas = || survey.replicas(group, placement);
        let Some((from, leader, _)) = replicas().find(|(_, status, _)| status.leads) else {
            continue;
        };
        let heirs = replicas().filter(|&(node, status, _)| {
            let is_ready = status.applied + LAG >= leader.applied && status.lacking == 0;
            is_ready && steady(node) && survey.has_room(topology, node)
        });
        if let Some((node, heir, _)) = heirs.min_by_key(|(node, ..)| led[node])
            && led[&from] >= led[&node] + 2
        {
            led.entry(from).and_modify(|count| *count -= 1);
            led.entry(node).and_modify(|count| *count += 1);
            handovers.push(Handover { group, from, to: heir.replica });
        }
    }
    handovers
}
