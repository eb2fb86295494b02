//! Experiments on real mail: the paper's replay, a sweep of L and s, and a study
//! of what a server sees. They run the real client against a real store.

// Nothing here is simulated, so it may use the clock.
#![allow(clippy::disallowed_methods)]

mod chart;
mod leakage;
mod mail;
mod replay;
mod settings;
mod sweep;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use serde::Serialize;

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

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

/// What an experiment has to show.
struct Outcome {
    text: String,
    /// Whether some of the mail could not be read.
    skipped: bool,
}

impl Outcome {
    /// `result` as JSON, or else as its tables.
    fn new(result: &(impl Serialize + ToString), json: bool, skipped: bool) -> Result<Self> {
        let text = if json { serde_json::to_string(result)? + "\n" } else { result.to_string() };
        Ok(Self { text, skipped })
    }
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

/// Names the file that `action` failed on.
fn at<T>(action: &str, path: &Path, result: Result<T, impl std::fmt::Display>) -> Result<T> {
    result.map_err(|error| format!("cannot {action} {}: {error}", path.display()).into())
}

/// The middle one of `values`, or 0 if there are none.
fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}
