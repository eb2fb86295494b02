//! The commands. Each file holds one's arguments, its help and its work.

mod add;
mod batch;
mod copy;
mod delete;
mod export;
mod init;
mod inputs;
mod key;
mod manual;
mod search;
mod show;
mod status;
mod summary;
mod sync_service;
mod upkeep;

use clap::Subcommand;
use tokio::runtime::Builder;

use crate::failure::{Failure, Result};
use crate::session::Session;
use crate::{Exit, cluster};

/// What to say when an update is interrupted.
const REPEAT: &str = "the update took effect whole or not at all; run the same command to finish";

#[derive(Subcommand)]
pub enum Command {
    Init(init::Init),
    Add(add::Add),
    Sync(add::Sync),
    Search(search::Search),
    Show(show::Show),
    Export(export::Export),
    Delete(delete::Delete),
    Compact(upkeep::Compact),
    Check(upkeep::Check),
    Status(status::Status),
    Copy(copy::Copy),
    #[command(subcommand)]
    Key(key::Command),
    #[command(subcommand)]
    Cluster(cluster::Command),
    Completions(manual::Completions),
    Man(manual::Man),
}

impl Command {
    /// Whether it changes the collection in `--store`.
    fn writes(&self) -> bool {
        matches!(
            self,
            Self::Init(_)
                | Self::Add(_)
                | Self::Sync(_)
                | Self::Delete(_)
                | Self::Compact(_)
                | Self::Key(key::Command::Rotate)
        )
    }

    pub fn run(self, session: &Session) -> Result<Exit> {
        if self.writes() {
            sync_service::warn(session)?;
        }
        match self {
            Self::Init(command) => finish(command.run(session)),
            Self::Add(command) => finish(command.run(session)),
            // Its question blocks this thread, so others must keep its upload alive.
            Self::Sync(command) => finish_on(2, command.run(session)),
            Self::Search(command) => finish_on(command.threads(), command.run(session)),
            Self::Show(command) => finish(command.run(session)),
            Self::Export(command) => finish(command.run(session)),
            Self::Delete(command) => finish(command.run(session)),
            Self::Compact(command) => finish(command.run(session)),
            Self::Check(command) => finish(command.run(session)),
            Self::Status(command) => finish(command.run(session)),
            Self::Copy(command) => finish(command.run(session)),
            Self::Key(command) => finish(command.run(session)),
            Self::Cluster(command) => finish(command.run(session)),
            Self::Completions(command) => command.run(session),
            Self::Man(command) => command.run(session),
        }
    }
}

fn finish(work: impl Future<Output = Result<Exit>>) -> Result<Exit> {
    finish_on(1, work)
}

/// Runs `work` to its end, with `threads` for the tasks that it spawns.
fn finish_on(threads: usize, work: impl Future<Output = Result<Exit>>) -> Result<Exit> {
    let runtime = match threads {
        1 => Builder::new_current_thread().enable_all().build(),
        _ => Builder::new_multi_thread().worker_threads(threads).enable_all().build(),
    };
    let runtime = runtime.map_err(|error| Failure::io("start", &error))?;
    let exit = runtime.block_on(work);
    // A look-up of a host name may still be waiting.
    runtime.shutdown_background();
    exit
}
