//! `sealdex copy`.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use serde_json::json;

use crate::Exit;
use crate::failure::Result;
use crate::progress::Unit;
use crate::session::Session;
use crate::wording::{counted, size};

/// Copy the collection to another store, to back it up, restore it or move it
///
/// It needs no key, and sends only what the other store lacks. It never overwrites a newer or a
/// different collection.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex copy --to /mnt/backup/sealdex
  sealdex copy --store /mnt/backup/sealdex --to sealdex://mail.example.org:7400")]
pub struct Copy {
    /// A directory, or sealdex://HOST:PORT[,HOST:PORT...]
    #[arg(long, value_name = "STORE", value_hint = ValueHint::DirPath)]
    to: PathBuf,

    /// What admits this client to that cluster, if --credentials does not
    #[arg(long, value_name = "FILE")]
    to_credentials: Option<PathBuf>,
}

impl Copy {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let from = session.store()?;
        let to = session.settings.store_at(&self.to, self.to_credentials.as_deref())?;
        session.progress.on_interrupt("run the same command to carry on");
        session.progress.start("Copying", Unit::Uploaded, None);
        let copied = from.copy(&session.settings.collection, &to, &session.options()?).await?;
        let line = format!(
            "Copied {} ({}) to {}, which now has version {}",
            counted(copied.objects, "object"),
            size(copied.bytes),
            self.to.display(),
            copied.version,
        );
        let value = json!({
            "objects": copied.objects,
            "bytes": copied.bytes,
            "reused": copied.reused,
            "version": copied.version,
        });
        session.report(value, &[line]).map(|()| Exit::Success)
    }
}
