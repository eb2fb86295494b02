//! `sealdex compact` and `sealdex check`.

use clap::Args;
use sealdex::ErrorKind;
use serde_json::json;

use super::REPEAT;
use crate::Exit;
use crate::failure::{Failure, Result};
use crate::progress::Unit;
use crate::session::Session;
use crate::wording::{counted, documents, size};

/// Merge every index into one new one, and erase what was deleted
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex compact")]
pub struct Compact {}

impl Compact {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let collection = session.open().await?;
        session.progress.on_interrupt(REPEAT);
        let garbage = collection.garbage_bytes().await?;
        let before = collection.status().await?.stored_bytes.saturating_add(garbage);
        session.progress.start("Reading", Unit::Downloaded, None);
        collection.compact().await?;
        let status = collection.status().await?;
        let (kept, after) = (status.documents, status.stored_bytes);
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
        });
        session.report(value, &[line]).map(|()| Exit::Success)
    }
}

/// Verify every object, and each index against its ledger
#[derive(Args)]
#[command(after_help = "Examples:\n  sealdex check\n  sealdex check --store /mnt/backup/sealdex")]
pub struct Check {}

impl Check {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let collection = session.open().await?;
        session.progress.start("Checking", Unit::Downloaded, None);
        let checked = collection.check().await.map_err(|error| match error.kind() {
            ErrorKind::Damaged => Failure::from(error).hint(
                "restore a backup into a new store with `sealdex --store BACKUP copy --to STORE`, \
                 or add the mail to a new collection",
            ),
            _ => error.into(),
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
        session.report(value, &[line]).map(|()| Exit::Success)
    }
}
