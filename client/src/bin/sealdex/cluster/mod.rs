//! `sealdex cluster`: making a cluster, running one on this machine, and administering any.
//!
//! A command works on the cluster's [`directory`] of files, or through an [`admin`] connection to
//! a coordinator, or both. None of them uses a collection's key.
//!
//! | commands | what they share |
//! |---|---|
//! | [`init`], [`loopback`] (`up` and `down`) | [`founding`] writes a new cluster's files |
//! | [`loopback`], [`add_server`] | [`endpoints`] picks addresses, and [`startup`] starts servers |
//! | [`loopback`], [`remove_node`], [`grants`] | [`process`] stops servers on this machine |
//! | [`grants`] | [`accounts`] finds and lists grants, and [`quota`] has the flags of a quota |
//! | [`collections`] (`drop`, `backup` and `restore`), [`certificates`] (`renew`), [`status`], [`scrub`] | |

mod accounts;
mod add_server;
mod admin;
mod certificates;
mod collections;
mod directory;
mod endpoints;
mod founding;
mod grants;
mod init;
mod loopback;
mod process;
mod quota;
pub mod refusal;
mod remove_node;
mod scrub;
mod startup;
mod status;

use clap::Subcommand;

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;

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
    AddNode(add_server::AddNode),
    RemoveNode(remove_node::RemoveNode),
    AddCoordinator(add_server::AddCoordinator),
    Grant(grants::GrantAccess),
    ChangeGrant(grants::Change),
    Grants(accounts::List),
    Revoke(grants::Revoke),
    Drop(collections::Drop),
    Backup(collections::Backup),
    Restore(collections::Restore),
    Renew(certificates::Renew),
    Scrub(scrub::Scrub),
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        match self {
            Self::Up(command) => command.run(context).await?,
            Self::Down(command) => command.run(context).await?,
            Self::Init(command) => command.run(context)?,
            Self::Status(command) => command.run(context).await?,
            Self::AddNode(command) => command.run(context).await?,
            Self::RemoveNode(command) => command.run(context).await?,
            Self::AddCoordinator(command) => command.run(context).await?,
            Self::Grant(command) => command.run(context).await?,
            Self::ChangeGrant(command) => command.run(context).await?,
            Self::Grants(command) => command.run(context).await?,
            Self::Revoke(command) => command.run(context).await?,
            Self::Drop(command) => command.run(context).await?,
            Self::Backup(command) => command.run(context).await?,
            Self::Restore(command) => command.run(context).await?,
            Self::Renew(command) => command.run(context)?,
            Self::Scrub(command) => command.run(context).await?,
        }
        Ok(Exit::Success)
    }
}
