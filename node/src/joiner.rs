//! The task that keeps a node in touch while the catalog's leader does not: it asks the
//! other nodes for the topology, and on the first node founds the cluster.
//!
//! A founder whose disk was wiped must join the old cluster, and not begin another. So it
//! founds one only when every node that its host has heard of says that it is in none, and
//! no member of one has called.
//!
//! Any other node greets only a few. While the catalog elects a leader, every node is out of touch,
//! and if each greeted all the others they would use up each other's connections.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_wire::actor::{Address, Periodic, PeriodicTask};
use sealdex_wire::cluster::{GroupId, Topology};
use sealdex_wire::{Fault, FaultKind, NodeId, Peer, PeerFiles};
use tokio::time::Instant;

use crate::context::NodeContext;
use crate::objects::{HoldsNothing, Objects};
use crate::peers::{FallBackOn, PeersHandle, ReadContacts};
use crate::placement::{FoundingMember, first_topology, survey};
use crate::protocol::{Greet, Greeting};

/// What each peer answered to a greeting.
type Answers = BTreeMap<NodeId, Result<Greeting, Fault>>;

/// How many nodes are greeted besides those of the catalog, which may have moved.
const RANDOM_PEERS: usize = 3;

pub struct Joiner {
    context: Arc<NodeContext>,
    peers: PeersHandle,
    objects: Address<Objects>,
    reconciler: Address<Periodic>,
    /// A founder's files outside its data directory, which list nodes and outlive a wipe.
    peer_files: Option<PeerFiles>,
    /// The members that it last noted there.
    noted_members: BTreeMap<NodeId, String>,
    started_at: Instant,
    /// What it last told the operator.
    last_warning: String,
}

impl Joiner {
    pub fn new(
        context: Arc<NodeContext>,
        peers: PeersHandle,
        objects: Address<Objects>,
        reconciler: Address<Periodic>,
        peer_files: Option<PeerFiles>,
    ) -> Self {
        Self {
            context,
            peers,
            objects,
            reconciler,
            peer_files,
            noted_members: BTreeMap::new(),
            started_at: Instant::now(),
            last_warning: String::new(),
        }
    }

    /// Notes the members outside the data directory, unless the configuration has them all.
    async fn note_members(&mut self, topology: &Topology) {
        let Some(files) = self.peer_files.clone() else { return };
        let members = topology.nodes.iter().map(|(&node, member)| (node, member.address.clone()));
        let members: BTreeMap<_, _> = members.collect();
        let are_all_configured =
            members.keys().all(|it| self.context.config.nodes.contains_key(it));
        if members == self.noted_members || (are_all_configured && self.noted_members.is_empty()) {
            return;
        }
        self.noted_members = members.clone();
        if let Err(error) = self.context.platform.workers.run(move || files.note(&members)).await {
            tracing::warn!(
                "cannot note the cluster's nodes beside this one's file or data: {error}; list \
                 them under [nodes], or it may found a new cluster if it loses its data"
            );
        }
    }

    /// Whether the catalog's leader has asked after this node lately, and so keeps it informed.
    async fn is_looked_after(&self) -> Result<bool, Fault> {
        let timing = self.context.timing();
        let lately = 2 * timing.refresh + timing.election;
        let contacts = self.peers.actor().ask(ReadContacts).await?;
        Ok(contacts.surveyed_at.is_some_and(|at| at.elapsed() < lately))
    }

    /// Every other node that this one has heard of, and that was not removed.
    async fn known_peers(&self) -> Result<BTreeSet<NodeId>, Fault> {
        let mut peers: BTreeSet<_> = self.context.config.nodes.keys().copied().collect();
        if let Some(topology) = self.peers.topology() {
            peers.extend(topology.nodes.keys());
            peers.retain(|peer| !topology.removed.contains_key(peer));
        } else if let Some(files) = self.peer_files.clone() {
            let in_other_files = self.context.platform.workers.run(move || files.nodes()).await;
            peers.extend(in_other_files.keys());
            self.peers.actor().ask(FallBackOn(in_other_files)).await?;
        }
        peers.remove(&self.context.id());
        Ok(peers)
    }

    /// Those of the `known` peers that are greeted in this round.
    fn choose_peers(&self, known: BTreeSet<NodeId>) -> BTreeSet<NodeId> {
        let likeliest = match self.peers.topology() {
            Some(topology) => topology.nodes_of(GroupId::Catalog),
            None if self.context.config.founds().is_some() => return known,
            // The lowest founds the cluster.
            None => Vec::from_iter(known.first().copied()),
        };
        let (mut chosen, mut others): (Vec<_>, Vec<_>) =
            known.into_iter().partition(|peer| likeliest.contains(peer));
        for _ in 0..RANDOM_PEERS.min(others.len()) {
            let random = u32::from_le_bytes(self.context.platform.random()) as usize;
            chosen.push(others.swap_remove(random % others.len()));
        }
        chosen.into_iter().collect()
    }

    /// Asks `peer` who it is, and adopts its topology if that is newer.
    async fn greet(&self, peer: NodeId) -> Result<Greeting, Fault> {
        let mut greeting =
            self.peers.ask(peer, Greet { known: self.peers.epoch(), claim: None }).await?;
        if let Some(topology) = greeting.topology.take() {
            self.peers.hear(topology).await?;
        }
        Ok(greeting)
    }

