//! The actor that owns what a coordinator knows of the nodes.
//!
//! That is a [`View`]: the newest topology that it has heard, a link to each node, who
//! leads each group, and which nodes lately failed to answer. Only the messages here
//! change it, and each change is published before its message is answered. So a request
//! that has had a topology adopted is then checked against that topology's revocations.
//!
//! The actor does no I/O. Those who talk to the nodes tell it what they learn.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Context, Handler, Message};
use sealdex_wire::actor::Child;
use sealdex_wire::cluster::{Epoch, GroupId, Topology};
use sealdex_wire::{Fault, Link, Network, NodeId, Target, Timing};
use tokio::sync::watch;
use tokio::time::Instant;

/// What [`Nodes`] knows.
#[derive(Default)]
pub(crate) struct View {
    /// The newest topology heard so far.
    pub topology: Option<Arc<Topology>>,
    /// A link to each member; until a topology is known, to each node in the configuration.
    pub links: BTreeMap<NodeId, Link>,
    /// The nodes that failed to answer, or were slow to, and have not answered since.
    /// They are asked last.
    pub suspects: BTreeSet<NodeId>,
    /// The node that last answered as each group's leader.
    pub leaders: BTreeMap<GroupId, NodeId>,
    /// When the catalog last showed that the topology here is current. It is `None` at
    /// first, and after the catalog has shown that the topology is behind.
    pub confirmed: Option<Instant>,
}

impl View {
    pub fn epoch(&self) -> Option<Epoch> {
        self.topology.as_ref().map(|topology| topology.epoch)
    }

    /// Whether the topology here is older than that of `epoch`, or there is none.
    pub fn is_behind(&self, epoch: Epoch) -> bool {
        self.epoch() < Some(epoch)
    }

    pub fn is_suspect(&self, node: NodeId) -> bool {
        self.suspects.contains(&node)
    }

    /// Whether the catalog has confirmed the topology within the last `period`.
    pub fn was_confirmed_within(&self, period: Duration) -> bool {
        self.confirmed.is_some_and(|at| at.elapsed() < period)
    }
}

pub(crate) struct Nodes {
    view: watch::Sender<View>,
    /// The addresses in the configuration, which go before the topology's.
    configured: BTreeMap<NodeId, String>,
    network: Arc<dyn Network>,
    /// How long a node that owes an answer may send nothing.
    silence: Duration,
}

impl Actor for Nodes {
    type Context = Context<Self>;
}

impl Nodes {
    /// Starts the actor with links to the `configured` nodes, and returns it with its view.
    pub fn start(
        configured: BTreeMap<NodeId, String>,
        network: Arc<dyn Network>,
        timing: Timing,
    ) -> (Child<Self>, watch::Receiver<View>) {
        let (view, published) = watch::channel(View::default());
        let nodes = Self { view, configured, network, silence: timing.silence };
        let links = nodes.links_to(nodes.configured.iter());
        nodes.view.send_modify(|view| view.links = links);
        (Child::start(nodes), published)
    }

    /// A link to each of `members`. One whose address is unchanged keeps its connections.
    fn links_to<'a>(
        &self,
        members: impl Iterator<Item = (&'a NodeId, &'a String)>,
    ) -> BTreeMap<NodeId, Link> {
        let view = self.view.borrow();
        let mut links = BTreeMap::new();
        for (&node, address) in members {
            let address = self.configured.get(&node).unwrap_or(address);
            let link = match view.links.get(&node) {
                Some(link) if link.address() == address => link.clone(),
                _ => Link::new(self.network.clone(), address, Target::Node(node), self.silence),
            };
            links.insert(node, link);
        }
        links
    }
}

/// Takes up a node's topology, unless it is no newer. One of another cluster is refused.
pub(crate) struct Adopt(pub Topology);

impl Message for Adopt {
    type Result = Result<(), Fault>;
}

impl Handler<Adopt> for Nodes {
    type Result = Result<(), Fault>;

