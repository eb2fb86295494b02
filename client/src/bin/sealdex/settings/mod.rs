//! The settings that every command takes, and their defaults.
//!
//! A flag overrides its variable, and that overrides what `sealdex use` has [`remembered`]. A path
//! that none of them gives lies under one of the XDG base directories.

mod origin;
mod remembered;

use std::env;
use std::os::unix::ffi::OsStrExt as _;
use std::path::{Path, PathBuf};

use clap::builder::BoolishValueParser;
use clap::{Args, ValueHint, value_parser};
use sealdex::{Name, Store};
use sealdex_storage::{Disk as _, OsDisk};

use crate::failure::{Failure, Result};
use crate::wording::name_as_argument;
pub use origin::{Origin, Origins};
pub use remembered::Remembered;

const CLUSTER_SCHEME: &str = "sealdex://";

#[derive(Args, Clone)]
#[command(next_help_heading = "Settings")]
pub struct Settings {
    /// A directory, or sealdex://HOST:PORT[,HOST:PORT...] [default: ~/.local/share/sealdex/store]
    #[arg(long, global = true, env = "SEALDEX_STORE", hide_env_values = true)]
    #[arg(value_hint = ValueHint::DirPath)]
    pub store: Option<PathBuf>,

    /// The collection's name in the store
    #[arg(long, global = true, env = "SEALDEX_COLLECTION", hide_env_values = true)]
    #[arg(value_name = "NAME", default_value = "default")]
    pub collection: String,

    /// The master key [default: ~/.config/sealdex/key]
    #[arg(long, global = true, env = "SEALDEX_KEY_FILE", hide_env_values = true)]
    #[arg(value_name = "FILE")]
    pub key_file: Option<PathBuf>,

    /// What admits this client to a cluster [default: ~/.config/sealdex/credentials]
    #[arg(long, global = true, env = "SEALDEX_CREDENTIALS", hide_env_values = true)]
    #[arg(value_name = "FILE")]
    pub credentials: Option<PathBuf>,

    /// The cache, any mirror, and the newest version seen [default: ~/.local/state/sealdex]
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

    /// In format 1, read tables whole, so that the store does not learn which rows are shown
    #[arg(long, global = true, env = "SEALDEX_WHOLE_TABLES", hide_env_values = true)]
    #[arg(value_parser = BoolishValueParser::new())]
    pub whole_tables: bool,

    /// In format 2, read only the summaries that are shown, which tells the store what matched
    #[arg(long, global = true, env = "SEALDEX_SINGLE_ROWS", hide_env_values = true)]
    #[arg(value_parser = BoolishValueParser::new())]
    pub single_rows: bool,

    /// How long an extractor may work on one PDF, office file or the like [default: 60]
    #[arg(long, global = true, env = "SEALDEX_EXTRACT_SECONDS", hide_env_values = true)]
    #[arg(value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub extract_seconds: Option<u32>,

    /// Take an older history than this device has seen, after restoring a backup
    #[arg(long, global = true)]
    pub accept_rollback: bool,

    /// Write results and messages as JSON
    #[arg(long, global = true)]
    pub json: bool,

    #[arg(skip)]
    pub origins: Origins,
}

impl Settings {
    /// Fills in what `sealdex use` has remembered, where neither a flag nor a variable has spoken.
    pub fn recall(&mut self) -> Result<()> {
        // Without a home directory, nothing can have been remembered.
        let Some(path) = CONFIG.path() else { return Ok(()) };
        let Remembered { store, collection, key_file, credentials } = Remembered::load(&path)?;
        fill(&mut self.store, &mut self.origins.store, store.map(Some));
        fill(&mut self.collection, &mut self.origins.collection, collection);
        fill(&mut self.key_file, &mut self.origins.key_file, key_file.map(Some));
        fill(&mut self.credentials, &mut self.origins.credentials, credentials.map(Some));
        Ok(())
    }

    /// The file that `sealdex use` writes.
    pub fn config_file(&self) -> Result<PathBuf> {
        CONFIG.unless_given(None)
    }

    /// The start of a suggested `subcommand` that reaches the same collection when it is pasted.
    /// Without the flags, a number or a path in it could apply to another.
    pub fn command_line(&self, subcommand: &str) -> String {
        let collection = PathBuf::from(&self.collection);
        let mut line = format!("sealdex {subcommand}");
        for (flag, value, origin) in [
            ("store", self.store.as_ref(), self.origins.store),
            ("collection", Some(&collection), self.origins.collection),
            ("key-file", self.key_file.as_ref(), self.origins.key_file),
            ("credentials", self.credentials.as_ref(), self.origins.credentials),
        ] {
            if let (Some(value), Origin::Flag | Origin::Variable) = (value, origin) {
                let value = name_as_argument(&Name::from_bytes(value.as_os_str().as_bytes()));
                line += &format!(" --{flag}={value}");
            }
        }
        line
    }

    /// The store as it was spelled.
    pub fn store(&self) -> Result<PathBuf> {
        STORE.unless_given(self.store.as_deref())
    }

