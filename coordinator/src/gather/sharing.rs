//! Letting searches share their requests to a node.
//!
//! A request costs both ends more than the look-ups of a small search do. So a look-up waits until
//! the other requests that are ready have run, and all that are then for one node leave together.
//! It never waits for a timer or for an answer, so a search that is alone loses nothing.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_wire::cluster::{LookUp, PartAnswers};
use sealdex_wire::{Fault, FaultKind, Lane, NodeId};
use tokio::sync::oneshot;
use tokio::task::spawn_local;

use crate::node_client::NodeClient;
use crate::questions::{self, unexpected};

/// The most searches in one request. A node scans them in turn, so one whose pages are on the disk
/// delays the others.
const SEARCHES_PER_REQUEST: usize = 32;

/// The look-ups that are about to leave. Clones share them, on the coordinator's one thread.
#[derive(Clone, Default)]
pub(crate) struct Sharing(Rc<RefCell<BTreeMap<NodeId, Vec<Waiter>>>>);

struct Waiter {
    look_up: LookUp,
    within: Duration,
    /// Dropped unanswered if the request could not be shared after all.
    outcome: oneshot::Sender<Result<PartAnswers, Fault>>,
}

impl Sharing {
    /// Has `node` answer a small `look_up`. It is made by a function, since it may be needed twice.
    pub async fn ask(
        &self,
        nodes: &NodeClient,
        node: NodeId,
        look_up: impl Fn() -> LookUp,
        within: Duration,
    ) -> Result<PartAnswers, Fault> {
        let (outcome, answered) = oneshot::channel();
        self.join(nodes, node, Waiter { look_up: look_up(), within, outcome });
        match answered.await {
            Ok(outcome) => outcome,
            Err(_) => nodes.ask(node, Lane::Quick, questions::look_up(look_up()), within).await,
        }
    }

    fn join(&self, nodes: &NodeClient, node: NodeId, waiter: Waiter) {
        let mut waiting = self.0.borrow_mut();
        if waiting.is_empty() {
            // A new task runs after those that are ready now.
            spawn_local(self.clone().send_all(nodes.clone()));
        }
        waiting.entry(node).or_default().push(waiter);
    }

    async fn send_all(self, nodes: NodeClient) {
        let mut requests = Vec::new();
        for (node, mut waiters) in self.0.take() {
            while !waiters.is_empty() {
                let count = waiters.len().min(SEARCHES_PER_REQUEST);
                requests.push(send(&nodes, node, waiters.drain(..count).collect()));
            }
        }
        join_all(requests).await;
    }
}

/// Sends one request for all of `waiters`, and gives each its part of the answer.
async fn send(nodes: &NodeClient, node: NodeId, waiters: Vec<Waiter>) {
    let within = waiters.iter().map(|waiter| waiter.within).min().unwrap_or_default();
    let (mut look_ups, outcomes): (Vec<_>, Vec<_>) =
        waiters.into_iter().map(|waiter| (waiter.look_up, waiter.outcome)).unzip();
    let is_alone = look_ups.len() == 1;
    let answered = match look_ups.pop_if(|_| is_alone) {
        Some(only) => {
            let answered = nodes.ask(node, Lane::Quick, questions::look_up(only), within).await;
            answered.map(|answers| vec![answers])
        }
        None => nodes.ask(node, Lane::Quick, questions::shared_look_up(look_ups), within).await,
    };

    // A search may have ended meanwhile, so nobody need hear its outcome.
    match answered {
        Ok(all) if all.len() == outcomes.len() => {
            outcomes.into_iter().zip(all).for_each(|(outcome, it)| drop(outcome.send(Ok(it))));
        }
        // The node is of the first release, or together they are past a limit. Each asks alone.
        Err(fault) if fault.kind == FaultKind::Invalid && !is_alone => {}
        failed => {
            let fault = failed.err().unwrap_or_else(unexpected);
            outcomes.into_iter().for_each(|outcome| drop(outcome.send(Err(fault.clone()))));
        }
    }
}
