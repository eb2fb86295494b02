//! A cluster's directory: its authority, its first admin's credentials, a file
//! for each server, and `env`. Every file but `env` holds a private key.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write as _};
use std::os::unix::fs::{MetadataExt as _, OpenOptionsExt as _, fchown};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use sealdex::ErrorKind;
use sealdex_storage::{Disk as _, OsDisk, sync_directory, sync_file};
use sealdex_wire::{Authority, CoordinatorConfig, CoordinatorId, Coordinators, Credentials};
use sealdex_wire::{Fault, NodeConfig, NodeId, Peer};

use crate::failure::{Failure, Result};

/// How many days a certificate lasts, unless the operator says otherwise.
pub const DAYS: u16 = 1095;

const STORE_LINE: &str = "export SEALDEX_STORE=";

/// A cluster's directory, which may not exist yet.
#[derive(Clone)]
pub struct Directory(PathBuf);

impl Directory {
    pub fn at(path: &Path) -> Result<Self> {
        let absolute = path.canonicalize().or_else(|_| std::path::absolute(path));
        absolute.map(Self).map_err(|error| failed("find", path, &error))
    }

    /// A directory that holds a cluster's files.
    pub fn open(path: &Path) -> Result<Self> {
        let directory = Self::at(path)?;
        if directory.servers()?.is_empty() {
            let message = format!("there is no cluster in {}", path.display());
            return Err(Failure::new(ErrorKind::Invalid, message).hint(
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
        let made = OsDisk.create_private_dir_all(&self.0);
        let locked =
            made.and_then(|()| File::open(&self.0)).and_then(|dir| dir.lock().map(|()| dir));
        locked.map_err(|error| failed("use the directory", &self.0, &error))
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

    /// A server's file with `extension`: `toml`, `pid`, `log` or `removed`.
    pub fn file(&self, server: &Peer, extension: &str) -> PathBuf {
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
        Ok(self.authority()?.issue(server, SystemTime::now(), DAYS)?)
    }

    /// The servers that have a configuration file here, nodes first.
    pub fn servers(&self) -> Result<Vec<Peer>> {
        self.having("toml")
    }

    /// The servers that have a file with `extension`, nodes first.
    pub fn having(&self, extension: &str) -> Result<Vec<Peer>> {
        let entries = match fs::read_dir(&self.0).and_then(Iterator::collect::<io::Result<Vec<_>>>)
        {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries.map_err(|error| failed("read", &self.0, &error))?,
        };
        let server = |path: PathBuf| {
            let server = server_named(path.file_stem()?.to_str()?)?;
            (self.file(&server, extension) == path).then_some(server)
        };
        let mut servers: Vec<_> = entries.iter().map(|it| it.path()).filter_map(server).collect();
        servers.sort();
        Ok(servers)
    }

    /// Where `server` listens, and where it is monitored.
    pub fn addresses(&self, server: &Peer) -> Result<[String; 2]> {
        let path = self.file(server, "toml");
        Ok(match server {
            Peer::Node(_) => NodeConfig::load(&path).map(|it| [it.listen, it.monitor])?,
            _ => CoordinatorConfig::load(&path).map(|it| [it.listen, it.monitor])?,
        })
    }

    /// The nodes, as the last coordinator's file lists them.
    pub fn nodes(&self) -> Result<BTreeMap<NodeId, String>> {
        let last = self.servers()?.pop().unwrap_or(Peer::Coordinator(CoordinatorId(1)));
        let path = self.file(&last, "toml");
        Ok(match last {
            Peer::Node(_) => NodeConfig::load(&path)?.nodes,
            _ => CoordinatorConfig::load(&path)?.nodes,
        })
    }

    /// Tells the servers' files of the present `nodes`. A first node's list only
    /// grows: without data, it founds a cluster unless a node on its list is in one.
    pub fn list_nodes(&self, nodes: &BTreeMap<NodeId, String>) -> Result<()> {
        for server in self.servers()? {
            let path = self.file(&server, "toml");
            let mut listed = nodes.clone();
            if matches!(server, Peer::Node(_)) {
                let config = NodeConfig::load(&path)?;
                if config.founding.is_some() {
                    listed.extend(config.nodes);
                }
            }
            amend(&path, |text| sealdex_wire::replace_nodes(text, &listed))?;
        }
        Ok(())
    }

    /// The text of `env` for the coordinators at `store`.
    pub fn env(&self, store: &str) -> Result<String> {
        let credentials = self.admin_file();
        let credentials = credentials.to_str().ok_or_else(|| {
            Failure::new(ErrorKind::Invalid, "the directory's path is not UTF-8")
                .hint("give --dir another directory")
        })?;
        Ok(format!(
            "{STORE_LINE}{}\nexport SEALDEX_CREDENTIALS={}\n",
            quoted(store),
            quoted(credentials)
        ))
    }

    /// The cluster's address, as `env` has it.
    pub fn store(&self) -> Result<String> {
        let path = self.env_file();
        let env = fs::read_to_string(&path).map_err(|error| failed("read", &path, &error))?;
        let store = env.lines().find_map(|line| line.trim().strip_prefix(STORE_LINE));
        store.map(|store| store.trim_matches(['\'', '"']).to_owned()).ok_or_else(|| {
            Failure::new(ErrorKind::Invalid, format_args!("{} names no store", path.display()))
                .hint(format_args!("add the line {STORE_LINE}{}HOST:PORT", Coordinators::SCHEME))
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

/// `text` as one word of a shell.
pub fn quoted(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/._-:,+@%".contains(c);
    if text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

pub fn failed(doing: &str, path: &Path, error: &io::Error) -> Failure {
    let doing = format!("{doing} {}", path.display());
    match error.kind() {
        io::ErrorKind::AlreadyExists => {
            Failure::new(ErrorKind::Exists, format_args!("cannot {doing}: it exists"))
        }
        _ => Failure::io(doing, error),
    }
}

fn write_new(path: &Path, text: &str, prepare: impl Fn(&File) -> io::Result<()>) -> io::Result<()> {
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)?;
    let written = prepare(&file).and_then(|()| file.write_all(text.as_bytes()));
    written.and_then(|()| sync_file(&file)).inspect_err(|_| {
        // The first error is the one that explains the failure.
        let _ = fs::remove_file(path);
    })
}

fn sync_parent(path: &Path) -> io::Result<()> {
    sync_directory(&File::open(std::path::absolute(path)?.with_file_name(""))?)
}

/// Writes a file that only its owner reads. It never overwrites one.
pub fn create(path: &Path, text: &str) -> Result<()> {
    let created = write_new(path, text, |_| Ok(())).and_then(|()| sync_parent(path));
    created.map_err(|error| failed("write", path, &error))
}

/// Replaces a file's text, whole or not at all. It keeps its owner and its mode,
/// so that a server that could read it still can.
pub fn amend(path: &Path, change: impl FnOnce(&str) -> Result<String, Fault>) -> Result<()> {
    let old = fs::read_to_string(path).map_err(|error| failed("read", path, &error))?;
    let new = change(&old).map_err(|fault| Failure::from(fault).at(path.display()))?;
    let replace = || {
        let (path, was) = (path.canonicalize()?, path.metadata()?);
        let draft = path.with_added_extension(format!("{}.new", std::process::id()));
        write_new(&draft, &new, |file| {
            fchown(file, Some(was.uid()), Some(was.gid()))?;
            file.set_permissions(was.permissions())
        })?;
        fs::rename(&draft, &path).and_then(|()| sync_parent(&path))
    };
    if new == old { Ok(()) } else { replace().map_err(|error| failed("write", path, &error)) }
}