    fn handle(&mut self, Adopt(topology): Adopt, _: &mut Context<Self>) -> Self::Result {
        if let Some(known) = &self.view.borrow().topology {
            if known.origin != topology.origin {
                return Err(Fault::unavailable("it belongs to a cluster that was founded anew"));
            }
            if known.epoch >= topology.epoch {
                return Ok(());
            }
        }
        tracing::debug!("topology {} has {} nodes", topology.epoch.0, topology.nodes.len());
        let links = self.links_to(topology.nodes.iter().map(|(node, it)| (node, &it.address)));
        self.view.send_modify(|view| {
            view.links = links;
            view.topology = Some(Arc::new(topology));
        });
        Ok(())
    }
}

/// Something that was learnt by talking to a node.
pub(crate) enum Observation {
    /// The node answered, if only with a fault.
    Answered(NodeId),
    /// The node gave no answer, or another replica overtook it.
    Unresponsive(NodeId),
    /// The node answered as the group's leader.
    Leads(GroupId, NodeId),
    /// The catalog's leader has just answered, at this epoch.
    CatalogAt(Epoch),
}

impl Message for Observation {
    type Result = ();
}

impl Handler<Observation> for Nodes {
    type Result = ();

    fn handle(&mut self, observation: Observation, _: &mut Context<Self>) {
        self.view.send_modify(|view| match observation {
            Observation::Answered(node) => {
                view.suspects.remove(&node);
            }
            Observation::Unresponsive(node) => {
                view.suspects.insert(node);
            }
            Observation::Leads(group, node) => {
                view.leaders.insert(group, node);
            }
            Observation::CatalogAt(epoch) => {
                view.confirmed = (!view.is_behind(epoch)).then(Instant::now);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use sealdex_wire::cluster::Incarnation;

    use super::*;
    use crate::tests::world::{World, topology};

    fn at_epoch(epoch: u64) -> Topology {
        Topology { epoch: Epoch(epoch), ..topology() }
    }

    #[tokio::test(start_paused = true)]
    async fn only_a_newer_topology_of_the_same_cluster_is_adopted() {
        World::run_nodes(async |world| {
            let (nodes, client) = world.start_nodes_actor();
            for (offered, kept) in [(5, 5), (4, 5), (6, 6)] {
                nodes.ask(Adopt(at_epoch(offered))).await.unwrap().unwrap();
                assert_eq!(client.view().epoch(), Some(Epoch(kept)));
            }
            let foreign = Topology { origin: Incarnation(2), ..at_epoch(7) };
            let fault = nodes.ask(Adopt(foreign)).await.unwrap().unwrap_err();
            assert!(fault.message.contains("founded anew"), "{fault}");
            assert_eq!(client.view().epoch(), Some(Epoch(6)));
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn links_follow_the_members_and_a_configured_address_goes_first() {
        World::run_nodes(async |world| {
            let (nodes, client) = world.start_nodes_actor();
            nodes.ask(Adopt(at_epoch(1))).await.unwrap().unwrap();
            let mut moved = at_epoch(2);
            moved.nodes.remove(&NodeId(3));
            moved.nodes.values_mut().for_each(|member| member.address = "moved:1".into());
            nodes.ask(Adopt(moved)).await.unwrap().unwrap();

            let expected = [(NodeId(1), "node-1:1".into()), (NodeId(2), "moved:1".into())];
            assert_eq!(client.addresses(), expected.into());
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_catalog_that_is_ahead_withdraws_the_confirmation() {
        World::run_nodes(async |world| {
            let (nodes, client) = world.start_nodes_actor();
            nodes.ask(Adopt(at_epoch(5))).await.unwrap().unwrap();
            for (epoch, is_confirmed) in [(5, true), (6, false), (4, true)] {
                nodes.ask(Observation::CatalogAt(Epoch(epoch))).await.unwrap();
                assert_eq!(client.view().confirmed.is_some(), is_confirmed, "at epoch {epoch}");
            }
        })
        .await;
    }
}
