//! Three nodes on loopback, which share the client's cores and disk.

use anyhow::Result;

use super::{daily, load, process, search};
use crate::bench::Bench;
use crate::report::Column;
use crate::systems::client::Client;
use crate::systems::cluster::Cluster;

pub fn run(bench: &Bench) -> Result<()> {
    let cluster = Cluster::up(bench)?;
    let dir = bench.scratch()?;
    let client = Client::remote(dir.path(), &cluster, "daily")?;
    daily::record_days(bench, Column::ThreeNodes, &client.replay(&bench.mail)?);
    search::time_sealdex(bench, &client.open()?, Column::ThreeNodes)?;
    process::time_sealdex(bench, &client, Column::ThreeNodes)?;
    load::measure(bench, &client, Column::ThreeNodes)
}
