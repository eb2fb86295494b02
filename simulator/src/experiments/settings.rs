//! The collection that a replay goes into. The flags, variables and defaults are
//! those of `sealdex`.

use std::path::{Path, PathBuf};
use std::{env, fs};

use sealdex::{Collection, ErrorKind, Key, KeyFile, Options, Store};

use super::error::{FileContext as _, Result};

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

/// One of the XDG base directories.
struct BaseDir {
    variable: &'static str,
    /// Where it is if the variable is not set, relative to the home directory.
    at_home: &'static str,
}

const CONFIG: BaseDir = BaseDir { variable: "XDG_CONFIG_HOME", at_home: ".config" };
const DATA: BaseDir = BaseDir { variable: "XDG_DATA_HOME", at_home: ".local/share" };
const STATE: BaseDir = BaseDir { variable: "XDG_STATE_HOME", at_home: ".local/state" };

impl Settings {
    pub fn store(&self) -> Result<Store> {
        let path = or_default(&self.store, DATA, "sealdex/store")?;
        let text = path.to_string_lossy();
        if text.starts_with("sealdex://") {
            let credentials = or_default(&self.credentials, CONFIG, "sealdex/credentials")?;
            return Ok(Store::cluster(&text, credentials)?);
        }
        let resembles_address = text.split('/').next().is_some_and(|first| first.contains(':'));
        if resembles_address && !path.exists() {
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
        let file = KeyFile::new(&path);
        let password = password.as_deref();
        // A new key is saved only with a new collection, so a failed run leaves no key file.
        let (key, no_key_file) = match file.load(password) {
            Ok(key) => (key, None),
            Err(error) if error.kind() == ErrorKind::NoKey => (Key::generate(), Some(error)),
            Err(error) if error.kind() == ErrorKind::Password => {
                return Err(format!("{error}; give it with --password-file").into());
            }
            Err(error) => return Err(error.into()),
        };

        let name = &self.collection;
        let collection = match Collection::open(store, name, &key, options.clone()).await {
            Ok(collection) => collection,
            Err(error) if error.kind() == ErrorKind::NoCollection => {
                if no_key_file.is_some() {
                    file.create(&key, password)?;
                    eprintln!("made the key file {}", path.display());
                }
                Collection::create(store, name, &key, options).await?
            }
            // If the key was made up just now, the real trouble is that its file is missing.
            Err(error) if error.kind() == ErrorKind::WrongKey => {
                return Err(no_key_file.unwrap_or(error).into());
            }
            Err(error) => return Err(error.into()),
        };
        Ok((collection, key))
    }
}

fn first_line(path: &Path) -> Result<String> {
    let text = fs::read_to_string(path).or_cannot("read", path)?;
    Ok(text.trim_start_matches('\u{feff}').lines().next().unwrap_or_default().into())
}

/// The path that was `given`, or else `name` under `base`.
fn or_default(given: &Option<PathBuf>, base: BaseDir, name: &str) -> Result<PathBuf> {
    if let Some(given) = given {
        return Ok(given.clone());
    }
    let base = match env::var_os(base.variable).map(PathBuf::from) {
        Some(dir) if dir.is_absolute() => dir,
        _ => env::home_dir().ok_or("there is no home directory; set HOME")?.join(base.at_home),
    };
    Ok(base.join(name))
}
