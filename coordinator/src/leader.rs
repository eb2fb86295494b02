//! Asking a group's leader.
//!
//! [`LeaderSearch`] finds it. This module adds what a coordinator learns on the way: who
//! leads, whether there is a newer topology, and whether the catalog confirms its own.

use std::time::Duration;

use sealdex_wire::cluster::{CatalogRequest, Epoch, GroupId, NodeReply};
use sealdex_wire::cluster::{Found, LeaderQuestion, LeaderSearch, NodeAnswer};
use sealdex_wire::{Fault, Lane, Message, NodeId};
use tokio::time::Instant;

use crate::node_client::NodeClient;
use crate::nodes::Observation;
use crate::questions::Question;
use crate::questions::catalog::{self, CatalogQuestion};

/// How many times `patience_ms` a purge or a drop may take besides, since it waits for every node.
const PURGE_PATIENCE: u32 = 6;

/// Has the catalog's leader answer `question` by `deadline`.
pub(crate) async fn ask_catalog<R>(
    nodes: &NodeClient,
    question: CatalogQuestion<R>,
    deadline: Instant,
) -> Result<R, Fault> {
    let extra = match question.request {
        CatalogRequest::Purge { .. } | CatalogRequest::Drop { .. } => {
            PURGE_PATIENCE * nodes.timing.patience
        }
        _ => Duration::ZERO,
    };
    let for_node = catalog::for_node(question.request);
    let reply = ask_leader(nodes, GroupId::Catalog, for_node, deadline, extra).await?;
    question.reply.extract(reply)
}

/// Has the leader of `group` answer `question`. The search for it ends at `deadline`,
/// and a node that has the question may work on it for `extra` longer.
pub(crate) async fn ask_leader<R>(
    nodes: &NodeClient,
    group: GroupId,
    question: Question<R>,
    deadline: Instant,
    extra: Duration,
) -> Result<R, Fault> {
    let lane = Lane::for_bytes(question.request.size());
    let likeliest = last_leader(nodes, group);
    let search = LeaderSearch { group, likeliest, lane, deadline, extra, timing: nodes.timing };
    let request = LeaderRequest { nodes, group, lane, request: question.request };
    let Found { leader, reply } = search.run(&request).await?;

    nodes.observe(Observation::Leads(group, leader)).await;
    if let NodeReply::Catalog { epoch, .. } = reply {
        // A newer topology may revoke the client that is to be answered, so it is fetched
        // before the reply is passed on.
        catch_up(nodes, leader, epoch).await;
        nodes.observe(Observation::CatalogAt(epoch)).await;
    }
    question.reply.extract(reply)
}

/// The node that last answered as the leader of `group`, unless it is suspect.
fn last_leader(nodes: &NodeClient, group: GroupId) -> Option<NodeId> {
    let view = nodes.view();
    view.leaders.get(&group).copied().filter(|&node| !view.is_suspect(node))
}

/// Fetches the topology from a `node` that is at `epoch`, if that is newer.
async fn catch_up(nodes: &NodeClient, node: NodeId, epoch: Epoch) {
    let is_behind = nodes.view().is_behind(epoch);
    if is_behind {
        // If this fails, another node has the same news.
        let _ = nodes.fetch_topology(node).await;
    }
}

/// A request on its way to a leader.
struct LeaderRequest<'a> {
    nodes: &'a NodeClient,
    group: GroupId,
    lane: Lane,
    request: Message,
}

impl LeaderQuestion for LeaderRequest<'_> {
    type Reply = NodeReply;

    async fn candidates(&self, deadline: Instant) -> Result<Vec<NodeId>, Fault> {
        let mut candidates = self.nodes.topology(deadline).await?.nodes_of(self.group);
        let view = self.nodes.view();
        candidates.sort_by_key(|&node| view.is_suspect(node));
        Ok(candidates)
    }

    async fn ask(&self, node: NodeId, within: Duration) -> Result<NodeAnswer<NodeReply>, Fault> {
        match self.nodes.send(node, self.lane, self.request.clone(), within).await? {
            NodeReply::Elsewhere { leader, epoch } => {
                // The group may have moved to nodes that only a newer topology lists.
                catch_up(self.nodes, node, epoch).await;
                Ok(NodeAnswer::Elsewhere(leader))
            }
            reply => Ok(NodeAnswer::Answered(reply)),
        }
    }
}
