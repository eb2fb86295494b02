//! How any part of a coordinator asks one node a question, and learns the topology.
//!
//! A [`NodeClient`] has no state of its own. It reads the [`View`] that [`Nodes`]
//! publishes, and tells that actor what each exchange showed. It sends only what the view
//! lacks, so a search among healthy nodes waits for no message.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use prometheus_client::metrics::counter::Counter;
use sealdex_storage::Workers;
use sealdex_wire::actor::Address;
use sealdex_wire::cluster::{NodeReply, RETRY_PAUSE, Topology};
use sealdex_wire::{Fault, FaultKind, Lane, Message, NodeId, Timing};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use crate::nodes::{Adopt, Nodes, Observation, View};
use crate::questions::{self, Question, unexpected};

/// Confirmations of the topology that are closer together than `refresh_ms` divided by
/// this count as one. The time on record is then a little early, which is the safe side.
const CONFIRMATIONS_PER_REFRESH: u32 = 50;

/// The counts of what was sent to nodes. Clones count together.
#[derive(Clone, Default)]
pub(crate) struct Traffic {
    pub requests: Counter,
    /// The requests that were sent because another replica was slow.
    pub hedges: Counter,
}

/// The way to the nodes.
#[derive(Clone)]
pub(crate) struct NodeClient {
    pub timing: Timing,
    /// Where large messages are encoded and decoded.
    pub workers: Workers,
    pub traffic: Traffic,
    nodes: Address<Nodes>,
    view: watch::Receiver<View>,
}

/// Why a request to a node brought no reply.
enum Unanswered {
    /// The node or the coordinator refused the other's credentials.
    Refused(Fault),
    Failed(Fault),
}

impl From<Fault> for Unanswered {
    fn from(fault: Fault) -> Self {
        Self::Failed(fault)
    }
}

impl NodeClient {
    pub fn new(
        nodes: Address<Nodes>,
        view: watch::Receiver<View>,
        timing: Timing,
        workers: Workers,
    ) -> Self {
        Self { timing, workers, traffic: Traffic::default(), nodes, view }
    }

