//! A node's life: it locks its directory, starts its actors, serves, and stops.

use std::rc::Rc;
use std::sync::Arc;

use futures::future::{LocalBoxFuture, join_all};
use sealdex_storage::Platform;
use sealdex_wire::daemon::Monitored;
use sealdex_wire::{Fault, Listener, Network, NodeConfig, PeerFiles};
use tokio::time::timeout;

use crate::Rig;
use crate::catalog::Janitor;
use crate::chore::Running;
use crate::data::DataDir;
use crate::node::{Duty, Node};
use crate::placement::{Host, Joiner, Steward, WitnessFile};
use crate::raft::seed_timers;
use crate::service::Door;
use crate::shard::{Collector, Mender, Objects, Scrubber};
use crate::site::Site;

/// Runs a node until `shutdown` returns, or its disk fails. It must run in a tokio
/// `LocalSet`, as an actix system and a turmoil host are.
pub async fn run(
    config: NodeConfig,
    platform: Platform,
    network: Arc<dyn Network>,
    rig: Rig,
    shutdown: impl Future<Output = ()>,
) -> Result<(), Fault> {
    Server::start(config, None, platform, network, rig).await?.serve(Box::pin(shutdown)).await
}

/// A node that has its directory and its address.
pub struct Server {
    node: Actors,
    listener: Box<dyn Listener>,
}

/// A node whose actors stop when this is dropped. They would keep each other alive.
struct Actors(Rc<Node>);

impl Drop for Actors {
    fn drop(&mut self) {
        self.0.duties.take();
        self.0.running.take();
    }
}

// The public futures are boxed, so that the whole node is compiled here, once, and
// not again in each crate that awaits them.
impl Server {
    /// The first half of [`run`]: returns once the node's replicas run. A node that
    /// would found a cluster first asks the nodes that its `peer_files` list.
    #[inline(never)]
    pub fn start(
        config: NodeConfig,
        peer_files: Option<PeerFiles>,
        platform: Platform,
        network: Arc<dyn Network>,
        rig: Rig,
    ) -> LocalBoxFuture<'static, Result<Self, Fault>> {
        Box::pin(Self::open(config, peer_files, platform, network, rig))
    }

    /// The second half of [`run`].
    #[inline(never)]
    pub fn serve(self, shutdown: LocalBoxFuture<'_, ()>) -> LocalBoxFuture<'_, Result<(), Fault>> {
        Box::pin(self.attend(shutdown))
    }

    async fn open(
        config: NodeConfig,
        peer_files: Option<PeerFiles>,
        platform: Platform,
        network: Arc<dyn Network>,
        rig: Rig,
    ) -> Result<Self, Fault> {
        seed_timers(&platform);
        let site = Site::new(config, platform, network.clone(), rig);
        let here = site.clone();
        let open = move || DataDir::open(&here.config, &here.platform);
        let (data, file) = site.platform.workers.run(open).await?;
        let here = site.clone();
        let load = move || WitnessFile::load(&here, file.incarnation);
        let witnessed = site.platform.workers.run(load).await?;
        let listener = network.listen(&site.config.listen).await?;
        let objects = Objects::open(site.clone(), data.clone()).await?;
        file.topology.iter().for_each(|topology| site.hear(topology.clone()));

        let node = Actors(Node::new(site, file.incarnation, objects));
        let this = || node.0.clone();
        node.0.duties.borrow_mut().extend([
            (Duty::Host, Running::start(Host::new(this(), data, file, witnessed))),
            (Duty::Join, Running::start(Joiner::new(this(), peer_files))),
            (Duty::Steward, Running::start(Steward::new(this()))),
            (Duty::Janitor, Running::start(Janitor::new(this()))),
            (Duty::Mend, Running::start(Mender::new(this()))),
            (Duty::Scrub, Running::start(Scrubber::new(this()))),
            (Duty::Collect, Running::start(Collector::new(this()))),
        ]);
        // What the host cannot get over stops the node, and `serve` returns it.
        let _ = node.0.perform(Duty::Host).await;
        Ok(Self { node, listener })
    }

    /// What answers `/readyz` and `/metrics`.
    pub fn monitored(&self) -> Rc<impl Monitored + use<>> {
        self.node.0.clone()
    }

    async fn attend(self, shutdown: LocalBoxFuture<'_, ()>) -> Result<(), Fault> {
        let (node, site) = (&self.node.0, &self.node.0.site);
        tracing::info!("{} listens on {}", node.id(), site.config.listen);
        let door =
            sealdex_wire::serve(self.listener, site.config.limits, Rc::new(Door(node.clone())));
        let follow_topology = async {
            let mut topology = site.watch_topology();
            loop {
                node.wake(Duty::Host);
                let _ = topology.changed().await;
            }
        };
        // Leaders hand over while the door is still open, so that no group waits
        // for an election.
        let leave = async {
            shutdown.await;
            node.duties.borrow_mut().remove(&Duty::Steward);
            join_all(node.replicas().iter().map(|replica| replica.hand_over(None))).await;
            // This stores the last watermarks that its peers have sent.
            let _ = timeout(site.config.timing.silence, node.perform(Duty::Host)).await;
        };
        let outcome = tokio::select! {
            biased;
            fault = site.failure() => Err(fault),
            () = leave => Ok(()),
            () = door => Ok(()),
            () = follow_topology => Ok(()),
        };
        node.duties.take();
        join_all(node.running.take().values().map(|replica| replica.stop())).await;
        outcome
    }
}
