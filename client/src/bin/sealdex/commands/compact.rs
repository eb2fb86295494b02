//! `sealdex compact`.

use clap::Args;
use serde_json::json;

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::Result;
use crate::progress::Unit;
use crate::wording::{documents, size};

/// Merge every index into one new one, and erase what was deleted
///
/// That empties the trash. Of a document that was deleted with --forget, only its sealed id stays.
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex compact")]
pub struct Compact {}

impl Compact {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let collection = context.open().await?;
        context.progress.on_interrupted_update();
        let garbage = collection.garbage_bytes().await?;
        let status = collection.status().await?;
        let before = status.stored_bytes.saturating_add(garbage);
        let erased = match status.format {
            1 => collection.trash().await?.len() as u64,
            _ => status.trashed,
        };
        context.progress.start("Reading", Unit::Downloaded, None);
        collection.compact().await?;
        let status = collection.status().await?;
        let kept = status.documents;
        let after = status.stored_bytes;

        let mut line =
            format!("Compacted {} from {} to {}", documents(kept), size(before), size(after));
        if garbage > 0 {
            line += &format!(", removing {} that interrupted commands left", size(garbage));
        }
        let value = json!({
            "documents": kept,
            "stored_bytes_before": before,
            "stored_bytes": after,
            "garbage_bytes": garbage,
            "erased": erased,
        });
        let mut lines = vec![line];
        if erased > 0 {
            lines.push(format!("Erased the trash, which held {}", documents(erased)));
        }
        context.report(value, &lines)?;
        Ok(Exit::Success)
    }
}
