//! The `sealdex` command.
//!
//! [`args`] reads the command line, and each file in [`commands`] carries out one
//! command through the library's public API. The other modules are what they share.

// Nothing here is simulated, so it may use threads and the clock.
#![allow(clippy::disallowed_methods)]

mod advice;
mod allocator;
mod args;
mod cluster;
mod commands;
mod failure;
mod output;
mod password;
mod progress;
mod session;
mod settings;
mod terminal;
mod wording;

use std::process::ExitCode;

use args::Cli;
use failure::Failure;
use session::Session;

/// How a command ended, as its exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Success = 0,
    NoMatch = 1,
    Error = 2,
    Skipped = 3,
    Interrupted = 130,
}

impl Exit {
    /// The end of a query that gave `results`.
    fn found(results: u64) -> Self {
        if results == 0 { Self::NoMatch } else { Self::Success }
    }
}

fn main() -> ExitCode {
    allocator::return_large_buffers();
    let Cli { command, settings } = Cli::read();
    let session = Session::new(settings);
    let exit = command.run(&session).unwrap_or_else(|failure| match failure {
        Failure::ClosedPipe => Exit::Success,
        Failure::Error(mut problem) => {
            if let Some(hint) = cluster::advice::granted_collections(&problem, &session.settings) {
                problem.hint = hint;
            }
            session.progress.problem(&problem);
            Exit::Error
        }
    });
    ExitCode::from(exit as u8)
}
