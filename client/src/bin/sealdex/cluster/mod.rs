//! `sealdex cluster`: making a cluster, running one on this machine, and
//! administering any.

mod admin;
pub mod advice;
mod directory;
mod grants;
mod init;
mod loopback;
mod members;
mod process;
mod status;

use clap::Subcommand;
use sealdex_wire::Fault;

use crate::Exit;
use crate::failure::{Failure, Result};
use crate::session::Session;

/// Start, set up or administer a cluster
#[derive(Subcommand)]
#[command(after_help = "\
Examples:
  sealdex cluster up --dir demo
  sealdex cluster status --dir demo
  sealdex cluster down --dir demo")]
pub enum Command {
    Up(loopback::Up),
    Down(loopback::Down),
    Init(init::Init),
    Status(status::Status),
    AddNode(members::AddNode),
    RemoveNode(members::RemoveNode),
    AddCoordinator(members::AddCoordinator),
    Grant(grants::GrantAccess),
    Grants(grants::List),
    Revoke(grants::Revoke),
    Renew(grants::Renew),
    Scrub(status::Scrub),
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        match self {
            Self::Up(command) => command.run(session).await?,
            Self::Down(command) => command.run(session).await?,
            Self::Init(command) => command.run(session)?,
            Self::Status(command) => command.run(session).await?,
            Self::AddNode(command) => command.run(session).await?,
            Self::RemoveNode(command) => command.run(session).await?,
            Self::AddCoordinator(command) => command.run(session).await?,
            Self::Grant(command) => command.run(session).await?,
            Self::Grants(command) => command.run(session).await?,
            Self::Revoke(command) => command.run(session).await?,
            Self::Renew(command) => command.run(session)?,
            Self::Scrub(command) => command.run(session).await?,
        }
        Ok(Exit::Success)
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        sealdex::Error::from(fault).into()
    }
}
