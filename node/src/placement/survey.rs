//! How the nodes are, by their own account.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures::future::join_all;
use sealdex_wire::NodeId;
use sealdex_wire::cluster::{GroupId, Placement, ReplicaStatus, Topology};

use crate::peers::PeersHandle;
use crate::protocol::{Progress, Report, SurveyNode};

/// Asks every node of `topology` how it is, and gives the topology to those that are behind.
pub async fn survey(peers: &PeersHandle, topology: &Arc<Topology>) -> Survey {
    let ask = async |&node: &NodeId| {
        // A topology is large, and most nodes have it.
        let mut report = peers.ask(node, SurveyNode { topology: None }).await.ok()?;
        // A node that could not read the logs is not taken in.
        if report.status.log_version < topology.log_version {
            return None;
        }
        if report.status.epoch < Some(topology.epoch) {
            report = peers.ask(node, SurveyNode { topology: Some(topology.clone()) }).await.ok()?;
        }
        Some((node, report))
    };
    let reports = join_all(topology.nodes.keys().map(ask)).await.into_iter().flatten().collect();
    Survey { reports, silent: BTreeSet::new() }
}

/// How the nodes are.
#[derive(Debug, Default)]
pub struct Survey {
    /// Those that answered.
    pub reports: BTreeMap<NodeId, Report>,
    /// Those that have not for a long time. No move waits for them.
    pub silent: BTreeSet<NodeId>,
}

/// One replica that answered.
pub struct SurveyedReplica<'a> {
    pub node: NodeId,
    pub status: &'a ReplicaStatus,
    pub progress: &'a Progress,
}

impl Survey {
    /// The replicas of `group` that answered, and still have their slots in `placement`.
    pub fn replicas<'a>(
        &'a self,
        group: GroupId,
        placement: &'a Placement,
    ) -> impl Iterator<Item = SurveyedReplica<'a>> {
        self.reports.iter().filter_map(move |(&node, report)| {
            let replicas = &report.status.replicas;
            let status = &replicas[replicas.binary_search_by_key(&group, |it| it.group).ok()?];
            let progress = report.progress.get(&group)?;
            let has_slot = placement.node_of(status.replica) == Some(node);
            has_slot.then_some(SurveyedReplica { node, status, progress })
        })
    }

    /// Whether `group` has a leader with a majority.
    pub fn is_led(&self, group: GroupId, placement: &Placement) -> bool {
        self.replicas(group, placement).any(|replica| replica.status.leads)
    }

    pub fn is_up(&self, node: NodeId) -> bool {
        self.reports.contains_key(&node)
    }

    pub fn is_full(&self, node: NodeId) -> bool {
        self.reports.get(&node).is_some_and(|report| report.status.full)
    }

    /// Whether `node` can be given a replica: it is up, in the life that the topology knows,
    /// has room, and is not leaving.
    pub fn can_take_replica(&self, topology: &Topology, node: NodeId) -> bool {
        let Some(Report { status, .. }) = self.reports.get(&node) else { return false };
        let Some(member) = topology.nodes.get(&node) else { return false };
        member.incarnation == Some(status.incarnation) && !status.full && !member.leaving
    }
}
