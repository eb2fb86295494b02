//! `sealdex mirror`.

use clap::Args;
use serde_json::json;

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::wording::size;

/// Keep the collection's index on this device, so that searches send no token
///
/// The index stays sealed, in the state directory. Each search then asks the store only whether
/// anything is new, and fetches that, so any two look the same to it. `search --offline` asks
/// nothing. Run it again to verify the mirror, or to finish one that was interrupted.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex mirror
  sealdex mirror --documents
  sealdex mirror --stop")]
pub struct Mirror {
    /// Keep the sealed documents too, from now on, so that the store does not see which are opened
    #[arg(long)]
    documents: bool,

    /// Remove the mirror; this needs neither the store nor the key
    #[arg(long, conflicts_with = "documents")]
    stop: bool,
}

impl Mirror {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        if self.stop {
            return stop(context);
        }
        let collection = context.open().await?;
        context.progress.on_interrupt("what has arrived is kept; run the same command to finish");
        let mirrored = collection.mirror(self.documents).await.map_err(|error| {
            Failure::from(error)
                .hint_for(sealdex::ErrorKind::Invalid, "run `sealdex reindex` first")
        })?;

        let what = if mirrored.documents { "index and documents" } else { "index" };
        let line = format!(
            "Mirrored the {what} of version {}: {}, of which {} was fetched",
            mirrored.version,
            size(mirrored.bytes),
            size(mirrored.fetched_bytes),
        );
        let value = json!({
            "version": mirrored.version,
            "bytes": mirrored.bytes,
            "fetched_bytes": mirrored.fetched_bytes,
            "documents": mirrored.documents,
        });
        context.report(value, &[line])?;
        Ok(Exit::Success)
    }
}

fn stop(context: &Context) -> Result<Exit> {
    let store = context.store()?;
    let removed = store.remove_mirror(&context.settings.collection, &context.options()?)?;
    let line = if removed {
        "Removed the mirror; searches on this device send tokens again"
    } else {
        "This device has no mirror of the collection"
    };
    context.report(json!({"removed": removed}), &[line])?;
    Ok(Exit::Success)
}
