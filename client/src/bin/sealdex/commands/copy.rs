//! `sealdex copy`.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use sealdex::{Collection, Key, KeyFile, Options, Store};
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

/// The key, if it is at hand without a prompt and opens what `to` has already.
/// That copy is then replaced only by a version that the key opens too.
async fn key_of_copy(session: &Session, to: &Store) -> Option<Key> {
    let file = KeyFile::new(session.settings.key_file().ok()?);
    let password = if file.is_protected().ok()? { session.given_password().ok()? } else { None };
    let key = file.load(password.as_deref().map(String::as_str)).ok()?;
    let copy = Collection::open(to, &session.settings.collection, &key, Options::default()).await;
    copy.is_ok().then_some(key)
}

impl Copy {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let from = session.store()?;
        let to = session.settings.store_at(&self.to, self.to_credentials.as_deref())?;
        session.progress.on_interrupt("run the same command to carry on");
        session.progress.start("Copying", Unit::Uploaded, None);
        let copied = match key_of_copy(session, &to).await {
            Some(key) => session.open_with(&from, &key).await?.copy_to(&to).await?,
            None => from.copy(&session.settings.collection, &to, &session.options()?).await?,
        };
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
