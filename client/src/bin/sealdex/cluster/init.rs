//! `sealdex cluster init`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::directory::Directory;
use super::endpoints::{Endpoints, check_no_shared_port};
use super::founding::{NewCluster, Shape};
use crate::context::Context;
use crate::failure::Result;

/// Write the files of a new cluster, to be copied to its hosts
///
/// DIR gets an authority, an admin's credentials, `env`, and one file for each server. A server is
/// monitored on loopback, 100 ports above its own.
#[derive(Args)]
#[command(after_help = "\
Example:
  sealdex cluster init --dir prod --node db1:7400,db2:7400,db3:7400 --coordinator db1:7410")]
pub struct Init {
    /// Where the files go
    #[arg(long)]
    dir: PathBuf,

    /// The address at which the other servers reach a node; one for each
    #[arg(long = "node", value_name = "HOST:PORT", required = true, value_delimiter = ',')]
    nodes: Vec<String>,

    /// The address at which clients reach a coordinator; one for each
    #[arg(long = "coordinator", value_name = "HOST:PORT", required = true, value_delimiter = ',')]
    coordinators: Vec<String>,

    /// Where nodes keep their data on their hosts, as PATH/node-1 and so on [default: beside the
    /// node's file]
    #[arg(long, value_name = "PATH")]
    data: Option<PathBuf>,

    #[command(flatten)]
    shape: Shape,
}

impl Init {
    pub fn run(self, context: &Context) -> Result<()> {
        let nodes = endpoints_at(&self.nodes)?;
        let coordinators = endpoints_at(&self.coordinators)?;
        check_no_shared_port(nodes.iter().chain(&coordinators))?;

        let directory = Directory::at(&self.dir)?;
        let _lock = directory.lock()?;
        let cluster = NewCluster {
            nodes: &nodes,
            coordinators: &coordinators,
            data: &self.data.unwrap_or_default(),
            shape: &self.shape,
        };
        let files = cluster.write(&directory)?;
        if nodes.len() < 3 {
            let warning = "with fewer than three nodes, the loss of one stops the cluster";
            context.progress.say("warning", warning);
        }

        let mut lines =
            vec![format!("Wrote a new cluster's files to {}.", directory.path().display())];
        lines.extend(start_commands("node", &nodes));
        lines.extend(start_commands("coordinator", &coordinators));
        lines.push("Copy each of those to its host, and keep authority.toml off them all.".into());
        let files: Vec<_> = files.iter().map(|path| path.to_string_lossy()).collect();
        context.report(json!({ "store": directory.store()?, "files": files }), &lines)
    }
}

fn endpoints_at(addresses: &[String]) -> Result<Vec<Endpoints>> {
    addresses.iter().map(|address| Endpoints::at(address.trim())).collect()
}

/// A line for each of `servers`, which are of one `kind`, with the command that starts it.
fn start_commands(kind: &str, servers: &[Endpoints]) -> impl Iterator<Item = String> {
    (1..).zip(servers).map(move |(number, Endpoints { address, .. })| {
        format!("  For {address}: sealdex-{kind} --config {kind}-{number}.toml")
    })
}
