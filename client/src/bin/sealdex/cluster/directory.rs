//! A cluster's directory on the admin's machine.
//!
//! ```text
//! authority.toml       signs every certificate
//! admin.credentials    admits the first admin
//! env                  shell lines that set SEALDEX_STORE and SEALDEX_CREDENTIALS
//! node-1.toml          a server's configuration, with its private key; also coordinator-1.toml
//! node-1.pid, .log     if the server runs on this machine
//! node-1.removed       the configuration of a server that was removed or revoked
//! ```

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use sealdex_storage::{Disk as _, OsDisk};
use sealdex_wire::cluster::Topology;
use sealdex_wire::{Authority, CoordinatorConfig, CoordinatorId, Coordinators, Credentials};
use sealdex_wire::{NodeConfig, NodeId, Peer};

use crate::failure::{Failure, Result};
use crate::files::{self, path_failure};
use crate::wording::shell_quoted;

/// How many days a certificate lasts, unless the operator says otherwise.
pub const CERTIFICATE_DAYS: u16 = 1095;

const STORE_LINE: &str = "export SEALDEX_STORE=";

/// The files that a server can have in the directory.
#[derive(Clone, Copy)]
pub enum ServerFile {
    Config,
    Pid,
    Log,
    Removed,
}

/// The addresses that a server binds, as its configuration has them.
pub struct Bindings {
    pub listen: String,
    pub monitor: String,
}

/// A cluster's directory, which may not exist yet.
#[derive(Clone)]
pub struct Directory(PathBuf);

impl Directory {
    /// The directory at `path`, whatever it holds.
    pub fn at(path: &Path) -> Result<Self> {
        let absolute = path.canonicalize().or_else(|_| std::path::absolute(path));
        absolute.map(Self).map_err(|error| path_failure("find", path, error))
    }

