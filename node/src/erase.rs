//! Erasing what a node holds, once the cluster has removed it.
//!
//! A node that was drained removes its objects and logs by itself, if it is up. One that was down
//! keeps them, and one that was given up for lost keeps them even when it returns, since they may
//! be the last copies. This runs in place of the node, and removes them.

use std::sync::Arc;

use sealdex_storage::Platform;
use sealdex_wire::{Fault, Network, NodeConfig, Plant};

use crate::context::NodeContext;
use crate::disk::{DataDir, NodeFile};
use crate::hooks::Hooks;
use crate::recover::{greet_all, start_peers_alone};
use crate::state::ObjectKey;

/// Removes the objects and logs of this node, which must be stopped. It is refused unless the node
/// or one of its peers knows that it was removed. Returns what to tell the operator.
pub async fn erase(
    config: NodeConfig,
    platform: Platform,
    network: Arc<dyn Network>,
) -> Result<String, Fault> {
    let node = config.node;
    let (data, node_file) = DataDir::open_on_worker(&config, &platform).await?;
    let (context, _) = NodeContext::new(config, node_file.incarnation, platform, Hooks::default());
    let (_peers_actor, peers) = start_peers_alone(&context, network, &node_file);
    let is_removed = || peers.topology().is_some_and(|it| it.removed.contains_key(&node));

    if !is_removed() {
        let mut others = Vec::from_iter(context.config.nodes.keys().copied());
        others.extend(peers.topology().iter().flat_map(|topology| topology.nodes.keys()));
        others.retain(|&other| other != node);
        greet_all(&peers, others).await?;
    }
    if !is_removed() && !Plant::EraseUnchecked.is_planted() {
        return Err(Fault::invalid(format_args!(
            "no node that answers knows {node} to be removed, so nothing was erased; run \
             `sealdex cluster remove-node {node}` first"
        )));
    }

    // The topology stays. It holds nothing of any client's, and keeps the node from founding
    // another cluster if it is started again.
    let emptied = NodeFile { topology: peers.topology(), started: <_>::default(), ..node_file };
    let is_object = |collection: &_, file: &_| ObjectKey::of_file(collection, file).is_some();
    let erase = move || data.save(&emptied).and_then(|()| data.erase(is_object));
    context.platform.workers.run(erase).await?;
    Ok(format!("Erased the objects and logs of {node}."))
}
