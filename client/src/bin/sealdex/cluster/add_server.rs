//! `sealdex cluster add-node` and `add-coordinator`.
//!
//! Each writes the new server's file. If the cluster runs on this machine and no address is given,
//! it also starts the server. Otherwise it tells the operator how to.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use sealdex::ErrorKind;
use sealdex_wire::cluster::Topology;
use sealdex_wire::{AdminRequest, CoordinatorId, FaultKind, NodeConfig, NodeId, Peer, Report};
use serde_json::json;

use super::admin::{Admin, ClusterFlags, WaitFlags};
use super::directory::{Directory, ServerFile, is_node};
use super::endpoints::{Endpoints, are_all_on_loopback, is_loopback};
use super::startup::bring_up;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::files;

/// Add a node, which takes its share of the replicas
///
/// This writes the node's file, to be copied to its host. For a cluster from `cluster up`, leave
/// the address out: the node is started here, and the command waits until it has its share.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex cluster add-node db4:7400 --dir prod
  sealdex cluster add-node --dir demo")]
pub struct AddNode {
    /// The address at which the other servers reach it
    #[arg(value_name = "HOST:PORT")]
    address: Option<String>,

    /// Where it keeps its data on its host, as PATH/node-N [default: as the last node does]
    #[arg(long, value_name = "PATH")]
    data: Option<PathBuf>,

    #[command(flatten)]
    cluster: ClusterFlags,

    #[command(flatten)]
    waiting: WaitFlags,
}

/// Add a coordinator
///
/// This writes its file, to be copied to its host, and adds it to DIR/env. For a cluster from
/// `cluster up`, leave the address out, and it is started here.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster add-coordinator db2:7410 --dir prod")]
pub struct AddCoordinator {
    /// The address at which clients reach it
    #[arg(value_name = "HOST:PORT")]
    address: Option<String>,

    #[command(flatten)]
    cluster: ClusterFlags,
}

impl AddNode {
    pub async fn run(self, context: &Context) -> Result<()> {
        let directory = self.cluster.directory(context)?;
        let admin = self.cluster.connect(context)?;
        let lock = directory.lock()?;
        let endpoints = new_endpoints(&directory, self.address.as_deref())?;
        let address = &endpoints.address;

        let topology = admin.topology().await?;
        let mut nodes = directory.addresses_of_members(&topology)?;
        check_address_is_unused(&nodes, address)?;
        let node = next_node_id(&directory, &topology)?;
        nodes.insert(node, address.clone());

        let file = self.write_config(&directory, node, &endpoints, nodes.clone())?;
        register_node(&admin, node, address, &file).await?;
        directory.write_nodes(&nodes)?;

        let mut lines = vec![format!("Added {node} at {address}.")];
        if self.address.is_none() {
            bring_up(&directory, &[Peer::Node(node)], &[&directory.store()?]).await?;
            // Moving replicas can take long, and other commands need not wait for that.
            drop(lock);
            let is_settled = |report: &Report| report.settled == Some(true);
            admin
                .wait(context, &self.waiting, &format!("{node} has its share"), is_settled)
                .await?;
        } else {
            lines.push(format!("Copy {} to its host, and run there:", file.display()));
            lines.push(format!("  sealdex-node --config {node}.toml"));
            lines.push("The other servers' files list it too; copy them to their hosts.".into());
        }
        let file = file.to_string_lossy();
        let result = json!({ "node": node.to_string(), "address": address, "file": file });
        context.report(result, &lines)
    }

    /// Writes the new node's file, and returns its path.
    fn write_config(
        &self,
        directory: &Directory,
        node: NodeId,
        endpoints: &Endpoints,
        nodes: BTreeMap<NodeId, String>,
    ) -> Result<PathBuf> {
        let data = match &self.data {
            Some(data) => data.clone(),
            None => data_folder_of_last_node(directory)?,
        };
        let config = endpoints.node_config(directory.authority()?.cluster(), node, &data, nodes);
        let server = Peer::Node(node);
        let file = directory.file(&server, ServerFile::Config);
        files::create(&file, &config.to_file(&directory.issue(&server)?))?;
        Ok(file)
    }
}

fn check_address_is_unused(nodes: &BTreeMap<NodeId, String>, address: &str) -> Result<()> {
    let Some((other, _)) = nodes.iter().find(|(_, used)| *used == address) else { return Ok(()) };
    let message = format!("{other} has the address {address} already");
    let hint = format!("to replace it, first run `sealdex cluster remove-node {other}`");
    Err(Failure::new(ErrorKind::Exists, message).hint(hint))
}

/// A number that no node has had, because a removed node's name never works again.
fn next_node_id(directory: &Directory, topology: &Topology) -> Result<NodeId> {
    let in_files = servers_ever(directory)?.into_iter().filter_map(|server| match server {
        Peer::Node(node) => Some(node),
        _ => None,
    });
    let in_cluster = topology.nodes.keys().chain(topology.removed.keys()).copied();
    let highest = in_files.chain(in_cluster).map(|node| node.0).max().unwrap_or(0);
    Ok(NodeId(highest.saturating_add(1)))
}

