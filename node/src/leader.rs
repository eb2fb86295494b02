//! Finding a group's leader, for a node that has a question for it.

use std::collections::BTreeSet;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use sealdex_wire::cluster::GroupId;
use sealdex_wire::{Fault, FaultKind};
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep_until};

use crate::messages::{PeerRequest, Refusal};
use crate::node::Node;
use crate::site::unavailable;

impl Node {
    /// Asks the leader of `group`, and waits out one election for it. The request
    /// may be carried out more than once.
    ///
    /// The likeliest node is asked first. It may be frozen, and already replaced, so
    /// unless it answers soon all the group's nodes are asked, over and over. That
    /// is cheap, since those that do not lead only say so.
    pub async fn ask_leader<R>(&self, group: GroupId, request: PeerRequest) -> Result<R, Fault>
    where
        R: DeserializeOwned + Send + 'static,
    {
        let timing = self.site.config.timing;
        let deadline = Instant::now() + timing.silence + timing.election;
        let followed = self.replica(group).ok().and_then(|replica| replica.leader());
        let mut likeliest = followed.or_else(|| self.leaders.borrow().get(&group).copied());
        let mut awaits_first = likeliest.is_some();
        let mut asked = FuturesUnordered::new();
        let mut owing = BTreeSet::new();
        let mut next_round = Instant::now();
        // A leader that is only slow gets some time before the others are troubled.
        let mut pause = timing.election / 4;
        let mut fault = unavailable(format_args!("{group} has no leader"));
        loop {
            tokio::select! {
                biased;
                Some((node, answer)) = asked.next() => {
                    owing.remove(&node);
                    let is_first = std::mem::take(&mut awaits_first);
                    match answer {
                        Ok(answer) => {
                            self.leaders.borrow_mut().insert(group, node);
                            return Ok(answer);
                        }
                        Err(Refusal::Elsewhere(_)) if is_first => next_round = Instant::now(),
                        Err(Refusal::Elsewhere(_)) => {}
                        // Asking again would not help.
                        Err(Refusal::Fault(last)) if last.kind == FaultKind::Invalid => {
                            return Err(unavailable(last));
                        }
                        Err(Refusal::Fault(last)) => fault = unavailable(last),
                    }
                }
                () = sleep_until(next_round), if next_round < deadline => {
                    let nodes = match likeliest.take() {
                        Some(node) => vec![node],
                        None => self.site.joined()?.nodes_of(group),
                    };
                    for node in nodes.into_iter().filter(|&node| owing.insert(node)) {
                        let answer = self.ask(node, request.clone(), timing.silence);
                        asked.push(async move { (node, answer.await) });
                    }
                    next_round = Instant::now() + pause;
                    pause = timing.heartbeat;
                }
                else => return Err(fault),
            }
        }
    }
}
