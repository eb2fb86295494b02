//! What answers clients and the monitor endpoints: it admits a request, passes it on, and
//! counts it.
//!
//! It holds only addresses and published values, and each request runs through it on a
//! task of its own. A client's grant is checked against the revocations when it connects,
//! before each request, and again before it is given anything that was read.

use prometheus_client::registry::Registry;
use sealdex_wire::actor::Address;
use sealdex_wire::daemon::Monitored;
use sealdex_wire::{AdminRequest, Caller, ClusterId, CoordinatorReply, CoordinatorRequest};
use sealdex_wire::{Fault, Grant, Lane, Message, Peer, Response, Role, Service};
use tokio::sync::watch;
use tokio::time::Instant;

use crate::metrics::{self, Metrics};
use crate::node_client::NodeClient;
use crate::stamps::{Stamps, confirm_topology};
use crate::store::StoreCall;
use crate::uploads::Uploads;
use crate::{access, admin, gauges, page, questions, report};

pub(crate) struct Router {
    pub cluster: ClusterId,
    pub nodes: NodeClient,
    pub stamps: Address<Stamps>,
    pub uploads: Address<Uploads>,
    pub metrics: Metrics,
    /// Whether the coordinator is finishing the requests in hand, and takes no more.
    pub stopping: watch::Receiver<bool>,
    pub started: Instant,
}

impl Router {
    async fn answer(
        &self,
        caller: &mut Caller,
        request: CoordinatorRequest,
    ) -> Result<CoordinatorReply, Fault> {
        if self.is_stopping() {
            return Err(Fault::unavailable("the coordinator is stopping"));
        }
        let deadline = self.deadline();
        // What a role may do needs no node, so it is checked before any is troubled.
        access::authorise(access::grant_of(caller.peer(), None)?, &request)?;
        self.learn_of_revocations(&request, deadline).await?;
        let grant = self.unrevoked_grant(caller.peer())?;

        match request {
            CoordinatorRequest::Ping => self.ping(deadline).await.map(|()| CoordinatorReply::Done),
            CoordinatorRequest::Admin(request) => {
                admin::answer(&self.nodes, request, deadline).await
            }
            CoordinatorRequest::Store { collection, request } => {
                let call = StoreCall {
                    nodes: &self.nodes,
                    stamps: &self.stamps,
                    uploads: &self.uploads,
                    collection,
                    is_reader: matches!(grant.role, Role::Reader(_)),
                    deadline,
                };
                let response = call.answer(caller, request).await?;
                // The catalog's answer has brought the revocations up to date, so the grant
                // is checked again. But a write has happened, and must be reported as done.
                let is_write = matches!(response, Response::Done | Response::Swapped(_));
                if !is_write {
                    self.unrevoked_grant(caller.peer())?;
                }
                Ok(CoordinatorReply::Store(response))
            }
        }
    }

    fn is_stopping(&self) -> bool {
        *self.stopping.borrow()
    }

    /// When a request that arrives now stops waiting for a majority. A coordinator
    /// that has long had none gives up sooner, so that its clients try another.
    fn deadline(&self) -> Instant {
        let patience = self.nodes.timing.patience;
        let last_in_touch = self.nodes.view().confirmed.unwrap_or(self.started);
        let is_cut_off = last_in_touch.elapsed() > patience;
        Instant::now() + if is_cut_off { patience / 4 } else { patience }
    }

    /// A coordinator that is out of touch with the catalog may have missed a revocation.
    /// Until it is in touch again, it serves nothing but the report that says why.
    async fn learn_of_revocations(
        &self,
        request: &CoordinatorRequest,
        deadline: Instant,
    ) -> Result<(), Fault> {
        if matches!(request, CoordinatorRequest::Admin(AdminRequest::Status)) {
            // The report needs no majority, so any node's topology has to do, or none.
            let _ = self.nodes.topology(Instant::now()).await;
            return Ok(());
        }
        let is_in_touch = self.nodes.view().was_confirmed_within(self.nodes.timing.patience);
        if is_in_touch { Ok(()) } else { confirm_topology(&self.stamps, deadline).await }
    }

    fn unrevoked_grant<'a>(&self, peer: &'a Peer) -> Result<&'a Grant, Fault> {
        access::grant_of(peer, self.nodes.view().topology.as_deref())
    }

    /// Goes to one node and back.
    async fn ping(&self, deadline: Instant) -> Result<(), Fault> {
        let topology = self.nodes.topology(deadline).await?;
        let node = topology.nodes.keys().min_by_key(|&&node| self.nodes.view().is_suspect(node));
        let node = *node.ok_or_else(|| Fault::unavailable("the cluster has no nodes"))?;
        self.nodes.ask(node, Lane::Quick, questions::ping(), self.nodes.timing.silence).await
    }
}

/// The bytes of objects in `reply`, which decide where it is encoded.
fn object_bytes(reply: &CoordinatorReply) -> usize {
    match reply {
        CoordinatorReply::Store(Response::Spans(spans)) => spans.iter().map(|it| it.len()).sum(),
        _ => 0,
    }
}

impl Service for Router {
    fn admit(&self, peer: &Peer) -> Result<(), Fault> {
        self.unrevoked_grant(peer).map(drop)
    }

    async fn call(&self, caller: &mut Caller, request: Message) -> Result<Message, Fault> {
        let workers = &self.nodes.workers;
        let request = request.unpack(workers).await.inspect_err(|fault| self.refused(fault))?;
        let kind = metrics::kind_label(&request);
        let started = Instant::now();

        self.metrics.in_hand.inc();
        let answer = self.answer(caller, request).await;
        self.metrics.in_hand.dec();
        self.metrics.answered(kind, started.elapsed(), answer.as_ref().err());

        let reply = answer?;
        let lane = Lane::for_bytes(object_bytes(&reply));
        Ok(Message::pack(reply, lane, workers).await)
    }

    fn refused(&self, fault: &Fault) {
        self.metrics.refused(fault);
    }
}

impl Monitored for Router {
    async fn ready(&self) -> Result<(), String> {
        if self.is_stopping() {
            return Err("stopping".into());
        }
        let deadline = Instant::now() + self.nodes.timing.silence;
        confirm_topology(&self.stamps, deadline).await.map_err(|fault| fault.message)
    }

    async fn metrics(&self, into: &mut Registry) {
        self.metrics.register(into);
        gauges::register(&report::compile(&self.nodes).await, into);
    }

    async fn page(&self) -> Option<String> {
        Some(page::render(self.cluster, &report::compile(&self.nodes).await))
    }
}
