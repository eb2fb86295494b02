//! The `sealdex-coordinator` program.

use std::path::PathBuf;
use std::process::ExitCode;
use std::rc::Rc;
use std::sync::Arc;

use clap::Parser;
use sealdex_coordinator::Coordinator;
use sealdex_storage::Platform;
use sealdex_wire::{CoordinatorConfig, TlsNetwork, daemon};

/// Serves the clients of a Sealdex cluster. It stores nothing, and stops on SIGTERM.
#[derive(Parser)]
#[command(name = "sealdex-coordinator", version)]
#[command(after_help = "Example:\n  sealdex-coordinator --config /etc/sealdex/coordinator-1.toml")]
struct Arguments {
    /// The file that `sealdex cluster init` wrote for this coordinator
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

fn main() -> ExitCode {
    let path = Arguments::parse().config;
    daemon::run("sealdex-coordinator", async {
        let config = CoordinatorConfig::load(&path)?;
        let network = TlsNetwork::open(&path)?;
        let monitor = config.monitor.clone();
        let coordinator = Coordinator::start(config, Platform::real(), Arc::new(network.clone()));
        let coordinator = Rc::new(coordinator);
        daemon::monitor(&monitor, coordinator.clone(), network)?;
        coordinator.serve(daemon::terminated()).await
    })
}
