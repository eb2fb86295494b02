//! `sealdex cluster add-node`, `remove-node` and `add-coordinator`.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use sealdex::ErrorKind;
use sealdex_wire::cluster::Topology;
use sealdex_wire::{AdminRequest, CoordinatorId, FaultKind, NodeConfig, NodeId, Peer, Report};
use serde_json::json;

use super::admin::{Patience, Which};
use super::directory::{self, Directory, failed};
use super::init::{Site, is_loopback};
use super::{loopback, process};
use crate::failure::{Failure, Result};
use crate::session::Session;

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
    which: Which,

    #[command(flatten)]
    patience: Patience,
}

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
    which: Which,

    #[command(flatten)]
    patience: Patience,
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
    which: Which,
}

/// The members. An address that the operator has changed in the files stays changed.
fn addresses(directory: &Directory, topology: Topology) -> Result<BTreeMap<NodeId, String>> {
    let mut listed = directory.nodes()?;
    let members = topology.nodes.into_iter();
    Ok(members.map(|(node, it)| (node, listed.remove(&node).unwrap_or(it.address))).collect())
}

/// The site of a new server. Without an address, it is a free one on this machine.
fn site(directory: &Directory, address: Option<&str>) -> Result<Site> {
    match (address, loopback::is_local(directory)?) {
        (None, true) => Ok(loopback::free_sites(directory, 1)?.remove(0)),
        (Some(address), local) if is_loopback(address) == local => Site::at(address),
        (_, true) => Err(Failure::new(ErrorKind::Invalid, "this cluster listens on loopback only")
            .hint(
                "leave the address out; `sealdex cluster init` makes a cluster for several hosts",
            )),
        (_, false) => {
            Err(Failure::new(ErrorKind::Invalid, "the other hosts need an address to reach it at")
                .hint("give its HOST:PORT, as in db4:7400"))
        }
    }
}

/// The highest number that the directory has ever had for a server of one kind.
fn highest(directory: &Directory, number: impl Fn(Peer) -> Option<u32>) -> Result<u32> {
    let servers = directory.servers()?.into_iter().chain(directory.having("removed")?);
    Ok(servers.filter_map(number).max().unwrap_or(0))
}

/// Stops `server` if it runs here, and sets its file aside so that it stays stopped.
pub async fn retire(directory: &Directory, server: Peer) -> Result<()> {
    let [config, aside] = ["toml", "removed"].map(|kind| directory.file(&server, kind));
    process::stop(directory, &[server]).await?;
    match fs::rename(&config, aside) {
        Err(error) if config.exists() => Err(failed("rename", &config, &error)),
        _ => Ok(()),
    }
}

async fn start_here(directory: &Directory, server: Peer) -> Result<()> {
    let store = directory.store()?;
    let coordinator = match &server {
        Peer::Coordinator(_) => store.rsplit(',').next().unwrap_or(&store),
        _ => &store,
    };
    loopback::bring_up(directory, &[server], &[coordinator]).await.map(drop)
}

impl AddNode {
    pub async fn run(self, session: &Session) -> Result<()> {
        let (directory, admin) = (self.which.directory(session)?, self.which.connect(session)?);
        let lock = directory.lock()?;
        let (site, topology) =
            (site(&directory, self.address.as_deref())?, admin.topology().await?);
        let mut nodes = addresses(&directory, topology.clone())?;
        if let Some((other, _)) = nodes.iter().find(|(_, address)| **address == site.address) {
            let message = format!("{other} has the address {} already", site.address);
            return Err(Failure::new(ErrorKind::Exists, message).hint(format_args!(
                "to replace it, first run `sealdex cluster remove-node {other}`"
            )));
        }
        let number = |server| if let Peer::Node(node) = server { Some(node.0) } else { None };
        let ever = topology.nodes.keys().chain(topology.removed.keys()).map(|node| node.0);
        let node = NodeId(ever.fold(highest(&directory, number)?, u32::max).saturating_add(1));
        let (server, data) =
            (Peer::Node(node), self.data.map_or_else(|| usual_data(&directory), Ok)?);
        nodes.insert(node, site.address.clone());
        let config = site.node(directory.authority()?.cluster(), node, &data, nodes.clone());
        let file = directory.file(&server, "toml");
        directory::create(&file, &config.to_file(&directory.issue(&server)?))?;
        let address = site.address.clone();
        if let Err(fault) = admin.ask(AdminRequest::AddNode { node, address }).await {
            if fault.kind == FaultKind::Unavailable {
                return Err(Failure::from(fault).hint(format_args!(
                    "if `sealdex cluster status` comes to list {node}, start it with {0}; \
                     if not, delete {0} and run this again",
                    file.display()
                )));
            }
            let _ = fs::remove_file(&file);
            return Err(fault.into());
        }
        directory.list_nodes(&nodes)?;
        let mut lines = vec![format!("Added {node} at {}.", site.address)];
        if self.address.is_none() {
            start_here(&directory, server).await?;
            drop(lock);
            let settled = |report: &Report| report.settled == Some(true);
            admin.wait(session, &self.patience, &format!("{node} has its share"), settled).await?;
        } else {
            lines.push(format!("Copy {} to its host, and run there:", file.display()));
            lines.push(format!("  sealdex-node --config {node}.toml"));
            lines.push("The other servers' files list it too; copy them to their hosts.".into());
        }
        let file = file.to_string_lossy();
        session.report(
            json!({ "node": node.to_string(), "address": site.address, "file": file }),
            &lines,
        )
    }
}