    /// What is known of the nodes. This is a read lock, and [`Nodes`] runs on the same
    /// thread, so it must never be held across an `await`.
    pub fn view(&self) -> watch::Ref<'_, View> {
        self.view.borrow()
    }

    /// The newest topology heard so far.
    pub fn known_topology(&self) -> Option<Arc<Topology>> {
        self.view().topology.clone()
    }

    /// The members; until a topology is known, the nodes in the configuration.
    pub fn addresses(&self) -> BTreeMap<NodeId, String> {
        self.view().links.iter().map(|(node, link)| (*node, link.address().into())).collect()
    }

    /// The newest topology heard so far, waiting until `deadline` for the first. The
    /// nodes are asked for it once even if the deadline has passed.
    pub async fn topology(&self, deadline: Instant) -> Result<Arc<Topology>, Fault> {
        if let Some(topology) = self.known_topology() {
            return Ok(topology);
        }
        let mut last_fault = unexpected();
        loop {
            let nodes = self.addresses().into_keys();
            let mut fetches: FuturesUnordered<_> =
                nodes.map(|node| self.fetch_topology(node)).collect();
            // One answer is enough.
            while let Some(Err(fault)) = fetches.next().await {
                last_fault = fault;
            }
            if self.known_topology().is_none() {
                if Instant::now() >= deadline {
                    return Err(Fault::unavailable(format_args!(
                        "the coordinator reaches no working node ({last_fault}); start the nodes"
                    )));
                }
                sleep(RETRY_PAUSE).await;
            }
            if let Some(topology) = self.known_topology() {
                return Ok(topology);
            }
        }
    }

    /// Asks `node` for a newer topology. If it has one, that is in the view on return.
    pub async fn fetch_topology(&self, node: NodeId) -> Result<(), Fault> {
        let question = questions::topology(self.view().epoch());
        match self.ask(node, Lane::Quick, question, self.timing.silence).await? {
            Some(newer) => self.nodes.ask(Adopt(*newer)).await?,
            None => Ok(()),
        }
    }

    /// Asks `node` once, on behalf of a client.
    pub async fn ask<R>(
        &self,
        node: NodeId,
        lane: Lane,
        question: Question<R>,
        within: Duration,
    ) -> Result<R, Fault> {
        match self.send(node, lane, question.request, within).await? {
            NodeReply::Elsewhere { .. } => Err(Fault::unavailable(format_args!("{node} has none"))),
            reply => question.reply.extract(reply),
        }
    }

    /// Asks `node` once, on behalf of an operator, who must hear of refused credentials
    /// as `Denied`.
    pub async fn ask_for_operator<R>(
        &self,
        node: NodeId,
        question: Question<R>,
    ) -> Result<R, Fault> {
        match self.exchange(node, Lane::Quick, question.request, self.timing.silence).await {
            Ok(reply) => question.reply.extract(reply),
            Err(Unanswered::Refused(fault) | Unanswered::Failed(fault)) => Err(fault),
        }
    }

    /// Sends `request` to `node` once, on behalf of a client. Unless the link is `Busy`,
    /// whatever keeps the node from answering is `Unavailable`.
    pub async fn send(
        &self,
        node: NodeId,
        lane: Lane,
        request: Message,
        within: Duration,
    ) -> Result<NodeReply, Fault> {
        self.exchange(node, lane, request, within).await.map_err(|unanswered| match unanswered {
            // It is this coordinator that was denied, and another may serve the client.
            Unanswered::Refused(fault) => Fault::unavailable(fault),
            Unanswered::Failed(fault) => fault,
        })
    }

    async fn exchange(
        &self,
        node: NodeId,
        lane: Lane,
        request: Message,
        within: Duration,
    ) -> Result<NodeReply, Unanswered> {
        let link = self.view().links.get(&node).cloned();
        let link =
            link.ok_or_else(|| Fault::unavailable(format_args!("{node} has left the cluster")))?;
        self.traffic.requests.inc();
        match link.exchange(lane, request, within).await {
            Ok(answer) => {
                self.observe(Observation::Answered(node)).await;
                Ok(answer?.unpack(&self.workers).await?)
            }
            // A limit on load is no sign that the node is down.
            Err(fault) if fault.kind == FaultKind::Busy => Err(fault.into()),
            Err(fault) => {
                self.observe(Observation::Unresponsive(node)).await;
                Err(match fault.kind {
                    FaultKind::Denied => Unanswered::Refused(fault),
                    _ => Fault::unavailable(fault).into(),
                })
            }
        }
    }

    /// Sees to it that the view reflects `observation`.
    pub async fn observe(&self, observation: Observation) {
        if self.is_news(&observation) {
            // It fails only while the coordinator stops, when the view no longer matters.
            let _ = self.nodes.ask(observation).await;
        }
    }

    fn is_news(&self, observation: &Observation) -> bool {
        let view = self.view();
        match *observation {
            Observation::Answered(node) => view.is_suspect(node),
            Observation::Unresponsive(node) => !view.is_suspect(node),
            Observation::Leads(group, node) => view.leaders.get(&group) != Some(&node),
            Observation::CatalogAt(epoch) => {
                let grain = self.timing.refresh / CONFIRMATIONS_PER_REFRESH;
                view.is_behind(epoch) || !view.was_confirmed_within(grain)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use sealdex_wire::cluster::Epoch;

    use super::*;
    use crate::tests::world::{Behaviour, World};

    #[tokio::test(start_paused = true)]
    async fn a_node_is_suspect_from_a_failure_until_its_next_answer() {
        World::run_nodes(async |world| {
            let (_nodes, client) = world.start_nodes_actor();
            for (behaviour, is_suspect) in [(Behaviour::Frozen, true), (Behaviour::Well, false)] {
                world.behaviour(NodeId(1)).set(behaviour);
                assert_eq!(client.fetch_topology(NodeId(1)).await.is_err(), is_suspect);
                assert_eq!(client.view().is_suspect(NodeId(1)), is_suspect);
            }
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_newer_epoch_is_news_however_fresh_the_last_confirmation_is() {
        World::run_nodes(async |world| {
            let (_nodes, client) = world.start_nodes_actor();
            client.fetch_topology(NodeId(1)).await.unwrap();
            client.observe(Observation::CatalogAt(Epoch(1))).await;
            assert_eq!(client.view().confirmed, Some(Instant::now()));
            client.observe(Observation::CatalogAt(Epoch(2))).await;
            assert_eq!(client.view().confirmed, None);
        })
        .await;
    }
}
