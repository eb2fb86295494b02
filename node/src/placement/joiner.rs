//! The actor that keeps a node in touch while the catalog's leader does not: it asks
//! the other nodes for the topology, and on the first node founds the cluster.
//!
//! A cluster is founded only when every first node says that it is in none, so a
//! founder whose disk was wiped joins the old cluster and does not begin another.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_wire::cluster::Incarnation;
use sealdex_wire::{Fault, FaultKind, NodeId};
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
}

impl Joiner {
    pub fn new(node: Rc<Node>) -> Self {
        Self { node, started: Instant::now(), said: String::new() }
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
        for (peer, answer) in peers {
            match (answer, config.nodes.get(&peer)) {
                (Ok(incarnation), Some(address)) => {
                    nodes.push((peer, address.clone(), incarnation))
                }
                (Err(fault), _) => {
                    self.say(format!("{me} is in no cluster yet, and waits for {peer}: {fault}"));
                    return Ok(());
                }
                (Ok(_), None) => {}
            }
        }
        let Some(shape) = config.founding.filter(|_| config.nodes.keys().next() == Some(&me))
        else {
            return Ok(());
        };
        if !node.objects.files().is_empty() {
            let data = config.data.display();
            self.say(format!(
                "{me} founds no cluster while {data} holds the objects of an earlier one"
            ));
            return Ok(());
        }
        // A lone founder has nobody to ask. If it was wiped after its cluster grew,
        // this wait lets the catalog's leader reach it first.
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
        if node.surveyed.get().is_some_and(|at| at.elapsed() < 2 * timing.refresh + timing.election)
        {
            return Ok(());
        }
        let topology = site.topology();
        let mut peers: BTreeSet<_> = site.config.nodes.keys().copied().collect();
        if let Some(topology) = &topology {
            peers.extend(topology.nodes.keys());
            peers.retain(|peer| !topology.removed.contains_key(peer));
        }
        peers.remove(&node.id());
        let (known, node) = (topology.map(|topology| topology.epoch), &node);
        let greet = |peer| async move {
            let greeting = node.ask::<Greeting>(peer, PeerRequest::Greet { known }, timing.silence);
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