/// The folder in which the last node has its own folder of data.
fn data_folder_of_last_node(directory: &Directory) -> Result<PathBuf> {
    let Some(last) = directory.servers()?.into_iter().rfind(is_node) else {
        return Ok(PathBuf::new());
    };
    let data = NodeConfig::load(&directory.file(&last, ServerFile::Config))?.data;
    let parent = data.parent().unwrap_or(Path::new(""));
    // Loading resolved a relative path against the directory, and the new file wants it relative.
    Ok(parent.strip_prefix(directory.path()).unwrap_or(parent).to_owned())
}

/// Makes `node` a member of the cluster. If the cluster refuses, the node's `file` is removed.
async fn register_node(admin: &Admin, node: NodeId, address: &str, file: &Path) -> Result<()> {
    match admin.ask(AdminRequest::AddNode { node, address: address.to_owned() }).await {
        Ok(_) => Ok(()),
        // Only the answer may have been lost, and a node that did join will need its file.
        Err(fault) if fault.kind == FaultKind::Unavailable => {
            let file = file.display();
            Err(Failure::from(fault).hint(format_args!(
                "if `sealdex cluster status` comes to list {node}, start it with {file}; \
                 if not, delete {file} and run this again"
            )))
        }
        Err(fault) => {
            let _ = fs::remove_file(file);
            Err(fault.into())
        }
    }
}

impl AddCoordinator {
    pub async fn run(self, context: &Context) -> Result<()> {
        let directory = self.cluster.directory(context)?;
        let _lock = directory.lock()?;
        let endpoints = new_endpoints(&directory, self.address.as_deref())?;
        let store = with_coordinator(directory.store()?, &endpoints.address);
        let server = Peer::Coordinator(next_coordinator_id(&directory)?);

        // The nodes come from a file, so that this works when every coordinator is lost.
        let nodes = directory.nodes()?;
        let config = endpoints.coordinator_config(directory.authority()?.cluster(), nodes);
        let file = directory.file(&server, ServerFile::Config);
        files::create(&file, &config.to_file(&directory.issue(&server)?))?;
        let env = directory.env(&store)?;
        files::amend(&directory.env_file(), |_| Ok(env))?;
        directory.readdress_admin(&store)?;

        let mut lines = vec![format!("Added {server}. The cluster's address is now {store}")];
        if self.address.is_none() {
            // It is the new coordinator that must serve, whatever the others do.
            bring_up(&directory, std::slice::from_ref(&server), &[&endpoints.address]).await?;
        } else {
            lines.push(format!("Copy {} to its host, and run there:", file.display()));
            lines.push(format!("  sealdex-coordinator --config {server}.toml"));
        }
        let file = file.to_string_lossy();
        let result = json!({ "coordinator": server.to_string(), "store": store, "file": file });
        context.report(result, &lines)
    }
}

/// The cluster's address `store`, with `coordinator` added unless it is there.
fn with_coordinator(store: String, coordinator: &str) -> String {
    let is_listed = store.split([',', '/']).any(|address| address == coordinator);
    if is_listed { store } else { format!("{store},{coordinator}") }
}

/// A number that no coordinator has had, because a revoked one stays revoked.
fn next_coordinator_id(directory: &Directory) -> Result<CoordinatorId> {
    let numbers = servers_ever(directory)?.into_iter().filter_map(|server| match server {
        Peer::Coordinator(coordinator) => Some(coordinator.0),
        _ => None,
    });
    Ok(CoordinatorId(numbers.max().unwrap_or(0).saturating_add(1)))
}

/// The servers that have a file in `directory`, with those that were removed.
fn servers_ever(directory: &Directory) -> Result<Vec<Peer>> {
    let mut servers = directory.servers()?;
    servers.extend(directory.servers_with(ServerFile::Removed)?);
    Ok(servers)
}

/// The endpoints of a new server. Without an address, they are free ones on this machine.
///
/// A cluster is on loopback either wholly or not at all, or its servers could not reach each other.
fn new_endpoints(directory: &Directory, address: Option<&str>) -> Result<Endpoints> {
    let is_cluster_on_loopback = are_all_on_loopback(directory)?;
    match address {
        None if is_cluster_on_loopback => Ok(Endpoints::free_on_loopback(directory, 1)?.remove(0)),
        Some(address) if is_loopback(address) == is_cluster_on_loopback => Endpoints::at(address),
        _ if is_cluster_on_loopback => Err(Failure::invalid(
            "this cluster listens on loopback only",
            "leave the address out; `sealdex cluster init` makes a cluster for several hosts",
        )),
        _ => Err(Failure::invalid(
            "the other hosts need an address to reach it at",
            "give its HOST:PORT, as in db4:7400",
        )),
    }
}
