//! `sealdex check`.

use clap::Args;
use sealdex::ErrorKind;
use serde_json::json;

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::progress::Unit;
use crate::wording::{counted, documents, size};

/// Verify every object, and each index against its ledger
#[derive(Args)]
#[command(after_help = "Examples:\n  sealdex check\n  sealdex check --store /mnt/backup/sealdex")]
pub struct Check {}

impl Check {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let collection = context.open().await?;
        context.progress.start("Checking", Unit::Downloaded, None);
        let checked = collection.check().await.map_err(|error| {
            // The usual hint for damage is to run this command.
            Failure::from(error).hint_for(
                ErrorKind::Damaged,
                "restore a backup into a new store with `sealdex --store BACKUP copy --to STORE`, \
                 or add the mail to a new collection",
            )
        })?;
        let line = format!(
            "No damage in {} ({}), holding {}",
            counted(checked.objects, "object"),
            size(checked.bytes),
            documents(checked.documents),
        );
        let value = json!({
            "objects": checked.objects,
            "bytes": checked.bytes,
            "documents": checked.documents,
            "words": checked.words,
        });
        context.report(value, &[line])?;
        Ok(Exit::Success)
    }
}
