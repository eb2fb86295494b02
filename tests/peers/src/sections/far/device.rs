//! One of a user's devices: a state directory, and two ways to reach the cluster.

use std::ffi::OsStr;

use anyhow::Result;
use sealdex_wire::Coordinators;
use tempfile::TempDir;

use crate::bench::Bench;
use crate::programs::{Programs, search_output};
use crate::relay::{self, Cost};
use crate::systems::client::Client;
use crate::systems::cluster::Cluster;

pub struct Device<'a> {
    programs: &'a Programs,
    client: &'a Client,
    coordinator: &'a str,
    state: TempDir,
}

impl<'a> Device<'a> {
    /// A device with the key of `client`, and an empty state directory.
    pub fn new(bench: &'a Bench, cluster: &'a Cluster, client: &'a Client) -> Result<Self> {
        let programs = bench.programs()?;
        Ok(Self { programs, client, coordinator: cluster.coordinator(), state: bench.scratch()? })
    }

    /// What `sealdex` prints with `arguments`, over loopback.
    pub fn near(&self, arguments: &[impl AsRef<OsStr>]) -> Result<String> {
        self.run(self.coordinator, arguments)
    }

    /// The same over the home link, and what that cost.
    pub fn far(&self, arguments: &[impl AsRef<OsStr>]) -> Result<(String, Cost)> {
        relay::measure(self.coordinator, |relay| self.run(relay, arguments))
    }

    fn run(&self, address: &str, arguments: &[impl AsRef<OsStr>]) -> Result<String> {
        let mut command = self.client.command(self.programs);
        command.env("SEALDEX_STORE", format!("{}{address}", Coordinators::SCHEME));
        command.env("SEALDEX_STATE_DIR", self.state.path());
        search_output(command.args(arguments))
    }
}
