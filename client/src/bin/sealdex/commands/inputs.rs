//! The paths that `add` and `sync` read, and how to read them.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use clap::Args;
use sealdex::{Collection, DateOrder, Encoding, ErrorKind, Name, Sources};

use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::progress::{Progress, Unit};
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

    /// Read every file, also those whose size, times and inode are unchanged
    #[arg(long)]
    reread: bool,

    /// Also take what `sealdex delete --forget` removed, and forget it no longer
    #[arg(long)]
    unforget: bool,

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

/// The report of running out of memory. A large document is read on its own, so if one is to
/// blame, it is the `last` that was read.
fn out_of_memory(last: &Name) -> Failure {
    let message = format!("there is not enough memory; the last file read was {last}");
    Failure::new(ErrorKind::Limit, message)
        .hint("allow more memory, or leave that file out with --exclude, and run this again")
}

impl Inputs {
    /// Fails if no path exists, which is a mistake and not a skipped input.
    pub fn check_any_exists(&self) -> Result<()> {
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

    /// Fails if an input is standard input, which has no path under which `sync` could delete.
    pub fn check_none_is_stdin(&self) -> Result<()> {
        if self.paths.iter().any(|path| is_stdin(path)) {
            return Err(Failure::invalid("standard input cannot be synced", "use `sealdex add -`"));
        }
        Ok(())
    }

    /// Opens the collection that they are to be added to.
    pub async fn open(&self, context: &Context) -> Result<Collection> {
        context.open_adjusted(|options| options.unforget(self.unforget)).await
    }

    /// The documents, which move the bar and report what is skipped as they are read.
    pub fn read(&self, context: &Context) -> Result<(Sources, Skips)> {
        let progress = &context.progress;
        progress.start("Reading", Unit::Items, None);
        let mut sources = self.sources(context)?;
        if progress.is_shown() {
            count_files_in_background(self.sources(context)?, progress.clone());
            sources = sources.progress(move_bar(progress.clone()));
        }

        let skips = Skips::default();
        let sources = sources
            .on_warning({
                let progress = progress.clone();
                move |name, warning| progress.say("warning", format_args!("{name}: {warning}"))
            })
            .on_file({
                let progress = progress.clone();
                move |name| progress.on_exhaustion(out_of_memory(name))
            })
            .on_skip({
                let progress = progress.clone();
                let skips = skips.clone();
                move |skipped| {
                    skips.0.fetch_add(1, Ordering::Relaxed);
                    progress.say("skipped", skipped);
                }
            });
        Ok((sources, skips))
    }

    /// The paths, to be read as the flags say.
    fn sources(&self, context: &Context) -> Result<Sources> {
        let mut sources = Sources::new(&self.paths).chat_keys(
            self.text_key.clone(),
            self.sender_key.clone(),
            self.time_key.clone(),
        );
        // A folder such as the home directory may hold Sealdex's own files and secrets.
        let settings = &context.settings;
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
        if self.reread {
            sources = sources.reread();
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

/// Finds where the bar ends. That takes a walk of its own, which must not delay the real one.
fn count_files_in_background(sources: Sources, progress: Progress) {
    let count = move || progress.set_total(Unit::Items, sources.count_files());
    // Without the thread, the bar just has no end.
    let _ = std::thread::Builder::new().spawn(count);
}

/// A callback that moves the bar to the number of files that have been read so far.
fn move_bar(progress: Progress) -> impl FnMut(u64) {
    let mut shown = 0;
    move |files| {
        progress.advance(Unit::Items, files - shown);
        shown = files;
    }
}
