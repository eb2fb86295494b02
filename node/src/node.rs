//! The root of a node's tree of actors. It starts its children, gives each the addresses
//! that it needs, and stops them in order.

use std::rc::Rc;
use std::sync::Arc;

use actix::{Actor, Context, Handler, Message, ResponseFuture};
use futures::future::join_all;
use sealdex_wire::actor::{Address, Child, Mailbox, Periodic, Stopped};
use sealdex_wire::{Fault, Network, PeerFiles};
use tokio::time::timeout;

use crate::any_replica::StepDown;
use crate::arbiters::Arbiters;
use crate::collector::Collector;
use crate::context::NodeContext;
use crate::disk::{DataDir, NodeFile};
use crate::joiner::Joiner;
use crate::objects::{self, Listings, Objects};
use crate::peers::{FromThisNode, Peers, PeersHandle, PeersSetup};
use crate::replicas::{self, CloseAll, Replicas, ReplicasSetup, TakeOverview};
use crate::router::Router;
use crate::status::StatusReader;
use crate::witness::{Witness, WitnessFile};

/// What a [`Node`] is started with.
pub struct NodeSetup {
    pub context: Arc<NodeContext>,
    pub network: Arc<dyn Network>,
    pub arbiters: Arbiters,
    pub peer_files: Option<PeerFiles>,
    pub data: DataDir,
    pub node_file: NodeFile,
    pub witness_file: WitnessFile,
}

/// The root actor. Dropping it stops the whole tree at once, as a crash would.
pub struct Node {
    router: Rc<Router>,
    replicas: Child<Replicas>,
    reconciler: Address<Periodic>,
    /// The collector and the joiner, until the node stops.
    tasks: Vec<Child<Periodic>>,
    _objects: Child<Objects>,
    _witness: Child<Witness>,
    _peers: Child<Peers>,
}

impl Actor for Node {
    type Context = Context<Self>;
}

impl Node {
    /// Starts the tree on this thread, and returns once the replicas of the stored topology run.
    pub async fn start(setup: NodeSetup) -> Result<(Child<Self>, Rc<Router>), Fault> {
        let NodeSetup { context, network, data, node_file, witness_file, .. } = setup;
        // These three are asked by actors that start before them.
        let mailbox = Mailbox::<Self>::default();
        let replicas_mailbox = Mailbox::<Replicas>::default();
        let reconciler_mailbox = Mailbox::<Periodic>::default();
        let replicas = replicas_mailbox.address();
        let reconciler = reconciler_mailbox.address();

        let listings = Listings {
            find: replicas.recipient(),
            check_shard: replicas.recipient(),
            repair: replicas.recipient(),
        };
        let shards = node_file.topology.as_ref().map_or(0, |topology| topology.shards());
        let (objects, reader) =
            objects::start(context.clone(), data.clone(), listings, shards).await?;

        let (peers_actor, peers) = PeersHandle::start(PeersSetup {
            context: context.clone(),
            network: network.clone(),
            topology: node_file.topology.clone(),
            on_new_topology: reconciler.clone(),
            this_node: mailbox.address().recipient(),
        });

        let heard = witness_file.heard.clone();
        let witness = Witness::start(context.clone(), peers.clone(), reconciler.clone(), heard);

        let replicas = replicas::start(ReplicasSetup {
            context: context.clone(),
            arbiters: setup.arbiters,
            data,
            node_file,
            witness_file,
            peers: peers.clone(),
            objects: objects.address(),
            witness: witness.address(),
            mailbox: replicas_mailbox,
            reconciler_mailbox,
        });

        let collector = Periodic::start(Collector::new(
            context.timing().garbage,
            peers.clone(),
            objects.address(),
            replicas.address(),
        ));
        let joiner = Periodic::start(Joiner::new(
            context.clone(),
            peers.clone(),
            objects.address(),
            reconciler.clone(),
            setup.peer_files,
        ));

        let status = StatusReader {
            context: context.clone(),
            network,
            peers: peers.clone(),
            objects: objects.address(),
            replicas: replicas.address(),
        };
        let router = Rc::new(Router {
            context,
            peers,
            objects: objects.address(),
            reader,
            witness: witness.address(),
            replicas: replicas.address(),
            collector: collector.address(),
            status,
        });
        let node = mailbox.start(Self {
            router: router.clone(),
            replicas,
            reconciler: reconciler.clone(),
            tasks: vec![collector, joiner],
            _objects: objects,
            _witness: witness,
            _peers: peers_actor,
        });

        // A fault that the reconciler cannot get over stops the node, and is reported then.
        let _ = reconciler.run_round().await;
        Ok((node, router))
    }
}

impl Handler<FromThisNode> for Node {
    type Result = ResponseFuture<Result<sealdex_wire::Message, Fault>>;

    fn handle(&mut self, request: FromThisNode, _: &mut Context<Self>) -> Self::Result {
        let router = self.router.clone();
        Box::pin(async move { router.answer_node(request.0).await })
    }
}

/// Has the node hand over the groups that it leads, so that none waits for an election.
/// It must still be serving requests meanwhile.
pub struct Leave;

impl Message for Leave {
    type Result = Result<(), Stopped>;
}

impl Handler<Leave> for Node {
    type Result = ResponseFuture<Result<(), Stopped>>;

    fn handle(&mut self, _: Leave, _: &mut Context<Self>) -> Self::Result {
        let replicas = self.replicas.address();
        let reconciler = self.reconciler.clone();
        let silence = self.router.context.timing().silence;
        Box::pin(async move {
            let running = replicas.ask(TakeOverview).await?.running;
            join_all(running.values().map(|replica| replica.ask(StepDown))).await;
            // This stores the last watermarks that its peers have sent.
            let _ = timeout(silence, reconciler.run_round()).await;
            Ok(())
        })
    }
}

/// Stops the node's tasks and replicas. No log is written once this is answered.
pub struct Shutdown;

impl Message for Shutdown {
    type Result = Result<(), Stopped>;
}

impl Handler<Shutdown> for Node {
    type Result = ResponseFuture<Result<(), Stopped>>;

    fn handle(&mut self, _: Shutdown, _: &mut Context<Self>) -> Self::Result {
        self.tasks.clear();
        let replicas = self.replicas.address();
        Box::pin(async move { replicas.ask(CloseAll).await })
    }
}
