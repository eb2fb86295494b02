//! `sealdex copy`.

use std::io;
use std::path::PathBuf;

use clap::{Args, ValueHint};
use sealdex::{Collection, ErrorKind, Key, Options, Store};
use serde_json::json;

use crate::Exit;
use crate::failure::{Failure, Result};
use crate::progress::Unit;
use crate::session::Session;
use crate::settings;
use crate::wording::{counted, size};

/// Copy the collection to another store, to back it up, restore it or move it
///
/// It needs no key, and sends only what the other store lacks. It never overwrites a newer or a
/// different collection.
///
/// If there is a key file, the version is checked with it, so that a hostile or damaged store
/// cannot spoil a backup. A key that does not open stops a copy over an existing one.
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

    /// Leave the key file alone, and copy whatever the store shows, unchecked
    #[arg(long)]
    no_key: bool,
}

fn has_key_file(session: &Session) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound};
    // Without a home directory there is no default file.
    let Ok(path) = session.settings.key_file() else { return false };
    // A link to nothing, or a folder that cannot be entered, may well hide a key.
    !path.symlink_metadata().is_err_and(|error| matches!(error.kind(), NotFound | NotADirectory))
}

async fn has_collection(store: &Store, name: &str) -> Result<bool> {
    match Collection::open(store, name, &Key::generate(), Options::default()).await {
        Err(error) if error.kind() == ErrorKind::NoCollection => Ok(false),
        Err(error) if error.kind() != ErrorKind::WrongKey => Err(error.into()),
        _ => Ok(true),
    }
}

fn offer_no_key(failure: Failure) -> Failure {
    let Failure::Error(problem) = &failure else { return failure };
    let hint =
        format!("{}; or, only if you trust the source, copy unchecked with --no-key", problem.hint);
    failure.hint(hint)
}

/// The collection in `from`, opened with the key. Gives `None` if there is no key
/// file, or if the key does not serve and `to` has nothing to lose.
async fn open_source(session: &Session, from: &Store, to: &Store) -> Result<Option<Collection>> {
    let name = &session.settings.collection;
    if !has_key_file(session) {
        // It may lie on a drive that is not mounted.
        if let Some(path) = session.settings.named_key_file() {
            let warning = format!(
                "there is no key file at {}, so this copy is not checked; give --no-key if that \
                 is meant",
                path.display()
            );
            session.progress.say("warning", warning);
        }
        return Ok(None);
    }
    let unusable = match session.unlock() {
        Ok(unlocked) => {
            let mut options = session.options_for(&unlocked)?;
            if !session.settings.key_file()?.is_file() {
                // A key from a pipe cannot be read again, but keeps its fallbacks all the same.
                options = options.reload_key(|| None);
            }
            match Collection::open(from, name, &unlocked.key, options).await {
                Err(error) if error.kind() == ErrorKind::WrongKey => error.into(),
                opened => return Ok(Some(opened?)),
            }
        }
        Err(failure) => failure,
    };
    if has_collection(to, name).await? {
        return Err(offer_no_key(unusable.at(format_args!("the copy in {to} was left as it is"))));
    }
    let Failure::Error(problem) = &unusable else { return Err(unusable) };
    let warning = format!(
        "{}; so this first copy is not checked, and the next needs the key or --no-key",
        problem.message
    );
    session.progress.say("warning", warning);
    Ok(None)
}

impl Copy {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let from = session.store()?;
        let to = session.settings.store_at(&self.to, self.to_credentials.as_deref())?;
        let source = if self.no_key { None } else { open_source(session, &from, &to).await? };
        settings::make_private_if_default(&self.to)?;
        session.progress.on_interrupt("run the same command to carry on");
        session.progress.start("Copying", Unit::Uploaded, None);
        let copied = match source {
            Some(source) => source.copy_to(&to).await.map_err(|error| match error.kind() {
                ErrorKind::WrongKey => offer_no_key(error.into()),
                _ => error.into(),
            })?,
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
