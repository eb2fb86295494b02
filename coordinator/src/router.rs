//! What answers clients and the monitor endpoints: it admits a request, passes it on, and
//! counts it.
//!
//! Each request runs through it on a task of its own. A client's grant is checked against the
//! revocations when it connects. Before each request, and again before it is given anything that
//! was read, it is checked against those and against the grant's present collections.

use std::sync::Arc;

use prometheus_client::registry::Registry;
use sealdex_storage::{Clock, CollectionName};
use sealdex_wire::actor::Address;
use sealdex_wire::cluster::{CertificateStatus, LogVersion};
use sealdex_wire::daemon::Monitored;
use sealdex_wire::{AdminRequest, Caller, ClusterId, CoordinatorReply, CoordinatorRequest};
use sealdex_wire::{Fault, FaultKind, Grant, Lane, Message, Network, Peer, Quota, Report, Request};
use sealdex_wire::{Response, Role, Service};
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use crate::fairness::Fairness;
use crate::gather::Sharing;
use crate::metrics::{self, Metrics};
use crate::node_client::NodeClient;
use crate::stamps::{Stamps, confirm_topology};
use crate::store::StoreCall;
use crate::terms::KnownTerms;
use crate::uploads::Uploads;
use crate::{access, admin, gauges, page, questions, report};

pub(crate) struct Router {
    pub cluster: ClusterId,
    pub nodes: NodeClient,
    pub stamps: Address<Stamps>,
    pub uploads: Address<Uploads>,
    pub terms: KnownTerms,
    pub fairness: Fairness,
    pub sharing: Sharing,
    pub metrics: Metrics,
    /// These two tell how the coordinator's own certificate is.
    pub network: Arc<dyn Network>,
    pub clock: Arc<dyn Clock>,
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
        // What a role may do needs no node, so it is checked before any is troubled.
        let grant = access::grant_of(caller.peer(), None)?;
        access::check_role(grant, &request)?;
        let turn = timeout_at(self.deadline(), self.fairness.admit(grant.id, &request)).await;
        let _place = turn.map_err(|_| {
            Fault::new(
                FaultKind::Busy,
                format_args!("{} has too many requests waiting", grant.name),
            )
        })?;

        let deadline = self.deadline();
        self.learn_of_revocations(&request, deadline).await?;
        self.unrevoked_grant(caller.peer())?;
        if let Some(feature) = request.later_feature() {
            self.check_upgraded(feature, deadline).await?;
        }
        match request {
            CoordinatorRequest::Ping => self.ping(deadline).await.map(|()| CoordinatorReply::Done),
            CoordinatorRequest::Admin(request) => {
                admin::answer(&self.nodes, self.certificate(), request, deadline).await
            }
            CoordinatorRequest::Store { collection, request } => {
                let response = self.answer_store(caller, collection, request, deadline).await?;
                Ok(CoordinatorReply::Store(response))
            }
        }
    }

    async fn answer_store(
        &self,
        caller: &mut Caller,
        collection: CollectionName,
        request: Request,
        deadline: Instant,
    ) -> Result<Response, Fault> {
        let mut admission = self.admit_to(&collection, caller.peer(), deadline).await;
        if admission.as_ref().is_err_and(|fault| fault.kind == FaultKind::Denied) {
            // The collection may have been granted just now, through another coordinator.
            let soon = deadline.min(Instant::now() + self.nodes.timing.silence);
            let _ = confirm_topology(&self.stamps, soon).await;
            admission = self.admit_to(&collection, caller.peer(), deadline).await;
        }
        let grant = self.unrevoked_grant(caller.peer())?;
        let call = StoreCall {
            nodes: &self.nodes,
            stamps: &self.stamps,
            uploads: &self.uploads,
            sharing: &self.sharing,
            collection,
            grant: grant.id,
            quota: admission?,
            is_reader: matches!(grant.role, Role::Reader(_)),
            deadline,
        };
        let response = call.answer(caller, request).await?;

        // The catalog's answer has brought the topology up to date, so the grant is checked
        // again. But a write has happened, and must be reported as done.
        let is_write = matches!(response, Response::Done | Response::Swapped(_));
        if !is_write {
            self.admit_to(&call.collection, caller.peer(), self.deadline()).await?;
        }
        Ok(response)
    }

    /// The quota of `peer`, if it may use `collection` as far as this coordinator has heard.
    async fn admit_to(
        &self,
        collection: &CollectionName,
        peer: &Peer,
        deadline: Instant,
    ) -> Result<Quota, Fault> {
        let issued = self.unrevoked_grant(peer)?;
        if issued.role == Role::Admin {
            return Ok(Quota::default());
        }
        match self.terms.of(issued.id, &self.nodes, deadline).await? {
            Some(terms) => access::check_collection(&terms.grant, collection).map(|()| terms.quota),
            None => access::check_collection(issued, collection).map(|()| Quota::default()),
        }
    }

    /// Refuses a `feature` that some node is too old for. The catalog's leader does too, unless it
    /// is one of those, and does not know the request.
    async fn check_upgraded(&self, feature: &str, deadline: Instant) -> Result<(), Fault> {
        // The last node may have been upgraded just now.
        confirm_topology(&self.stamps, deadline).await?;
        self.nodes.topology(deadline).await?.check_upgraded(LogVersion::SECOND, feature)
    }

    fn certificate(&self) -> Option<CertificateStatus> {
        Some(CertificateStatus::of(&*self.network.own_credentials()?, self.clock.now()))
    }

    async fn report(&self) -> Report {
        report::compile(&self.nodes, self.certificate()).await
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
        let help = "Requests that were past their grant's ration";
        into.register("rationed_requests", help, self.fairness.rationed.clone());
        gauges::register(&self.report().await, into);
    }

    async fn page(&self) -> Option<String> {
        Some(page::render(self.cluster, &self.report().await))
    }
}
