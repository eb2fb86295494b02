//! How a cluster is, as `sealdex cluster status`, the status page and the
//! coordinator's metrics all show it. Nothing here does I/O.

use std::collections::BTreeMap;

use sealdex_storage::{CollectionName, PublicHalf};
use serde::{Deserialize, Serialize};

use crate::cluster::{GroupId, NodeStatus, Placement, ReplicaStatus, Topology};
use crate::{Fault, FaultKind, NodeId};

/// What a coordinator gathered about its cluster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    /// The nodes.
    pub nodes: Vec<NodeReport>,
    /// The catalog and the shards. Empty if no node gave a topology.
    pub groups: Vec<GroupReport>,
    /// Whether every replica is where it should be, if the catalog answered.
    pub settled: Option<bool>,
    /// The first collections by name, if the catalog answered.
    pub collections: Vec<(CollectionName, PublicHalf)>,
    /// Whether there are collections beyond those.
    pub more_collections: bool,
}

/// One node in a [`Report`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeReport {
    /// The node.
    pub node: NodeId,
    /// Where it listens.
    pub address: String,
    /// Whether its replicas are being moved away.
    pub leaving: bool,
    /// Its own account, or why there is none.
    pub status: Result<NodeStatus, Fault>,
}

/// A node's state in a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeState {
    /// It serves.
    Up,
    /// It answers, and has yet to hear from the cluster.
    Joining,
    /// Its replicas are being moved away.
    Leaving,
    /// It refuses writes for want of room.
    Full,
    /// It does not answer.
    Down,
}

impl NodeState {
    /// The word.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Joining => "joining",
            Self::Leaving => "leaving",
            Self::Full => "full",
            Self::Down => "down",
        }
    }
}

impl NodeReport {
    /// Its state in a word.
    pub fn state(&self) -> NodeState {
        match &self.status {
            Err(_) => NodeState::Down,
            Ok(status) if status.full => NodeState::Full,
            Ok(status) if status.epoch.is_none() => NodeState::Joining,
            Ok(_) if self.leaving => NodeState::Leaving,
            Ok(_) => NodeState::Up,
        }
    }

    /// The sum of a `figure` over its replicas.
    pub fn total(&self, figure: impl Fn(&ReplicaStatus) -> u64) -> u64 {
        self.status
            .iter()
            .flat_map(|status| &status.replicas)
            .map(figure)
            .fold(0, u64::saturating_add)
    }

    /// Whether it has found that its disk was put back to an older state.
    pub fn is_rolled_back(&self) -> bool {
        self.status.as_ref().is_ok_and(|status| status.rolled_back)
    }

    /// What is wrong with its certificate, or with the coordinator's that it refuses.
    pub fn credentials_problem(&self) -> Option<String> {
        match &self.status {
            Err(fault) if fault.kind == FaultKind::Denied => Some(fault.message.clone()),
            Ok(status) if status.certificate.is_some_and(|it| it.expired) => Some(format!(
                "the certificate of {} has expired; renew it with `sealdex cluster renew`",
                self.node
            )),
            _ => None,
        }
    }

    /// How many objects its shards list.
    pub fn objects(&self) -> u64 {
        self.total(|replica| if replica.group == GroupId::Catalog { 0 } else { replica.objects })
    }
}

/// One Raft group in a [`Report`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GroupReport {
    /// The group.
    pub group: GroupId,
    /// The node that leads it with a majority behind it.
    pub leader: Option<NodeId>,
    /// The node of each voter, and whether that voter runs.
    pub voters: Vec<(NodeId, bool)>,
    /// How many voters it should have.
    pub wanted: u32,
    /// Whether a replica is being moved.
    pub moving: bool,
    /// How many log entries its slowest running voter is behind its fastest.
    pub lag: u64,
    /// How many objects it lists; for the catalog, how many collections.
    pub objects: u64,
    /// The total length of those objects.
    pub bytes: u64,
    /// How many copies of objects its voters have yet to fetch.
    pub lacking: u64,
}

impl GroupReport {
    fn new(group: GroupId, placement: &Placement, wanted: u32, nodes: &[NodeReport]) -> Self {
        let statuses =
            nodes.iter().filter_map(|node| Some((node.node, node.status.as_ref().ok()?)));
        let running: BTreeMap<_, _> = statuses
            .flat_map(|(node, status)| status.replicas.iter().map(move |replica| (node, replica)))
            .filter(|(node, r)| r.group == group && placement.node_of(r.replica) == Some(*node))
            .map(|(node, replica)| (replica.replica, (node, replica)))
            .collect();
        let leaders = running.values().filter(|(_, replica)| replica.leads);
        let slots = placement.voters.iter().filter_map(|id| Some((id, placement.slots.get(id)?)));
        let mut voters: Vec<_> =
            slots.map(|(id, slot)| (slot.node, running.contains_key(id))).collect();
        voters.sort();
        let voting = || placement.voters.iter().filter_map(|id| Some(running.get(id)?.1));
        let fastest = voting().max_by_key(|replica| replica.applied);
        let slowest = voting().map(|replica| replica.applied).min().unwrap_or(0);
        Self {
            group,
            leader: leaders.max_by_key(|(_, replica)| replica.term).map(|(node, _)| *node),
            voters,
            wanted,
            moving: placement.target.is_some(),
            lag: fastest.map_or(0, |replica| replica.applied - slowest),
            objects: fastest.map_or(0, |replica| replica.objects),
            bytes: fastest.map_or(0, |replica| replica.bytes),
            lacking: voting().map(|replica| replica.lacking).fold(0, u64::saturating_add),
        }
    }

