//! The actor that keeps the topology fresh while no client asks for anything.
//!
//! It asks each node for news, which also shows when a suspect is back, and has
//! the catalog confirm the topology, so that a revocation is soon known here.

use std::collections::BTreeSet;
use std::rc::Rc;

use actix::{
    Actor, ActorContext, ActorFutureExt, Addr, AsyncContext, Context, Handler, WrapFuture,
};
use sealdex_wire::NodeId;
use tokio::time::Instant;

use crate::nodes::Nodes;
use crate::stamps::Stamps;

/// A handle to the actor, which stops when this is dropped.
pub(crate) struct Survey(Addr<Surveyor>);

impl Survey {
    pub fn start(nodes: Rc<Nodes>, stamps: Stamps) -> Self {
        let (asking, down) = Default::default();
        Self(Surveyor { nodes, stamps, asking, down, confirming: false }.start())
    }
}

impl Drop for Survey {
    fn drop(&mut self) {
        self.0.do_send(Stop);
    }
}

struct Surveyor {
    nodes: Rc<Nodes>,
    stamps: Stamps,
    asking: BTreeSet<NodeId>,
    /// The nodes that the log last called down.
    down: BTreeSet<NodeId>,
    confirming: bool,
}

impl Actor for Surveyor {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.survey(context);
        context.run_interval(self.nodes.timing.refresh, Self::survey);
    }
}

struct Stop;

impl actix::Message for Stop {
    type Result = ();
}

impl Handler<Stop> for Surveyor {
    type Result = ();

    fn handle(&mut self, _: Stop, context: &mut Context<Self>) {
        context.stop();
    }
}

impl Surveyor {
    fn survey(&mut self, context: &mut Context<Self>) {
        for node in self.nodes.addresses().into_keys() {
            if self.asking.insert(node) {
                self.ask(node, context);
            }
        }
        let lately = |at: Instant| at.elapsed() < self.nodes.timing.refresh / 2;
        if !self.confirming && !self.nodes.confirmed.get().is_some_and(lately) {
            self.confirming = true;
            let (stamps, deadline) =
                (self.stamps.clone(), Instant::now() + self.nodes.timing.patience);
            let confirm = async move { stamps.read(None, deadline).await }.into_actor(self);
            context.spawn(confirm.map(|outcome, surveyor, _| {
                surveyor.confirming = false;
                if let Err(fault) = outcome {
                    tracing::warn!("{fault}");
                }
            }));
        }
    }

    fn ask(&mut self, node: NodeId, context: &mut Context<Self>) {
        let nodes = self.nodes.clone();
        let poll = async move { nodes.poll(node).await }.into_actor(self);
        context.spawn(poll.map(move |outcome, surveyor, _| {
            surveyor.asking.remove(&node);
            match outcome {
                Ok(()) if surveyor.down.remove(&node) => tracing::info!("{node} is up"),
                Err(fault) if surveyor.down.insert(node) => {
                    tracing::warn!("{node} is down: {fault}")
                }
                _ => {}
            }
        }));
    }
}