    /// A directory that holds a cluster's files.
    pub fn open(path: &Path) -> Result<Self> {
        let directory = Self::at(path)?;
        if directory.servers()?.is_empty() {
            return Err(Failure::invalid(
                format!("there is no cluster in {}", path.display()),
                "give --dir the directory that `sealdex cluster up` or `cluster init` made",
            ));
        }
        Ok(directory)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Makes the directory if need be, and keeps other commands from changing it
    /// until the result is dropped.
    pub fn lock(&self) -> Result<File> {
        let lock = || {
            OsDisk.create_private_dir_all(&self.0)?;
            let dir = File::open(&self.0)?;
            dir.lock()?;
            Ok(dir)
        };
        lock().map_err(|error| path_failure("use the directory", &self.0, error))
    }

    pub fn authority_file(&self) -> PathBuf {
        self.0.join("authority.toml")
    }

    pub fn admin_file(&self) -> PathBuf {
        self.0.join("admin.credentials")
    }

    pub fn env_file(&self) -> PathBuf {
        self.0.join("env")
    }

    pub fn file(&self, server: &Peer, kind: ServerFile) -> PathBuf {
        let extension = match kind {
            ServerFile::Config => "toml",
            ServerFile::Pid => "pid",
            ServerFile::Log => "log",
            ServerFile::Removed => "removed",
        };
        self.0.join(format!("{server}.{extension}"))
    }

    pub fn authority(&self) -> Result<Authority> {
        Authority::load(&self.authority_file()).map_err(|fault| {
            Failure::from(fault)
                .hint("give --dir the directory that holds the cluster's authority.toml")
        })
    }

    /// New credentials for one of the cluster's servers.
    pub fn issue(&self, server: &Peer) -> Result<Credentials> {
        Ok(self.authority()?.issue(server, SystemTime::now(), CERTIFICATE_DAYS)?)
    }

    /// The servers that have a configuration file here, nodes first.
    pub fn servers(&self) -> Result<Vec<Peer>> {
        self.servers_with(ServerFile::Config)
    }

    /// The servers that have a file of that `kind`, nodes first.
    pub fn servers_with(&self, kind: ServerFile) -> Result<Vec<Peer>> {
        let listing = fs::read_dir(&self.0).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let entries = match listing {
            Ok(entries) => entries,
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            Err(error) => return Err(path_failure("read", &self.0, error)),
        };
        let owner = |path: PathBuf| {
            let server = server_named(path.file_stem()?.to_str()?)?;
            (self.file(&server, kind) == path).then_some(server)
        };
        let mut servers: Vec<_> = entries.iter().filter_map(|entry| owner(entry.path())).collect();
        servers.sort();
        Ok(servers)
    }

    pub fn bindings(&self, server: &Peer) -> Result<Bindings> {
        let path = self.file(server, ServerFile::Config);
        if is_node(server) {
            let NodeConfig { listen, monitor, .. } = NodeConfig::load(&path)?;
            Ok(Bindings { listen, monitor })
        } else {
            let CoordinatorConfig { listen, monitor, .. } = CoordinatorConfig::load(&path)?;
            Ok(Bindings { listen, monitor })
        }
    }

    /// The nodes and their addresses, as the last server's file lists them. That is a
    /// coordinator's, if there is one.
    pub fn nodes(&self) -> Result<BTreeMap<NodeId, String>> {
        let last = self.servers()?.pop().unwrap_or(Peer::Coordinator(CoordinatorId(1)));
        let path = self.file(&last, ServerFile::Config);
        Ok(match last {
            Peer::Node(_) => NodeConfig::load(&path)?.nodes,
            _ => CoordinatorConfig::load(&path)?.nodes,
        })
    }

    /// The nodes of `topology` and their addresses. An address in the files goes before the
    /// cluster's record of it, because the operator may have moved the node.
    pub fn addresses_of_members(&self, topology: &Topology) -> Result<BTreeMap<NodeId, String>> {
        let mut listed = self.nodes()?;
        let members = topology.nodes.iter().map(|(&node, member)| {
            let address = listed.remove(&node).unwrap_or_else(|| member.address.clone());
            (node, address)
        });
        Ok(members.collect())
    }

    /// Writes the present `nodes` into every server's file.
    ///
    /// A founding node's list only grows. If it loses its data, it founds a new cluster unless a
    /// node on its list is in one already.
    pub fn write_nodes(&self, nodes: &BTreeMap<NodeId, String>) -> Result<()> {
        for server in self.servers()? {
            let path = self.file(&server, ServerFile::Config);
            let mut listed = nodes.clone();
            if is_node(&server) {
                let config = NodeConfig::load(&path)?;
                if config.founding.is_some() {
                    listed.extend(config.nodes);
                }
            }
            files::amend(&path, |text| sealdex_wire::replace_nodes(text, &listed))?;
        }
        Ok(())
    }

    /// The text of `env` for the coordinators at `store`.
    pub fn env(&self, store: &str) -> Result<String> {
        let credentials = self.admin_file();
        let credentials = credentials.to_str().ok_or_else(|| {
            Failure::invalid("the directory's path is not UTF-8", "give --dir another directory")
        })?;
        Ok(format!(
            "{STORE_LINE}{}\nexport SEALDEX_CREDENTIALS={}\n",
            shell_quoted(store),
            shell_quoted(credentials)
        ))
    }

    /// Gives the admin's credentials the address `store`, if they are here.
    pub fn readdress_admin(&self, store: &str) -> Result<()> {
        if !self.admin_file().exists() {
            return Ok(());
        }
        files::amend(&self.admin_file(), |text| Ok(sealdex_wire::replace_store(text, store)))
    }

    /// The cluster's address, as `env` has it.
    pub fn store(&self) -> Result<String> {
        let path = self.env_file();
        let env = fs::read_to_string(&path).map_err(|error| path_failure("read", &path, error))?;
        let store = env.lines().find_map(|line| line.trim().strip_prefix(STORE_LINE));
        store.map(|store| store.trim_matches(['\'', '"']).to_owned()).ok_or_else(|| {
            Failure::invalid(
                format!("{} names no store", path.display()),
                format!("add the line {STORE_LINE}{}HOST:PORT", Coordinators::SCHEME),
            )
        })
    }
}

/// The server called `name`, such as `node-1`.
pub fn server_named(name: &str) -> Option<Peer> {
    match name.split_once('-')? {
        ("node", number) => Some(Peer::Node(NodeId(number.parse().ok()?))),
        ("coordinator", number) => Some(Peer::Coordinator(CoordinatorId(number.parse().ok()?))),
        _ => None,
    }
}

pub fn is_node(server: &Peer) -> bool {
    matches!(server, Peer::Node(_))
}

pub fn is_coordinator(server: &Peer) -> bool {
    matches!(server, Peer::Coordinator(_))
}

/// The `--store` for a cluster with coordinators at these addresses.
pub fn store_address(coordinators: &[&str]) -> String {
    format!("{}{}", Coordinators::SCHEME, coordinators.join(","))
}
