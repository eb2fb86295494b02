//! The files of a new cluster: its authority, its first admin, and its first servers.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use clap::{Args, value_parser};
use sealdex_storage::Platform;
use sealdex_wire::{Authority, ClusterId, CoordinatorId, Founding, Grant, GrantId};
use sealdex_wire::{NodeConfig, NodeId, Peer, Role};

use super::directory::{CERTIFICATE_DAYS, Directory, ServerFile, store_address};
use super::endpoints::Endpoints;
use crate::failure::Result;
use crate::files;

#[derive(Args)]
pub struct Shape {
    /// The number of shards, which never changes [default: 16]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=Founding::SHARDS.into()))]
    pub shards: Option<u32>,

    /// The copies of each object, given that many nodes [default: 3]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=Founding::REPLICAS.into()))]
    pub replicas: Option<u32>,
}

/// The grant of the admin that a cluster starts with. The catalog has no record of it.
pub fn first_admin() -> Grant {
    Grant { id: GrantId(1 << 62), name: "admin".into(), role: Role::Admin }
}

/// What a new cluster is to be. Its nodes and its coordinators are each numbered from 1.
pub struct NewCluster<'a> {
    pub nodes: &'a [Endpoints],
    pub coordinators: &'a [Endpoints],
    /// The folder in which each node gets one for its data. If empty, it is beside the node's file.
    pub data: &'a Path,
    pub shape: &'a Shape,
}

struct NewFile {
    path: PathBuf,
    text: String,
}

impl NewCluster<'_> {
    /// Writes all the cluster's files, or none. Returns their paths.
    pub fn write(&self, directory: &Directory) -> Result<Vec<PathBuf>> {
        let mut written = Vec::new();
        for NewFile { path, text } in self.files(directory)? {
            if let Err(failure) = files::create(&path, &text) {
                for path in written {
                    let _ = fs::remove_file(path);
                }
                return Err(failure);
            }
            written.push(path);
        }
        Ok(written)
    }

    fn files(&self, directory: &Directory) -> Result<Vec<NewFile>> {
        let cluster = ClusterId(Platform::real().random());
        let now = SystemTime::now();
        let authority = Authority::generate(cluster, now)?;
        let issue = |peer: &Peer| authority.issue(peer, now, CERTIFICATE_DAYS);

        let coordinators: Vec<_> = self.coordinators.iter().map(|it| it.address.as_str()).collect();
        let store = store_address(&coordinators);
        let env = directory.env(&store)?;
        let admin = issue(&Peer::Client(first_admin()))?.for_store(&store);
        let mut files = vec![
            NewFile { path: directory.authority_file(), text: authority.to_file() },
            NewFile { path: directory.admin_file(), text: admin.to_file() },
            NewFile { path: directory.env_file(), text: env },
        ];

        let founding = Founding {
            shards: self.shape.shards.unwrap_or(16),
            replicas: self.shape.replicas.unwrap_or(3),
        };
        let numbered_nodes = || (1..).map(NodeId).zip(self.nodes);
        let addresses: BTreeMap<_, _> =
            numbered_nodes().map(|(node, endpoints)| (node, endpoints.address.clone())).collect();
        for (node, endpoints) in numbered_nodes() {
            let server = Peer::Node(node);
            let config = endpoints.node_config(cluster, node, self.data, addresses.clone());
            let config = NodeConfig { founding: Some(founding), ..config };
            let path = directory.file(&server, ServerFile::Config);
            files.push(NewFile { path, text: config.to_file(&issue(&server)?) });
        }
        for (number, endpoints) in (1..).zip(self.coordinators) {
            let server = Peer::Coordinator(CoordinatorId(number));
            let config = endpoints.coordinator_config(cluster, addresses.clone());
            let path = directory.file(&server, ServerFile::Config);
            files.push(NewFile { path, text: config.to_file(&issue(&server)?) });
        }
        Ok(files)
    }
}
