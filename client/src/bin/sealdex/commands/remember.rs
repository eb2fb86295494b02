//! `sealdex use`.

use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::{Args, ValueHint};
use sealdex_storage::CollectionName;
use sealdex_wire::{Credentials, Peer};
use serde_json::json;

use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::keyless::has_collection;
use crate::settings::{Origin, Remembered, Settings, at_home, is_address};
use crate::wording::shell_quoted;

/// Have this device remember its store and collection
///
/// Later commands use them, also those that cron starts without your variables. A flag or a
/// variable still goes first. The key file and the credentials are remembered too, if they are not
/// the default ones. Only paths are kept, so leave those files where they are.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex use /mnt/archive --collection mail
  sealdex use sealdex://mail.example.org:7400
  sealdex use laptop.credentials
  sealdex use --reset")]
pub struct Use {
    /// A directory; sealdex://HOST:PORT[,HOST:PORT...]; or a credentials file, which names both the
    /// cluster and the collection
    #[arg(value_name = "STORE", value_hint = ValueHint::AnyPath, required_unless_present = "reset")]
    place: Option<PathBuf>,

    /// Remember nothing, and go back to the defaults
    #[arg(long, conflicts_with = "place")]
    reset: bool,
}

impl Use {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let config = context.settings.config_file()?;
        let Some(place) = self.place else { return reset(context, &config) };
        let remembered = choose(&context.settings, &at_home(&place))?;
        let store = remembered.store.clone().unwrap_or_default();
        let name = remembered.collection.clone().unwrap_or_default();
        name.parse::<CollectionName>().map_err(sealdex::Error::from)?;
        // An address or credentials that could never work are refused before anything is kept.
        let opened = context.settings.store_at(&store, remembered.credentials.as_deref())?;
        remembered.save(&config)?;

        let mut lines = vec![format!("Using the collection {name:?} in {}", store.display())];
        if let Some(path) = &remembered.key_file {
            lines.push(format!("Its key is read from {}", path.display()));
        }
        if let Some(path) = &remembered.credentials {
            lines.push(format!("Its credentials are read from {}", path.display()));
        }
        lines.push(format!("Remembered in {}", config.display()));
        let value = json!({
            "store": store,
            "collection": name,
            "key_file": remembered.key_file,
            "credentials": remembered.credentials,
            "config": config.to_string_lossy(),
        });
        context.report(value, &lines)?;

        warn_of_variables(context, &remembered);
        match has_collection(&opened, &name).await {
            Ok(true) => note_missing_key(context)?,
            Ok(false) => {
                let note = "it has no such collection yet; `sealdex init` makes one, and `sealdex \
                            copy --store OLD --to NEW` moves one there";
                context.progress.say("note", note);
            }
            Err(Failure::Error(problem)) => {
                let warning = format!("the store could not be checked: {}", problem.message);
                context.progress.say("warning", warning);
            }
            Err(other) => return Err(other),
        }
        Ok(Exit::Success)
    }
}

fn reset(context: &Context, config: &Path) -> Result<Exit> {
    let line = match fs::remove_file(config) {
        Ok(()) => format!("Removed {}", config.display()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => "Nothing was remembered".into(),
        Err(error) => return Err(Failure::io(format_args!("remove {}", config.display()), error)),
    };
    context.report(json!({"store": null, "config": config.to_string_lossy()}), &[line])?;
    Ok(Exit::Success)
}

/// What to remember for `place`. It has all that a command started now would be given, so that one
/// started without the variables does the same.
fn choose(settings: &Settings, place: &Path) -> Result<Remembered> {
    let is_given = |origin| origin != Origin::Default;
    let origins = settings.origins;
    let mut remembered = Remembered {
        store: Some(if is_address(place) { place.to_owned() } else { absolute(place)? }),
        collection: Some(settings.collection.clone()),
        key_file: is_given(origins.key_file)
            .then(|| absolute(&settings.key_file()?))
            .transpose()?,
        credentials: None,
    };
    if place.is_file() {
        let credentials = Credentials::load(place).map_err(|fault| {
            Failure::from(fault).hint("give a directory, an address, or a credentials file")
        })?;
        remembered.store = Some(address_in(&credentials, place)?.into());
        remembered.collection = Some(granted_collection(&credentials, settings)?);
        remembered.credentials = Some(absolute(place)?);
    } else if is_address(place) && is_given(origins.credentials) {
        remembered.credentials = Some(absolute(&settings.credentials()?)?);
    }
    Ok(remembered)
}

fn absolute(path: &Path) -> Result<PathBuf> {
    let found = std::path::absolute(path);
    found.map_err(|error| Failure::io(format_args!("find {}", path.display()), error))
}

fn address_in<'a>(credentials: &'a Credentials, path: &Path) -> Result<&'a str> {
    credentials.store().filter(|store| is_address(store.as_ref())).ok_or_else(|| {
        let file = shell_quoted(&path.to_string_lossy());
        Failure::invalid(
            format!("{} does not have the cluster's address", path.display()),
            format!("run `sealdex use sealdex://HOST:PORT --credentials {file}`"),
        )
    })
}

/// The collection that `credentials` are for. A flag goes first, and among several so does the one
/// that is in use.
fn granted_collection(credentials: &Credentials, settings: &Settings) -> Result<String> {
    let granted = match credentials.peer() {
        Peer::Client(grant) => grant.role.collections(),
        _ => None,
    };
    let names: Vec<_> = granted.into_iter().flatten().map(CollectionName::as_str).collect();
    let is_granted = names.is_empty() || names.contains(&settings.collection.as_str());
    match names[..] {
        _ if is_granted => Ok(settings.collection.clone()),
        [only] if settings.origins.collection != Origin::Flag => Ok(only.to_owned()),
        _ => Err(Failure::invalid(
            format!("these credentials are for {}", names.join(", ")),
            "choose from those with --collection",
        )),
    }
}

/// Points out each variable that would go before what was `remembered`, and says otherwise.
fn warn_of_variables(context: &Context, remembered: &Remembered) {
    let collection = remembered.collection.as_ref().map(PathBuf::from);
    for (variable, value) in [
        ("SEALDEX_STORE", &remembered.store),
        ("SEALDEX_COLLECTION", &collection),
        ("SEALDEX_KEY_FILE", &remembered.key_file),
        ("SEALDEX_CREDENTIALS", &remembered.credentials),
    ] {
        let (Some(set), Some(value)) = (std::env::var_os(variable), value) else { continue };
        let set = PathBuf::from(set);
        if set != *value && absolute(&at_home(&set)).ok().as_ref() != Some(value) {
            let warning = format!("{variable} says otherwise, and goes first until it is unset");
            context.progress.say("warning", warning);
        }
    }
}

fn note_missing_key(context: &Context) -> Result<()> {
    let path = context.settings.key_file()?;
    if !path.exists() {
        let note = format!("copy the collection's key file to {}", path.display());
        context.progress.say("note", note);
    }
    Ok(())
}
