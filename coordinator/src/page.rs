//! The status page: one HTML document, with no script and no outside asset.
//!
//! It shows a [`Report`]. Whatever came from a client or a node passes through [`Escaped`].
//! The classes `good`, `warn` and `bad` are colours in `page.css`.

use std::fmt::{self, Display};

use sealdex_storage::{CollectionName, IndexEntry, PublicHalf};
use sealdex_wire::cluster::NodeStatus;
use sealdex_wire::{ClusterId, GroupReport, Health, NodeReport, NodeState, Report, byte_size};

const STYLE: &str = include_str!("page.css");
/// How often the page loads itself again, in seconds.
const REFRESH: u32 = 5;

/// Text from a client or a node, which must not be taken for markup.
struct Escaped<T>(T);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.to_string().chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(c)),
            _ => write!(f, "{c}"),
        })
    }
}

pub(crate) fn render(cluster: ClusterId, report: &Report) -> String {
    let (health, reasons) = report.health();
    let tone = match health {
        Health::Healthy => "good",
        Health::Degraded => "warn",
        Health::Unavailable => "bad",
    };
    let nodes = table(
        &[
            "Node",
            "State",
            "Address",
            "#Replicas",
            "#Leads",
            "#Objects",
            "#Stored",
            "Disk",
            "Release",
        ],
        report.nodes.iter().map(node_row),
    );
    let groups = table(
        &["Group", "State", "Replicas (leader filled)", "#Lag", "#Objects", "#Size", "#To fetch"],
        report.groups.iter().map(group_row),
    );
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="{REFRESH}">
<title>Sealdex: {health}</title>
<style>{STYLE}</style>
</head>
<body>
<header><h1>Sealdex</h1><span>cluster <code>{cluster:.8}</code></span></header>
<main>
<p id="health" class="verdict {tone}"><strong>{health}</strong> <span>{reasons}</span></p>
<h2>Nodes</h2>{nodes}
<h2>Collections</h2>{collections}
<h2>Groups</h2>{groups}
</main>
<footer>Coordinator {release} · reloads every {REFRESH} seconds ·
<a href="metrics">metrics</a> · <a href="readyz">readiness</a></footer>
</body>
</html>
"#,
        health = health.as_str(),
        reasons = Escaped(reasons),
        collections = collections(report),
        release = env!("CARGO_PKG_VERSION"),
    )
}

/// A table. A heading that starts with `#` is that of a column of figures.
fn table(headings: &[&str], rows: impl Iterator<Item = String>) -> String {
    let heading = |heading: &&str| match heading.strip_prefix('#') {
        Some(heading) => format!(r#"<th class="n">{heading}"#),
        None => format!("<th>{heading}"),
    };
    let headings: String = headings.iter().map(heading).collect();
    let rows: String = rows.collect();
    format!(r#"<div class="card"><table><thead><tr>{headings}<tbody>{rows}</table></div>"#)
}

/// A cell that holds a figure.
fn figure(value: impl Display) -> String {
    format!(r#"<td class="n">{value}"#)
}

fn node_row(node: &NodeReport) -> String {
    let state = node.state();
    let tone = match state {
        NodeState::Up => "good",
        NodeState::Joining | NodeState::Leaving => "warn",
        NodeState::Full | NodeState::Down => "bad",
    };
    let details = match &node.status {
        Ok(status) => status_cells(node, status),
        Err(fault) => format!(r#"<td colspan="6" class="why">{}"#, Escaped(fault)),
    };
    let name = node.node;
    let state = state.as_str();
    let address = Escaped(&node.address);
    format!(
        "\n<tr id=\"{name}\"><th>{name}<td><span class=\"state {tone}\">{state}</span>\
         <td><code>{address}</code>{details}"
    )
}

/// The cells of a node that answered with `status`.
fn status_cells(node: &NodeReport, status: &NodeStatus) -> String {
    let total = status.disk_total;
    let used = total.saturating_sub(status.disk_free);
    // A browser changes the meter's colour above this.
    let high = total / 10 * 9;
    [
        figure(status.replicas.len()),
        figure(node.total(|replica| replica.leads.into())),
        figure(node.objects()),
        figure(byte_size(node.total(|replica| replica.bytes))),
        format!(r#"<td><meter max="{total}" high="{high}" optimum="0" value="{used}"></meter>"#),
        format!(" {} free", byte_size(status.disk_free)),
        format!("<td>{}", Escaped(&status.release)),
    ]
    .concat()
}

fn group_row(group: &GroupReport) -> String {
    let tone = if !group.serves() {
        "bad"
    } else if group.is_under_replicated() || group.moving {
        "warn"
    } else {
        "good"
    };
    let voter = |&(node, runs): &(_, bool)| {
        let role = match runs {
            false => "absent",
            true if group.leader == Some(node) => "leader",
            true => "follower",
        };
        format!(r#"<span class="chip {role}" title="{role}">{node}</span> "#)
    };
    format!(
        "\n<tr><th>{}<td><span class=\"state {tone}\">{}</span><td>{}{}{}{}{}",
        group.group,
        group.state(),
        group.voters.iter().map(voter).collect::<String>(),
        figure(group.lag),
        figure(group.objects),
        figure(byte_size(group.bytes)),
        figure(group.lacking),
    )
}

fn collections(report: &Report) -> String {
    let note = |text: &str| format!(r#"<p class="note">{text}</p>"#);
    if report.collections.is_empty() {
        let catalog_answered = report.settled.is_some() && !report.more_collections;
        return note(if catalog_answered {
            "None yet."
        } else {
            "Unknown: the catalog does not answer."
        });
    }
    let rows = report.collections.iter().map(|(name, public)| collection_row(name, public));
    let listed = table(&["Collection", "#Version", "#Stored", "Indexes by order"], rows);
    if report.more_collections { listed + &note("Only the first are shown.") } else { listed }
}

fn collection_row(name: &CollectionName, public: &PublicHalf) -> String {
    let index = |index: &IndexEntry| {
        let order = index.order;
        let size = byte_size(index.stored_bytes());
        format!(r#"<span class="chip index"><b>{order}</b> {size}</span> "#)
    };
    format!(
        "\n<tr><th class=\"name\"><bdi>{}</bdi>{}{}<td class=\"indexes\">{}",
        Escaped(name),
        figure(public.version),
        figure(byte_size(public.stored_bytes())),
        public.searched_indexes().iter().map(index).collect::<String>(),
    )
}
