//! What a coordinator knows of the nodes: the newest topology that it has heard,
//! a link to each node, and which of them lately failed to answer.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use sealdex_storage::Workers;
use sealdex_wire::cluster::{Epoch, GroupId, NodeReply, NodeRequest, Topology};
use sealdex_wire::{CoordinatorConfig, Fault, FaultKind, Lane, Link, Message, Network};
use sealdex_wire::{NodeId, Target, Timing};
use tokio::time::{Instant, sleep};

use crate::metrics::Metrics;

/// The pause after every candidate was tried in vain. It is short because it
/// adds to the time that an election takes.
pub(crate) const PAUSE: Duration = Duration::from_millis(40);

pub(crate) struct Nodes {
    pub timing: Timing,
    pub workers: Workers,
    pub metrics: Metrics,
    /// The node that last answered as each group's leader.
    pub leaders: RefCell<BTreeMap<GroupId, NodeId>>,
    /// When the catalog last showed that the topology here is current.
    pub confirmed: Cell<Option<Instant>>,
    network: Arc<dyn Network>,
    /// The addresses in the configuration, which go before the topology's.
    configured: BTreeMap<NodeId, String>,
    topology: RefCell<Option<Rc<Topology>>>,
    links: RefCell<BTreeMap<NodeId, Link>>,
    suspects: RefCell<BTreeSet<NodeId>>,
}

/// Why a request to a node brought no reply.
pub(crate) enum Unanswered {
    /// The node or the coordinator refused the other's credentials.
    Refused(Fault),
    Failed(Fault),
}

impl From<Fault> for Unanswered {
    fn from(fault: Fault) -> Self {
        Self::Failed(fault)
    }
}

pub(crate) fn unavailable(why: impl std::fmt::Display) -> Fault {
    Fault::new(FaultKind::Unavailable, why)
}

/// The fault for a reply that does not answer its request.
pub(crate) fn unexpected() -> Fault {
    Fault::new(FaultKind::Other, "a node's reply does not fit the request")
}

impl Nodes {
    pub fn new(config: &CoordinatorConfig, workers: Workers, network: Arc<dyn Network>) -> Self {
        let nodes = Self {
            timing: config.timing,
            workers,
            metrics: Metrics::default(),
            leaders: RefCell::default(),
            confirmed: Cell::default(),
            network,
            configured: config.nodes.clone(),
            topology: RefCell::default(),
            links: RefCell::default(),
            suspects: RefCell::default(),
        };
        nodes.link_to(config.nodes.iter());
        nodes
    }

    /// Keeps a link to each of `nodes`, and to no other.
    fn link_to<'a>(&self, nodes: impl Iterator<Item = (&'a NodeId, &'a String)>) {
        let mut old = self.links.take();
        let links = nodes.map(|(&node, address)| {
            let address = self.configured.get(&node).unwrap_or(address);
            let new = || {
                Link::new(self.network.clone(), address, Target::Node(node), self.timing.silence)
            };
            (node, old.remove(&node).filter(|link| link.address() == address).unwrap_or_else(new))
        });
        self.links.replace(links.collect());
    }

    /// The members; until a topology is known, the nodes in the configuration.
    pub fn addresses(&self) -> BTreeMap<NodeId, String> {
        self.links.borrow().iter().map(|(node, link)| (*node, link.address().into())).collect()
    }

    /// The newest topology heard so far.
    pub fn known(&self) -> Option<Rc<Topology>> {
        self.topology.borrow().clone()
    }

    pub fn epoch(&self) -> Option<Epoch> {
        self.known().map(|topology| topology.epoch)
    }

    /// The newest topology heard so far, waiting until `deadline` for the first.
    pub async fn topology(&self, deadline: Instant) -> Result<Rc<Topology>, Fault> {
        let mut why = unexpected();
        loop {
            if let Some(topology) = self.known() {
                return Ok(topology);
            }
            let nodes = self.addresses().into_keys();
            let mut asked: FuturesUnordered<_> = nodes.map(|node| self.poll(node)).collect();
            while let Some(Err(fault)) = asked.next().await {
                why = fault;
            }
            if self.known().is_none() {
                if Instant::now() >= deadline {
                    return Err(unavailable(format_args!(
                        "the coordinator reaches no working node ({why}); start the nodes"
                    )));
                }
                sleep(PAUSE).await;
            }
        }
    }

    /// Asks `node` for a newer topology, and takes it up.
    pub async fn poll(&self, node: NodeId) -> Result<(), Fault> {
        let request = Message::encode(&NodeRequest::Topology { known: self.epoch() });
        match self.ask(node, Lane::Quick, request, self.timing.silence).await? {
            NodeReply::Topology(None) => Ok(()),
            NodeReply::Topology(Some(topology)) => self.adopt(*topology),
            _ => Err(unexpected()),
        }
    }

    fn adopt(&self, topology: Topology) -> Result<(), Fault> {
        if let Some(known) = self.known() {
            if known.origin != topology.origin {
                return Err(unavailable("it belongs to a cluster that was founded anew"));
            }
            if known.epoch >= topology.epoch {
                return Ok(());
            }
        }
        tracing::debug!("topology {} has {} nodes", topology.epoch.0, topology.nodes.len());
        self.link_to(topology.nodes.iter().map(|(node, member)| (node, &member.address)));
        self.topology.replace(Some(Rc::new(topology)));
        Ok(())
    }

    /// Sends `request` to `node` once. Whatever keeps it from answering is `Unavailable`.
    pub async fn ask(
        &self,
        node: NodeId,
        lane: Lane,
        request: Message,
        within: Duration,
    ) -> Result<NodeReply, Fault> {
        // It is this coordinator that a node denies, not the client that it works for.
        self.ask_for_itself(node, lane, request, within).await.map_err(|fault| match fault {
            Unanswered::Refused(fault) => unavailable(fault),
            Unanswered::Failed(fault) => fault,
        })
    }

    /// Like [`ask`](Self::ask), but tells a connection that was refused from other faults.
    pub async fn ask_for_itself(
        &self,
        node: NodeId,
        lane: Lane,
        request: Message,
        within: Duration,
    ) -> Result<NodeReply, Unanswered> {
        let link = self.links.borrow().get(&node).cloned();
        let link = link.ok_or_else(|| unavailable(format_args!("{node} has left the cluster")))?;
        self.metrics.node_requests.inc();
        match link.exchange(lane, request, within).await {
            Ok(answer) => {
                self.suspects.borrow_mut().remove(&node);
                Ok(answer?.unpack(&self.workers).await?)
            }
            Err(fault) if fault.kind == FaultKind::Busy => Err(fault.into()),
            Err(fault) => {
                self.suspect(node);
                Err(match fault.kind {
                    FaultKind::Denied => Unanswered::Refused(fault),
                    _ => unavailable(fault).into(),
                })
            }
        }
    }

    /// Has `node` asked last, until it next answers anything.
    pub fn suspect(&self, node: NodeId) {
        self.suspects.borrow_mut().insert(node);
    }

    pub fn is_suspect(&self, node: NodeId) -> bool {
        self.suspects.borrow().contains(&node)
    }
}
