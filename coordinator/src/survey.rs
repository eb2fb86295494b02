//! The actor that keeps the topology fresh while no client asks for anything.
//!
//! Every `refresh_ms` it asks each node for news, which also shows when a suspect is
//! back. It also has the catalog confirm the topology, so that a revocation is soon known
//! here. Each of these questions runs by itself and is not repeated while it is out, so a
//! frozen node delays none of the others.

use std::collections::BTreeSet;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, WrapFuture};
use sealdex_wire::actor::Address;
use sealdex_wire::{Fault, NodeId, Timing};
use tokio::time::Instant;

use crate::node_client::NodeClient;
use crate::stamps::{Stamps, confirm_topology};

pub(crate) struct Survey {
    nodes: NodeClient,
    stamps: Address<Stamps>,
    /// The nodes that have yet to answer.
    awaited: BTreeSet<NodeId>,
    /// The nodes that the log last called down.
    logged_as_down: BTreeSet<NodeId>,
    /// Whether the catalog has yet to answer.
    is_confirming: bool,
}

impl Actor for Survey {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.round(context);
        context.run_interval(self.nodes.timing.refresh, Self::round);
    }
}

impl Survey {
    pub fn new(nodes: NodeClient, stamps: Address<Stamps>) -> Self {
        Self {
            nodes,
            stamps,
            awaited: BTreeSet::new(),
            logged_as_down: BTreeSet::new(),
            is_confirming: false,
        }
    }

    fn round(&mut self, context: &mut Context<Self>) {
        for node in self.nodes.addresses().into_keys() {
            if !self.awaited.contains(&node) {
                self.ask_for_news(node, context);
            }
        }
        // On a busy coordinator the clients' own requests confirm the topology.
        let Timing { refresh, patience, .. } = self.nodes.timing;
        let is_fresh = self.nodes.view().was_confirmed_within(refresh / 2);
        if !is_fresh && !self.is_confirming {
            self.confirm(Instant::now() + patience, context);
        }
    }

    fn ask_for_news(&mut self, node: NodeId, context: &mut Context<Self>) {
        self.awaited.insert(node);
        let nodes = self.nodes.clone();
        let fetch = async move { nodes.fetch_topology(node).await }.into_actor(self);
        context.spawn(fetch.map(move |outcome, this, _| {
            this.awaited.remove(&node);
            this.log_change(node, outcome);
        }));
    }

    /// Logs that `node` has gone down or come up, once for each change.
    fn log_change(&mut self, node: NodeId, outcome: Result<(), Fault>) {
        match outcome {
            Ok(()) if self.logged_as_down.remove(&node) => tracing::info!("{node} is up"),
            Err(fault) if self.logged_as_down.insert(node) => {
                tracing::warn!("{node} is down: {fault}");
            }
            _ => {}
        }
    }

    fn confirm(&mut self, deadline: Instant, context: &mut Context<Self>) {
        self.is_confirming = true;
        let stamps = self.stamps.clone();
        let confirm = async move { confirm_topology(&stamps, deadline).await }.into_actor(self);
        context.spawn(confirm.map(|outcome, this, _| {
            this.is_confirming = false;
            if let Err(fault) = outcome {
                tracing::warn!("{fault}");
            }
        }));
    }
}

#[cfg(test)]
mod tests {
    use sealdex_wire::actor::Child;
    use sealdex_wire::cluster::NodeRequest;
    use tokio::time::sleep;

    use super::*;
    use crate::tests::world::{Behaviour, World};

    #[tokio::test(start_paused = true)]
    async fn a_frozen_node_is_asked_once_and_delays_nothing_else_until_the_survey_is_dropped() {
        World::run_nodes(async |world| {
            let (_nodes, client) = world.start_nodes_actor();
            let stamps = Child::start(Stamps::new(client.clone()));
            let survey = Child::start(Survey::new(client.clone(), stamps.address()));
            let refresh = client.timing.refresh;
            sleep(refresh / 2).await;

            world.log.take();
            world.behaviour(NodeId(3)).set(Behaviour::Frozen);
            sleep(3 * refresh).await;
            let asked = world.seen(|request| matches!(request, NodeRequest::Topology { .. }));
            let times_asked = |node| asked.iter().filter(|it| it.node == NodeId(node)).count();
            assert_eq!([1, 2, 3].map(times_asked), [3, 3, 1]);
            assert!(client.view().was_confirmed_within(refresh));

            drop(survey);
            sleep(3 * refresh).await;
            assert_eq!(world.seen(|_| true), []);
        })
        .await;
    }
}
