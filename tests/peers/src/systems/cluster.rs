//! Three nodes and their coordinators on loopback, from `sealdex cluster up`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result};
use sealdex::Store;
use sealdex_storage::Platform;
use sealdex_wire::{AdminRequest, CoordinatorReply, CoordinatorRequest, Coordinators, TlsNetwork};
use tempfile::TempDir;

use super::wait;
use crate::bench::Bench;
use crate::programs::{Programs, kill, output};

const NODES: u32 = 3;

pub struct Cluster {
    pub address: String,
    pub credentials: PathBuf,
    programs: Programs,
    dir: PathBuf,
    _temporary: Option<TempDir>,
}

impl Cluster {
    /// A new cluster, whose files are removed when it is dropped.
    pub fn up(bench: &Bench) -> Result<Self> {
        let dir = bench.scratch()?;
        let mut cluster = Self::up_in(bench, dir.path())?;
        cluster._temporary = Some(dir);
        Ok(cluster)
    }

    /// The cluster in `dir`, which is made unless it is there.
    pub fn up_in(bench: &Bench, dir: &Path) -> Result<Self> {
        // This is made before the servers start, so that a failure drops it and stops them.
        let mut cluster = Self {
            address: String::new(),
            credentials: PathBuf::new(),
            programs: bench.programs()?.clone(),
            dir: dir.into(),
            _temporary: None,
        };
        cluster.start_stopped()?;
        let mut read = Command::new("sh");
        read.args(["-c", r#". ./env; printf '%s\n%s' "$SEALDEX_STORE" "$SEALDEX_CREDENTIALS""#]);
        let settings = output(read.current_dir(dir))?;
        let (address, credentials) = settings.split_once('\n').context("the cluster has no env")?;
        cluster.address = address.into();
        cluster.credentials = credentials.into();
        Ok(cluster)
    }

    /// `sealdex cluster ACTION`, for this cluster.
    pub fn command(&self, action: &str) -> Command {
        let mut command = self.programs.sealdex();
        command.args(["cluster", action, "--dir"]).arg(&self.dir);
        command
    }

    /// Starts the servers that do not run, and waits until the cluster is healthy.
    pub fn start_stopped(&self) -> Result<()> {
        output(self.command("up").args(["--nodes", &NODES.to_string()])).map(drop)
    }

    /// The `HOST:PORT` of its first coordinator.
    pub fn coordinator(&self) -> &str {
        let listed = self.address.trim_start_matches(Coordinators::SCHEME);
        listed.split_once(',').map_or(listed, |(first, _)| first)
    }

    /// A store with its admin's credentials.
    pub fn store(&self) -> Result<Store> {
        Ok(Store::cluster(&self.address, &self.credentials)?)
    }

    /// A link for its admin's requests.
    pub fn coordinators(&self) -> Result<Coordinators> {
        let network = Arc::new(TlsNetwork::open(&self.credentials)?);
        Ok(Coordinators::new(&self.address, network, Platform::real())?)
    }

    pub fn catalog_leader(&self) -> Result<u32> {
        let status = CoordinatorRequest::Admin(AdminRequest::Status);
        let leader = match wait(self.coordinators()?.call(status))? {
            CoordinatorReply::Report(report) => report.groups.first().and_then(|it| it.leader),
            _ => None,
        };
        Ok(leader.context("the catalog has no leader")?.0)
    }

    pub fn config_of(&self, node: u32) -> PathBuf {
        self.dir.join(format!("node-{node}.toml"))
    }

    /// The process ids of the nodes.
    pub fn nodes(&self) -> Result<Vec<u32>> {
        (1..=NODES).map(|node| self.process_of(node)).collect()
    }

    fn process_of(&self, node: u32) -> Result<u32> {
        Ok(fs::read_to_string(self.dir.join(format!("node-{node}.pid")))?.trim().parse()?)
    }

    pub fn kill(&self, node: u32) -> Result<()> {
        kill(self.process_of(node)?)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if let Err(error) = output(&mut self.command("down")) {
            eprintln!("the cluster may still be running: {error}");
        }
    }
}
