//! What a coordinator counts of its own work. Names and labels are promises to operators.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use sealdex_wire::{CoordinatorRequest, Fault, FaultKind, Request};

use crate::node_client::Traffic;

type Labels<const N: usize> = [(&'static str, &'static str); N];

/// The kinds of fault with which a connection or a request is turned away.
const REFUSALS: [FaultKind; 5] = [
    FaultKind::Unavailable,
    FaultKind::Busy,
    FaultKind::Denied,
    FaultKind::Invalid,
    FaultKind::Unsupported,
];

pub(crate) struct Metrics {
    /// The requests that are not yet answered. A coordinator that stops waits for them.
    pub in_hand: Gauge,
    to_nodes: Traffic,
    requests: Family<Labels<2>, Counter>,
    seconds: Family<Labels<1>, Histogram, fn() -> Histogram>,
    refusals: Family<Labels<1>, Counter>,
}

impl Metrics {
    pub fn new(to_nodes: Traffic) -> Self {
        // A counter that first appears as 1 shows no rise, and so fires no alert.
        let refusals = Family::<Labels<1>, Counter>::default();
        for kind in REFUSALS {
            refusals.get_or_create(&[("reason", fault_label(kind))]).inc_by(0);
        }
        Self {
            in_hand: Gauge::default(),
            to_nodes,
            requests: Family::default(),
            // From 0.1 ms to 26 seconds.
            seconds: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(1e-4, 4.0, 10))
            }),
            refusals,
        }
    }

    pub fn answered(&self, kind: &'static str, took: Duration, fault: Option<&Fault>) {
        let outcome = fault.map_or("ok", |fault| fault_label(fault.kind));
        self.requests.get_or_create(&[("kind", kind), ("outcome", outcome)]).inc();
        self.seconds.get_or_create(&[("kind", kind)]).observe(took.as_secs_f64());
    }

    pub fn refused(&self, fault: &Fault) {
        self.refusals.get_or_create(&[("reason", fault_label(fault.kind))]).inc();
    }

    pub fn register(&self, into: &mut Registry) {
        into.register("requests", "Requests from clients", self.requests.clone());
        into.register("request_seconds", "Time to answer a client", self.seconds.clone());
        into.register("requests_in_hand", "Requests not yet answered", self.in_hand.clone());
        into.register("refusals", "Connections and requests turned away", self.refusals.clone());
        let Traffic { requests, hedges } = self.to_nodes.clone();
        into.register("node_requests", "Requests sent to nodes", requests);
        into.register("hedges", "Reads sent again because a node was slow", hedges);
    }
}

pub(crate) fn kind_label(request: &CoordinatorRequest) -> &'static str {
    match request {
        CoordinatorRequest::Ping => "ping",
        CoordinatorRequest::Admin(_) => "admin",
        CoordinatorRequest::Store { request, .. } => match request {
            Request::Head { .. } => "head",
            Request::Search { .. } => "search",
            Request::Read { .. } => "read",
            Request::Open { .. } => "open",
            Request::Renew { .. } => "renew",
            Request::Put { .. } => "put",
            Request::Reuse { .. } => "reuse",
            Request::TakeWriterLock { .. } => "take_turn",
            Request::Swap(_) => "swap",
            Request::Close { .. } => "close",
            Request::Purge => "purge",
            Request::Drop { .. } => "drop",
        },
    }
}

fn fault_label(kind: FaultKind) -> &'static str {
    match kind {
        FaultKind::Unavailable => "unavailable",
        FaultKind::Busy => "busy",
        FaultKind::Denied => "denied",
        FaultKind::Invalid => "invalid",
        FaultKind::Missing => "missing",
        FaultKind::Damaged => "damaged",
        FaultKind::UploadClosed => "upload_closed",
        FaultKind::Full => "full",
        FaultKind::Unsupported => "unsupported",
        FaultKind::Other => "other",
    }
}
