//! The collection that a replay goes into. The flags, variables and defaults are
//! those of `sealdex`.

use std::path::{Path, PathBuf};
use std::{env, fs};

use sealdex::{Collection, ErrorKind, Key, KeyFile, Options, Store};

use super::{Result, at};

#[derive(clap::Args)]
#[command(next_help_heading = "Settings")]
pub struct Settings {
    /// A directory, or sealdex://HOST:PORT[,HOST:PORT...] [default: ~/.local/share/sealdex/store]
    #[arg(long, env = "SEALDEX_STORE", hide_env_values = true)]
    store: Option<PathBuf>,

    /// The collection, which is made if the store does not have it
    #[arg(long, env = "SEALDEX_COLLECTION", hide_env_values = true)]
    #[arg(value_name = "NAME", default_value = "default")]
    pub collection: String,

    /// The master key, which is made with a new collection [default: ~/.config/sealdex/key]
    #[arg(long, env = "SEALDEX_KEY_FILE", hide_env_values = true, value_name = "FILE")]
    key_file: Option<PathBuf>,

    /// What admits this client to a cluster [default: ~/.config/sealdex/credentials]
    #[arg(long, env = "SEALDEX_CREDENTIALS", hide_env_values = true, value_name = "FILE")]
    credentials: Option<PathBuf>,

    /// The cache, and the newest version seen [default: ~/.local/state/sealdex]
    #[arg(long, env = "SEALDEX_STATE_DIR", hide_env_values = true, value_name = "DIR")]
    state_dir: Option<PathBuf>,

    /// Read the key file's password from the first line of a file
    #[arg(long, env = "SEALDEX_PASSWORD_FILE", hide_env_values = true, value_name = "FILE")]
    password_file: Option<PathBuf>,
}

/// An XDG variable, and the folder under the home directory that stands in for it.
type BaseDir = (&'static str, &'static str);

const CONFIG: BaseDir = ("XDG_CONFIG_HOME", ".config");
const DATA: BaseDir = ("XDG_DATA_HOME", ".local/share");
const STATE: BaseDir = ("XDG_STATE_HOME", ".local/state");

impl Settings {
    pub fn store(&self) -> Result<Store> {
        let path = or_default(&self.store, DATA, "sealdex/store")?;
        let text = path.to_string_lossy();
        if text.starts_with("sealdex://") {
            let credentials = or_default(&self.credentials, CONFIG, "sealdex/credentials")?;
            return Ok(Store::cluster(&text, credentials)?);
        }
        if text.split('/').next().is_some_and(|first| first.contains(':')) && !path.exists() {
            let advice =
                format!("write a cluster as sealdex://HOST:PORT, or a directory as ./{text}");
            return Err(format!("the store {text} is neither; {advice}").into());
        }
        Ok(Store::local(path))
    }

    /// Opens the collection in `store`, after making it and its key if need be.
    pub async fn open(&self, store: &Store) -> Result<(Collection, Key)> {
        let path = or_default(&self.key_file, CONFIG, "sealdex/key")?;
        let options = Options::default().state_dir(or_default(&self.state_dir, STATE, "sealdex")?);
        let password = self.password_file.as_deref().map(first_line).transpose()?;
        let (file, password) = (KeyFile::new(&path), password.as_deref());
        let (key, missing) = match file.load(password) {
            Err(error) if error.kind() == ErrorKind::NoKey => (Key::generate(), Some(error)),
            Err(error) if error.kind() == ErrorKind::Password => {
                return Err(format!("{error}; give it with --password-file").into());
            }
            key => (key?, None),
        };
        let collection =
            match Collection::open(store, &self.collection, &key, options.clone()).await {
                Err(error) if error.kind() == ErrorKind::NoCollection => {
                    if missing.is_some() {
                        file.create(&key, password)?;
                        eprintln!("made the key file {}", path.display());
                    }
                    Collection::create(store, &self.collection, &key, options).await?
                }
                Err(error) if error.kind() == ErrorKind::WrongKey => {
                    return Err(missing.unwrap_or(error).into());
                }
                opened => opened?,
            };
        Ok((collection, key))
    }
}

fn first_line(path: &Path) -> Result<String> {
    let text = at("read", path, fs::read_to_string(path))?;
    Ok(text.trim_start_matches('\u{feff}').lines().next().unwrap_or_default().into())
}

fn or_default(given: &Option<PathBuf>, base: BaseDir, name: &str) -> Result<PathBuf> {
    let default = || {
        let set = env::var_os(base.0).map(PathBuf::from).filter(|dir| dir.is_absolute());
        Some(set.or_else(|| Some(env::home_dir()?.join(base.1)))?.join(name))
    };
    Ok(given.clone().or_else(default).ok_or("there is no home directory; set HOME")?)
}
