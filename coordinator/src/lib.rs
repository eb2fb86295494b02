//! The coordinator of a Sealdex cluster: what clients talk to.
//!
//! It checks what a client may do, fans a search out to the nodes and joins their
//! answers, and relays uploads and swaps to the leaders. It stores nothing: all that it
//! knows is a copy of the topology and guesses at who leads, so any number may run side
//! by side, and one may be killed at any moment.
//!
//! It is a tree of actors on one thread:
//!
//! ```text
//! Coordinator            starts and stops its children, and listens for clients
//! ├─ Nodes               the topology, links, suspects and leaders
//! ├─ Stamps              the searches that wait for a read of the catalog
//! ├─ Survey              keeps the topology fresh while no client asks for anything
//! ├─ Uploads             which connections each open upload was used on
//! └─ DepartureReporter   tells the catalog of the clients that have left
//! ```
//!
//! Each request is a task of its own, which the `Router` admits and answers. It talks to
//! the nodes itself, through a `NodeClient`, so no search queues behind another request.
//! The router keeps three things for all requests: the terms of the grants that have called, each
//! grant's ration, and the look-ups that are about to leave. Every search passes all three, and a
//! message for each would cost more than the work.
//!
//! Besides the counters for metrics, three values are read without a message. Each has
//! one owner, who publishes it through a `watch` channel:
//!
//! - What `Nodes` knows, since a connection is admitted synchronously, and a search reads
//!   it several times for each object.
//! - Whether the `Coordinator` is stopping, since every request looks.
//! - Whether a client's connection is open, since `Uploads` looks after it has ended.
//!
//! This crate is internal to Sealdex and has no stable API.

mod access;
mod admin;
mod coordinator;
mod departures;
mod fairness;
mod gather;
mod gauges;
mod leader;
mod metrics;
mod node_client;
mod nodes;
mod page;
mod questions;
mod report;
mod router;
mod stamps;
mod store;
mod survey;
mod terms;
mod uploads;

#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;

use futures::future::LocalBoxFuture;
use sealdex_storage::Platform;
use sealdex_wire::{CoordinatorConfig, Fault, Network, TlsNetwork, daemon};

use coordinator::Coordinator;

/// Runs a coordinator until `shutdown`, without its monitor endpoints. It must
/// run on a `LocalSet`, as an actix runtime or a simulated host has.
pub async fn run(
    config: CoordinatorConfig,
    platform: Platform,
    network: Arc<dyn Network>,
    shutdown: impl Future<Output = ()>,
) -> Result<(), Fault> {
    Coordinator::start(config, platform, network).serve(Box::pin(shutdown)).await
}

/// Runs the coordinator that the file at `path` configures, on the real network
/// and with its monitor endpoints, until the process is asked to stop.
pub fn run_daemon(path: PathBuf) -> LocalBoxFuture<'static, Result<(), Fault>> {
    Box::pin(async move {
        let config = CoordinatorConfig::load(&path)?;
        let network = TlsNetwork::open(&path)?;
        config.timing.warn_of_conflicts();
        let monitor_address = config.monitor.clone();
        let coordinator = Coordinator::start(config, Platform::real(), Arc::new(network.clone()));
        daemon::monitor(&monitor_address, coordinator.router(), network)?;
        coordinator.serve(Box::pin(daemon::terminated())).await
    })
}