    /// The store, unless it is a cluster.
    pub fn store_directory(&self) -> Result<Option<PathBuf>> {
        let store = self.store()?;
        let is_cluster = store.to_string_lossy().starts_with(CLUSTER_SCHEME);
        Ok((!is_cluster).then_some(store))
    }

    /// The key file, if the user has said where it is.
    pub fn named_key_file(&self) -> Option<&Path> {
        self.key_file.as_deref()
    }

    pub fn key_file(&self) -> Result<PathBuf> {
        KEY_FILE.unless_given(self.key_file.as_deref())
    }

    pub fn credentials(&self) -> Result<PathBuf> {
        CREDENTIALS.unless_given(self.credentials.as_deref())
    }

    pub fn state_dir(&self) -> Result<PathBuf> {
        STATE_DIR.unless_given(self.state_dir.as_deref())
    }

    /// The store that `spelled` names. A cluster takes `credentials`, or else the usual ones.
    pub fn store_at(&self, spelled: &Path, credentials: Option<&Path>) -> Result<Store> {
        let text = spelled.to_string_lossy();
        if text.starts_with(CLUSTER_SCHEME) {
            let credentials = match credentials {
                Some(given) => given.to_owned(),
                None => self.credentials()?,
            };
            return Store::cluster(&text, &credentials).map_err(|error| {
                Failure::from(error).hint(
                    "a cluster needs sealdex://HOST:PORT and --credentials; after `sealdex \
                     cluster up --dir DIR`, run `. DIR/env` to set both",
                )
            });
        }
        if resembles_address(&text) && !spelled.exists() {
            return Err(Failure::invalid(
                format!("the store {text} is neither a directory nor a cluster"),
                format!("write a cluster as {CLUSTER_SCHEME}HOST:PORT, or a directory as ./{text}"),
            ));
        }
        Ok(Store::local(at_home(spelled)))
    }
}

/// Gives `setting` the `remembered` value, if there is one and its `origin` is only the default.
fn fill<T>(setting: &mut T, origin: &mut Origin, remembered: Option<T>) {
    if let Some(value) = remembered.filter(|_| *origin == Origin::Default) {
        *setting = value;
        *origin = Origin::Config;
    }
}

/// Whether the store `spelled` is meant as an address, even a mistyped one, and not as a directory.
pub fn is_address(spelled: &Path) -> bool {
    let text = spelled.to_string_lossy();
    text.starts_with(CLUSTER_SCHEME) || (resembles_address(&text) && !spelled.exists())
}

/// Makes the store `spelled` if it is the default one, with the mode that XDG asks
/// for. Any other may be meant for several users, and follows the umask.
pub fn make_private_if_default(spelled: &Path) -> Result<()> {
    // Without a home directory there is no default.
    let Some(default) = STORE.path() else { return Ok(()) };
    let is_default = std::path::absolute(at_home(spelled)).is_ok_and(|dir| dir == default);
    if !is_default {
        return Ok(());
    }
    OsDisk
        .create_private_dir_all(&default)
        .map_err(|error| Failure::io(format_args!("make {}", default.display()), error))
}

/// Whether this is more likely a mistyped address than a new directory. Taking it for
/// a directory would leave mail on this disk that its owner believes is on a cluster.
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

/// Where a setting's path lies if the user does not give one.
struct DefaultPath {
    /// The flag, or else the variable, that gives another.
    flag: &'static str,
    /// The XDG variable that names the base directory.
    base_variable: &'static str,
    /// The base directory if that variable is not set, relative to the home directory.
    base_at_home: &'static str,
    /// The path, relative to the base directory.
    name: &'static str,
}

const STORE: DefaultPath = DefaultPath {
    flag: "--store",
    base_variable: "XDG_DATA_HOME",
    base_at_home: ".local/share",
    name: "sealdex/store",
};

const KEY_FILE: DefaultPath = DefaultPath {
    flag: "--key-file",
    base_variable: "XDG_CONFIG_HOME",
    base_at_home: ".config",
    name: "sealdex/key",
};

const CREDENTIALS: DefaultPath =
    DefaultPath { flag: "--credentials", name: "sealdex/credentials", ..KEY_FILE };

const CONFIG: DefaultPath =
    DefaultPath { flag: "XDG_CONFIG_HOME", name: "sealdex/config.toml", ..KEY_FILE };

const STATE_DIR: DefaultPath = DefaultPath {
    flag: "--state-dir",
    base_variable: "XDG_STATE_HOME",
    base_at_home: ".local/state",
    name: "sealdex",
};

impl DefaultPath {
    /// The default, unless there is neither a base directory nor a home directory.
    fn path(&self) -> Option<PathBuf> {
        let base = match env::var_os(self.base_variable).map(PathBuf::from) {
            // The XDG specification says to ignore a relative path.
            Some(base) if base.is_absolute() => base,
            _ => env::home_dir()?.join(self.base_at_home),
        };
        Some(base.join(self.name))
    }

    /// The path that the user has `given`, or else the default.
    fn unless_given(&self, given: Option<&Path>) -> Result<PathBuf> {
        given.map(at_home).or_else(|| self.path()).ok_or_else(|| {
            let hint = format!("set HOME, or give {}", self.flag);
            Failure::invalid("there is no home directory", hint)
        })
    }
}
