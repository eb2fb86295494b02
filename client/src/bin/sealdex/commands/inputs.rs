//! The paths that `add` and `sync` read, and how to read them.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use clap::Args;
use sealdex::{DateOrder, Encoding, ErrorKind, Name, Sources};

use crate::failure::{Failure, Result};
use crate::progress::Unit;
use crate::session::Session;
use crate::settings::at_home;

const CHAT: &str = "Chat logs in JSON Lines";

#[derive(Args)]
pub struct Inputs {
    /// Files and folders; for `add`, `-` is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    /// Leave out files and folders that match, such as Spam or '*.{bak,tmp}'; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,

    /// The encoding of text files that do not name theirs [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,

    /// The key that holds a line's text [default: the usual spellings]
    #[arg(long, value_name = "KEY", help_heading = CHAT)]
    text_key: Option<String>,

    /// The key that holds its sender
    #[arg(long, value_name = "KEY", help_heading = CHAT)]
    sender_key: Option<String>,

    /// The key that holds its time
    #[arg(long, value_name = "KEY", help_heading = CHAT)]
    time_key: Option<String>,

    /// Whether 01/02/2024 has its day or its month first
    #[arg(long, value_name = "dmy|mdy", help_heading = CHAT)]
    date_order: Option<DateOrder>,
}

/// How many inputs could not be read. Each has been named on standard error.
#[derive(Clone, Default)]
pub struct Skips(Arc<AtomicU64>);

impl Skips {
    pub fn count(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Nothing is read beside a large document, so if one is to blame, it is the last.
fn out_of_memory(last: &Name) -> Failure {
    let message = format!("there is not enough memory; the last file read was {last}");
    Failure::new(ErrorKind::Limit, message)
        .hint("allow more memory, or leave that file out with --exclude, and run this again")
}

impl Inputs {
    /// Fails if no path exists, which is a mistake and not a skipped input.
    pub fn check(&self) -> Result<()> {
        let mut missing = Vec::new();
        for path in &self.paths {
            match path.metadata() {
                Err(error) if !is_stdin(path) => {
                    missing.push(format!("{}: {error}", path.display()))
                }
                _ => return Ok(()),
            }
        }
        Err(Failure::new(ErrorKind::Io, format_args!("cannot read {}", missing.join("; "))))
    }

    /// Fails unless every input has a name under which `sync` can delete.
    pub fn check_named(&self) -> Result<()> {
        if self.paths.iter().any(|path| is_stdin(path)) {
            return Err(Failure::new(ErrorKind::Invalid, "standard input cannot be synced")
                .hint("use `sealdex add -`"));
        }
        Ok(())
    }

    /// The documents, which move the bar and report what is skipped as they are read.
    pub fn read(&self, session: &Session) -> Result<(Sources, Skips)> {
        let progress = &session.progress;
        progress.start("Reading", Unit::Items, None);
        let warned = progress.clone();
        let mut sources = self.sources(session)?.on_warning(move |name, warning| {
            warned.say("warning", format_args!("{name}: {warning}"))
        });
        if progress.is_shown() {
            // The walk that finds the bar's end runs beside the work, and never delays it.
            let (walk, counted, moved) =
                (self.sources(session)?, progress.clone(), progress.clone());
            let count = move || counted.set_total(Unit::Items, walk.count_files());
            let _ = std::thread::Builder::new().spawn(count);
            let mut shown = 0;
            sources = sources.progress(move |files| {
                moved.advance(Unit::Items, files - std::mem::replace(&mut shown, files));
            });
        }

        let reading = progress.clone();
        sources = sources.on_file(move |name| reading.on_exhaustion(out_of_memory(name)));

        let skips = Skips::default();
        let (counter, progress) = (skips.clone(), progress.clone());
        let sources = sources.on_skip(move |skipped| {
            counter.0.fetch_add(1, Ordering::Relaxed);
            progress.say("skipped", skipped);
        });
        Ok((sources, skips))
    }

    fn sources(&self, session: &Session) -> Result<Sources> {
        let settings = &session.settings;
        let [text, sender, time] =
            [&self.text_key, &self.sender_key, &self.time_key].map(Clone::clone);
        let mut sources = Sources::new(&self.paths).chat_keys(text, sender, time);
        for own in [settings.store(), settings.state_dir(), settings.key_file()] {
            sources = sources.avoid(own?);
        }
        for secret in settings.credentials().iter().chain(&settings.password_file) {
            sources = sources.avoid(secret);
        }
        for glob in &self.exclude {
            // A pattern has to be quoted, so the shell leaves its `~` alone.
            let pattern =
                if glob.starts_with("~/") { at_home(Path::new(glob)) } else { glob.into() };
            sources = sources.exclude(&pattern.to_string_lossy());
        }
        if let Some(encoding) = self.encoding {
            sources = sources.encoding(encoding);
        }
        if let Some(order) = self.date_order {
            sources = sources.date_order(order);
        }
        Ok(sources)
    }
}
