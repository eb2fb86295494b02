//! The root of the tree: it starts the actors, listens for clients, and stops it all.
//!
//! Nothing sends it a message, so it has no mailbox. Its children stop when it is dropped.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::future::LocalBoxFuture;
use sealdex_storage::Platform;
use sealdex_wire::actor::{Child, Periodic};
use sealdex_wire::{CoordinatorConfig, Fault, Network};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use crate::departures::DepartureReporter;
use crate::fairness::Fairness;
use crate::gather::Sharing;
use crate::metrics::Metrics;
use crate::node_client::NodeClient;
use crate::nodes::Nodes;
use crate::router::Router;
use crate::stamps::Stamps;
use crate::survey::Survey;
use crate::terms::KnownTerms;
use crate::uploads::Uploads;

/// How long the requests in hand get to finish, once the coordinator is to stop.
const DRAIN: Duration = Duration::from_secs(2);
/// How often it looks whether they have.
const DRAIN_CHECK: Duration = Duration::from_millis(40);

/// A running coordinator.
pub(crate) struct Coordinator {
    config: CoordinatorConfig,
    network: Arc<dyn Network>,
    router: Rc<Router>,
    stopping: watch::Sender<bool>,
    _nodes: Child<Nodes>,
    _stamps: Child<Stamps>,
    _survey: Child<Survey>,
    _uploads: Child<Uploads>,
    _departure_reporter: Child<Periodic>,
}

impl Coordinator {
    /// Starts its actors, which begin to look for the nodes.
    pub fn start(config: CoordinatorConfig, platform: Platform, network: Arc<dyn Network>) -> Self {
        let (nodes, view) = Nodes::start(config.nodes.clone(), network.clone(), config.timing);
        let client = NodeClient::new(nodes.address(), view, config.timing, platform.workers);
        let stamps = Child::start(Stamps::new(client.clone()));
        let survey = Child::start(Survey::new(client.clone(), stamps.address()));
        let uploads = Child::start(Uploads::default());
        let departure_reporter = Periodic::start(DepartureReporter {
            nodes: client.clone(),
            uploads: uploads.address(),
        });

        let stopping = watch::Sender::new(false);
        let router = Router {
            cluster: config.cluster,
            terms: KnownTerms::default(),
            fairness: Fairness::default(),
            sharing: Sharing::default(),
            network: network.clone(),
            clock: platform.clock,
            metrics: Metrics::new(client.traffic.clone()),
            nodes: client,
            stamps: stamps.address(),
            uploads: uploads.address(),
            stopping: stopping.subscribe(),
            started: Instant::now(),
        };
        Self {
            config,
            network,
            router: Rc::new(router),
            stopping,
            _nodes: nodes,
            _stamps: stamps,
            _survey: survey,
            _uploads: uploads,
            _departure_reporter: departure_reporter,
        }
    }

    /// What answers its clients and its monitor endpoints.
    pub fn router(&self) -> Rc<Router> {
        self.router.clone()
    }

    /// Serves clients until `shutdown`, and then finishes the requests in hand.
    /// The future is boxed so that no other crate compiles it again.
    #[inline(never)]
    pub fn serve(self, shutdown: LocalBoxFuture<'_, ()>) -> LocalBoxFuture<'_, Result<(), Fault>> {
        Box::pin(self.listen(shutdown))
    }

    async fn listen(self, shutdown: LocalBoxFuture<'_, ()>) -> Result<(), Fault> {
        let listener = self.network.listen(&self.config.listen).await?;
        tracing::info!("serving clients on {}", self.config.listen);
        let drained = async {
            shutdown.await;
            self.drain().await;
        };
        tokio::select! {
            biased;
            () = drained => {}
            () = sealdex_wire::serve(listener, self.config.limits, self.router()) => {}
        }
        Ok(())
    }

    /// Has new requests refused, and waits for those in hand.
    async fn drain(&self) {
        self.stopping.send_replace(true);
        let deadline = Instant::now() + DRAIN;
        let mut is_busy = true;
        while is_busy && Instant::now() < deadline {
            is_busy = self.router.metrics.in_hand.get() > 0;
            // It also pauses once it is idle, so that the last answers can leave.
            sleep(DRAIN_CHECK).await;
        }
    }
}
