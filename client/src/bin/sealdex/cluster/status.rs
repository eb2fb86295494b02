//! `sealdex cluster status` and `scrub`.

use std::time::{Duration, UNIX_EPOCH};

use clap::Args;
use sealdex::ErrorKind;
use sealdex_wire::{AdminRequest, GroupReport, Health, NodeReport, Report};
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr as _;

use super::admin::{Patience, Which};
use super::grants::date;
use crate::failure::{Failure, Result};
use crate::session::Session;
use crate::wording::{counted, size};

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
    patience: Patience,

    #[command(flatten)]
    which: Which,
}

/// Have the nodes verify all their objects now, and repair what fails
///
/// Nodes also do this by themselves, slowly. The command returns when all that are up are done.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster scrub --dir prod")]
pub struct Scrub {
    #[command(flatten)]
    patience: Patience,

    #[command(flatten)]
    which: Which,
}

/// `rows` under `headings`, in columns.
pub fn table<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Vec<String> {
    let rows: Vec<_> = [headings.map(str::to_owned)].into_iter().chain(rows).collect();
    let widths: [_; N] =
        std::array::from_fn(|at| rows.iter().map(|row| row[at].width()).fold(0, usize::max));
    let cell =
        |(text, width): (&String, usize)| format!("{text}{}", " ".repeat(width + 2 - text.width()));
    let line = |row: &[String; N]| {
        row.iter().zip(widths).map(cell).collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect()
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
    let (name, state) = (node.node.to_string(), node.state().as_str().to_owned());
    [name, state, node.address.clone(), replicas, leads, objects, stored, free]
}

fn group_row(group: &GroupReport) -> [String; 7] {
    let voter =
        |(node, runs): &(_, bool)| if *runs { format!("{node}") } else { format!("({node})") };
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

fn lines(report: &Report) -> Vec<String> {
    let (health, reasons) = report.health();
    let mut lines = vec![format!("{}: {reasons}", health.as_str()), String::new()];
    let headings =
        ["NODE", "STATE", "ADDRESS", "REPLICAS", "LEADS", "OBJECTS", "STORED", "DISK FREE"];
    lines.extend(table(headings, report.nodes.iter().map(node_row)));
    lines.extend(
        report.nodes.iter().filter_map(|node| Some(node.status.as_ref().err()?.to_string())),
    );
    if !report.groups.is_empty() {
        let headings = ["GROUP", "STATE", "LEADER", "REPLICAS (DOWN)", "LAG", "OBJECTS", "SIZE"];
        lines.push(String::new());
        lines.extend(table(headings, report.groups.iter().map(group_row)));
    }
    if !report.collections.is_empty() {
        let rows = report.collections.iter().map(|(name, public)| {
            let orders: Vec<_> =
                public.indexes.iter().map(|index| index.order.to_string()).collect();
            [
                name.to_string(),
                public.version.to_string(),
                size(stored_bytes(public)),
                orders.join(" "),
            ]
        });
        lines.push(String::new());
        lines.extend(table(["COLLECTION", "VERSION", "STORED", "ORDERS"], rows));
        lines.extend(report.more_collections.then(|| "Only the first are shown.".into()));
    }
    lines
}

fn stored_bytes(public: &sealdex_storage::PublicHalf) -> u64 {
    public.indexes.iter().map(|index| index.stored_bytes()).fold(0, u64::saturating_add)
}

fn node_json(node: &NodeReport) -> Value {
    let status = node.status.as_ref().ok();
    let certificate = status.and_then(|it| it.certificate);
    let expires =
        certificate.and_then(|it| UNIX_EPOCH.checked_add(Duration::from_secs(it.expires)));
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
        group.voters.iter().map(|(node, runs)| json!({ "node": node.to_string(), "up": runs }));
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

fn to_json(report: &Report) -> Value {
    let (health, reasons) = report.health();
    let collections = report.collections.iter().map(|(name, public)| {
        let index = |it: &sealdex_storage::IndexEntry| json!({ "order": it.order, "stored_bytes": it.stored_bytes() });
        json!({
            "name": name,
            "version": public.version,
            "stored_bytes": stored_bytes(public),
            "indexes": public.indexes.iter().map(index).collect::<Value>(),
        })
    });
    json!({
        "health": health.as_str(),
        "healthy": health == Health::Healthy,
        "summary": reasons,
        "settled": report.settled,
        "nodes": report.nodes.iter().map(node_json).collect::<Value>(),
        "groups": report.groups.iter().map(group_json).collect::<Value>(),
        "collections": collections.collect::<Value>(),
        "more_collections": report.more_collections,
    })
}

impl Status {
    pub async fn run(self, session: &Session) -> Result<()> {
        let admin = self.which.connect(session)?;
        let at_rest = |it: &Report| it.health().0 == Health::Healthy && it.settled == Some(true);
        let report = match self.wait {
            true => admin.wait(session, &self.patience, "the cluster is healthy", at_rest).await?,
            false => admin.report_after_elections().await?,
        };
        session.report(to_json(&report), &lines(&report))?;
        let is_refused = report.nodes.iter().any(|node| node.credentials_problem().is_some());
        let hint = if is_refused {
            "renew the certificates with `sealdex cluster renew`, and send each file to its host"
        } else {
            "start the nodes that are down; `sealdex cluster up --dir DIR` does on this machine"
        };
        match report.health() {
            (Health::Unavailable, reasons) => Err(Failure::new(
                ErrorKind::Unavailable,
                format_args!("the cluster has lost a majority: {reasons}"),
            )
            .hint(hint)),
            _ => Ok(()),
        }
    }
}

/// How many objects `node` has fetched since the report `before`, if it counts them.
fn repairs_since(before: &Report, node: &NodeReport) -> Option<u64> {
    let repairs = |node: &NodeReport| node.status.as_ref().ok()?.repairs;
    let now = repairs(node)?;
    let then = before.nodes.iter().find(|it| it.node == node.node).and_then(repairs);
    // A node that has restarted meanwhile counts from zero again.
    Some(now.checked_sub(then.unwrap_or(0)).unwrap_or(now))
}

impl Scrub {
    pub async fn run(self, session: &Session) -> Result<()> {
        let admin = self.which.connect(session)?;
        let before = admin.report().await?;
        admin.ask(AdminRequest::Scrub).await?;
        let left = |node: &NodeReport| node.total(|it| it.unverified.saturating_add(it.lacking));
        let done = |report: &Report| report.nodes.iter().all(|node| left(node) == 0);
        let report = admin.wait(session, &self.patience, "every object is whole", done).await?;
        let (up, down): (Vec<_>, Vec<_>) =
            report.nodes.iter().partition(|node| node.status.is_ok());
        let down: Vec<_> = down.iter().map(|node| node.node.to_string()).collect();
        for node in &down {
            session.progress.say("warning", format_args!("{node} is down, and was not scrubbed"));
        }
        let objects = up.iter().map(|node| node.objects()).fold(0, u64::saturating_add);
        let (copies, nodes) = (counted(objects, "stored object"), counted(up.len() as u64, "node"));
        let repaired: Option<u64> = up
            .iter()
            .try_fold(0u64, |sum, node| Some(sum.saturating_add(repairs_since(&before, node)?)));
        let repairs = match repaired {
            Some(0) => String::new(),
            Some(count) => format!(" Repaired {}.", counted(count, "object")),
            None => " Not every node counts its repairs.".into(),
        };
        let line = format!("Scrubbed {copies} on {nodes}.{repairs} All are whole.");
        let result =
            json!({ "objects": objects, "nodes": up.len(), "down": down, "repaired": repaired });
        session.report(result, &[line])
    }
}
