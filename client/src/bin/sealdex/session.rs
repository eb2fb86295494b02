//! What a command works with: the store, the key and the collection that the
//! settings name. Nothing is opened until it is asked for.

use std::fmt::Display;
use std::os::unix::fs::PermissionsExt as _;

use sealdex::{Collection, ErrorKind, Key, KeyFile, Options, Store};
use serde::Serialize;

use crate::failure::{Failure, Result};
use crate::output::{Output, json};
use crate::password::{self, Password};
use crate::progress::Progress;
use crate::settings::Settings;
use crate::terminal;

pub struct Session {
    pub settings: Settings,
    pub progress: Progress,
}

/// A key, and the password that its file needed.
pub struct Unlocked {
    pub file: KeyFile,
    pub key: Key,
    pub password: Option<Password>,
}

impl Unlocked {
    pub fn password(&self) -> Option<&str> {
        self.password.as_deref().map(String::as_str)
    }
}

impl Session {
    pub fn new(settings: Settings) -> Self {
        Self { progress: Progress::new(settings.json), settings }
    }

    pub fn store(&self) -> Result<Store> {
        self.settings.store_at(&self.settings.store()?, None)
    }

    pub fn options(&self) -> Result<Options> {
        let progress = self.progress.clone();
        Ok(Options::default()
            .state_dir(self.settings.state_dir()?)
            .whole_tables(self.settings.whole_tables)
            .accept_rollback(self.settings.accept_rollback)
            .observer(move |event| progress.observe(event)))
    }

    /// The password that the settings give, if they give one.
    pub fn given_password(&self) -> Result<Option<Password>> {
        let Settings { password_file, password_command, .. } = &self.settings;
        password::given(password_file.as_deref(), password_command.as_deref())
    }

    /// Reads the key, and gets a password only if its file needs one.
    pub fn unlock(&self) -> Result<Unlocked> {
        let path = self.settings.key_file()?;
        let file = KeyFile::new(&path);
        let (key, password) = match file.load(None) {
            Err(error) if error.kind() == ErrorKind::Password => {
                let password = match self.given_password()? {
                    Some(password) => password,
                    None if terminal::is_attended() => {
                        password::prompt(&format!("Password for {}", path.display()))?
                    }
                    None => return Err(error.into()),
                };
                (file.load(Some(&password))?, Some(password))
            }
            Err(error) if error.kind() == ErrorKind::Invalid => {
                return Err(
                    Failure::from(error).hint("check --key-file, or restore it from your copy")
                );
            }
            loaded => (loaded?, None),
        };
        if path.metadata().is_ok_and(|file| file.permissions().mode() & 0o044 != 0) {
            let warning =
                format!("others can read the key file; run `chmod 600 {}`", path.display());
            self.progress.say("warning", warning);
        }
        Ok(Unlocked { file, key, password })
    }

    pub async fn open(&self) -> Result<Collection> {
        let store = self.store()?;
        self.open_with(&store, &self.unlock()?).await
    }

    pub async fn open_with(&self, store: &Store, unlocked: &Unlocked) -> Result<Collection> {
        let options = self.options_for(unlocked)?;
        Ok(Collection::open(store, &self.settings.collection, &unlocked.key, options).await?)
    }

    /// The options for a collection that is opened with `unlocked`.
    pub fn options_for(&self, unlocked: &Unlocked) -> Result<Options> {
        let mut options = self.options()?;
        // `key rotate` may run beside this command. A pipe gives its key only once.
        if self.settings.key_file()?.is_file() {
            let file = unlocked.file.clone();
            let password = unlocked.password.clone();
            // If the file cannot be read again, the library reports the rotation.
            let reload = move || file.load(password.as_deref().map(String::as_str)).ok();
            options = options.reload_key(reload);
        }
        Ok(options)
    }

    /// Asks before something is lost. `Ok` means that the user agreed.
    pub fn consent(&self, question: &str, refusal: impl Display) -> Result<()> {
        if self.progress.aside(|| terminal::confirm(question)) {
            return Ok(());
        }
        Err(Failure::new(ErrorKind::Declined, refusal))
    }

    /// Writes a command's one result: `value` for `--json`, or else `lines`.
    pub fn report(&self, value: impl Serialize, lines: &[impl AsRef<str>]) -> Result<()> {
        self.progress.clear();
        let mut output = Output::new();
        if self.settings.json {
            output.line(json(&value))?;
        } else {
            lines.iter().try_for_each(|line| output.line(terminal::printable(line.as_ref())))?;
        }
        output.flush()
    }

    /// The same for `text` that is already safe to print, and ends its own lines.
    pub fn report_text(&self, value: impl Serialize, text: &str) -> Result<()> {
        if self.settings.json { self.report(value, &[""]) } else { Output::all(text.as_bytes()) }
    }
}