/// Where the last node keeps its data, less its own name.
fn usual_data(directory: &Directory) -> Result<PathBuf> {
    let servers = directory.servers()?;
    let Some(last) = servers.iter().rfind(|server| matches!(server, Peer::Node(_))) else {
        return Ok(PathBuf::new());
    };
    let data = NodeConfig::load(&directory.file(last, "toml"))?.data;
    let parent = data.parent().unwrap_or(Path::new(""));
    Ok(parent.strip_prefix(directory.path()).unwrap_or(parent).to_owned())
}

impl RemoveNode {
    pub async fn run(self, session: &Session) -> Result<()> {
        let admin = self.which.connect(session)?;
        let names: Vec<_> = self.nodes.iter().map(NodeId::to_string).collect();
        let listed = names.join(", ");
        let topology = admin.topology().await?;
        let is_known =
            |node| topology.nodes.contains_key(node) || topology.removed.contains_key(node);
        if let Some(stranger) = self.nodes.iter().find(|&node| !is_known(node)) {
            return Err(Failure::new(
                ErrorKind::Invalid,
                format_args!("the cluster has no {stranger}"),
            )
            .hint("`sealdex cluster status` lists its nodes"));
        }
        // One that is removed already was left by a command that was cut short.
        let mut nodes = self.nodes.clone();
        nodes.retain(|node| topology.nodes.contains_key(node));
        if self.abandon {
            if !self.yes {
                let loss = "lose whatever only the lost replicas held";
                session
                    .consent(&format!("Give up, and {loss}?"), format_args!("this may {loss}"))?;
            }
            admin.ask(AdminRequest::Abandon { nodes }).await?;
        } else {
            for node in nodes {
                admin.ask(AdminRequest::RemoveNode { node }).await.map_err(
                    |fault| match fault.kind {
                        FaultKind::Invalid => Failure::from(fault)
                            .hint("start the nodes that are down, or add a node first"),
                        _ => fault.into(),
                    },
                )?;
            }
        }
        let gone = |report: &Report| {
            report.settled.is_some() && report.nodes.iter().all(|it| !self.nodes.contains(&it.node))
        };
        admin
            .wait(session, &self.patience, &format!("the replicas have left {listed}"), gone)
            .await?;
        // An admin may have credentials and no directory.
        if let Ok(directory) = self.which.directory(session) {
            let _lock = directory.lock()?;
            for &node in &self.nodes {
                retire(&directory, Peer::Node(node)).await?;
            }
            directory.list_nodes(&addresses(&directory, admin.topology().await?)?)?;
        }
        let line = match self.nodes[..] {
            [] => "Restarted the shards that had lost a majority of their logs.".into(),
            _ => format!("Removed {listed}. A removed node may be stopped, and its data deleted."),
        };
        session.report(json!({ "removed": names }), &[line])
    }
}

impl AddCoordinator {
    pub async fn run(self, session: &Session) -> Result<()> {
        let directory = self.which.directory(session)?;
        let _lock = directory.lock()?;
        let (site, store) = (site(&directory, self.address.as_deref())?, directory.store()?);
        let number = |server| if let Peer::Coordinator(it) = server { Some(it.0) } else { None };
        let server =
            Peer::Coordinator(CoordinatorId(highest(&directory, number)?.saturating_add(1)));
        // The nodes come from a file, so that this works when every coordinator is lost.
        let nodes = directory.nodes()?;
        let config = site.coordinator(directory.authority()?.cluster(), nodes);
        let file = directory.file(&server, "toml");
        directory::create(&file, &config.to_file(&directory.issue(&server)?))?;
        let is_listed = store.split([',', '/']).any(|address| address == site.address);
        let store = if is_listed { store } else { format!("{store},{}", site.address) };
        let env = directory.env(&store)?;
        directory::amend(&directory.env_file(), |_| Ok(env))?;
        let mut lines = vec![format!("Added {server}. The cluster's address is now {store}")];
        if self.address.is_none() {
            start_here(&directory, server.clone()).await?;
        } else {
            lines.push(format!("Copy {} to its host, and run there:", file.display()));
            lines.push(format!("  sealdex-coordinator --config {server}.toml"));
        }
        let file = file.to_string_lossy();
        session.report(
            json!({ "coordinator": server.to_string(), "store": store, "file": file }),
            &lines,
        )
    }
}
