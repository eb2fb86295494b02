//! `sealdex-sim`: the fault simulator, and the experiments.

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Simulates failures of a Sealdex cluster, and runs experiments on its index.
#[derive(Parser)]
#[command(name = "sealdex-sim", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Experiment(sealdex_sim::experiments::Command),
}

fn main() -> ExitCode {
    match Arguments::try_parse() {
        Ok(arguments) => match arguments.command {
            Command::Experiment(experiment) => experiment.run(),
        },
        Err(error) => error.exit(),
    }
}
