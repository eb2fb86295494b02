//! The configuration files of nodes and coordinators: how they are written, read
//! and amended. One file is all that a host needs, its credentials included.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer};
use toml::Value;

use super::{Timing, VERSION, cluster_id, interpret, read, unusable};
use crate::{ClusterId, Credentials, Fault, FaultKind, Limits, NodeId, Peer, split_address};

const WHAT: &str = "configuration";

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
    #[serde(deserialize_with = "nodes")]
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
        let holder = |peer: &Peer| matches!(peer, Peer::Node(_));
        let (mut config, peer): (Self, _) = load(path, "a node", holder)?;
        check_limits(config.limits, path)?;
        if peer != Peer::Node(config.node) {
            let problem = format!("it is for {}, with the credentials of {peer}", config.node);
            return Err(unusable(WHAT, path, problem));
        }
        if let Some(Founding { shards, replicas }) = config.founding {
            let sound = (1..=Founding::SHARDS).contains(&shards)
                && (1..=Founding::REPLICAS).contains(&replicas)
                && config.nodes.contains_key(&config.node);
            if !sound {
                let problem = "[founding] and [nodes] are not as `sealdex cluster init` wrote them";
                return Err(unusable(WHAT, path, problem));
            }
        }
        config.data = path.with_file_name("").join(&config.data);
        Ok(config)
    }

    /// The shape of the cluster, if this is the node that founds it.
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
        file(self.cluster, [&self.listen, &self.monitor], &own, &self.nodes, credentials)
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
    #[serde(deserialize_with = "nodes")]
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
        let holder = |peer: &Peer| matches!(peer, Peer::Coordinator(_));
        let (config, _): (Self, _) = load(path, "a coordinator", holder)?;
        check_limits(config.limits, path).map(|()| config)
    }

    /// The text of a coordinator's file. Timing and limits are left to their defaults.
    pub fn to_file(&self, credentials: &Credentials) -> String {
        file(self.cluster, [&self.listen, &self.monitor], "", &self.nodes, credentials)
    }
}

fn load<T: DeserializeOwned>(
    path: &Path,
    server: &str,
    is_holder: impl Fn(&Peer) -> bool,
) -> Result<(T, Peer), Fault> {
    let mut table = read(WHAT, path)?;
    let peer = Credentials::load(path)?.peer().clone();
    if !is_holder(&peer) {
        return Err(unusable(WHAT, path, format_args!("it is for {peer}, not for {server}")));
    }
    table.remove("tls");
    Ok((interpret(table, WHAT, path)?, peer))
}

fn check_limits(limits: Limits, path: &Path) -> Result<(), Fault> {
    let Limits { connections, requests, transfer_mib } = limits;
    let none_zero = connections.min(requests).min(transfer_mib) > 0;
    if none_zero { Ok(()) } else { Err(unusable(WHAT, path, "a limit of 0 admits nothing")) }
}

fn address<'de, D: Deserializer<'de>>(from: D) -> Result<String, D::Error> {
    let address = String::deserialize(from)?;
    split_address(&address).map_err(de::Error::custom)?;
    Ok(address)
}

pub(super) fn nodes<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<BTreeMap<NodeId, String>, D::Error> {
    let listed = BTreeMap::<String, String>::deserialize(from)?;
    if listed.is_empty() {
        return Err(de::Error::custom("expected at least one node"));
    }
    let node = |(name, address): (String, String)| {
        split_address(&address)?;
        Ok::<_, Fault>((name.parse()?, address))
    };
    listed.into_iter().map(node).collect::<Result<_, _>>().map_err(de::Error::custom)
}

fn file(
    cluster: ClusterId,
    addresses: [&str; 2],
    own: &str,
    nodes: &BTreeMap<NodeId, String>,
    credentials: &Credentials,
) -> String {
    let [listen, monitor] = addresses.map(Value::from);
    format!(
        "# The configuration of Sealdex's {}. It holds a private key: keep it secret.\n\
         version = {VERSION}\ncluster = \"{cluster}\"\nlisten = {listen}\nmonitor = {monitor}\n\
         {own}\n{}\n{}",
        credentials.peer(),
        nodes_table(nodes),
        credentials.to_table(),
    )
}

pub(super) fn nodes_table(nodes: &BTreeMap<NodeId, String>) -> String {
    let line = |(node, address): (_, &String)| format!("{node} = {}\n", Value::from(&**address));
    format!("[nodes]\n{}", nodes.iter().map(line).collect::<String>())
}

/// The text of a file with new credentials, and all else as the operator left it.
pub fn replace_credentials(text: &str, credentials: &Credentials) -> Result<String, Fault> {
    replace_table(text, "[tls]", &credentials.to_table())
}

