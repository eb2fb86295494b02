//! `sealdex key`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use sealdex::{ErrorKind, Key, KeyFile};
use serde_json::json;

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::password::{self, Password};
use crate::progress::Unit;
use crate::terminal;

/// What to say whenever a key file is made.
pub const BACK_UP: &str =
    "Back up the key file now, away from the store. If it is lost, nobody can recover your mail.";

/// Make a key file, protect it with a password, or replace the key
#[derive(Subcommand)]
#[command(after_help = "Example:\n  sealdex key passwd")]
pub enum Command {
    /// Make a new key file
    ///
    /// An existing file is never overwritten. The new one takes the password of --password-file
    /// or --password-command, if one is given.
    #[command(after_help = "Example:\n  sealdex key generate --key-file work.key")]
    Generate,

    Passwd(Passwd),

    /// Seal the collection again under a new master key
    ///
    /// The key file is replaced in place, and older copies of it no longer open this collection.
    /// It keeps the older keys, so other collections and backups still open. Ids stay the same.
    #[command(after_help = "Example:\n  sealdex key rotate --collection work")]
    Rotate,
}

/// Set, change or remove the key file's password
///
/// The present password comes from --password-file, --password-command or a prompt. A file that
/// has none yet takes that one as its first, unless another is given here.
#[derive(Args)]
#[group(multiple = false)]
#[command(after_help = "\
Examples:
  sealdex key passwd
  sealdex key passwd --password-file old.txt --new-password-command 'pass show sealdex'")]
pub struct Passwd {
    /// Read the new password from the first line of a file
    #[arg(long, value_name = "FILE")]
    new_password_file: Option<PathBuf>,

    /// Read the new password from what a shell command prints
    #[arg(long, value_name = "COMMAND")]
    new_password_command: Option<String>,

    /// Leave the key file without a password
    #[arg(long)]
    remove: bool,
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let path = context.settings.key_file()?;
        let shown = path.display().to_string();
        let lines = match self {
            Self::Generate => {
                create(context, &Key::generate())?;
                [format!("Made the key file {shown}"), BACK_UP.to_owned()]
            }
            Self::Passwd(passwd) => {
                let done = if passwd.remove { "Removed" } else { "Set" };
                passwd.run(context)?;
                let caveat = "Copies of the file are as they were; `sealdex key rotate` ends them.";
                [format!("{done} the password of {shown}"), caveat.to_owned()]
            }
            Self::Rotate => {
                rotate(context).await?;
                let name = &context.settings.collection;
                [
                    format!("Sealed the collection {name:?} under a new key, in {shown}"),
                    "Back up that file again, and copy it to your other devices.".to_owned(),
                ]
            }
        };
        let protected = KeyFile::new(path).is_protected()?;
        context.report(json!({"key_file": shown, "protected": protected}), &lines)?;
        Ok(Exit::Success)
    }
}

/// Writes `key` to a new key file.
pub fn create(context: &Context, key: &Key) -> Result<()> {
    let password = context.given_password()?;
    let file = KeyFile::new(context.settings.key_file()?);
    file.create(key, password::as_text(&password)).map_err(|error| {
        let hint = "give --key-file a new path, or replace the key with `sealdex key rotate`";
        Failure::from(error).hint_for(ErrorKind::Exists, hint)
    })
}

impl Passwd {
    fn run(self, context: &Context) -> Result<()> {
        let old = context.unlock()?;
        let new = if self.remove { None } else { Some(self.choose(context, old.password())?) };
        old.file
            .set_password(old.password(), password::as_text(&new))
            .map_err(|error| password::refusal(error, old.password()))
    }

    /// The new password, for a file whose present one is `old`.
    fn choose(&self, context: &Context, old: Option<&str>) -> Result<Password> {
        let mut new = password::given(
            self.new_password_file.as_deref(),
            self.new_password_command.as_deref(),
        )?;
        // A file without a password did not need the one in the settings, so that is the new one.
        if new.is_none() && old.is_none() {
            new = context.given_password()?;
        }
        match new {
            Some(new) => Ok(new),
            None if terminal::is_attended() => password::choose(),
            None => Err(Failure::new(ErrorKind::Password, "no new password was given")
                .hint("use a terminal, --new-password-file, --new-password-command or --remove")),
        }
    }
}

/// Seals the collection under a new key. The key file gains that key before anything is sealed
/// under it, and keeps the old one, so it opens the collection wherever this is interrupted.
async fn rotate(context: &Context) -> Result<()> {
    let store = context.store()?;
    let old = context.unlock()?;
    let collection = context.open_with(&store, &old).await?;
    // A rotation that the store refuses must leave the key file alone.
    collection.check_writable().await?;
    context.progress.on_interrupt("the key file still opens everything; run the command again");
    context.progress.start("Reading", Unit::Downloaded, None);
    let new_key = old
        .file
        .rotate(old.password())
        .map_err(|error| password::refusal(error, old.password()))?;
    Ok(collection.rotate(&new_key).await?)
}
