//! How soon a cluster serves again after a node is killed.

use std::time::Duration;

use anyhow::Result;

use super::crowd::Probe;
use super::record;
use crate::bench::Bench;
use crate::programs::Running;
use crate::systems::cluster::Cluster;
use crate::timing::{Times, time};

const LEADERS_KILLED: usize = 9;

pub fn kill_leaders(bench: &Bench) -> Result<()> {
    let cluster = Cluster::up(bench)?;
    let mut probe = Probe::of_new(&cluster)?;
    let mut times = Times::default();
    for _ in 0..LEADERS_KILLED {
        cluster.kill(cluster.catalog_leader()?)?;
        times.0.push(time(|| probe.add())?);
        probe.search()?;
        cluster.start_stopped()?;
    }
    record(bench, "From killing the catalog's leader to the next add", times.median());
    Ok(())
}

/// Kills two nodes and starts one again. Returns how long it is until an add is acknowledged,
/// which takes that node's vote and its disk.
pub fn restart(bench: &Bench, cluster: &Cluster, probe: &mut Probe) -> Result<Duration> {
    cluster.kill(1)?;
    cluster.kill(2)?;
    let mut node = bench.programs()?.node(&cluster.config_of(1));
    let mut running = None;
    let took = time(|| {
        running = Some(Running::start(&mut node)?);
        probe.add()
    })?;
    probe.search()?;
    Ok(took)
}
