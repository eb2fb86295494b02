//! The actor that runs the cluster while its node leads the catalog. It asks every
//! node how it is, tells each the topology, and commits the next step of the plan.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_wire::cluster::{GroupId, Topology};
use sealdex_wire::{Fault, NodeId};
use tokio::time::Instant;

use super::balance::{Handover, spread_leaders};
use super::plan::{Survey, advance};
use crate::catalog::replace_topology;
use crate::chore::Chore;
use crate::messages::{PeerRequest, Report};
use crate::node::Node;

/// Asks every node of `topology` how it is, and tells it to those that are behind.
pub async fn survey(node: &Node, topology: &Arc<Topology>) -> Survey {
    let timing = node.site.config.timing;
    let ask = |&member| async move {
        let ask =
            |topology| node.ask::<Report>(member, PeerRequest::Survey { topology }, timing.silence);
        let mut report = ask(None).await.ok()?;
        if report.status.epoch < Some(topology.epoch) {
            report = ask(Some(topology.clone())).await.ok()?;
        }
        Some((member, report))
    };
    let reports = join_all(topology.nodes.keys().map(ask)).await.into_iter().flatten().collect();
    Survey { reports, ..Survey::default() }
}

pub struct Steward {
    node: Rc<Node>,
    /// Whether each node answered the last survey, and since when that has been so.
    since: BTreeMap<NodeId, (bool, Instant)>,
    moving: bool,
}

impl Steward {
    pub fn new(node: Rc<Node>) -> Self {
        Self { node, since: BTreeMap::new(), moving: false }
    }

    /// Whether `node` has been `up`, or not up, for `period`.
    fn has_been(&self, node: NodeId, up: bool, period: Duration) -> bool {
        self.since.get(&node).is_some_and(|&(is, since)| is == up && since.elapsed() >= period)
    }

    fn note(&mut self, topology: &Topology, survey: &mut Survey) {
        self.since.retain(|node, _| topology.nodes.contains_key(node));
        for &node in topology.nodes.keys() {
            let up = survey.reports.contains_key(&node);
            if !self.has_been(node, up, Duration::ZERO) {
                self.since.insert(node, (up, Instant::now()));
            }
            if self.has_been(node, false, self.node.site.config.timing.patience) {
                survey.silent.insert(node);
            }
        }
        let full = survey.reports.iter().filter(|(_, report)| report.status.full);
        self.node.full.replace(full.map(|(node, _)| *node).collect());
    }
}

/// Logs what an operator would want to know of a change.
fn announce(before: &Topology, after: &Topology) {
    for (group, placement) in &after.groups {
        let was = before.groups.get(group);
        if was.is_some_and(|was| was.seed != placement.seed) {
            tracing::warn!("{group} has lost its majority, and starts again from one replica");
        } else if placement.target.is_some()
            && was.is_some_and(|was| was.target != placement.target)
        {
            let nodes: Vec<_> =
                super::plan::hosts(placement).iter().map(NodeId::to_string).collect();
            tracing::info!("{group} moves to {}", nodes.join(", "));
        }
    }
    for node in after.removed.keys().filter(|node| !before.removed.contains_key(node)) {
        tracing::info!("{node} is removed");
    }
}

impl Chore for Steward {
    async fn round(&mut self) -> Result<(), Fault> {
        let node = self.node.clone();
        self.moving = false;
        if !node.replica(GroupId::Catalog).is_ok_and(|catalog| catalog.leads()) {
            self.since.clear();
            node.full.take();
            return Ok(());
        }
        let (timing, before) = (node.site.config.timing, node.site.joined()?);
        let mut survey = survey(&node, &before).await;
        self.note(&before, &mut survey);
        let step = |topology: &mut Topology, _: &Survey| {
            // A survey speaks only for the topology that was read before it.
            if topology.epoch.0 == before.epoch.0 + 1 {
                advance(topology, &survey);
            }
            Ok(())
        };
        let after = replace_topology(&node, false, step).await?;
        announce(&before, &after);
        self.moving = after.groups.values().any(|placement| placement.target.is_some());

        let steady = |node| self.has_been(node, true, timing.silence);
        let hand_over = |Handover { group, from, to }| {
            node.ask::<()>(from, PeerRequest::Lead { group, to }, timing.silence)
        };
        join_all(spread_leaders(&after, &survey, steady).into_iter().map(hand_over)).await;
        Ok(())
    }

    fn rest(&self) -> Duration {
        let timing = self.node.site.config.timing;
        if self.moving { timing.heartbeat } else { timing.refresh }
    }
}
