//! `sealdex cluster up` and `down`: a whole cluster on this machine.

use std::path::{Path, PathBuf};

use clap::{Args, value_parser};
use sealdex_wire::{NodeConfig, Peer};
use serde_json::json;

use super::directory::{Directory, ServerFile, is_coordinator, is_node, store_address};
use super::endpoints::{Endpoints, are_all_on_loopback};
use super::founding::{NewCluster, Shape};
use super::startup::{Serving, bring_up};
use super::{certificates, process};
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::files;
use crate::wording::{counted, shell_quoted};

/// Start a cluster on this machine, or whatever of it is down
///
/// It listens on loopback, on free ports that it keeps. The command returns once the cluster
/// serves. Run `. DIR/env` to point the other commands at it.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster up --dir demo --nodes 3")]
pub struct Up {
    /// Where the cluster's files, data and logs are
    #[arg(long)]
    dir: PathBuf,

    /// The number of nodes in a new cluster [default: 3]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=32))]
    nodes: Option<u32>,

    /// The number of coordinators in a new cluster [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=8))]
    coordinators: Option<u32>,

    #[command(flatten)]
    shape: Shape,
}

/// Stop a cluster that `cluster up` started, and keep its data
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster down --dir demo")]
pub struct Down {
    /// The directory that `cluster up` was given
    #[arg(long)]
    dir: PathBuf,
}

impl Up {
    pub async fn run(self, context: &Context) -> Result<()> {
        let directory = Directory::at(&self.dir)?;
        let _lock = directory.lock()?;
        if directory.servers()?.is_empty() {
            self.write_new_cluster(&directory)?;
        }
        let servers = directory.servers()?;
        self.check_shape(&directory, &servers)?;

        let mut coordinators = Vec::new();
        for server in servers.iter().filter(|server| is_coordinator(server)) {
            coordinators.push(directory.bindings(server)?);
        }
        let addresses: Vec<_> = coordinators.iter().map(|it| it.listen.as_str()).collect();
        let store = store_address(&addresses);
        rewrite_env(&directory, &store)?;
        certificates::renew_expiring(&directory)?;

        let serving = bring_up(&directory, &servers, &addresses).await?;
        let status_page = coordinators.first().map(|first| format!("http://{}/", first.monitor));
        report_up(context, &directory, &store, status_page, &serving)
    }

    fn write_new_cluster(&self, directory: &Directory) -> Result<()> {
        let node_count = self.nodes.unwrap_or(3);
        let coordinator_count = self.coordinators.unwrap_or(1);
        let endpoints = Endpoints::free_on_loopback(directory, node_count + coordinator_count)?;
        let (nodes, coordinators) = endpoints.split_at(node_count as usize);
        NewCluster { nodes, coordinators, data: Path::new(""), shape: &self.shape }
            .write(directory)?;
        Ok(())
    }

    /// Refuses a cluster that is not here, or not the one that the flags describe.
    fn check_shape(&self, directory: &Directory, servers: &[Peer]) -> Result<()> {
        let dir = self.dir.display();
        if !are_all_on_loopback(directory)? {
            return Err(Failure::invalid(
                format!("the cluster in {dir} has servers on other hosts"),
                "start each on its host, with its own file",
            ));
        }
        let nodes = servers.iter().filter(|server| is_node(server)).count() as u32;
        let coordinators = servers.len() as u32 - nodes;
        if nodes == 0 || coordinators == 0 {
            return Err(Failure::invalid(
                format!("{dir} lacks the files of its nodes or of its coordinators"),
                "put them back, or start a new cluster in another directory",
            ));
        }
        self.check_count("node", self.nodes, nodes)?;
        self.check_count("coordinator", self.coordinators, coordinators)?;

        // Only a founding node's file has these numbers, and all of those may have been removed.
        let first_node = NodeConfig::load(&directory.file(&servers[0], ServerFile::Config))?;
        if let Some(founding) = first_node.founding {
            self.check_count("shard", self.shape.shards, founding.shards)?;
            self.check_count("replica", self.shape.replicas, founding.replicas)?;
        }
        Ok(())
    }

    /// Refuses a flag that has `asked` for another number of `noun`s than the `actual` one.
    fn check_count(&self, noun: &str, asked: Option<u32>, actual: u32) -> Result<()> {
        let Some(asked) = asked.filter(|&asked| asked != actual) else { return Ok(()) };
        let actual = counted(actual.into(), noun);
        Err(Failure::invalid(
            format!("the cluster in {} has {actual}, not {asked}", self.dir.display()),
            "leave that flag out; add-node, remove-node and add-coordinator change a cluster",
        ))
    }
}

/// Writes `env` afresh. It holds an absolute path, and the directory may have been moved.
fn rewrite_env(directory: &Directory, store: &str) -> Result<()> {
    let path = directory.env_file();
    let text = directory.env(store)?;
    directory.readdress_admin(store)?;
    if path.exists() { files::amend(&path, |_| Ok(text)) } else { files::create(&path, &text) }
}

fn report_up(
    context: &Context,
    directory: &Directory,
    store: &str,
    status_page: Option<String>,
    serving: &Serving,
) -> Result<()> {
    let (health, reasons) = serving.report.health();
    let started = counted(serving.started.len() as u64, "server");
    let admin_file = shell_quoted(&directory.admin_file().to_string_lossy());
    let env_file = directory.env_file();
    let env_file = env_file.to_string_lossy();
    let lines = [
        format!("Started {started}. The cluster is {}: {reasons}.", health.as_str()),
        format!("Status page: {}", status_page.as_deref().unwrap_or_default()),
        format!("To use it, run: . {}", shell_quoted(&env_file)),
        format!("To go on using it in other shells and jobs: sealdex use {admin_file}"),
    ];
    let result = json!({
        "store": store,
        "credentials": directory.admin_file().to_string_lossy(),
        "env": env_file,
        "status_page": status_page,
        "health": health.as_str(),
        "started": serving.started.iter().map(Peer::to_string).collect::<Vec<_>>(),
    });
    context.report(result, &lines)
}

impl Down {
    pub async fn run(self, context: &Context) -> Result<()> {
        let directory = Directory::open(&self.dir)?;
        let _lock = directory.lock()?;
        let servers = directory.servers_with(ServerFile::Pid)?;
        let stopped = process::stop(&directory, &servers).await?;
        let line = format!("Stopped {}.", counted(stopped.len() as u64, "server"));
        let stopped: Vec<_> = stopped.iter().map(Peer::to_string).collect();
        context.report(json!({ "stopped": stopped }), &[line])
    }
}
