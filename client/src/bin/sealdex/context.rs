//! What a command works with: the store, the key and the collection that the
//! settings name. Nothing is opened until it is asked for.

use std::fmt::Display;
use std::os::unix::fs::PermissionsExt as _;
use std::path::Path;
use std::sync::Once;
use std::time::{Duration, SystemTime};

use sealdex::{Collection, ErrorKind, Key, KeyFile, Options, Store};
use sealdex_wire::Credentials;
use serde::Serialize;

use crate::extraction;
use crate::failure::{Failure, Result};
use crate::output::{Output, json};
use crate::password::{self, Password};
use crate::progress::Progress;
use crate::settings::{self, Settings};
use crate::terminal;
use crate::wording::date;

/// The settings of one run of the program, and its standard error.
pub struct Context {
    pub settings: Settings,
    pub progress: Progress,
    looked_at_credentials: Once,
}

/// A key, with the file that it came from and the password that the file needed.
pub struct UnlockedKey {
    pub file: KeyFile,
    pub key: Key,
    pub password: Option<Password>,
}

impl UnlockedKey {
    pub fn password(&self) -> Option<&str> {
        password::as_text(&self.password)
    }
}

impl Context {
    pub fn new(settings: Settings) -> Self {
        Self {
            progress: Progress::new(settings.json),
            settings,
            looked_at_credentials: Once::new(),
        }
    }

    /// The same run, for the store or collection that other `settings` name.
    pub fn with_settings(&self, settings: Settings) -> Self {
        Self { settings, progress: self.progress.clone(), looked_at_credentials: Once::new() }
    }

    pub fn store(&self) -> Result<Store> {
        let spelled = self.settings.store()?;
        let store = self.settings.store_at(&spelled, None)?;
        if settings::is_address(&spelled) {
            self.warn_if_ending_soon(&self.settings.credentials()?);
        }
        Ok(store)
    }

    /// Warns, once, of `credentials` that have less than a month left.
    pub fn warn_if_ending_soon(&self, credentials: &Path) {
        const NOTICE: Duration = Duration::from_secs(30 * 24 * 60 * 60);
        self.looked_at_credentials.call_once(|| {
            // If they cannot be read or have ended, connecting says so.
            let Ok(loaded) = Credentials::load(credentials) else { return };
            let left = loaded.expires().duration_since(SystemTime::now());
            if left.is_ok_and(|left| left < NOTICE) {
                let warning = format!(
                    "the credentials in {} end on {}; an admin renews them with `sealdex cluster \
                     renew FILE`",
                    credentials.display(),
                    date(loaded.expires())
                );
                self.progress.say("warning", warning);
            }
        });
    }

    /// The library's options as the settings have them. Its events go to standard error.
    pub fn options(&self) -> Result<Options> {
        let progress = self.progress.clone();
        Ok(Options::default()
            .state_dir(self.settings.state_dir()?)
            .whole_tables(self.settings.whole_tables)
            .single_rows(self.settings.single_rows)
            .accept_rollback(self.settings.accept_rollback)
            .extractors(extraction::extractors(self.settings.extract_seconds))
            .observer(move |event| progress.observe(event)))
    }

    /// The password that the settings give, if they give one.
    pub fn given_password(&self) -> Result<Option<Password>> {
        let Settings { password_file, password_command, .. } = &self.settings;
        password::given(password_file.as_deref(), password_command.as_deref())
    }

    /// Whether there is a key file, or something that may hide one.
    pub fn has_key_file(&self) -> bool {
        use std::io::ErrorKind::{NotADirectory, NotFound};
        // Without a home directory there is no default file.
        let Ok(path) = self.settings.key_file() else { return false };
        // A link to nothing, or a folder that cannot be entered, may well hide a key.
        !path
            .symlink_metadata()
            .is_err_and(|error| matches!(error.kind(), NotFound | NotADirectory))
    }

