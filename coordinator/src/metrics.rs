//! What a coordinator counts, and its cluster's state as gauges.

use std::fmt::Display;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use sealdex_wire::{CoordinatorRequest, Fault, FaultKind, GroupReport, Health, Report, Request};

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
    pub in_hand: Gauge,
    pub node_requests: Counter,
    pub hedges: Counter,
    requests: Family<Labels<2>, Counter>,
    seconds: Family<Labels<1>, Histogram, fn() -> Histogram>,
    refusals: Family<Labels<1>, Counter>,
}

impl Default for Metrics {
    fn default() -> Self {
        // A counter that first appears as 1 shows no rise, and so fires no alert.
        let refusals = Family::<Labels<1>, Counter>::default();
        for kind in REFUSALS {
            refusals.get_or_create(&[("reason", reason(kind))]).inc_by(0);
        }
        Self {
            in_hand: Gauge::default(),
            node_requests: Counter::default(),
            hedges: Counter::default(),
            requests: Family::default(),
            seconds: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(1e-4, 4.0, 10))
            }),
            refusals,
        }
    }
}

impl Metrics {
    pub fn answered(&self, kind: &'static str, took: Duration, fault: Option<&Fault>) {
        let outcome = fault.map_or("ok", |fault| reason(fault.kind));
        self.requests.get_or_create(&[("kind", kind), ("outcome", outcome)]).inc();
        self.seconds.get_or_create(&[("kind", kind)]).observe(took.as_secs_f64());
    }

    pub fn refused(&self, fault: &Fault) {
        self.refusals.get_or_create(&[("reason", reason(fault.kind))]).inc();
    }

    pub fn register(&self, into: &mut Registry) {
        into.register("requests", "Requests from clients", self.requests.clone());
        into.register("request_seconds", "Time to answer a client", self.seconds.clone());
        into.register("requests_in_hand", "Requests not yet answered", self.in_hand.clone());
        into.register("refusals", "Connections and requests turned away", self.refusals.clone());
        into.register("node_requests", "Requests sent to nodes", self.node_requests.clone());
        into.register("hedges", "Reads sent again because a node was slow", self.hedges.clone());
    }
}

pub(crate) fn kind(request: &CoordinatorRequest) -> &'static str {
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
        },
    }
}

fn reason(kind: FaultKind) -> &'static str {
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

/// Registers what `report` says of the cluster.
pub(crate) fn register_report(report: &Report, into: &mut Registry) {
    let health = report.health().0;
    let groups =
        |is: fn(&GroupReport) -> bool| report.groups.iter().filter(|g| is(g)).count() as i64;
    for (name, help, value) in [
        (
            "cluster_healthy",
            "Whether all nodes and replicas are up",
            (health == Health::Healthy).into(),
        ),
        (
            "cluster_available",
            "Whether every group has a leader",
            (health != Health::Unavailable).into(),
        ),
        ("groups_without_leader", "Groups that cannot serve", groups(|group| !group.serves())),
        (
            "groups_under_replicated",
            "Groups short of copies",
            groups(GroupReport::is_under_replicated),
        ),
    ] {
        into.register(name, help, ConstGauge::<i64>::new(value));
    }
    let up = report.nodes.iter().map(|node| (node.node, node.status.is_ok().into()));
    into.register("node_up", "Whether the node answers", gauges("node", up));
    let rolled_back = report.nodes.iter().map(|node| (node.node, node.is_rolled_back().into()));
    let help = "Whether the node found that it was put back to an older state";
    into.register("node_rolled_back", help, gauges("node", rolled_back));
    let lag = report.groups.iter().map(|group| (group.group, group.lag));
    into.register("group_lag_entries", "How far the slowest voter trails", gauges("group", lag));
    let collections = || report.collections.iter();
    let indexes = collections().map(|(name, public)| (name, public.indexes.len() as u64));
    into.register("collection_indexes", "Indexes in the manifest", gauges("collection", indexes));
    let bytes = collections().map(|(name, public)| (name, crate::page::stored_bytes(public)));
    into.register("collection_bytes", "Bytes that the manifest names", gauges("collection", bytes));
}

fn gauges(
    label: &'static str,
    values: impl Iterator<Item = (impl Display, u64)>,
) -> Family<[(&'static str, String); 1], Gauge> {
    let family = Family::<_, Gauge>::default();
    for (name, value) in values {
        family
            .get_or_create(&[(label, name.to_string())])
            .set(value.try_into().unwrap_or(i64::MAX));
    }
    family
}
