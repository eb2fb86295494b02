//! The settings that every command takes, and their defaults.

use std::env;
use std::path::{Path, PathBuf};

use clap::builder::BoolishValueParser;
use clap::{Args, ValueHint};
use sealdex::{ErrorKind, Store};
use sealdex_storage::{Disk as _, OsDisk};

use crate::failure::{Failure, Result};

const CLUSTER_SCHEME: &str = "sealdex://";

#[derive(Args)]
#[command(next_help_heading = "Settings")]
pub struct Settings {
    /// A directory, or sealdex://HOST:PORT[,HOST:PORT...] [default: ~/.local/share/sealdex/store]
    #[arg(long, global = true, env = "SEALDEX_STORE", hide_env_values = true)]
    #[arg(value_hint = ValueHint::DirPath)]
    store: Option<PathBuf>,

    /// The collection's name in the store
    #[arg(long, global = true, env = "SEALDEX_COLLECTION", hide_env_values = true)]
    #[arg(value_name = "NAME", default_value = "default")]
    pub collection: String,

    /// The master key [default: ~/.config/sealdex/key]
    #[arg(long, global = true, env = "SEALDEX_KEY_FILE", hide_env_values = true)]
    #[arg(value_name = "FILE")]
    key_file: Option<PathBuf>,

    /// What admits this client to a cluster [default: ~/.config/sealdex/credentials]
    #[arg(long, global = true, env = "SEALDEX_CREDENTIALS", hide_env_values = true)]
    #[arg(value_name = "FILE")]
    credentials: Option<PathBuf>,

    /// The cache, and the newest version seen [default: ~/.local/state/sealdex]
    #[arg(long, global = true, env = "SEALDEX_STATE_DIR", hide_env_values = true)]
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    state_dir: Option<PathBuf>,

    /// Read the key file's password from the first line of a file
    #[arg(long, global = true, env = "SEALDEX_PASSWORD_FILE", hide_env_values = true)]
    #[arg(value_name = "FILE")]
    pub password_file: Option<PathBuf>,

    /// Read the key file's password from what a shell command prints
    #[arg(long, global = true, env = "SEALDEX_PASSWORD_COMMAND", hide_env_values = true)]
    #[arg(value_name = "COMMAND")]
    pub password_command: Option<String>,

    /// Read tables whole, so that the store does not learn which rows are shown
    #[arg(long, global = true, env = "SEALDEX_WHOLE_TABLES", hide_env_values = true)]
    #[arg(value_parser = BoolishValueParser::new())]
    pub whole_tables: bool,

    /// Take an older history than this device has seen, after restoring a backup
    #[arg(long, global = true)]
    pub accept_rollback: bool,

    /// Write results and messages as JSON
    #[arg(long, global = true)]
    pub json: bool,
}

impl Settings {
    /// The store as it was spelled.
    pub fn store(&self) -> Result<PathBuf> {
        store_or_default(&self.store)
    }

    /// The store, unless it is a cluster.
    pub fn store_directory(&self) -> Result<Option<PathBuf>> {
        Ok(Some(self.store()?).filter(|store| !store.to_string_lossy().starts_with(CLUSTER_SCHEME)))
    }

    /// The key file, if the user has said where it is.
    pub fn named_key_file(&self) -> Option<&Path> {
        self.key_file.as_deref()
    }

    pub fn key_file(&self) -> Result<PathBuf> {
        or_default(&self.key_file, "--key-file", CONFIG, "sealdex/key")
    }

    pub fn credentials(&self) -> Result<PathBuf> {
        or_default(&self.credentials, "--credentials", CONFIG, "sealdex/credentials")
    }

    pub fn state_dir(&self) -> Result<PathBuf> {
        or_default(&self.state_dir, "--state-dir", ("XDG_STATE_HOME", ".local/state"), "sealdex")
    }

    /// The store that `spelled` names. A cluster takes `credentials`, or else the usual ones.
    pub fn store_at(&self, spelled: &Path, credentials: Option<&Path>) -> Result<Store> {
        let text = spelled.to_string_lossy();
        if text.starts_with(CLUSTER_SCHEME) {
            let credentials = credentials.map_or_else(|| self.credentials(), |it| Ok(it.into()))?;
            return Store::cluster(&text, &credentials).map_err(|error| {
                Failure::from(error).hint(
                    "a cluster needs sealdex://HOST:PORT and --credentials; after `sealdex \
                     cluster up --dir DIR`, run `. DIR/env` to set both",
                )
            });
        }
        if resembles_address(&text) && !spelled.exists() {
            let message = format!("the store {text} is neither a directory nor a cluster");
            return Err(Failure::new(ErrorKind::Invalid, message).hint(format_args!(
                "write a cluster as {CLUSTER_SCHEME}HOST:PORT, or a directory as ./{text}"
            )));
        }
        Ok(Store::local(at_home(spelled)))
    }
}

fn store_or_default(given: &Option<PathBuf>) -> Result<PathBuf> {
    or_default(given, "--store", ("XDG_DATA_HOME", ".local/share"), "sealdex/store")
}

/// Makes the store `spelled` if it is the default one, with the mode that XDG asks
/// for. Any other may be meant for several users, and follows the umask.
pub fn make_private_if_default(spelled: &Path) -> Result<()> {
    // Without a home directory there is no default.
    let Ok(default) = store_or_default(&None) else { return Ok(()) };
    if !std::path::absolute(at_home(spelled)).is_ok_and(|dir| dir == default) {
        return Ok(());
    }
    OsDisk
        .create_private_dir_all(&default)
        .map_err(|error| Failure::io(format_args!("make {}", default.display()), &error))
}

/// Whether this is more likely a mistyped address than a new directory. Taking it
/// for one would leave mail on this disk that its owner believes is on a cluster.
fn resembles_address(store: &str) -> bool {
    let first = store.split('/').next().unwrap_or_default();
    first.contains(':') || store.starts_with("sealdex//")
}

/// Expands a leading `~`, which a shell leaves alone in `--store=~/mail` and in a
/// quoted variable. A key in a folder of that name would be hard to find again.
pub fn at_home(path: &Path) -> PathBuf {
    match path.strip_prefix("~") {
        Ok(rest) => env::home_dir().map_or_else(|| path.into(), |home| home.join(rest)),
        Err(_) => path.into(),
    }
}

/// An XDG variable, and the folder under the home directory that stands in for it.
type BaseDir = (&'static str, &'static str);

const CONFIG: BaseDir = ("XDG_CONFIG_HOME", ".config");

fn or_default(given: &Option<PathBuf>, flag: &str, base: BaseDir, name: &str) -> Result<PathBuf> {
    let default = || {
        // The XDG specification says to ignore a relative path.
        let set = env::var_os(base.0).map(PathBuf::from).filter(|dir| dir.is_absolute());
        Some(set.or_else(|| Some(env::home_dir()?.join(base.1)))?.join(name))
    };
    given.as_deref().map(at_home).or_else(default).ok_or_else(|| {
        Failure::new(ErrorKind::Invalid, "there is no home directory")
            .hint(format_args!("set HOME, or give {flag}"))
    })
}
