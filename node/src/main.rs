//! `sealdex-node`: runs one node of a cluster.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;
use sealdex_node::{Arbiters, Hooks, Server, Setup};
use sealdex_storage::Platform;
use sealdex_wire::{Fault, NodeConfig, NodeId, PeerFiles, TlsNetwork, daemon};

// glibc's allocator keeps the large buffers that each thread has freed.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs a storage node of a Sealdex cluster, until SIGTERM or SIGINT.
#[derive(Parser)]
#[command(name = "sealdex-node", version)]
#[command(after_help = "Example:\n  sealdex-node --config /etc/sealdex/node-1.toml")]
struct Arguments {
    /// The node's configuration, as `sealdex cluster` wrote it
    #[arg(long, value_name = "FILE")]
    config: PathBuf,

    /// Give these nodes up for good, make this node's copy of the catalog the only
    /// one, and exit. Only for a cluster that has lost the catalog's majority:
    /// acknowledged updates may be lost
    #[arg(long, value_name = "NODES", value_delimiter = ',', num_args = 0..=1)]
    recover: Option<Vec<NodeId>>,
    /// Delete this node's objects and logs, and exit. It is refused unless the
    /// cluster has removed the node
    #[arg(long, conflicts_with = "recover")]
    erase: bool,
}

async fn serve(Arguments { config: path, recover, erase }: Arguments) -> Result<(), Fault> {
    let config = NodeConfig::load(&path)?;
    let tls = TlsNetwork::open(&path)?;
    let network = Arc::new(tls.clone());
    let platform = Platform::real();
    if let Some(gone) = recover {
        println!("{}", sealdex_node::recover(config, platform, network, &gone).await?);
        return Ok(());
    }
    if erase {
        println!("{}", sealdex_node::erase(config, platform, network).await?);
        return Ok(());
    }

    config.timing.warn_of_conflicts();
    let monitor = config.monitor.clone();
    let peer_files = config.founds().map(|_| PeerFiles::new(&config, &path));
    let arbiters = Arbiters::start(platform.workers.parallelism(), config.limits)?;
    let hooks = Hooks::default();
    let server =
        Server::start(Setup { config, platform, network, hooks, arbiters, peer_files }).await?;
    daemon::monitor(&monitor, server.monitored(), tls)?;
    server.serve(Box::pin(daemon::terminated())).await
}

fn main() -> ExitCode {
    daemon::run("sealdex-node", serve(Arguments::parse()))
}
