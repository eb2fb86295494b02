//! `sealdex copy`.
//!
//! A copy needs no key. But without one it must believe the source's manifest, so a hostile source
//! could forge a later version and empty the backup. So the key is used whenever there is one, and
//! a key that does not work stops a copy that has something to overwrite. `docs/security.md` has
//! the table of cases.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use sealdex::{Collection, ErrorKind, Store};
use serde_json::json;

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::keyless::has_collection;
use crate::progress::Unit;
use crate::settings;
use crate::wording::{counted, shell_quoted, size};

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

impl Copy {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let from = context.store()?;
        let to = context.settings.store_at(&self.to, self.to_credentials.as_deref())?;
        let source = if self.no_key { None } else { open_source(context, &from, &to).await? };
        settings::make_private_if_default(&self.to)?;
        context.progress.on_interrupt("run the same command to carry on");
        context.progress.start("Copying", Unit::Uploaded, None);
        let copied = match source {
            Some(source) => source.copy_to(&to).await.map_err(|error| match error.kind() {
                ErrorKind::WrongKey => offer_no_key(error.into()),
                _ => error.into(),
            })?,
            None => from.copy(&context.settings.collection, &to, &context.options()?).await?,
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
        context.report(value, &[line])?;
        let is_move_to_cluster =
            settings::is_address(&self.to) && context.settings.store_directory()?.is_some();
        if is_move_to_cluster && copied.reused == 0 && copied.objects > 0 {
            let hint = format!(
                "if this is a move, run `sealdex use {}`, so that jobs without your variables \
                 follow it",
                shell_quoted(&self.to.to_string_lossy())
            );
            context.progress.say("hint", hint);
        }
        Ok(Exit::Success)
    }
}

/// The collection in `from`, opened with the key. Gives `None`, for an unchecked copy, if there is
/// no key file, or if the key does not work and `to` has nothing to lose.
async fn open_source(context: &Context, from: &Store, to: &Store) -> Result<Option<Collection>> {
    if !context.has_key_file() {
        context.warn_if_named_key_is_missing("this copy is not checked");
        return Ok(None);
    }
    let key_failure = match open_with_key(context, from).await? {
        Opening::Opened(collection) => return Ok(Some(collection)),
        Opening::KeyDoesNotWork(failure) => failure,
    };
    if has_collection(to, &context.settings.collection).await? {
        let failure = key_failure.at(format_args!("the copy in {to} was left as it is"));
        return Err(offer_no_key(failure));
    }
    let Failure::Error(problem) = &key_failure else { return Err(key_failure) };
    let warning = format!(
        "{}; so this first copy is not checked, and the next needs the key or --no-key",
        problem.message
    );
    context.progress.say("warning", warning);
    Ok(None)
}

enum Opening {
    Opened(Collection),
    /// The key file cannot be unlocked, or its key is for another collection.
    KeyDoesNotWork(Failure),
}

/// Opens the collection in `store`. It fails only for reasons other than the key.
async fn open_with_key(context: &Context, store: &Store) -> Result<Opening> {
    let unlocked = match context.unlock() {
        Ok(unlocked) => unlocked,
        Err(failure) => return Ok(Opening::KeyDoesNotWork(failure)),
    };
    let mut options = context.options_for(&unlocked)?;
    if !context.settings.key_file()?.is_file() {
        // A key from a pipe cannot be read again. Setting the option still tells the library that
        // the key lists its older ones, so that a copy which it does not open is a newer one.
        options = options.reload_key(|| None);
    }
    match Collection::open(store, &context.settings.collection, &unlocked.key, options).await {
        Ok(collection) => Ok(Opening::Opened(collection)),
        Err(error) if error.kind() == ErrorKind::WrongKey => {
            Ok(Opening::KeyDoesNotWork(error.into()))
        }
        Err(error) => Err(error.into()),
    }
}

/// Adds `--no-key` to the hint, as the last resort.
fn offer_no_key(failure: Failure) -> Failure {
    let Failure::Error(problem) = &failure else { return failure };
    let hint =
        format!("{}; or, only if you trust the source, copy unchecked with --no-key", problem.hint);
    failure.hint(hint)
}
