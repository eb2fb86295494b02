//! A running coordinator: it admits a request, passes it on, and counts it.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::future::LocalBoxFuture;
use prometheus_client::registry::Registry;
use sealdex_storage::Platform;
use sealdex_wire::cluster::NodeRequest;
use sealdex_wire::daemon::Monitored;
use sealdex_wire::{AdminRequest, Caller, CoordinatorConfig, CoordinatorReply, CoordinatorRequest};
use sealdex_wire::{Fault, Lane, Message, Network, Peer, Response, Role, Service};
use tokio::time::{Instant, sleep};

use crate::nodes::{Nodes, PAUSE, unavailable};
use crate::stamps::Stamps;
use crate::store::Visit;
use crate::survey::Survey;
use crate::uploads::Uploads;
use crate::{access, metrics, page};

/// How long the requests in hand get to finish, once the coordinator is to stop.
const DRAIN: Duration = Duration::from_secs(2);

/// A coordinator.
pub(crate) struct Coordinator {
    config: CoordinatorConfig,
    network: Arc<dyn Network>,
    nodes: Rc<Nodes>,
    stamps: Stamps,
    uploads: Uploads,
    started: Instant,
    stopping: Cell<bool>,
    _survey: Survey,
}

impl Coordinator {
    /// Starts its actors, which begin to look for the nodes.
    pub fn start(config: CoordinatorConfig, platform: Platform, network: Arc<dyn Network>) -> Self {
        let nodes = Rc::new(Nodes::new(&config, platform.workers, network.clone()));
        let stamps = Stamps::start(nodes.clone());
        let _survey = Survey::start(nodes.clone(), stamps.clone());
        let (started, stopping) = (Instant::now(), Cell::new(false));
        let uploads = Uploads::default();
        Self { config, network, nodes, stamps, uploads, started, stopping, _survey }
    }

    /// Serves clients until `shutdown`, and then finishes the requests in hand.
    /// The future is boxed so that no other crate compiles it again.
    #[inline(never)]
    pub fn serve(
        self: Rc<Self>,
        shutdown: LocalBoxFuture<'_, ()>,
    ) -> LocalBoxFuture<'_, Result<(), Fault>> {
        Box::pin(self.listen(shutdown))
    }

    async fn listen(self: Rc<Self>, shutdown: LocalBoxFuture<'_, ()>) -> Result<(), Fault> {
        let listener = self.network.listen(&self.config.listen).await?;
        tracing::info!("serving clients on {}", self.config.listen);
        let drained = async {
            shutdown.await;
            self.stopping.set(true);
            let deadline = Instant::now() + DRAIN;
            // The last pause lets the last answers leave.
            let mut busy = true;
            while busy && Instant::now() < deadline {
                busy = self.nodes.metrics.in_hand.get() > 0;
                sleep(PAUSE).await;
            }
        };
        tokio::select! {
            biased;
            () = drained => {}
            () = sealdex_wire::serve(listener, self.config.limits, self.clone()) => {}
            never = self.uploads.report_departures(&self.nodes) => match never {},
        }
        Ok(())
    }

    /// When a request that arrives now stops waiting for a majority. A coordinator
    /// that has long had none gives up sooner, so that its clients try another.
    fn deadline(&self) -> Instant {
        let patience = self.config.timing.patience;
        let cut_off = self.nodes.confirmed.get().unwrap_or(self.started).elapsed() > patience;
        Instant::now() + if cut_off { patience / 4 } else { patience }
    }

    async fn answer(
        &self,
        caller: &mut Caller,
        request: CoordinatorRequest,
    ) -> Result<CoordinatorReply, Fault> {
        if self.stopping.get() {
            return Err(unavailable("the coordinator is stopping"));
        }
        let deadline = self.deadline();
        access::authorise(access::client(caller.peer(), None)?, &request)?;
        // A coordinator that is out of touch with the catalog may have missed a
        // revocation, so it serves nothing but the report that says why.
        let lately = |at: Instant| at.elapsed() < self.config.timing.patience;
        if request != CoordinatorRequest::Admin(AdminRequest::Status) {
            if !self.nodes.confirmed.get().is_some_and(lately) {
                self.stamps.read(None, deadline).await?;
            }
        } else {
            let _ = self.nodes.topology(Instant::now()).await;
        }
        let grant = access::client(caller.peer(), self.nodes.known().as_deref())?;
        match request {
            CoordinatorRequest::Ping => self.ping(deadline).await,
            CoordinatorRequest::Admin(request) => self.nodes.administer(request, deadline).await,
            CoordinatorRequest::Store { collection, request } => {
                let is_reader = matches!(grant.role, Role::Reader(_));
                let visit = Visit {
                    nodes: &self.nodes,
                    stamps: &self.stamps,
                    uploads: &self.uploads,
                    collection,
                    is_reader,
                    deadline,
                };
                let response = visit.answer(caller, request).await?;
                // The catalog's answer brings the revocations up to date. A write is
                // done by now, and must be reported as done.
                if !matches!(response, Response::Done | Response::Swapped(_)) {
                    self.admit(caller.peer())?;
                }
                Ok(CoordinatorReply::Store(response))
            }
        }
    }

    async fn ping(&self, deadline: Instant) -> Result<CoordinatorReply, Fault> {
        let topology = self.nodes.topology(deadline).await?;
        let node = topology.nodes.keys().min_by_key(|&&node| self.nodes.is_suspect(node));
        let node = *node.ok_or_else(|| unavailable("the cluster has no nodes"))?;
        let (ping, within) = (Message::encode(&NodeRequest::Ping), self.config.timing.silence);
        self.nodes.ask(node, Lane::Quick, ping, within).await.map(|_| CoordinatorReply::Done)
    }
}

impl Service for Coordinator {
    fn admit(&self, peer: &Peer) -> Result<(), Fault> {
        access::client(peer, self.nodes.known().as_deref()).map(drop)
    }

    async fn call(&self, caller: &mut Caller, request: Message) -> Result<Message, Fault> {
        let Nodes { workers, metrics, .. } = &*self.nodes;
        let request = request.unpack(workers).await.inspect_err(|fault| self.refused(fault))?;
        let (kind, started) = (metrics::kind(&request), Instant::now());
        metrics.in_hand.inc();
        let answer = self.answer(caller, request).await;
        metrics.in_hand.dec();
        metrics.answered(kind, started.elapsed(), answer.as_ref().err());
        let bytes = match &answer {
            Ok(CoordinatorReply::Store(Response::Spans(spans))) => {
                spans.iter().map(|s| s.len()).sum()
            }
            _ => 0,
        };
        Ok(Message::pack(answer?, Lane::for_bytes(bytes), workers).await)
    }

    fn refused(&self, fault: &Fault) {
        self.nodes.metrics.refused(fault);
    }
}

impl Monitored for Coordinator {
    async fn ready(&self) -> Result<(), String> {
        if self.stopping.get() {
            return Err("stopping".into());
        }
        let deadline = Instant::now() + self.config.timing.silence;
        self.stamps.read(None, deadline).await.map(drop).map_err(|fault| fault.message)
    }

    async fn metrics(&self, into: &mut Registry) {
        self.nodes.metrics.register(into);
        metrics::register_report(&self.nodes.report().await, into);
    }

    async fn page(&self) -> Option<String> {
        Some(page::render(self.config.cluster, &self.nodes.report().await))
    }
}
