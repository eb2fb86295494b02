//! How a cluster is, as `sealdex cluster status`, the status page and the
//! coordinator's metrics all show it.
//!
//! Each node gives its own account, and the report sets those against the topology. Nothing
//! here does I/O.

use std::collections::BTreeMap;

use sealdex_storage::{CollectionName, PublicHalf};
use serde::{Deserialize, Serialize};

use crate::cluster::{CertificateStatus, GroupId, LogVersion, NodeStatus, Placement};
use crate::cluster::{ReplicaId, ReplicaStatus, Topology};
use crate::peer::NodeId;
use crate::protocol::{Fault, FaultKind};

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
    /// The certificate of the coordinator that reports. The first release leaves it out.
    pub certificate: Option<CertificateStatus>,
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

/// A replica that answered from the node where its group's placement has it.
struct Running<'a> {
    node: NodeId,
    status: &'a ReplicaStatus,
}

/// The running replicas of `group`. One that a node reports without a slot there is a
/// leftover, and does not count.
fn running_replicas<'a>(
    group: GroupId,
    placement: &Placement,
    nodes: &'a [NodeReport],
) -> BTreeMap<ReplicaId, Running<'a>> {
    let mut running = BTreeMap::new();
    for report in nodes {
        let Ok(account) = &report.status else { continue };
        for status in &account.replicas {
            if status.group == group && placement.node_of(status.replica) == Some(report.node) {
                running.insert(status.replica, Running { node: report.node, status });
            }
        }
    }
    running
}

impl GroupReport {
    fn new(group: GroupId, placement: &Placement, wanted: u32, nodes: &[NodeReport]) -> Self {
        let running = running_replicas(group, placement, nodes);
        // A leader that was deposed may not know it yet, so the highest term wins.
        let claimants = running.values().filter(|replica| replica.status.leads);
        let leader = claimants.max_by_key(|replica| replica.status.term);

        let slots = placement.voters.iter().filter_map(|id| Some((id, placement.slots.get(id)?)));
        let mut voters: Vec<_> =
            slots.map(|(id, slot)| (slot.node, running.contains_key(id))).collect();
        voters.sort();

        let voting = || placement.voters.iter().filter_map(|id| Some(running.get(id)?.status));
        let fastest = voting().max_by_key(|status| status.applied);
        let least_applied = voting().map(|status| status.applied).min().unwrap_or(0);
        Self {
            group,
            leader: leader.map(|replica| replica.node),
            voters,
            wanted,
            moving: placement.target.is_some(),
            lag: fastest.map_or(0, |status| status.applied - least_applied),
            objects: fastest.map_or(0, |status| status.objects),
            bytes: fastest.map_or(0, |status| status.bytes),
            lacking: voting().map(|status| status.lacking).fold(0, u64::saturating_add),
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
        if !self.serves() {
            "no leader"
        } else if self.is_under_replicated() {
            "under-replicated"
        } else if self.moving {
            "moving"
        } else {
            "ok"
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
        let mut groups = Vec::new();
        if let Some(topology) = topology {
            // A node runs one replica of a group at most, so few nodes mean fewer voters.
            let staying = topology.nodes.values().filter(|member| !member.leaving).count();
            let wanted = topology.replicas.min(staying as u32);
            for (&group, placement) in &topology.groups {
                groups.push(GroupReport::new(group, placement, wanted, &nodes));
            }
        }
        Self {
            nodes,
            groups,
            settled: None,
            collections: Vec::new(),
            more_collections: false,
            certificate: None,
        }
    }

    /// The verdict, and the reasons for it in one line.
    pub fn health(&self) -> (Health, String) {
        let mut reasons = self.node_problems();
        reasons.extend(self.group_problems());
        let health = if self.groups.is_empty() {
            reasons.push("no node has the cluster's map".into());
            Health::Unavailable
        } else if !self.groups.iter().all(GroupReport::serves) {
            Health::Unavailable
        } else if !reasons.is_empty() {
            Health::Degraded
        } else {
            reasons.push(self.all_is_well());
            Health::Healthy
        };
        reasons.extend(self.remarks());
        (health, reasons.join("; "))
    }

    /// Whether a certificate of the servers that answered, or their authority, ends soon.
    pub fn is_renewal_due(&self) -> bool {
        !self.renewals_due().is_empty()
    }

    fn node_problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        for state in [NodeState::Down, NodeState::Full, NodeState::Joining] {
            let nodes = self.nodes.iter().filter(|node| node.state() == state);
            let names: Vec<_> = nodes.map(|node| node.node.to_string()).collect();
            if !names.is_empty() {
                let verb = if names.len() == 1 { "is" } else { "are" };
                problems.push(format!("{} {verb} {}", names.join(", "), state.as_str()));
            }
        }
        // Certificates that were issued together end together, so only the first is named.
        problems.extend(self.nodes.iter().find_map(NodeReport::credentials_problem));
        problems
    }

    fn group_problems(&self) -> Vec<String> {
        let groups = self.groups.len();
        let serving = || self.groups.iter().filter(|group| group.serves());
        let leaderless = groups - serving().count();
        let under_replicated = serving().filter(|group| group.is_under_replicated()).count();

        let mut problems = Vec::new();
        if leaderless > 0 {
            problems.push(format!("{leaderless} of {groups} groups without a leader"));
        }
        if under_replicated > 0 {
            problems.push(format!("{under_replicated} of {groups} groups under-replicated"));
        }
        problems
    }

    fn all_is_well(&self) -> String {
        let nodes = self.nodes.len();
        let plural = if nodes == 1 { "" } else { "s" };
        format!("{nodes} node{plural} up, all {} groups fully replicated", self.groups.len())
    }

    /// What an operator should know, though it does not change the verdict.
    fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        if self.settled == Some(false) {
            remarks.push("replicas are moving".into());
        }
        for node in self.nodes.iter().filter(|node| node.is_rolled_back()) {
            remarks.push(format!("{} was put back to an older state", node.node));
        }
        remarks.extend(self.older_nodes());
        remarks.extend(self.renewals_due());
        remarks
    }

