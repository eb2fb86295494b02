//! What a host knows of a cluster's nodes when the first node has lost its data.
//!
//! That node founds a cluster unless another node is in one, and its own file may
//! name none that came later. So it also reads the files of the other servers on its
//! host, and a note that it keeps outside its data directory.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use sealdex_storage::{Disk, OsDisk, publish};
use serde::Deserialize;

use super::nodes_table;
use super::server::NodeConfig;
use crate::operator_file::{OperatorFile, VERSION, cluster_id};
use crate::peer::{ClusterId, NodeId};

/// What a note and a server's file have in common.
#[derive(Deserialize)]
struct NodeList {
    #[serde(deserialize_with = "cluster_id")]
    cluster: ClusterId,
    #[serde(deserialize_with = "nodes_table::read")]
    nodes: BTreeMap<NodeId, String>,
}

/// The folders in which one node looks for lists of nodes, and leaves its own.
#[derive(Clone)]
pub struct PeerFiles {
    cluster: ClusterId,
    node: NodeId,
    /// The folder of its file, and the one that holds its data directory.
    folders: Vec<PathBuf>,
}

impl PeerFiles {
    /// Those of the node whose `config` was read from `path`.
    pub fn new(config: &NodeConfig, path: &Path) -> Self {
        let folder = |path: &Path| Some(std::path::absolute(path).ok()?.parent()?.to_owned());
        let mut folders: Vec<_> = [path, &config.data].into_iter().filter_map(folder).collect();
        folders.dedup();
        Self { cluster: config.cluster, node: config.node, folders }
    }

    /// The nodes that any file of this cluster lists there. A file that cannot be
    /// read may well be another user's, and is passed over.
    pub fn nodes(&self) -> BTreeMap<NodeId, String> {
        let may_list_nodes = |name: &String| {
            (name.starts_with("node-") || name.starts_with("coordinator-"))
                && name.ends_with(".toml")
        };
        let mut nodes = BTreeMap::new();
        for folder in &self.folders {
            for name in OsDisk.list(folder).unwrap_or_default().into_iter().filter(may_list_nodes) {
                nodes.extend(self.nodes_in(&folder.join(name)).unwrap_or_default());
            }
        }
        nodes
    }

    /// The nodes that the file at `path` lists, if it is of this cluster.
    fn nodes_in(&self, path: &Path) -> Option<BTreeMap<NodeId, String>> {
        // Opening a pipe would block.
        if !path.is_file() {
            return None;
        }
        let list: NodeList = OperatorFile { kind: "nodes", path }.load().ok()?;
        (list.cluster == self.cluster).then_some(list.nodes)
    }

    /// Writes the node's note of the cluster's `nodes`, in the first folder that takes it.
    pub fn note(&self, nodes: &BTreeMap<NodeId, String>) -> io::Result<()> {
        let Self { cluster, node, folders } = self;
        let text = format!(
            "# The nodes that {node} asks before it founds a cluster, should it lose its data.\n\
             version = {VERSION}\ncluster = \"{cluster}\"\n\n{}",
            nodes_table::write(nodes)
        );
        let mut outcome = Err(io::ErrorKind::NotFound.into());
        for folder in folders {
            let path = folder.join(format!("{node}.peers.toml"));
            outcome = publish(&OsDisk, &path, text.as_bytes());
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }
}
