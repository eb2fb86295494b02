//! The flags that name another collection to take documents from.

use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueHint};
use sealdex::{Collection, ErrorKind, Options};

use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::settings::Settings;

/// What is not given is the same as for the collection that is changed.
#[derive(Args)]
#[command(next_help_heading = "The collection to take from")]
#[command(group(ArgGroup::new("other").multiple(true)))]
pub struct Source {
    /// Its store: a directory, or sealdex://HOST:PORT[,HOST:PORT...]
    #[arg(long, value_name = "STORE", value_hint = ValueHint::DirPath, group = "other")]
    from: Option<PathBuf>,

    /// Its name, if that is not this collection's
    #[arg(long, value_name = "NAME", group = "other")]
    from_collection: Option<String>,

    /// Its key, if that is not this collection's
    #[arg(long, value_name = "FILE", requires = "other")]
    from_key_file: Option<PathBuf>,

    /// What admits this client to its cluster, if --credentials does not
    #[arg(long, value_name = "FILE", requires = "other")]
    from_credentials: Option<PathBuf>,

    /// Read the password of --from-key-file from the first line of a file
    #[arg(long, value_name = "FILE", requires = "from_key_file")]
    from_password_file: Option<PathBuf>,

    /// Read that password from what a shell command prints
    #[arg(long, value_name = "COMMAND", requires = "from_key_file")]
    from_password_command: Option<String>,
}

/// The collection that a command changes, and the one that it takes from.
pub struct Pair {
    pub target: Collection,
    pub source: Collection,
}

impl Source {
    pub fn is_given(&self) -> bool {
        self.from.is_some() || self.from_collection.is_some()
    }

    /// Opens both collections. The target has the options that `adjust` makes of the usual ones.
    pub async fn open(
        &self,
        context: &Context,
        adjust: impl FnOnce(Options) -> Options,
    ) -> Result<Pair> {
        let store = context.store()?;
        let unlocked = context.unlock()?;
        let options = adjust(context.options_for(&unlocked)?);
        let name = &context.settings.collection;
        let target = Collection::open(&store, name, &unlocked.key, options).await?;

        let other = context.with_settings(self.settings(context));
        let open_source = async {
            // One key file is unlocked once, so that its password is asked for once.
            let unlocked = if self.from_key_file.is_some() { other.unlock()? } else { unlocked };
            other.open_with(&other.store()?, &unlocked).await
        };
        Ok(Pair { target, source: open_source.await.map_err(about_source)? })
    }

    fn settings(&self, context: &Context) -> Settings {
        let mut settings = context.settings.clone();
        settings.store = self.from.clone().or(settings.store);
        settings.collection = self.from_collection.clone().unwrap_or(settings.collection);
        settings.key_file = self.from_key_file.clone().or(settings.key_file);
        settings.credentials = self.from_credentials.clone().or(settings.credentials);
        if self.from_password_file.is_some() || self.from_password_command.is_some() {
            settings.password_file = self.from_password_file.clone();
            settings.password_command = self.from_password_command.clone();
        }
        settings
    }
}

/// Words `failure` for the other collection, whose flags are not the usual ones.
fn about_source(failure: Failure) -> Failure {
    failure
        .at("the collection to take from")
        .hint_for(ErrorKind::NoCollection, "check --from and --from-collection")
        .hint_for(ErrorKind::NoKey, "check --from-key-file")
        .hint_for(ErrorKind::WrongKey, "name its key with --from-key-file")
        .hint_for(ErrorKind::Denied, "name its credentials with --from-credentials")
        .hint_for(
            ErrorKind::Password,
            "give the password at a terminal, or with --from-password-file or \
             --from-password-command",
        )
}
