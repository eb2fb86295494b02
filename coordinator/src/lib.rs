//! The coordinator of a Sealdex cluster: what clients talk to.
//!
//! It checks what a client may do, fans a search out to the nodes and joins
//! their answers, and relays uploads and swaps to the leaders. It stores nothing:
//! all that it knows is a copy of the topology and guesses at who leads, so any
//! number may run side by side, and one may be killed at any moment.
//!
//! This crate is internal to Sealdex and has no stable API.

mod access;
mod admin;
mod gather;
mod leader;
mod metrics;
mod nodes;
mod page;
mod service;
mod stamps;
mod store;
mod survey;
mod uploads;

#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use futures::future::LocalBoxFuture;
use sealdex_storage::Platform;
use sealdex_wire::{CoordinatorConfig, Fault, Network, TlsNetwork, daemon};

use service::Coordinator;

/// Runs a coordinator until `shutdown`, without its monitor endpoints. It must
/// run on a `LocalSet`, as an actix runtime or a simulated host has.
pub async fn run(
    config: CoordinatorConfig,
    platform: Platform,
    network: Arc<dyn Network>,
    shutdown: impl Future<Output = ()>,
) -> Result<(), Fault> {
    Rc::new(Coordinator::start(config, platform, network)).serve(Box::pin(shutdown)).await
}

/// Runs the coordinator that the file at `path` configures, on the real network
/// and with its monitor endpoints, until the process is asked to stop.
pub fn run_daemon(path: PathBuf) -> LocalBoxFuture<'static, Result<(), Fault>> {
    Box::pin(async move {
        let (config, network) = (CoordinatorConfig::load(&path)?, TlsNetwork::open(&path)?);
        config.timing.warn_of_conflicts();
        let monitor = config.monitor.clone();
        let coordinator = Coordinator::start(config, Platform::real(), Arc::new(network.clone()));
        let coordinator = Rc::new(coordinator);
        daemon::monitor(&monitor, coordinator.clone(), network)?;
        coordinator.serve(Box::pin(daemon::terminated())).await
    })
}