    /// A key file that the user named may lie on a drive that is not mounted. The warning says
    /// what the `consequence` is of going on without it.
    pub fn warn_if_named_key_is_missing(&self, consequence: &str) {
        let Some(path) = self.settings.named_key_file() else { return };
        let warning = format!(
            "there is no key file at {}, so {consequence}; give --no-key if that is meant",
            path.display()
        );
        self.progress.say("warning", warning);
    }

    /// Reads the key, and gets a password only if its file needs one.
    pub fn unlock(&self) -> Result<UnlockedKey> {
        let path = self.settings.key_file()?;
        let file = KeyFile::new(&path);
        let unlocked = match file.load(None) {
            Ok(key) => UnlockedKey { file, key, password: None },
            Err(error) if error.kind() == ErrorKind::Password => {
                let Some(password) = self.password_for(&path)? else { return Err(error.into()) };
                let tried = Some(password.as_str());
                let key = file.load(tried).map_err(|error| password::refusal(error, tried))?;
                UnlockedKey { file, key, password: Some(password) }
            }
            Err(error) => {
                let hint = "check --key-file, or restore it from your copy";
                return Err(Failure::from(error).hint_for(ErrorKind::Invalid, hint));
            }
        };
        self.warn_if_others_can_read(&path);
        Ok(unlocked)
    }

    /// The password from the settings, or else from a prompt if someone is there to answer it.
    fn password_for(&self, key_file: &Path) -> Result<Option<Password>> {
        match self.given_password()? {
            None if terminal::is_attended() => {
                password::prompt(&format!("Password for {}", key_file.display())).map(Some)
            }
            given => Ok(given),
        }
    }

    fn warn_if_others_can_read(&self, key_file: &Path) {
        const GROUP_OR_OTHERS_READ: u32 = 0o044;
        let Ok(metadata) = key_file.metadata() else { return };
        if metadata.permissions().mode() & GROUP_OR_OTHERS_READ != 0 {
            let shown = key_file.display();
            let warning = format!("others can read the key file; run `chmod 600 {shown}`");
            self.progress.say("warning", warning);
        }
    }

    /// Opens the collection that the settings name, for one task.
    pub async fn open(&self) -> Result<Collection> {
        self.open_adjusted(|options| options).await
    }

    /// Like [`open`](Self::open), with the options that `adjust` makes of the usual ones.
    pub async fn open_adjusted(
        &self,
        adjust: impl FnOnce(Options) -> Options,
    ) -> Result<Collection> {
        let store = self.store()?;
        let unlocked = self.unlock()?;
        let options = adjust(self.options_for(&unlocked)?.short_lived(true));
        Ok(Collection::open(&store, &self.settings.collection, &unlocked.key, options).await?)
    }

    pub async fn open_with(&self, store: &Store, unlocked: &UnlockedKey) -> Result<Collection> {
        let options = self.options_for(unlocked)?;
        Ok(Collection::open(store, &self.settings.collection, &unlocked.key, options).await?)
    }

    /// The options for a collection that is opened with `unlocked`.
    pub fn options_for(&self, unlocked: &UnlockedKey) -> Result<Options> {
        let mut options = self.options()?;
        // If `key rotate` runs beside this command, the library needs the new key from the file.
        // A key that came through a pipe cannot be read a second time.
        if self.settings.key_file()?.is_file() {
            let file = unlocked.file.clone();
            let password = unlocked.password.clone();
            // If the file cannot be read again, the library reports the rotation.
            let reload = move || file.load(password::as_text(&password)).ok();
            options = options.reload_key(reload);
        }
        Ok(options)
    }

    /// Asks `question` before something is lost. Fails with the message `refusal` unless the
    /// user agrees.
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
            for line in lines {
                output.line(terminal::printable(line.as_ref()))?;
            }
        }
        output.flush()
    }

    /// The same for `text` that is already safe to print, and ends its own lines.
    pub fn report_text(&self, value: impl Serialize, text: &str) -> Result<()> {
        if self.settings.json { self.report(value, &[""]) } else { Output::all(text.as_bytes()) }
    }
}
