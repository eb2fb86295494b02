//! `sealdex cluster init`, and the files of a new cluster.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use clap::{Args, value_parser};
use sealdex::ErrorKind;
use sealdex_storage::Platform;
use sealdex_wire::{
    Authority, ClusterId, CoordinatorConfig, CoordinatorId, Coordinators, Founding,
};
use sealdex_wire::{Grant, GrantId, Limits, NodeConfig, NodeId, Peer, Role, Timing, split_address};
use serde_json::json;

use super::directory::{self, DAYS, Directory};
use crate::failure::{Failure, Result};
use crate::session::Session;

/// How far above the port that a server listens on it is monitored.
const MONITOR_OFFSET: u16 = 100;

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

#[derive(Args)]
pub struct Shape {
    /// The number of shards, which never changes [default: 16]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=Founding::SHARDS.into()))]
    pub shards: Option<u32>,

    /// The copies of each object, given that many nodes [default: 3]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=Founding::REPLICAS.into()))]
    pub replicas: Option<u32>,
}

/// Where one server is.
pub struct Site {
    /// How others reach it.
    pub address: String,
    pub listen: String,
    pub monitor: String,
}

pub fn is_loopback(address: &str) -> bool {
    split_address(address).is_ok_and(|(host, _)| {
        let ip = host.trim_matches(['[', ']']).parse::<IpAddr>();
        host == "localhost" || ip.is_ok_and(|ip| ip.is_loopback())
    })
}

impl Site {
    /// A server that is reached at `address`. Its host may know itself by another.
    pub fn at(address: &str) -> Result<Self> {
        let (host, port) = split_address(address)?;
        let listen = match host {
            "0.0.0.0" | "[::]" => {
                let message = format!("nobody can reach a server at {address}");
                return Err(Failure::new(ErrorKind::Invalid, message).hint("name its host"));
            }
            _ if is_loopback(address) => address.to_owned(),
            _ if host.starts_with('[') => format!("[::]:{port}"),
            _ => format!("0.0.0.0:{port}"),
        };
        let monitor = port.checked_add(MONITOR_OFFSET).unwrap_or_else(|| port - MONITOR_OFFSET);
        Ok(Self { address: address.to_owned(), listen, monitor: format!("127.0.0.1:{monitor}") })
    }

    pub fn node(
        &self,
        cluster: ClusterId,
        node: NodeId,
        data: &Path,
        nodes: BTreeMap<NodeId, String>,
    ) -> NodeConfig {
        let (listen, monitor) = (self.listen.clone(), self.monitor.clone());
        let (data, timing, limits) =
            (data.join(node.to_string()), Timing::default(), Limits::default());
        NodeConfig { cluster, node, listen, monitor, data, founding: None, nodes, timing, limits }
    }

    pub fn coordinator(
        &self,
        cluster: ClusterId,
        nodes: BTreeMap<NodeId, String>,
    ) -> CoordinatorConfig {
        let (listen, monitor) = (self.listen.clone(), self.monitor.clone());
        let (timing, limits) = (Timing::default(), Limits::default());
        CoordinatorConfig { cluster, listen, monitor, nodes, timing, limits }
    }
}

/// Refuses sites that would need the same port of one host.
fn check_apart<'a>(sites: impl Iterator<Item = &'a Site>) -> Result<()> {
    let mut taken = BTreeSet::new();
    for site in sites {
        let ((host, port), (_, monitor)) =
            (split_address(&site.address)?, split_address(&site.monitor)?);
        if let Some(port) = [port, monitor].into_iter().find(|&port| !taken.insert((host, port))) {
            let message = format!("two servers would use port {port} of {host}");
            return Err(Failure::new(ErrorKind::Invalid, message).hint(format_args!(
                "give each its own port; each also uses the one {MONITOR_OFFSET} above it"
            )));
        }
    }
    Ok(())
}

/// The grant of the admin that a cluster starts with. The catalog has no record of it.
pub fn first_admin() -> Grant {
    Grant { id: GrantId(1 << 62), name: "admin".into(), role: Role::Admin }
}

/// Writes all the files of a new cluster, or none. Returns their paths.
pub fn found(
    directory: &Directory,
    [nodes, coordinators]: [&[Site]; 2],
    data: &Path,
    shape: &Shape,
) -> Result<Vec<PathBuf>> {
    let (cluster, now) = (ClusterId(Platform::real().random()), SystemTime::now());
    let authority = Authority::generate(cluster, now)?;
    let issue = |peer: &Peer| authority.issue(peer, now, DAYS);
    let founding =
        Founding { shards: shape.shards.unwrap_or(16), replicas: shape.replicas.unwrap_or(3) };
    let members = || (1..).map(NodeId).zip(nodes);
    let addresses: BTreeMap<_, _> =
        members().map(|(node, site)| (node, site.address.clone())).collect();
    let store: Vec<_> = coordinators.iter().map(|site| site.address.as_str()).collect();
    let store = format!("{}{}", Coordinators::SCHEME, store.join(","));

    let mut files = vec![
        (directory.authority_file(), authority.to_file()),
        (directory.admin_file(), issue(&Peer::Client(first_admin()))?.to_file()),
        (directory.env_file(), directory.env(&store)?),
    ];
    for (node, site) in members() {
        let (server, config) =
            (Peer::Node(node), site.node(cluster, node, data, addresses.clone()));
        let config = NodeConfig { founding: Some(founding), ..config };
        files.push((directory.file(&server, "toml"), config.to_file(&issue(&server)?)));
    }
    for (number, site) in (1..).zip(coordinators) {
        let server = Peer::Coordinator(CoordinatorId(number));
        let config = site.coordinator(cluster, addresses.clone());
        files.push((directory.file(&server, "toml"), config.to_file(&issue(&server)?)));
    }
    for (written, (path, text)) in files.iter().enumerate() {
        directory::create(path, text).inspect_err(|_| {
            files[..written].iter().for_each(|(path, _)| drop(std::fs::remove_file(path)));
        })?;
    }
    Ok(files.into_iter().map(|(path, _)| path).collect())
}

impl Init {
    pub fn run(self, session: &Session) -> Result<()> {
        let sites = |addresses: &[String]| -> Result<Vec<_>> {
            addresses.iter().map(|address| Site::at(address.trim())).collect()
        };
        let (nodes, coordinators) = (sites(&self.nodes)?, sites(&self.coordinators)?);
        check_apart(nodes.iter().chain(&coordinators))?;
        let directory = Directory::at(&self.dir)?;
        let _lock = directory.lock()?;
        let data = self.data.unwrap_or_default();
        let files = found(&directory, [&nodes, &coordinators], &data, &self.shape)?;
        if nodes.len() < 3 {
            session
                .progress
                .say("warning", "with fewer than three nodes, the loss of one stops the cluster");
        }
        let mut lines =
            vec![format!("Wrote a new cluster's files to {}.", directory.path().display())];
        for (kind, sites) in [("node", &nodes), ("coordinator", &coordinators)] {
            lines.extend((1..).zip(sites).map(|(number, Site { address, .. })| {
                format!("  For {address}: sealdex-{kind} --config {kind}-{number}.toml")
            }));
        }
        lines.push("Copy each of those to its host, and keep authority.toml off them all.".into());
        let files: Vec<_> = files.iter().map(|path| path.to_string_lossy()).collect();
        session.report(json!({ "store": directory.store()?, "files": files }), &lines)
    }
}
