//! The settings of a node and of a coordinator, and their checks.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer};
use toml::Value;

use super::nodes_table;
use super::timing::Timing;
use crate::credentials::Credentials;
use crate::network::split_address;
use crate::operator_file::{OperatorFile, VERSION, cluster_id};
use crate::peer::{ClusterId, NodeId, Peer};
use crate::protocol::Fault;
use crate::rpc::Limits;

/// The shape of a new cluster, which its first nodes agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Founding {
    /// The number of shards, for good.
    pub shards: u32,
    /// How many replicas each group has, given that many nodes.
    pub replicas: u32,
}

impl Founding {
    /// The most shards.
    pub const SHARDS: u32 = 1024;
    /// The most replicas of a group.
    pub const REPLICAS: u32 = 7;
}

/// What a node is started with.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NodeConfig {
    /// Its cluster.
    #[serde(deserialize_with = "cluster_id")]
    pub cluster: ClusterId,
    /// Its number.
    pub node: NodeId,
    /// Where it listens for nodes and coordinators.
    #[serde(deserialize_with = "address")]
    pub listen: String,
    /// Where it answers `/healthz`, `/readyz` and `/metrics`.
    #[serde(deserialize_with = "address")]
    pub monitor: String,
    /// Its data directory. In a file, a relative path starts from that file.
    pub data: PathBuf,
    /// Set if it is one of the first nodes; otherwise it waits to be added.
    pub founding: Option<Founding>,
    /// Some nodes of the cluster. A first node lists all the first nodes, and itself.
    #[serde(deserialize_with = "nodes_table::read")]
    pub nodes: BTreeMap<NodeId, String>,
    /// Its periods and deadlines.
    #[serde(default)]
    pub timing: Timing,
    /// The limits on its load.
    #[serde(default)]
    pub limits: Limits,
}

impl NodeConfig {
    /// Reads a node's file.
    pub fn load(path: &Path) -> Result<Self, Fault> {
        let file = config_file(path);
        let (mut config, holder) = load::<Self>(file, "a node", |it| matches!(it, Peer::Node(_)))?;
        check_limits(config.limits, file)?;
        if holder != Peer::Node(config.node) {
            let problem = format!("it is for {}, with the credentials of {holder}", config.node);
            return Err(file.unusable(problem));
        }
        if !config.is_founding_sound() {
            let problem = "[founding] and [nodes] are not as `sealdex cluster init` wrote them";
            return Err(file.unusable(problem));
        }
        config.data = path.with_file_name("").join(&config.data);
        Ok(config)
    }

    fn is_founding_sound(&self) -> bool {
        self.founding.is_none_or(|Founding { shards, replicas }| {
            (1..=Founding::SHARDS).contains(&shards)
                && (1..=Founding::REPLICAS).contains(&replicas)
                && self.nodes.contains_key(&self.node)
        })
    }

    /// The shape of the cluster, if this is the node that founds it: the lowest of the
    /// first nodes.
    pub fn founds(&self) -> Option<Founding> {
        self.founding.filter(|_| self.nodes.keys().next() == Some(&self.node))
    }

    /// The text of a node's file. Timing and limits are left to their defaults.
    pub fn to_file(&self, credentials: &Credentials) -> String {
        let data = Value::from(self.data.to_string_lossy().as_ref());
        let mut own = format!("node = {}\ndata = {data}\n", self.node.0);
        if let Some(Founding { shards, replicas }) = self.founding {
            own += &format!("\n[founding]\nshards = {shards}\nreplicas = {replicas}\n");
        }
        let Self { listen, monitor, nodes, .. } = self;
        FileText { cluster: self.cluster, listen, monitor, own: &own, nodes }.with(credentials)
    }
}

/// What a coordinator is started with.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CoordinatorConfig {
    /// Its cluster.
    #[serde(deserialize_with = "cluster_id")]
    pub cluster: ClusterId,
    /// Where it listens for clients.
    #[serde(deserialize_with = "address")]
    pub listen: String,
    /// Where it answers `/healthz`, `/readyz` and `/metrics`, and shows the status page.
    #[serde(deserialize_with = "address")]
    pub monitor: String,
    /// Some nodes, from any of which it learns the rest.
    #[serde(deserialize_with = "nodes_table::read")]
    pub nodes: BTreeMap<NodeId, String>,
    /// Its periods and deadlines.
    #[serde(default)]
    pub timing: Timing,
    /// The limits on its load.
    #[serde(default)]
    pub limits: Limits,
}

impl CoordinatorConfig {
    /// Reads a coordinator's file.
    pub fn load(path: &Path) -> Result<Self, Fault> {
        let file = config_file(path);
        let (config, _) =
            load::<Self>(file, "a coordinator", |it| matches!(it, Peer::Coordinator(_)))?;
        check_limits(config.limits, file)?;
        Ok(config)
    }

    /// The text of a coordinator's file. Timing and limits are left to their defaults.
    pub fn to_file(&self, credentials: &Credentials) -> String {
        let Self { listen, monitor, nodes, .. } = self;
        FileText { cluster: self.cluster, listen, monitor, own: "", nodes }.with(credentials)
    }
}

fn config_file(path: &Path) -> OperatorFile<'_> {
    OperatorFile { kind: "configuration", path }
}

/// Reads a server's settings, and who holds the credentials beside them. `is_server` tells
/// whether that is the kind of server that `expected` names.
fn load<T: DeserializeOwned>(
    file: OperatorFile<'_>,
    expected: &str,
    is_server: impl Fn(&Peer) -> bool,
) -> Result<(T, Peer), Fault> {
    let mut table = file.read()?;
    let holder = Credentials::load(file.path)?.peer().clone();
    if !is_server(&holder) {
        return Err(file.unusable(format_args!("it is for {holder}, not for {expected}")));
    }
    // The settings refuse unknown keys, and the credentials are none of theirs.
    table.remove("tls");
    Ok((file.interpret(table)?, holder))
}

fn check_limits(limits: Limits, file: OperatorFile<'_>) -> Result<(), Fault> {
    let Limits { connections, requests, transfer_mib } = limits;
    if [connections, requests, transfer_mib].contains(&0) {
        return Err(file.unusable("a limit of 0 admits nothing"));
    }
    Ok(())
}

fn address<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    let address = String::deserialize(from)?;
    split_address(&address).map_err(de::Error::custom)?;
    Ok(address)
}

/// What is written into the file of either kind of server.
struct FileText<'a> {
    cluster: ClusterId,
    listen: &'a str,
    monitor: &'a str,
    /// The lines that only this kind of server has.
    own: &'a str,
    nodes: &'a BTreeMap<NodeId, String>,
}

impl FileText<'_> {
    fn with(self, credentials: &Credentials) -> String {
        let Self { cluster, own, .. } = self;
        // A TOML value shows itself quoted and escaped.
        let listen = Value::from(self.listen);
        let monitor = Value::from(self.monitor);
        format!(
            "# The configuration of Sealdex's {}. It holds a private key: keep it secret.\n\
             version = {VERSION}\ncluster = \"{cluster}\"\nlisten = {listen}\nmonitor = {monitor}\n\
             {own}\n{}\n{}",
            credentials.peer(),
            nodes_table::write(self.nodes),
            credentials.to_table(),
        )
    }
}
