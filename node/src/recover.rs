//! Starting the catalog again from one survivor, after it has lost its majority.
//!
//! This runs in place of the node, and changes only the topology in its `node` file. The
//! node's reconciler does the rest at the next start: it finds a new replica of the catalog
//! with one voter, and makes its log from the old one.

use std::sync::Arc;

use futures::future::join_all;
use sealdex_storage::Platform;
use sealdex_wire::actor::{Child, Mailbox};
use sealdex_wire::cluster::{Epoch, GroupId, Topology};
use sealdex_wire::{Fault, Network, NodeConfig, NodeId};

use crate::context::NodeContext;
use crate::disk::{DataDir, NodeFile};
use crate::hooks::Hooks;
use crate::node::Node;
use crate::peers::{Peers, PeersHandle, PeersSetup};
use crate::placement::{abandon, restart_on};
use crate::protocol::Greet;
use crate::raft::Machine;
use crate::replicas::read_log;
use crate::state::GroupState;
use crate::witness::WitnessFile;

/// How far a recovery moves the epoch and the replicas' ids on: past any that the
/// lost nodes can have reached, so that should they return, they learn that they
/// were given up.
const LEAP: u64 = 1 << 32;

/// Gives up the nodes that are `gone`, and makes this node, which must be stopped,
/// the catalog's only voter. Once it runs again it rebuilds the other replicas, and
/// restarts each shard that has lost its majority. Returns what to tell the operator.
pub async fn recover(
    config: NodeConfig,
    platform: Platform,
    network: Arc<dyn Network>,
    gone: &[NodeId],
) -> Result<String, Fault> {
    let node = config.node;
    let (data, mut node_file) = DataDir::open_on_worker(&config, &platform).await?;
    let (context, _) = NodeContext::new(config, node_file.incarnation, platform, Hooks::default());

    let machine = salvage_catalog(&context, &data, &node_file).await?;
    if machine.applied.last.is_none() || gone.contains(&node) {
        return Err(Fault::invalid(format_args!("recover on another node than {node}")));
    }
    let catalog = machine.state.catalog;

    let (_peers_actor, peers) = start_peers_alone(&context, network, &node_file);
    if let Some(topology) = catalog.topology {
        peers.hear(topology).await?;
    }
    let mut topology = newest_topology(node, &peers, gone).await?;

    topology.epoch = Epoch(topology.epoch.0 + LEAP);
    topology.next_replica.0 += LEAP;
    abandon(&mut topology, gone)?;
    restart_on(&mut topology, GroupId::Catalog, node, &[]);
    node_file.topology = Some(Arc::new(topology));
    context.platform.workers.run(move || data.save(&node_file)).await?;
    Ok(format!(
        "{node} now has the only replica of the catalog, with {} collection(s).\n\
         Start it and the other survivors, then run `sealdex check` on each collection.",
        catalog.collections.len()
    ))
}

/// Starts the `Peers` of a node that is not running, so that a command can ask the others.
pub(crate) fn start_peers_alone(
    context: &Arc<NodeContext>,
    network: Arc<dyn Network>,
    node_file: &NodeFile,
) -> (Child<Peers>, PeersHandle) {
    // No other actor runs, so the two mailboxes are closed at once.
    PeersHandle::start(PeersSetup {
        context: context.clone(),
        network,
        topology: node_file.topology.clone(),
        on_new_topology: Mailbox::default().address(),
        this_node: Mailbox::<Node>::default().address().recipient(),
    })
}

/// Adopts the newest topology that any of `nodes` has, and returns those that answered.
pub(crate) async fn greet_all(
    peers: &PeersHandle,
    nodes: Vec<NodeId>,
) -> Result<Vec<NodeId>, Fault> {
    let greet = |&node| peers.ask(node, Greet { known: None, claim: None });
    let greetings = join_all(nodes.iter().map(greet)).await;
    let mut answered = Vec::new();
    for (node, greeting) in nodes.into_iter().zip(greetings) {
        let Ok(greeting) = greeting else { continue };
        answered.push(node);
        if let Some(topology) = greeting.topology {
            peers.hear(topology).await?;
        }
    }
    Ok(answered)
}

/// All that this node's log of the catalog holds, if that is fit to recover from.
async fn salvage_catalog(
    context: &Arc<NodeContext>,
    data: &DataDir,
    node_file: &NodeFile,
) -> Result<Machine<GroupState>, Fault> {
    let node = context.id();
    let Some(&replica) = node_file.started.get(&GroupId::Catalog) else {
        let problem = format!("{node} has no replica of the catalog; recover on one that has");
        return Err(Fault::invalid(problem));
    };
    // The other nodes would throw their later logs away for this one.
    if WitnessFile::load_on_worker(context).await?.given_up.contains(&replica) {
        return Err(Fault::invalid(format_args!(
            "{node} was put back to an older state, and another node knows of later updates; \
             recover on a node that was not. If none is left, delete the file `witness` in \
             this node's data directory, and run this again"
        )));
    }
    let workers = &context.platform.workers;
    let context = context.clone();
    let data = data.clone();
    let salvage = move || {
        let log = read_log(&context, &data, GroupId::Catalog, replica)?;
        Ok(Machine::salvage(&log.contents)?)
    };
    workers.run(salvage).await
}

/// The newest topology that any survivor has, since it may have acted on that. It is
/// refused if a node that is said to be `gone` answers.
async fn newest_topology(
    node: NodeId,
    peers: &PeersHandle,
    gone: &[NodeId],
) -> Result<Topology, Fault> {
    let known = peers.joined_topology()?;
    let others: Vec<_> = known.nodes.keys().copied().filter(|&other| other != node).collect();
    if let Some(up) = greet_all(peers, others).await?.into_iter().find(|it| gone.contains(it)) {
        return Err(Fault::invalid(format_args!("{up} is up; name only nodes that are gone")));
    }
    Ok(Arc::unwrap_or_clone(peers.joined_topology()?))
}
