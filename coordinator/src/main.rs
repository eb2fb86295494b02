//! The `sealdex-coordinator` program.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use sealdex_wire::daemon;

// glibc's allocator keeps the large buffers that each thread has freed.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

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
    let Arguments { config } = Arguments::parse();
    daemon::run("sealdex-coordinator", sealdex_coordinator::run_daemon(config))
}
