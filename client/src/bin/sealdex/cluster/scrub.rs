//! `sealdex cluster scrub`.

use clap::Args;
use sealdex_wire::{AdminRequest, NodeReport, Report};
use serde_json::json;

use super::admin::{ClusterFlags, WaitFlags};
use crate::context::Context;
use crate::failure::Result;
use crate::wording::counted;

/// Have the nodes verify all their objects now, and repair what fails
///
/// Nodes also do this by themselves, slowly. The command returns when all that are up are done.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster scrub --dir prod")]
pub struct Scrub {
    #[command(flatten)]
    waiting: WaitFlags,

    #[command(flatten)]
    cluster: ClusterFlags,
}

impl Scrub {
    pub async fn run(self, context: &Context) -> Result<()> {
        let admin = self.cluster.connect(context)?;
        let before = admin.report().await?;
        admin.ask(AdminRequest::Scrub).await?;
        let after = admin.wait(context, &self.waiting, "every object is whole", is_done).await?;

        let (up, down): (Vec<_>, Vec<_>) = after.nodes.iter().partition(|node| node.status.is_ok());
        let down: Vec<_> = down.iter().map(|node| node.node.to_string()).collect();
        for node in &down {
            context.progress.say("warning", format_args!("{node} is down, and was not scrubbed"));
        }
        let objects = up.iter().map(|node| node.objects()).fold(0, u64::saturating_add);
        let repaired = total_repairs_since(&before, &up);

        let repairs = match repaired {
            Some(0) => String::new(),
            Some(count) => format!(" Repaired {}.", counted(count, "object")),
            None => " Not every node counts its repairs.".into(),
        };
        let line = format!(
            "Scrubbed {} on {}.{repairs} All are whole.",
            counted(objects, "stored object"),
            counted(up.len() as u64, "node")
        );
        let result =
            json!({ "objects": objects, "nodes": up.len(), "down": down, "repaired": repaired });
        context.report(result, &[line])
    }
}

/// Whether no node has an object left to verify or to fetch.
fn is_done(report: &Report) -> bool {
    let left = |node: &NodeReport| {
        node.total(|replica| replica.unverified.saturating_add(replica.lacking))
    };
    report.nodes.iter().all(|node| left(node) == 0)
}

/// How many objects `nodes` have fetched from their peers since the report `before`. Gives `None`
/// if any of them leaves that count out of its status.
fn total_repairs_since(before: &Report, nodes: &[&NodeReport]) -> Option<u64> {
    let repairs = |node: &NodeReport| node.status.as_ref().ok()?.repairs;
    let mut total = 0u64;
    for &node in nodes {
        let now = repairs(node)?;
        let earlier = before.nodes.iter().find(|earlier| earlier.node == node.node);
        let then = earlier.and_then(repairs).unwrap_or(0);
        // A node that has restarted meanwhile counts from zero again.
        total = total.saturating_add(now.checked_sub(then).unwrap_or(now));
    }
    Some(total)
}
