//! What every part of a node shares, openraft's tasks included: the machine, the
//! newest topology heard of, and the links to the other nodes.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use parking_lot::Mutex;
use sealdex_storage::{Platform, Workers};
use sealdex_wire::cluster::{CertificateStatus, GroupId, Incarnation, ReplicaId, Topology};
use sealdex_wire::{Fault, FaultKind, Lane, Link, Message, Network, NodeConfig, NodeId, Target};
use tokio::sync::watch;

use crate::messages::{Envelope, PeerRequest};
use crate::rig::{Event, Rig};

/// Threads that write logs, so that no heartbeat waits behind a large object.
const LOG_THREADS: usize = 4;

/// The fault for something that cannot be done just now.
pub fn unavailable(why: impl Display) -> Fault {
    Fault::new(FaultKind::Unavailable, why)
}

/// The fault for something that can never be done.
pub fn invalid(why: impl Display) -> Fault {
    Fault::new(FaultKind::Invalid, why)
}

/// One node's place in the world.
pub struct Site {
    pub config: NodeConfig,
    pub platform: Platform,
    pub rig: Rig,
    pub log_workers: Workers,
    /// For look-ups and reads, which never queue behind writes.
    pub read_workers: Workers,
    /// Signalled whenever a replica's watermark may have risen.
    pub progress: watch::Sender<()>,
    /// The nodes that have said what they remember of this one's replicas.
    witnesses: Mutex<BTreeSet<NodeId>>,
    /// Addresses for nodes that neither the configuration nor the topology has.
    fallbacks: Mutex<BTreeMap<NodeId, String>>,
    network: Arc<dyn Network>,
    links: Mutex<BTreeMap<NodeId, Link>>,
    topology: watch::Sender<Option<Arc<Topology>>>,
    failure: watch::Sender<Option<Fault>>,
}

impl Site {
    pub fn new(
        config: NodeConfig,
        platform: Platform,
        network: Arc<dyn Network>,
        rig: Rig,
    ) -> Arc<Self> {
        Arc::new(Self {
            log_workers: platform.workers.separate(LOG_THREADS),
            read_workers: platform.workers.separate(platform.workers.parallelism() + 2),
            config,
            platform,
            rig,
            network,
            progress: watch::Sender::new(()),
            witnesses: Mutex::default(),
            fallbacks: Mutex::default(),
            links: Mutex::default(),
            topology: watch::Sender::new(None),
            failure: watch::Sender::new(None),
        })
    }

    pub fn count(&self, event: Event) {
        self.rig.counters.add(event, 1);
    }

    /// The newest topology heard of.
    pub fn topology(&self) -> Option<Arc<Topology>> {
        self.topology.borrow().clone()
    }

    /// The same, or the fault of a node that has none.
    pub fn joined(&self) -> Result<Arc<Topology>, Fault> {
        let node = self.config.node;
        self.topology().ok_or_else(|| unavailable(format_args!("{node} has yet to join a cluster")))
    }

    pub fn watch_topology(&self) -> watch::Receiver<Option<Arc<Topology>>> {
        self.topology.subscribe()
    }

    /// Adopts `heard` if it is a later topology of this cluster.
    pub fn hear(&self, heard: Arc<Topology>) {
        self.topology.send_if_modified(|known| {
            let precedes =
                |known: &Arc<Topology>| known.origin == heard.origin && known.epoch < heard.epoch;
            let newer = known.as_ref().is_none_or(precedes);
            if newer {
                *known = Some(heard);
            }
            newer
        });
    }

    pub fn origin(&self) -> Option<Incarnation> {
        self.topology.borrow().as_ref().map(|topology| topology.origin)
    }

    /// The node that runs a replica, as far as this one has heard.
    pub fn node_of(&self, group: GroupId, replica: ReplicaId) -> Option<NodeId> {
        self.topology.borrow().as_ref()?.groups.get(&group)?.node_of(replica)
    }

    /// Stops the node, because its disk or its Raft can no longer be trusted.
    pub fn fail(&self, fault: Fault) {
        self.failure.send_modify(|failure| *failure = failure.take().or(Some(fault)));
    }

    /// Returns the first fault given to [`fail`](Self::fail).
    pub async fn failure(&self) -> Fault {
        let mut failure = self.failure.subscribe();
        let failure = failure.wait_for(Option::is_some).await.ok().and_then(|fault| fault.clone());
        failure.expect("the sender lives as long as the site")
    }

    /// Puts `request` in this cluster's envelope.
    pub fn envelope(&self, request: PeerRequest) -> Envelope {
        Envelope { origin: self.origin(), request }
    }

    /// How the certificate is that the node's next connection presents.
    pub fn certificate(&self) -> Option<CertificateStatus> {
        let credentials = self.network.own_credentials()?;
        let expires = credentials.expires().duration_since(UNIX_EPOCH).unwrap_or_default();
        Some(CertificateStatus { expires: expires.as_secs(), expired: credentials.has_expired() })
    }

    /// Lets Raft's messages pass to and from `peer`, now that it has been asked
    /// whether this node has forgotten anything.
    pub fn allow_raft_with(&self, peer: NodeId) {
        self.witnesses.lock().insert(peer);
    }

    /// Refuses a message of Raft's to or from a `peer` that has yet to be asked.
    pub fn check_raft_with(&self, peer: NodeId) -> Result<(), Fault> {
        if self.witnesses.lock().contains(&peer) {
            return Ok(());
        }
        Err(unavailable(format_args!("{} has yet to reach {peer}", self.config.node)))
    }

    /// Sets the addresses that are used when no better one is known.
    pub fn fall_back_on(&self, addresses: BTreeMap<NodeId, String>) {
        *self.fallbacks.lock() = addresses;
    }

    /// The link to `node`, at its address in the configuration or else the topology.
    pub fn link(&self, node: NodeId) -> Result<Link, Fault> {
        let topology = self.topology.borrow();
        let member = topology.as_ref().and_then(|topology| topology.nodes.get(&node));
        let address = self.config.nodes.get(&node).or(member.map(|member| &member.address));
        let fallbacks = self.fallbacks.lock();
        let address = address.or(fallbacks.get(&node));
        let address = address.ok_or_else(|| unavailable(format_args!("{node} is no member")))?;
        let mut links = self.links.lock();
        if links.get(&node).is_none_or(|link| link.address() != address) {
            let (target, silence) = (Target::Node(node), self.config.timing.silence);
            links.insert(node, Link::new(self.network.clone(), address, target, silence));
        }
        Ok(links[&node].clone())
    }

    /// Sends an encoded [`Envelope`] to another node, with time added for its size.
    pub async fn send(
        &self,
        node: NodeId,
        lane: Lane,
        request: Message,
        within: Duration,
    ) -> Result<Message, Fault> {
        let within = within + Lane::allowance(request.size());
        self.link(node)?.send(lane, request, within).await
    }
}