    /// How many of its voters run.
    pub fn running(&self) -> usize {
        self.voters.iter().filter(|(_, runs)| *runs).count()
    }

    /// Whether it has fewer running voters than it should, or one lacks an object.
    pub fn is_under_replicated(&self) -> bool {
        self.running() < self.wanted as usize || self.lacking > 0
    }

    /// Whether it has a leader, and a majority that runs.
    pub fn serves(&self) -> bool {
        self.leader.is_some() && 2 * self.running() > self.voters.len()
    }

    /// Its state in a word or two.
    pub fn state(&self) -> &'static str {
        match self {
            _ if !self.serves() => "no leader",
            _ if self.is_under_replicated() => "under-replicated",
            Self { moving: true, .. } => "moving",
            _ => "ok",
        }
    }
}

/// A cluster's state in a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Health {
    /// Every node is up, and every group has a leader and all its replicas.
    Healthy,
    /// It serves, with less to spare than it should have.
    Degraded,
    /// Some group has no leader.
    Unavailable,
}

impl Health {
    /// The word.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Healthy => "healthy",
            Self::Degraded => "degraded",
            Self::Unavailable => "unavailable",
        }
    }
}

impl Report {
    /// Sets what the nodes say of themselves against what `topology` expects of them.
    pub fn new(topology: Option<&Topology>, nodes: Vec<NodeReport>) -> Self {
        let groups = topology.into_iter().flat_map(|topology| {
            let staying = topology.nodes.values().filter(|member| !member.leaving).count();
            let (wanted, nodes) = (topology.replicas.min(staying as u32), &nodes);
            let groups = topology.groups.iter();
            groups.map(move |(group, placement)| GroupReport::new(*group, placement, wanted, nodes))
        });
        let groups = groups.collect();
        Self { nodes, groups, settled: None, collections: Vec::new(), more_collections: false }
    }

    /// The verdict, and the reasons for it in one line.
    pub fn health(&self) -> (Health, String) {
        let mut reasons = Vec::new();
        for state in [NodeState::Down, NodeState::Full, NodeState::Joining] {
            let nodes = self.nodes.iter().filter(|node| node.state() == state);
            let names: Vec<_> = nodes.map(|node| node.node.to_string()).collect();
            if !names.is_empty() {
                let verb = if names.len() == 1 { "is" } else { "are" };
                reasons.push(format!("{} {verb} {}", names.join(", "), state.as_str()));
            }
        }
        // Certificates that were issued together end together, so one is told of.
        reasons.extend(self.nodes.iter().find_map(NodeReport::credentials_problem));
        let groups = self.groups.len();
        let stalled = self.groups.iter().filter(|group| !group.serves()).count();
        let thin = self.groups.iter().filter(|g| g.serves() && g.is_under_replicated()).count();
        for (count, state) in [(stalled, "without a leader"), (thin, "under-replicated")] {
            reasons.extend((count > 0).then(|| format!("{count} of {groups} groups {state}")));
        }
        let health = if groups == 0 {
            reasons.push("no node has the cluster's map".into());
            Health::Unavailable
        } else if stalled > 0 {
            Health::Unavailable
        } else if !reasons.is_empty() {
            Health::Degraded
        } else {
            let nodes = self.nodes.len();
            let plural = if nodes == 1 { "" } else { "s" };
            reasons.push(format!("{nodes} node{plural} up, all {groups} groups fully replicated"));
            Health::Healthy
        };
        reasons.extend((self.settled == Some(false)).then(|| "replicas are moving".into()));
        for node in self.nodes.iter().filter(|node| node.is_rolled_back()) {
            reasons.push(format!("{} was put back to an older state", node.node));
        }
        (health, reasons.join("; "))
    }
}

/// A number of bytes for people, such as `1.5 MiB`.
pub fn byte_size(bytes: u64) -> String {
    match bytes.max(1).ilog2() as usize / 10 {
        0 => format!("{bytes} B"),
        power => {
            let unit = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power - 1];
            format!("{:.1} {unit}", bytes as f64 / (1u64 << (10 * power)) as f64)
        }
    }
}
