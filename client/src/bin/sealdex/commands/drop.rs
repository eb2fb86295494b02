//! `sealdex drop`.

use clap::Args;

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::keyless::drop_collection;
use crate::wording::{documents, size};

/// Remove the whole collection from the store, for good
///
/// Its bytes are freed on every replica, and its name can be used again. It does not go to any
/// trash. Copies in other stores stay, and so does the key file, which opens those.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex drop --collection old-work
  sealdex drop --store /mnt/backup/sealdex --collection ann --no-key --yes")]
pub struct Drop {
    /// Do not ask first
    #[arg(long)]
    yes: bool,
    /// Drop it without opening it, as when its key is lost or is somebody else's
    #[arg(long)]
    no_key: bool,
}

impl Drop {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        // The key shows that this is the collection that the user means.
        let mut contents = String::new();
        if !self.no_key {
            let collection = context.open().await.map_err(|failure| {
                failure.hint_for(sealdex::ErrorKind::WrongKey, "check --collection and --key-file")
            })?;
            let status = collection.status().await?;
            contents = format!(" ({}, {})", documents(status.documents), size(status.stored_bytes));
        }
        let name = &context.settings.collection;
        drop_collection(context, &context.store()?, name, &contents, self.yes).await?;
        Ok(Exit::Success)
    }
}
