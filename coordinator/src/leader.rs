//! Finding a group's leader, and waiting for one while there is none.

use std::collections::BTreeSet;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, GroupId, NodeReply, NodeRequest};
use sealdex_wire::{Fault, FaultKind, Lane, Message};
use tokio::time::{Instant, sleep_until};

use crate::nodes::{Nodes, PAUSE, unavailable, unexpected};

/// A request for a leader.
pub(crate) struct Errand {
    pub group: GroupId,
    pub request: Message,
    /// When to stop looking for a leader.
    pub deadline: Instant,
    /// How much longer a node that has the request may work on it.
    pub extra: Duration,
}

impl Nodes {
    /// Has the leader of the errand's group answer it.
    ///
    /// The nodes are asked in rounds, the likeliest first. One that keeps a small
    /// request for a while may have been frozen for longer, and be replaced, so the
    /// others are then asked as well. They only point back at it if it still leads.
    pub async fn lead(&self, errand: Errand) -> Result<NodeReply, Fault> {
        let Errand { group, request, mut deadline, extra } = errand;
        let lane = Lane::for_bytes(request.size());
        let (mut tried, mut waiting) = (BTreeSet::new(), BTreeSet::new());
        let mut asked = FuturesUnordered::new();
        let (mut why, mut may_have_happened) = (None, false);
        let mut more_time = extra.min(self.timing.patience);
        let mut hint = self.leaders.borrow().get(&group).copied().filter(|&n| !self.is_suspect(n));
        loop {
            let mut nodes = self.topology(deadline).await?.nodes_of(group);
            nodes.retain(|node| !tried.contains(node) && !waiting.contains(node));
            let next = nodes.into_iter().min_by_key(|&n| (Some(n) != hint, self.is_suspect(n)));
            let now = Instant::now();
            let wake = match next {
                _ if now >= deadline && asked.is_empty() => break,
                _ if now >= deadline => None,
                Some(node) => {
                    tried.insert(node);
                    waiting.insert(node);
                    let (request, within) = (request.clone(), deadline - now + extra);
                    asked.push(async move { (node, self.ask(node, lane, request, within).await) });
                    (lane == Lane::Quick).then(|| now + self.timing.election / 4)
                }
                None => {
                    tried.clear();
                    // A large request is too costly to send round as often.
                    let pause = if lane == Lane::Quick { PAUSE } else { 5 * PAUSE };
                    Some(now + if asked.is_empty() { pause } else { 4 * pause })
                }
            };
            let (node, answer) = tokio::select! {
                biased;
                Some(answered) = asked.next() => answered,
                () = sleep_until(wake.unwrap_or(now)), if wake.is_some() => continue,
            };
            waiting.remove(&node);
            // A long transfer may have used the patience up before any trouble began,
            // whether that is a failure or a change of leader. It gets more, once.
            let now = Instant::now();
            if now + self.timing.patience / 2 > deadline {
                deadline = deadline.max(now + std::mem::take(&mut more_time));
            }
            match answer {
                Ok(NodeReply::Elsewhere { leader, epoch }) => {
                    hint = leader;
                    if Some(epoch) > self.epoch() {
                        // If this fails, another node has the same news.
                        let _ = self.poll(node).await;
                    }
                }
                Ok(reply) => {
                    self.leaders.borrow_mut().insert(group, node);
                    if let NodeReply::Catalog { epoch, .. } = reply {
                        // A newer topology may revoke the client that is to be answered.
                        if Some(epoch) > self.epoch() {
                            let _ = self.poll(node).await;
                        }
                        self.confirmed.set((Some(epoch) <= self.epoch()).then(Instant::now));
                    }
                    return Ok(reply);
                }
                Err(fault) if fault.kind == FaultKind::Unavailable => {
                    may_have_happened = true;
                    why = Some(fault);
                }
                // `Busy` promises that nothing happened, which an earlier try may belie.
                Err(fault) if fault.kind == FaultKind::Busy => {
                    if !may_have_happened && asked.is_empty() {
                        return Err(fault);
                    }
                    why = Some(fault);
                }
                Err(fault) => return Err(fault),
            }
        }
        let why = why.map_or_else(|| "its nodes have elected none".into(), |fault| fault.message);
        Err(leaderless(group, &why))
    }

    /// Has the catalog's leader answer `request` by `deadline`.
    pub async fn catalog(
        &self,
        request: CatalogRequest,
        deadline: Instant,
    ) -> Result<CatalogReply, Fault> {
        let extra = match request {
            CatalogRequest::Purge { .. } => 6 * self.timing.patience,
            _ => Duration::ZERO,
        };
        let request = Message::encode(&NodeRequest::Catalog(request));
        match self.lead(Errand { group: GroupId::Catalog, request, deadline, extra }).await? {
            NodeReply::Catalog { reply, .. } => Ok(reply),
            _ => Err(unexpected()),
        }
    }
}

pub(crate) fn leaderless(group: GroupId, why: &str) -> Fault {
    let article = if group == GroupId::Catalog { "the " } else { "" };
    unavailable(format_args!(
        "{article}{group} has no leader with a majority ({why}); \
         see `sealdex cluster status`, and start the nodes that are down"
    ))
}