/// The text of a file with a new list of nodes, and all else as the operator left it.
pub fn replace_nodes(text: &str, nodes: &BTreeMap<NodeId, String>) -> Result<String, Fault> {
    replace_table(text, "[nodes]", &nodes_table(nodes))
}

fn replace_table(text: &str, heading: &str, table: &str) -> Result<String, Fault> {
    let lines: Vec<_> = text.split_inclusive('\n').map(|line| (line, line.trim())).collect();
    let start = lines.iter().position(|(_, line)| line.starts_with(heading)).ok_or_else(|| {
        Fault::new(FaultKind::Invalid, format_args!("it has no line that reads {heading}"))
    })?;
    let body = lines[start + 1..].iter().take_while(|(_, line)| !line.starts_with('['));
    // Blank lines and comments at the end belong to the table that follows.
    let entries =
        body.enumerate().filter(|(_, (_, line))| !line.is_empty() && !line.starts_with('#'));
    let end = start + 1 + entries.last().map_or(0, |(at, _)| at + 1);
    let join = |lines: &[(&str, &str)]| lines.iter().map(|(line, _)| *line).collect::<String>();
    Ok(join(&lines[..start]) + table + &join(&lines[end..]))
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;
    use crate::Authority;

    fn now() -> SystemTime {
        sealdex_storage::Platform::real().clock.now()
    }

    fn sample() -> (Authority, NodeConfig, String) {
        let (cluster, node) = (ClusterId([7; 16]), NodeId(1));
        let authority = Authority::generate(cluster, now()).unwrap();
        let config = NodeConfig {
            cluster,
            node,
            listen: "0.0.0.0:7400".into(),
            monitor: "127.0.0.1:7401".into(),
            data: "/srv/it's \"here\"".into(),
            founding: Some(Founding { shards: 16, replicas: 3 }),
            nodes: [(node, "db1:7400".into())].into(),
            timing: Timing::default(),
            limits: Limits::default(),
        };
        let text = config.to_file(&authority.issue(&Peer::Node(node), now(), 1).unwrap());
        (authority, config, text)
    }

    fn with_file<T>(text: &str, load: impl Fn(&Path) -> T) -> T {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        load(file.path())
    }

    #[test]
    fn a_file_reads_back_however_an_editor_saved_it() {
        let (_, config, text) = sample();
        for saved in [text.clone(), format!("\u{feff}{}", text.replace('\n', "\r\n"))] {
            assert_eq!(with_file(&saved, NodeConfig::load), Ok(config.clone()));
        }
    }

    #[test]
    fn a_mistake_is_named() {
        let (_, _, text) = sample();
        for (from, to, named) in [
            ("version = 1", "version = 9", "format version 9"),
            ("listen", "lisen", "lisen"),
            ("db1:7400", "db1", "HOST:PORT"),
            ("node = 1", "node = 2", "credentials of node-1"),
            ("shards = 16", "shards = 0", "[founding]"),
            ("[nodes]", "[timing]\nhedge_ms = 0\n[nodes]", "hedge_ms"),
            ("[nodes]", "[limits]\nrequests = 0\n[nodes]", "limit of 0"),
            ("node = 1", "node = = 1", "line 6"),
        ] {
            let fault = with_file(&text.replace(from, to), NodeConfig::load).unwrap_err();
            assert!(fault.message.contains(named), "{fault}");
        }
        let fault = with_file(&text, CoordinatorConfig::load).unwrap_err();
        assert!(fault.message.contains("not for a coordinator"), "{fault}");
    }

    #[test]
    fn amending_a_file_keeps_what_the_operator_wrote() {
        let (authority, _, text) = sample();
        let own = "\n# Our disks are slow.\n[timing]\nhedge_ms = 80\n";
        let old = with_file(&text, Credentials::load).unwrap();
        let new = authority.renew(&old, now(), 9).unwrap();
        let nodes = [(NodeId(1), "a:1".into()), (NodeId(2), "b:2".into())].into();
        let text =
            replace_credentials(&replace_nodes(&(text + own), &nodes).unwrap(), &new).unwrap();
        assert!(text.ends_with(own), "{text}");
        assert_eq!(with_file(&text, NodeConfig::load).unwrap().nodes, nodes);
        assert_eq!(with_file(&text, Credentials::load).unwrap().expires(), new.expires());
    }

    #[test]
    fn a_certificate_from_another_authority_is_not_renewed() {
        let ((authority, ..), (_, _, forged)) = (sample(), sample());
        let forged = with_file(&forged, Credentials::load).unwrap();
        let refusal = authority.renew(&forged, now(), 1).err();
        assert_eq!(refusal.map(|fault| fault.kind), Some(FaultKind::Denied));
    }
}
