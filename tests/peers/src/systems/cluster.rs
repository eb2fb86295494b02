//! Three nodes and their coordinators on loopback, from `sealdex cluster up`.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use sealdex_wire::Coordinators;
use tempfile::TempDir;

use crate::bench::Bench;
use crate::programs::output;

const NODES: u32 = 3;

pub struct Cluster {
    pub address: String,
    pub credentials: PathBuf,
    down: Command,
    dir: TempDir,
}

impl Cluster {
    pub fn up(bench: &Bench) -> Result<Self> {
        let programs = bench.programs()?;
        let dir = bench.scratch()?;
        let command = |action| {
            let mut command = programs.sealdex();
            command.args(["cluster", action, "--dir"]).arg(dir.path());
            command
        };
        let mut up = command("up");
        let down = command("down");
        // This is made before the servers start, so that a failure drops it and stops them.
        let mut cluster = Self { address: String::new(), credentials: PathBuf::new(), down, dir };
        output(up.args(["--nodes", &NODES.to_string()]))?;
        let mut read = Command::new("sh");
        read.args(["-c", r#". ./env; printf '%s\n%s' "$SEALDEX_STORE" "$SEALDEX_CREDENTIALS""#]);
        let settings = output(read.current_dir(cluster.dir.path()))?;
        let (address, credentials) = settings.split_once('\n').context("the cluster has no env")?;
        cluster.address = address.into();
        cluster.credentials = credentials.into();
        Ok(cluster)
    }

    /// The `HOST:PORT` of its first coordinator.
    pub fn coordinator(&self) -> &str {
        let listed = self.address.trim_start_matches(Coordinators::SCHEME);
        listed.split_once(',').map_or(listed, |(first, _)| first)
    }

    /// The process ids of the nodes.
    pub fn nodes(&self) -> Result<Vec<u32>> {
        let file = |node| self.dir.path().join(format!("node-{node}.pid"));
        (1..=NODES).map(|node| Ok(fs::read_to_string(file(node))?.trim().parse()?)).collect()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if let Err(error) = output(&mut self.down) {
            eprintln!("the cluster may still be running: {error}");
        }
    }
}
