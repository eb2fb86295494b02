//! Experiments on real mail: the paper's replay, a sweep of L and s, and a study
//! of what a server sees. They run the real client against a real store.
//!
//! Each reads all its mail into memory first (`mail`), and prints Markdown tables or JSON
//! (`report`). As in the paper, a "batch" in their output is the mail of one update.

// Nothing here is simulated, so it may use the clock.
#![allow(clippy::disallowed_methods)]

mod chart;
mod error;
mod leakage;
mod mail;
mod replay;
mod report;
mod settings;
mod sweep;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::process::ExitCode;

use error::Result;
use report::Outcome;

/// An experiment.
#[derive(clap::Subcommand)]
pub enum Command {
    /// Adds mail in batches by date to the configured store, as the paper does
    Replay(replay::Replay),
    /// Draws several replays in one set of plots
    Plot(replay::Plot),
    /// Measures size and speed for each locality L and number of levels s
    Sweep(sweep::Sweep),
    /// Measures how well a server can tell searches apart, and link them
    Leakage(leakage::Leakage),
}

impl Command {
    /// Runs it and prints its result. The exit status means what that of `sealdex` does.
    pub fn run(self) -> ExitCode {
        let print = |outcome: Outcome| match io::stdout().write_all(outcome.text.as_bytes()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(ExitCode::from(if outcome.skipped { 3 } else { 0 })),
        };
        self.outcome().and_then(print).unwrap_or_else(|error| {
            eprintln!("error: {error}");
            ExitCode::from(2)
        })
    }

    fn outcome(self) -> Result<Outcome> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        match self {
            Self::Replay(replay) => runtime.block_on(replay.run()),
            Self::Plot(plot) => plot.run(),
            Self::Sweep(sweep) => runtime.block_on(sweep.run()),
            Self::Leakage(leakage) => runtime.block_on(leakage.run()),
        }
    }
}
