//! The cluster's state as metrics. Each scrape makes them anew from a [`Report`], so a
//! node or collection that is gone leaves no gauge behind.

use std::fmt::Display;

use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use sealdex_wire::{Health, Report};

/// Registers what `report` says of the cluster.
pub(crate) fn register(report: &Report, into: &mut Registry) {
    register_totals(report, into);

    let up = report.nodes.iter().map(|node| (node.node, node.status.is_ok().into()));
    into.register("node_up", "Whether the node answers", labelled("node", up));
    let rolled_back = report.nodes.iter().map(|node| (node.node, node.is_rolled_back().into()));
    let help = "Whether the node found that it was put back to an older state";
    into.register("node_rolled_back", help, labelled("node", rolled_back));

    let lag = report.groups.iter().map(|group| (group.group, group.lag));
    into.register("group_lag_entries", "How far the slowest voter trails", labelled("group", lag));

    let indexes =
        report.collections.iter().map(|(name, it)| (name, it.searched_indexes().len() as u64));
    into.register("collection_indexes", "Indexes in the manifest", labelled("collection", indexes));
    let bytes = report.collections.iter().map(|(name, public)| (name, public.stored_bytes()));
    let help = "Bytes that the manifest names";
    into.register("collection_bytes", help, labelled("collection", bytes));
}

fn register_totals(report: &Report, into: &mut Registry) {
    let mut gauge = |name, help, value: i64| into.register(name, help, ConstGauge::new(value));
    let (health, _) = report.health();
    let is_healthy = health == Health::Healthy;
    gauge("cluster_healthy", "Whether all nodes and replicas are up", is_healthy.into());
    let is_available = health != Health::Unavailable;
    gauge("cluster_available", "Whether every group has a leader", is_available.into());

    let leaderless = report.groups.iter().filter(|group| !group.serves()).count();
    gauge("groups_without_leader", "Groups that cannot serve", leaderless as i64);
    let short = report.groups.iter().filter(|group| group.is_under_replicated()).count();
    gauge("groups_under_replicated", "Groups short of copies", short as i64);
}

/// One gauge for each of `values`, with its name as the value of `label`.
fn labelled(
    label: &'static str,
    values: impl Iterator<Item = (impl Display, u64)>,
) -> Family<[(&'static str, String); 1], Gauge> {
    let family = Family::<_, Gauge>::default();
    for (name, value) in values {
        let value = i64::try_from(value).unwrap_or(i64::MAX);
        family.get_or_create(&[(label, name.to_string())]).set(value);
    }
    family
}
