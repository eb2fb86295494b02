//! `sealdex cluster remove-node`.

use clap::Args;
use sealdex::ErrorKind;
use sealdex_wire::cluster::Topology;
use sealdex_wire::{AdminRequest, NodeId, Peer, Report};
use serde_json::json;

use super::admin::{Admin, ClusterFlags, WaitFlags};
use super::directory::Directory;
use super::process;
use crate::context::Context;
use crate::failure::{Failure, Result};

/// Move a node's replicas to the others, and remove it for good
///
/// The node may be up, or gone for good. Searches and adds go on meanwhile. A removal that would
/// cost a group its majority is refused.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster remove-node node-2 --dir prod")]
pub struct RemoveNode {
    /// The nodes, as `cluster status` names them
    #[arg(value_name = "NODE", value_delimiter = ',', required_unless_present = "abandon")]
    nodes: Vec<NodeId>,

    /// Give the nodes up for lost, even where shards lose their majority, and so perhaps objects
    ///
    /// With no node, it only restarts the shards that have lost a majority of their logs.
    #[arg(long)]
    abandon: bool,

    /// Do not ask before abandoning
    #[arg(long)]
    yes: bool,

    #[command(flatten)]
    cluster: ClusterFlags,

    #[command(flatten)]
    waiting: WaitFlags,
}

impl RemoveNode {
    pub async fn run(self, context: &Context) -> Result<()> {
        let admin = self.cluster.connect(context)?;
        let members = self.still_members(&admin.topology().await?)?;
        if self.abandon {
            self.abandon(context, &admin, members).await?;
        } else {
            remove(&admin, members).await?;
        }

        let names: Vec<_> = self.nodes.iter().map(NodeId::to_string).collect();
        let listed = names.join(", ");
        let awaited = format!("the replicas have left {listed}");
        admin.wait(context, &self.waiting, &awaited, |report| self.are_gone(report)).await?;
        // An admin may have credentials and no directory.
        if let Ok(directory) = self.cluster.directory(context) {
            self.update_files(&directory, &admin).await?;
        }

        let line = match self.nodes[..] {
            [] => "Restarted the shards that had lost a majority of their logs.".into(),
            _ => format!("Removed {listed}. A removed node may be stopped, and its data deleted."),
        };
        context.report(json!({ "removed": names }), &[line])
    }

    /// Those of the named nodes that are in the cluster. One that is removed already is no
    /// mistake, so that a command which was cut short can be run again.
    fn still_members(&self, topology: &Topology) -> Result<Vec<NodeId>> {
        let mut members = Vec::new();
        for node in &self.nodes {
            if topology.nodes.contains_key(node) {
                members.push(*node);
            } else if !topology.removed.contains_key(node) {
                let hint = "`sealdex cluster status` lists its nodes";
                return Err(Failure::invalid(format!("the cluster has no {node}"), hint));
            }
        }
        Ok(members)
    }

    async fn abandon(&self, context: &Context, admin: &Admin, nodes: Vec<NodeId>) -> Result<()> {
        if !self.yes {
            let loss = "lose whatever only the lost replicas held";
            context.consent(&format!("Give up, and {loss}?"), format_args!("this may {loss}"))?;
        }
        admin.ask(AdminRequest::Abandon { nodes }).await?;
        Ok(())
    }

    fn are_gone(&self, report: &Report) -> bool {
        let catalog_answered = report.settled.is_some();
        let lists_one = report.nodes.iter().any(|listed| self.nodes.contains(&listed.node));
        catalog_answered && !lists_one
    }

    /// Retires the removed nodes, and takes them off the other servers' lists.
    async fn update_files(&self, directory: &Directory, admin: &Admin) -> Result<()> {
        let _lock = directory.lock()?;
        for &node in &self.nodes {
            process::retire(directory, Peer::Node(node)).await?;
        }
        let topology = admin.topology().await?;
        directory.write_nodes(&directory.addresses_of_members(&topology)?)
    }
}

/// Asks the cluster to move the replicas of `nodes` away.
async fn remove(admin: &Admin, nodes: Vec<NodeId>) -> Result<()> {
    for node in nodes {
        admin.ask(AdminRequest::RemoveNode { node }).await.map_err(|fault| {
            let hint = "start the nodes that are down, or add a node first";
            Failure::from(fault).hint_for(ErrorKind::Invalid, hint)
        })?;
    }
    Ok(())
}