    /// Tells the operator something once. Servers that start together get a moment first.
    fn warn(&mut self, warning: String) {
        let has_had_time = self.started_at.elapsed() > self.context.timing().silence;
        if has_had_time && warning != self.last_warning {
            tracing::warn!("{warning}");
            self.last_warning = warning;
        }
    }

    /// Founds the cluster, if that is this node's to do and nothing speaks against it.
    async fn try_to_found(&mut self, answers: &Answers) -> Result<(), Fault> {
        if let Some(warning) = self.awaited_peer(answers) {
            self.warn(warning);
            return Ok(());
        }
        let Some(shape) = self.context.config.founds() else { return Ok(()) };
        if let Some(warning) = self.sign_of_earlier_cluster(answers).await? {
            self.warn(warning);
            return Ok(());
        }

        // A lone founder has nobody to ask. If it was wiped after its cluster grew, this
        // wait lets the other servers reach it first.
        let members = self.founding_members(answers);
        let timing = self.context.timing();
        if members.len() == 1 && self.started_at.elapsed() < timing.election + 2 * timing.refresh {
            return Ok(());
        }

        let topology = Arc::new(first_topology(shape, &members));
        // An existing cluster's topology may have arrived since the greetings.
        if !self.peers.hear(topology.clone()).await? {
            return Ok(());
        }
        tracing::info!("{} founds a cluster of {} node(s)", self.context.id(), members.len());
        // The survey brings the other nodes the topology.
        let (reconciled, _) =
            futures::join!(self.reconciler.run_round(), survey(&self.peers, &topology));
        reconciled?
    }

    /// A warning that names a peer which has not answered, if there is one.
    fn awaited_peer(&self, answers: &Answers) -> Option<String> {
        let me = self.context.id();
        let mut faults = answers.iter().filter_map(|(peer, it)| Some((peer, it.as_ref().err()?)));
        let (peer, fault) = faults.next()?;
        if self.context.config.nodes.contains_key(peer) {
            return Some(format!("{me} is in no cluster yet, and waits for {peer}: {fault}"));
        }
        Some(format!(
            "{me} is in no cluster yet, and waits for {peer}, which {me}.peers.toml or \
             another server's file on this host lists; if {peer} is gone for good, \
             delete it there: {fault}"
        ))
    }

    /// A warning that says why there may be a cluster already, if anything suggests it.
    async fn sign_of_earlier_cluster(&self, answers: &Answers) -> Result<Option<String>, Fault> {
        let me = self.context.id();
        let holds_nothing = self.objects.ask(HoldsNothing).await?;
        let contacts = self.peers.actor().ask(ReadContacts).await?;
        let is_still_member = |caller: &&Peer| match caller {
            // One that has just answered has said that it is in no cluster now.
            Peer::Node(node) => !answers.contains_key(node),
            // Where other nodes have answered, they know better than a coordinator.
            _ => answers.is_empty(),
        };
        if let Some(member) = contacts.members_that_called.iter().find(is_still_member) {
            return Ok(Some(format!(
                "{me} founds no cluster, because {member} is in one already; to start afresh, \
                 stop every server before you start any"
            )));
        }
        let data = self.context.config.data.display();
        Ok((!holds_nothing).then(|| {
            format!("{me} founds no cluster while {data} holds the objects of an earlier one")
        }))
    }

    /// This node, and then the peers in its configuration.
    fn founding_members(&self, answers: &Answers) -> Vec<FoundingMember> {
        let addresses = &self.context.config.nodes;
        let node = self.context.id();
        let address = addresses.get(&node).cloned().unwrap_or_default();
        let incarnation = self.context.incarnation;
        let log_version = self.context.hooks.log_version;
        let mut members = vec![FoundingMember { node, address, incarnation, log_version }];
        for (&node, answer) in answers {
            if let Some(address) = addresses.get(&node).cloned()
                && let &Ok(Greeting { incarnation, log_version, .. }) = answer
            {
                members.push(FoundingMember { node, address, incarnation, log_version });
            }
        }
        members
    }
}

impl PeriodicTask for Joiner {
    async fn round(&mut self) -> Result<(), Fault> {
        if let Some(topology) = self.peers.topology() {
            self.note_members(&topology).await;
        }
        if self.is_looked_after().await? {
            return Ok(());
        }

        let peers = self.choose_peers(self.known_peers().await?);
        let greetings = join_all(peers.iter().map(|&peer| self.greet(peer))).await;
        let answers: Answers = peers.into_iter().zip(greetings).collect();
        if self.peers.topology().is_none() {
            return self.try_to_found(&answers).await;
        }

        // A node that its peers refuse can learn why from nobody else.
        let mut faults = answers.into_values().filter_map(Result::err);
        if let Some(refusal) = faults.find(|fault| fault.kind == FaultKind::Denied) {
            self.warn(refusal.message);
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        let timing = self.context.timing();
        // A new cluster should form as soon as its last node is up.
        let is_eager =
            self.peers.topology().is_none() && self.started_at.elapsed() < timing.patience;
        if is_eager { timing.heartbeat / 3 } else { timing.refresh }
    }
}
