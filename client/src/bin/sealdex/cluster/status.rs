//! `sealdex cluster status`: a coordinator's report, as tables or as JSON.

use std::time::{Duration, UNIX_EPOCH};

use clap::Args;
use sealdex::ErrorKind;
use sealdex_storage::{CollectionName, PublicHalf};
use sealdex_wire::{GroupReport, Health, NodeReport, Report};
use serde_json::{Value, json};

use super::admin::{ClusterFlags, WaitFlags};
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::wording::{date, size, table};

/// Show the nodes, groups and collections, and whether the cluster is healthy
///
/// The first line says healthy, degraded (it serves, with less to spare) or unavailable. Only an
/// unavailable cluster is an error.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  sealdex cluster status\n  sealdex cluster status --dir prod --wait"
)]
pub struct Status {
    /// First wait until the cluster is healthy and no replica is moving
    #[arg(long)]
    wait: bool,

    #[command(flatten)]
    waiting: WaitFlags,

    #[command(flatten)]
    cluster: ClusterFlags,
}

impl Status {
    pub async fn run(self, context: &Context) -> Result<()> {
        let admin = self.cluster.connect(context)?;
        let report = if self.wait {
            admin.wait(context, &self.waiting, "the cluster is healthy", is_at_rest).await?
        } else {
            admin.report_after_elections().await?
        };
        context.report(to_json(&report), &lines(&report))?;
        check_available(&report)
    }
}

/// Whether the cluster is healthy and no replica is moving.
fn is_at_rest(report: &Report) -> bool {
    let (health, _) = report.health();
    health == Health::Healthy && report.settled == Some(true)
}

fn check_available(report: &Report) -> Result<()> {
    let (Health::Unavailable, reasons) = report.health() else { return Ok(()) };
    let has_bad_certificate = report.nodes.iter().any(|node| node.credentials_problem().is_some());
    let hint = if has_bad_certificate {
        "renew the certificates with `sealdex cluster renew`, and send each file to its host"
    } else {
        "start the nodes that are down; `sealdex cluster up --dir DIR` does on this machine"
    };
    let message = format!("the cluster has lost a majority: {reasons}");
    Err(Failure::new(ErrorKind::Unavailable, message).hint(hint))
}

/// The verdict, and then a table each of the nodes, the groups and the collections.
fn lines(report: &Report) -> Vec<String> {
    let (health, reasons) = report.health();
    let mut lines = vec![format!("{}: {reasons}", health.as_str()), String::new()];

    let headings =
        ["NODE", "STATE", "ADDRESS", "REPLICAS", "LEADS", "OBJECTS", "STORED", "DISK FREE"];
    lines.extend(table(headings, report.nodes.iter().map(node_row)));
    let node_errors = report.nodes.iter().filter_map(|node| node.status.as_ref().err());
    lines.extend(node_errors.map(ToString::to_string));

    if !report.groups.is_empty() {
        let headings = ["GROUP", "STATE", "LEADER", "REPLICAS (DOWN)", "LAG", "OBJECTS", "SIZE"];
        lines.push(String::new());
        lines.extend(table(headings, report.groups.iter().map(group_row)));
    }

    if !report.collections.is_empty() {
        let rows = report.collections.iter().map(|(name, public)| collection_row(name, public));
        lines.push(String::new());
        lines.extend(table(["COLLECTION", "VERSION", "STORED", "ORDERS"], rows));
        if report.more_collections {
            lines.push("Only the first are shown.".into());
        }
    }
    lines
}

fn node_row(node: &NodeReport) -> [String; 8] {
    let [replicas, leads, objects, stored, free] = match &node.status {
        Err(_) => ["-"; 5].map(str::to_owned),
        Ok(status) => [
            status.replicas.len().to_string(),
            node.total(|replica| replica.leads.into()).to_string(),
            node.objects().to_string(),
            size(node.total(|replica| replica.bytes)),
            size(status.disk_free),
        ],
    };
    let name = node.node.to_string();
    let state = node.state().as_str().to_owned();
    [name, state, node.address.clone(), replicas, leads, objects, stored, free]
}

fn group_row(group: &GroupReport) -> [String; 7] {
    let voter =
        |(node, is_up): &(_, bool)| if *is_up { format!("{node}") } else { format!("({node})") };
    [
        group.group.to_string(),
        group.state().to_owned(),
        group.leader.map_or_else(|| "-".into(), |leader| leader.to_string()),
        group.voters.iter().map(voter).collect::<Vec<_>>().join(" "),
        group.lag.to_string(),
        group.objects.to_string(),
        size(group.bytes),
    ]
}

fn collection_row(name: &CollectionName, public: &PublicHalf) -> [String; 4] {
    let orders: Vec<_> = public.indexes.iter().map(|index| index.order.to_string()).collect();
    [name.to_string(), public.version.to_string(), size(public.stored_bytes()), orders.join(" ")]
}

fn node_json(node: &NodeReport) -> Value {
    let status = node.status.as_ref().ok();
    let certificate = status.and_then(|it| it.certificate);
    let expires =
        certificate.and_then(|it| UNIX_EPOCH.checked_add(Duration::from_secs(it.expires)));
    // A node that did not answer has null for each figure, and not zero.
    let total = |figure: fn(&_) -> u64| status.map(|_| node.total(figure));
    json!({
        "name": node.node.to_string(),
        "state": node.state().as_str(),
        "address": node.address,
        "error": node.status.as_ref().err().map(ToString::to_string),
        "release": status.map(|it| &it.release),
        "replicas": total(|_| 1),
        "leads": total(|it| it.leads.into()),
        "objects": status.map(|_| node.objects()),
        "bytes": total(|it| it.bytes),
        "lacking": total(|it| it.lacking),
        "unverified": total(|it| it.unverified),
        "garbage": total(|it| it.garbage),
        "disk_free": status.map(|it| it.disk_free),
        "disk_total": status.map(|it| it.disk_total),
        "rolled_back": status.map(|it| it.rolled_back),
        "certificate_expires": expires.map(date),
    })
}

fn group_json(group: &GroupReport) -> Value {
    let voters =
        group.voters.iter().map(|(node, is_up)| json!({ "node": node.to_string(), "up": is_up }));
    json!({
        "name": group.group.to_string(),
        "state": group.state(),
        "leader": group.leader.map(|leader| leader.to_string()),
        "replicas": voters.collect::<Value>(),
        "under_replicated": group.is_under_replicated(),
        "lag": group.lag,
        "objects": group.objects,
        "bytes": group.bytes,
        "lacking": group.lacking,
    })
}

fn collection_json(name: &CollectionName, public: &PublicHalf) -> Value {
    let indexes = public
        .indexes
        .iter()
        .map(|index| json!({ "order": index.order, "stored_bytes": index.stored_bytes() }));
    json!({
        "name": name,
        "version": public.version,
        "stored_bytes": public.stored_bytes(),
        "indexes": indexes.collect::<Value>(),
    })
}

fn to_json(report: &Report) -> Value {
    let (health, reasons) = report.health();
    let collections = report.collections.iter().map(|(name, public)| collection_json(name, public));
    json!({
        "health": health.as_str(),
        "healthy": health == Health::Healthy,
        "summary": reasons,
        "settled": report.settled,
        "renewal_due": report.is_renewal_due(),
        "nodes": report.nodes.iter().map(node_json).collect::<Value>(),
        "groups": report.groups.iter().map(group_json).collect::<Value>(),
        "collections": collections.collect::<Value>(),
        "more_collections": report.more_collections,
    })
}