    /// Names the nodes that run an older release than some other does.
    fn older_nodes(&self) -> Option<String> {
        let version = |node: &NodeReport| Some(node.status.as_ref().ok()?.log_version);
        let newest: LogVersion = self.nodes.iter().filter_map(version).max()?;
        let older = self.nodes.iter().filter(|node| version(node).is_some_and(|it| it < newest));
        let names: Vec<_> = older.map(|node| node.node.to_string()).collect();
        (!names.is_empty()).then(|| format!("{} should be upgraded", names.join(", ")))
    }

    /// Warns of the certificate and the authority that end first, if they end soon.
    fn renewals_due(&self) -> Vec<String> {
        let of_node = |node: &NodeReport| {
            Some((node.node.to_string(), node.status.as_ref().ok()?.certificate?))
        };
        let mut certificates: Vec<_> = self.nodes.iter().filter_map(of_node).collect();
        certificates.extend(self.certificate.map(|own| ("the coordinator".to_owned(), own)));
        // One that has ended is a problem, and is named among those.
        certificates.retain(|(_, certificate)| !certificate.expired);

        let mut warnings = Vec::new();
        let ending = certificates.iter().filter_map(|(holder, it)| Some((it.days_left?, holder)));
        if let Some((days, holder)) = ending.min() {
            let when = in_days(days);
            warnings.push(format!(
                "the certificate of {holder} ends {when}, so run `sealdex cluster renew`"
            ));
        }
        if let Some(days) = certificates.iter().filter_map(|(_, it)| it.authority_days_left).min() {
            let when = in_days(days);
            warnings.push(format!(
                "the authority ends {when}, so run `sealdex cluster renew --authority`"
            ));
        }
        warnings
    }
}

fn in_days(days: u64) -> String {
    match days {
        0 | 1 => "within two days".into(),
        _ => format!("in {days} days"),
    }
}
