//! `sealdex-sim`: the fault simulator, and the experiments.

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use sealdex_sim::{experiments, faults};

/// Simulates failures of a Sealdex cluster, and runs experiments on its index.
#[derive(Parser)]
#[command(name = "sealdex-sim", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Faults(faults::Faults),
    Plants(faults::Plants),
    #[command(flatten)]
    Experiment(experiments::Command),
}

// A simulation makes and frees small buffers all the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match Arguments::parse().command {
        Command::Faults(command) => command.run(),
        Command::Plants(command) => command.run(),
        Command::Experiment(command) => command.run(),
    }
}
