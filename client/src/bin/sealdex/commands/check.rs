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
///
/// Without a key file it verifies what hashes can: that every object is there and unchanged. That
/// finds damage, but not a store that forges or hides a version.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex check
  sealdex check --store /mnt/backup/sealdex
  sealdex check --store /mnt/backup/sealdex --collection ann --no-key")]
pub struct Check {
    /// Leave the key file alone, and verify only the hashes
    #[arg(long)]
    no_key: bool,
}

impl Check {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let has_key = !self.no_key && context.has_key_file();
        let checked = if has_key {
            let collection = context.open().await.map_err(offer_no_key)?;
            context.progress.start("Checking", Unit::Downloaded, None);
            collection.check().await
        } else {
            if !self.no_key {
                context.warn_if_named_key_is_missing("only hashes are checked");
            }
            let store = context.store()?;
            context.progress.start("Checking", Unit::Downloaded, None);
            store.check(&context.settings.collection, &context.options()?).await
        };
        let checked = checked.map_err(|error| {
            // The usual hint for damage is to run this command.
            Failure::from(error).hint_for(
                ErrorKind::Damaged,
                "restore a backup into a new store with `sealdex --store BACKUP copy --to STORE`, \
                 or add the mail to a new collection",
            )
        })?;

        let objects = format!("{} ({})", counted(checked.objects, "object"), size(checked.bytes));
        let line = if has_key {
            format!("No damage in {objects}, holding {}", documents(checked.documents))
        } else {
            format!("No damage in {objects}, as far as hashes show without the key")
        };
        let value = json!({
            "objects": checked.objects,
            "bytes": checked.bytes,
            "documents": has_key.then_some(checked.documents),
            "words": has_key.then_some(checked.words),
            "with_key": has_key,
        });
        context.report(value, &[line])?;
        Ok(Exit::Success)
    }
}

fn offer_no_key(failure: Failure) -> Failure {
    let hint =
        "name this collection's key with --key-file, or verify only its hashes with --no-key";
    failure.hint_for(ErrorKind::WrongKey, hint)
}
