//! The task that runs the cluster while its node leads the catalog. Each round:
//!
//! 1. asks every node how it is, and gives the topology to those that are behind;
//! 2. has the next step of the plan committed, which may start or end moves;
//! 3. has some shards change their leaders, so that each node leads as many.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_wire::actor::{Address, PeriodicTask};
use sealdex_wire::cluster::Topology;
use sealdex_wire::{Fault, NodeId};
use tokio::time::Instant;

use super::editor::{Edit, TopologyEditor};
use super::leader::CatalogLeader;
use super::uploads::{FullNodes, Uploads};
use crate::peers::PeersHandle;
use crate::placement::{Survey, intended_nodes, spread_leaders, survey};
use crate::protocol::HandOver;

pub struct Rebalancer {
    leader: CatalogLeader,
    peers: PeersHandle,
    editor: Address<TopologyEditor>,
    uploads: Address<Uploads>,
    liveness: BTreeMap<NodeId, Liveness>,
    is_any_group_moving: bool,
}

/// Whether a node answered the last survey, and since when that has been so.
struct Liveness {
    is_up: bool,
    since: Instant,
}

impl Rebalancer {
    pub fn new(
        leader: CatalogLeader,
        peers: PeersHandle,
        editor: Address<TopologyEditor>,
        uploads: Address<Uploads>,
    ) -> Self {
        Self {
            leader,
            peers,
            editor,
            uploads,
            liveness: BTreeMap::new(),
            is_any_group_moving: false,
        }
    }

    /// Surveys the nodes, and notes which have been silent for so long that no move should
    /// wait for them.
    async fn survey(&mut self, topology: &Arc<Topology>) -> Survey {
        let mut survey = survey(&self.peers, topology).await;
        self.liveness.retain(|node, _| topology.nodes.contains_key(node));
        for &node in topology.nodes.keys() {
            let is_up = survey.reports.contains_key(&node);
            let fresh = || Liveness { is_up, since: Instant::now() };
            let liveness = self.liveness.entry(node).or_insert_with(fresh);
            if liveness.is_up != is_up {
                *liveness = fresh();
            }
            if !is_up && liveness.since.elapsed() >= self.leader.context.timing().patience {
                survey.silent.insert(node);
            }
        }
        survey
    }

    async fn spread_leaders(&self, topology: &Topology, survey: &Survey) {
        // A node that has only just come up may be about to fail again.
        let silence = self.leader.context.timing().silence;
        let is_steady = |node| {
            self.liveness.get(&node).is_some_and(|it| it.is_up && it.since.elapsed() >= silence)
        };
        let handovers = spread_leaders(topology, survey, is_steady).into_iter();
        let asking =
            handovers.map(|it| self.peers.ask(it.from, HandOver { group: it.group, to: it.to }));
        // One that fails is planned again in the next round.
        join_all(asking).await;
    }
}

impl PeriodicTask for Rebalancer {
    async fn round(&mut self) -> Result<(), Fault> {
        self.is_any_group_moving = false;
        if !self.leader.raft.leads() {
            // What it has learnt will be out of date by its next term.
            self.liveness.clear();
            return Ok(self.uploads.ask(FullNodes(BTreeSet::new())).await?);
        }

        let before = self.peers.joined_topology()?;
        let survey = Arc::new(self.survey(&before).await);
        let full = survey.reports.iter().filter(|(_, report)| report.status.full);
        self.uploads.ask(FullNodes(full.map(|(node, _)| *node).collect())).await?;

        let advance = Edit::Advance { epoch: before.epoch, survey: survey.clone() };
        let after = self.editor.ask(advance).await??;
        announce(&before, &after);
        self.is_any_group_moving = after.groups.values().any(|it| it.target.is_some());

        self.spread_leaders(&after, &survey).await;
        Ok(())
    }

    fn rest(&self) -> Duration {
        let timing = self.leader.context.timing();
        if self.is_any_group_moving { timing.heartbeat } else { timing.refresh }
    }
}

/// Logs what an operator would want to know of a change.
fn announce(before: &Topology, after: &Topology) {
    for (group, placement) in &after.groups {
        let Some(earlier) = before.groups.get(group) else { continue };
        if placement.seed != earlier.seed {
            tracing::warn!("{group} has lost its majority, and starts again from one replica");
        } else if placement.target.is_some() && placement.target != earlier.target {
            let nodes: Vec<_> = intended_nodes(placement).iter().map(NodeId::to_string).collect();
            tracing::info!("{group} moves to {}", nodes.join(", "));
        }
    }
    for node in after.removed.keys().filter(|node| !before.removed.contains_key(node)) {
        tracing::info!("{node} is removed");
    }
}
