//! The actor that keeps a node in touch while the catalog's leader does not: it asks
//! the other nodes for the topology, and on the first node founds the cluster.
//!
//! A founder whose disk was wiped must join the old cluster, and not begin another. So
//! it founds one only when every node that its host has heard of says that it is in
//! none, and no member of one has called.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_wire::cluster::{Incarnation, Topology};
use sealdex_wire::{Fault, FaultKind, NodeId, Peer, PeerFiles};
use tokio::time::Instant;

use super::{plan, survey};
use crate::chore::Chore;
use crate::messages::{Greeting, PeerRequest, Refusal};
use crate::node::{Duty, Node};

pub struct Joiner {
    node: Rc<Node>,
    started: Instant,
    /// What it last told the operator.
    said: String,
    peer_files: Option<PeerFiles>,
    /// The members that it last noted there.
    noted: BTreeMap<NodeId, String>,
}

impl Joiner {
    pub fn new(node: Rc<Node>, peer_files: Option<PeerFiles>) -> Self {
        let (said, noted) = Default::default();
        Self { node, started: Instant::now(), said, peer_files, noted }
    }

    /// Notes the members outside the data directory, unless the node's file has them all.
    async fn note_members(&mut self, topology: &Topology) {
        let Some(files) = self.peer_files.clone() else { return };
        let site = self.node.site.clone();
        let members = topology.nodes.iter().map(|(&node, member)| (node, member.address.clone()));
        let members: BTreeMap<_, _> = members.collect();
        let all_listed = members.keys().all(|node| site.config.nodes.contains_key(node));
        if members == self.noted || (all_listed && self.noted.is_empty()) {
            return;
        }
        self.noted = members.clone();
        if let Err(error) = site.platform.workers.run(move || files.note(&members)).await {
            tracing::warn!(
                "cannot note the cluster's nodes beside this one's file or data: {error}; list \
                 them under [nodes], or it may found a new cluster if it loses its data"
            );
        }
    }

    /// The nodes that other files on this host list.
    async fn nodes_in_other_files(&self) -> BTreeMap<NodeId, String> {
        let Some(files) = self.peer_files.clone() else { return BTreeMap::new() };
        self.node.site.platform.workers.run(move || files.nodes()).await
    }

    /// A server that has called as a member of a cluster, and is not among the `peers`
    /// that have just said that they are in none.
    fn member_that_called(&self, peers: &BTreeSet<NodeId>) -> Option<Peer> {
        let counts = |caller: &&Peer| match caller {
            Peer::Node(node) => !peers.contains(node),
            // Where other nodes have answered, they know better than a coordinator.
            _ => peers.is_empty(),
        };
        self.node.members_that_called.borrow().iter().find(counts).cloned()
    }

    fn say(&mut self, news: String) {
        if news != self.said && self.started.elapsed() > self.node.site.config.timing.silence {
            tracing::warn!("{news}");
            self.said = news;
        }
    }

    /// Founds the cluster, if that is this node's to do and all its `peers` answered.
    async fn found(
        &mut self,
        peers: Vec<(NodeId, Result<Incarnation, Fault>)>,
    ) -> Result<(), Fault> {
        let node = self.node.clone();
        let (config, me) = (&node.site.config, node.id());
        let mut nodes =
            vec![(me, config.nodes.get(&me).cloned().unwrap_or_default(), node.incarnation)];
        let asked = peers.iter().map(|(peer, _)| *peer).collect();
        for (peer, answer) in peers {
            match (answer, config.nodes.get(&peer)) {
                (Ok(incarnation), Some(address)) => {
                    nodes.push((peer, address.clone(), incarnation))
                }
                (Err(fault), None) => {
                    self.say(format!(
                        "{me} is in no cluster yet, and waits for {peer}, which {me}.peers.toml or \
                         another server's file on this host lists; if {peer} is gone for good, \
                         delete it there: {fault}"
                    ));
                    return Ok(());
                }
                (Err(fault), Some(_)) => {
                    self.say(format!("{me} is in no cluster yet, and waits for {peer}: {fault}"));
                    return Ok(());
                }
                (Ok(_), None) => {}
            }
        }
        let Some(shape) = config.founds() else { return Ok(()) };
        if let Some(member) = self.member_that_called(&asked) {
            self.say(format!(
                "{me} founds no cluster, because {member} is in one already; to start afresh, \
                 stop every server before you start any"
            ));
            return Ok(());
        }
        if !node.objects.files().is_empty() {
            let data = config.data.display();
            self.say(format!(
                "{me} founds no cluster while {data} holds the objects of an earlier one"
            ));
            return Ok(());
        }
        // A lone founder has nobody to ask. If it was wiped after its cluster grew,
        // this wait lets the other servers reach it first.
        if nodes.len() == 1
            && self.started.elapsed() < config.timing.election + 2 * config.timing.refresh
        {
            return Ok(());
        }
        let topology = Arc::new(plan::found(shape, &nodes));
        tracing::info!("{me} founds a cluster of {} node(s)", nodes.len());
        node.site.hear(topology.clone());
        let (hosted, _) = futures::join!(node.perform(Duty::Host), survey(&node, &topology));
        hosted
    }
}

impl Chore for Joiner {
    async fn round(&mut self) -> Result<(), Fault> {
        let node = self.node.clone();
        let (site, timing) = (&node.site, node.site.config.timing);
        if let Some(topology) = site.topology() {
            self.note_members(&topology).await;
        }
        if node.surveyed.get().is_some_and(|at| at.elapsed() < 2 * timing.refresh + timing.election)
        {
            return Ok(());
        }
        let topology = site.topology();
        let mut peers: BTreeSet<_> = site.config.nodes.keys().copied().collect();
        if let Some(topology) = &topology {
            peers.extend(topology.nodes.keys());
            peers.retain(|peer| !topology.removed.contains_key(peer));
        } else {
            let others = self.nodes_in_other_files().await;
            peers.extend(others.keys());
            site.fall_back_on(others);
        }
        peers.remove(&node.id());
        let (known, node) = (topology.map(|topology| topology.epoch), &node);
        let greet = |peer| async move {
            let greeting = node.ask::<Greeting>(peer, PeerRequest::greet(known), timing.silence);
            let heard = greeting.await.map_err(Refusal::into).map(|greeting| {
                greeting.topology.into_iter().for_each(|topology| site.hear(topology));
                greeting.incarnation
            });
            (peer, heard)
        };
        let answers: Vec<(_, Result<_, Fault>)> = join_all(peers.into_iter().map(greet)).await;
        if site.topology().is_none() {
            return self.found(answers).await;
        }
        let mut faults = answers.into_iter().filter_map(|(_, answer)| answer.err());
        if let Some(refusal) = faults.find(|fault| fault.kind == FaultKind::Denied) {
            self.say(refusal.message);
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        let (site, timing) = (&self.node.site, self.node.site.config.timing);
        let is_eager = site.topology().is_none() && self.started.elapsed() < timing.patience;
        if is_eager { timing.heartbeat / 3 } else { timing.refresh }
    }
}
