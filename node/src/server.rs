//! A node's life: it locks its directory, starts its actors, serves, and stops.

use std::rc::Rc;
use std::sync::Arc;

use futures::future::LocalBoxFuture;
use sealdex_storage::Platform;
use sealdex_wire::actor::Child;
use sealdex_wire::daemon::Monitored;
use sealdex_wire::{Fault, Listener, Network, NodeConfig, PeerFiles};

use crate::arbiters::Arbiters;
use crate::context::{Failures, NodeContext};
use crate::disk::DataDir;
use crate::hooks::Hooks;
use crate::node::{Leave, Node, NodeSetup, Shutdown};
use crate::router::Router;
use crate::witness::WitnessFile;

/// Runs a node on this thread alone, until `shutdown` returns or its disk fails. It must
/// run in a tokio `LocalSet`, as a simulated host is.
pub async fn run(
    config: NodeConfig,
    platform: Platform,
    network: Arc<dyn Network>,
    hooks: Hooks,
    shutdown: impl Future<Output = ()>,
) -> Result<(), Fault> {
    let arbiters = Arbiters::none();
    let setup = Setup { config, platform, network, hooks, arbiters, peer_files: None };
    Server::start(setup).await?.serve(Box::pin(shutdown)).await
}

/// What a [`Server`] is started with.
pub struct Setup {
    /// The node's settings.
    pub config: NodeConfig,
    /// Its machine.
    pub platform: Platform,
    /// Its way to the other servers.
    pub network: Arc<dyn Network>,
    /// Its counters, and what a test may change.
    pub hooks: Hooks,
    /// The threads for its shards.
    pub arbiters: Arbiters,
    /// A node that would found a cluster first asks the nodes that these files list.
    pub peer_files: Option<PeerFiles>,
}

/// A node that has its directory and its address. Dropping it stops its actors.
pub struct Server {
    node: Child<Node>,
    router: Rc<Router>,
    listener: Box<dyn Listener>,
    failures: Failures,
}

// The public futures are boxed, so that the whole node is compiled here, once, and
// not again in each crate that awaits them.
impl Server {
    /// The first half of [`run`]: returns once the node's replicas run.
    #[inline(never)]
    pub fn start(setup: Setup) -> LocalBoxFuture<'static, Result<Self, Fault>> {
        Box::pin(Self::open(setup))
    }

    /// The second half of [`run`].
    #[inline(never)]
    pub fn serve(self, shutdown: LocalBoxFuture<'_, ()>) -> LocalBoxFuture<'_, Result<(), Fault>> {
        Box::pin(self.serve_until(shutdown))
    }

    /// What answers `/readyz` and `/metrics`.
    pub fn monitored(&self) -> Rc<impl Monitored + use<>> {
        Rc::new(self.router.status.clone())
    }

    async fn open(setup: Setup) -> Result<Self, Fault> {
        let Setup { config, platform, network, hooks, arbiters, peer_files } = setup;
        let (data, node_file) = DataDir::open_on_worker(&config, &platform).await?;
        let (context, failures) = NodeContext::new(config, node_file.incarnation, platform, hooks);
        let witness_file = WitnessFile::load_on_worker(&context).await?;
        let listener = network.listen(&context.config.listen).await?;

        let setup =
            NodeSetup { context, network, arbiters, peer_files, data, node_file, witness_file };
        let (node, router) = Node::start(setup).await?;
        Ok(Self { node, router, listener, failures })
    }

    async fn serve_until(self, shutdown: LocalBoxFuture<'_, ()>) -> Result<(), Fault> {
        let Self { node, router, listener, mut failures } = self;
        let config = &router.context.config;
        tracing::info!("{} listens on {}", config.node, config.listen);

        let serve = sealdex_wire::serve(listener, config.limits, router.clone());
        let leave = async {
            shutdown.await;
            let _ = node.ask(Leave).await;
        };
        let outcome = tokio::select! {
            biased;
            Some(fault) = failures.recv() => Err(fault),
            () = leave => Ok(()),
            () = serve => Ok(()),
        };
        let _ = node.ask(Shutdown).await;
        outcome
    }
}
