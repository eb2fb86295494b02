//! Reading documents from files, folders and standard input.
//!
//! [`walk`] lists the files, [`format`] tells from its first bytes what each is, and [`file`] makes
//! documents of it, streaming an [`mbox`] or a [`chat`] log. No text is decoded here, so that one
//! thread can feed many that do. The walk ends with [`rounds`] that catch mail which moved meanwhile,
//! and leaves a [`survey`] for a sync.

mod bookkeeping;
mod chat;
mod file;
mod format;
mod glob;
mod listing;
pub(crate) mod mbox;
mod program_files;
mod rounds;
mod stream;
mod survey;
#[cfg(test)]
mod tests;
mod walk;

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use sealdex_extract::{Skipped, limits, skipped};
pub use survey::{Aliases, Survey};

use file::Opened;
use sealdex_extract::chat::Keys;
use sealdex_extract::{Document, Name};
use sealdex_text::charset::Charset;
use sealdex_text::time::DateOrder;
use walk::{File, Step, Walk};

/// The documents in some files and folders, read as they are asked for.
///
/// Folders are read recursively, in the order of their names. Each file is told by its content: a
/// message, an mbox, text, HTML, a chat log in JSON Lines, any of those compressed, or else binary.
/// What cannot be read is given as [`Skipped`], and the rest follows.
///
/// Mail may be moved while it is read. Folders and mboxes that changed are looked at again at the
/// end, so a message may then be given late or twice.
///
/// ```no_run
/// # use sealdex_sources as sealdex;
/// for input in sealdex::Sources::new(["Mail", "archive.mbox.gz"]).exclude("Spam") {
///     match input {
///         Ok(document) => println!("{} bytes", document.bytes().len()),
///         Err(skipped) => eprintln!("skipped {skipped}"),
///     }
/// }
/// ```
pub struct Sources {
    walk: Walk,
    settings: Settings,
    /// The file of many documents that is being read.
    open: Option<Opened>,
    files_done: u64,
    warn: Box<Warn>,
    on_file: Box<dyn FnMut(&Name) + Send>,
    on_skip: Box<dyn FnMut(&Skipped) + Send>,
    progress: Box<dyn FnMut(u64) + Send>,
}

/// What the user said about files that cannot speak for themselves.
#[derive(Clone, Default)]
struct Settings {
    keys: Keys,
    charset: Option<Charset>,
    date_order: Option<DateOrder>,
}

/// Hears of a guess, or of something passed over, in the file with that name.
type Warn = dyn FnMut(&Name, &str) + Send;

impl Sources {
    /// The documents at or under `paths`. The path `-` is standard input.
    pub fn new(paths: impl IntoIterator<Item: Into<PathBuf>>) -> Sources {
        Sources {
            walk: Walk::new(paths.into_iter().map(Into::into).collect()),
            settings: Settings::default(),
            open: None,
            files_done: 0,
            warn: Box::new(|_, _| {}),
            on_file: Box::new(|_| {}),
            on_skip: Box::new(|_| {}),
            progress: Box::new(|_| {}),
        }
    }

    /// Leaves out the files and folders whose path ends in `pattern`, such as `Spam`, `*.bak` or
    /// `work/drafts`. `*` and `?` stay within one name, and `**` stands for any number of folders.
    /// `{a,b}` is either `a` or `b`. A pattern that starts with `/` must match the whole path, and
    /// one that matches nothing gets a warning.
    #[must_use]
    pub fn exclude(mut self, pattern: &str) -> Sources {
        self.walk.exclusions.add(pattern);
        self
    }

    /// Never reads this file or folder, by whatever path a walk reaches it. That keeps a store and
    /// its key out of a collection.
    #[must_use]
    pub fn avoid(mut self, path: impl AsRef<Path>) -> Sources {
        self.walk.avoid(path.as_ref());
        self
    }

    /// Names the keys of a chat log's text, sender and time, where the usual spellings do not fit.
    /// Each may be a path such as `author.name`.
    #[must_use]
    pub fn chat_keys(
        mut self,
        text: Option<String>,
        sender: Option<String>,
        time: Option<String>,
    ) -> Sources {
        self.settings.keys = Keys { text, sender, time };
        self
    }

    /// Names the encoding of text, HTML and chat files that are not Unicode, which is otherwise
    /// guessed. Mail has its own labels.
    #[must_use]
    pub fn encoding(mut self, encoding: Encoding) -> Sources {
        self.settings.charset = Some(encoding.0);
        self
    }

    /// Says how to read `01/02/2024` in a chat log whose other dates do not show it.
    #[must_use]
    pub fn date_order(mut self, order: DateOrder) -> Sources {
        self.settings.date_order = Some(order);
        self
    }

    /// Calls `warn` with a file's name and a message where something was guessed or passed over.
    #[must_use]
    pub fn on_warning(mut self, warn: impl FnMut(&Name, &str) + Send + 'static) -> Sources {
        self.warn = Box::new(warn);
        self
    }

    /// Calls `on_file` with the name of each file before it is opened.
    #[must_use]
    pub fn on_file(mut self, on_file: impl FnMut(&Name) + Send + 'static) -> Sources {
        self.on_file = Box::new(on_file);
        self
    }

    /// Calls `on_skip` with each [`Skipped`] as it is given, for a caller who hands the iterator on.
    #[must_use]
    pub fn on_skip(mut self, on_skip: impl FnMut(&Skipped) + Send + 'static) -> Sources {
        self.on_skip = Box::new(on_skip);
        self
    }

    /// Calls `progress` after each file with the number of files so far.
    #[must_use]
    pub fn progress(mut self, progress: impl FnMut(u64) + Send + 'static) -> Sources {
        self.progress = Box::new(progress);
        self
    }

    /// How many files are still to be read. It walks the folders, and opens no file.
    pub fn count_files(&self) -> u64 {
        self.walk.clone().filter(|step| matches!(step, Step::File(_))).count() as u64
    }

    fn finish_file(&mut self) {
        self.open = None;
        self.files_done += 1;
        (self.progress)(self.files_done);
    }

    fn read_next(&mut self) -> Option<Result<Document, Skipped>> {
        loop {
            if let Some(open) = &mut self.open {
                match open.next(&mut self.warn) {
                    Some(Err(skipped))
                        if skipped::was_missing(&skipped) && self.walk.take_as_moved() =>
                    {
                        self.open = None;
                    }
                    Some(input) => return Some(input.and_then(checked)),
                    None => self.finish_file(),
                }
            }
            match self.walk.next()? {
                Step::File(file) => {
                    if let File::Path { name, .. } = &file {
                        (self.on_file)(name);
                    }
                    let open = file::open(&file, &self.settings, &mut self.warn);
                    if let (Opened::Mbox(_), File::Path { name, .. }) = (&open, &file) {
                        self.walk.watch_mbox(name);
                    }
                    self.open = Some(open);
                }
                Step::Passed(name, why) => (self.warn)(&name, why),
                Step::Failed(skipped) => return Some(Err(skipped)),
            }
        }
    }
}

/// The names of the paths that `sources` has not begun to read.
pub fn waiting_roots(sources: &Sources) -> Vec<Name> {
    sources.walk.waiting_roots()
}

/// Takes what the walk of `sources` has learnt besides its documents.
pub fn take_survey(sources: &mut Sources) -> Survey {
    std::mem::take(&mut sources.walk.survey)
}

impl Iterator for Sources {
    type Item = Result<Document, Skipped>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.read_next()?.inspect_err(&mut self.on_skip))
    }
}

/// One document past a limit would fail a whole add, so it is skipped here.
fn checked(document: Document) -> Result<Document, Skipped> {
    match (check_memory(&document).and_then(|()| limits::check(&document)), document.name()) {
        (Err(reason), Some(name)) => Err(Skipped::new(name.clone(), reason)),
        _ => Ok(document),
    }
}

/// Fails if there is no room to store a large document. Running out later would end the process.
fn check_memory(document: &Document) -> Result<(), String> {
    let bytes = document.bytes().len();
    if bytes < crate::LARGE_DOCUMENT_BYTES {
        return Ok(());
    }
    // Its record is made beside it, and is padded by up to an eighth.
    let needed = bytes + bytes / 8;
    let mut trial = Vec::<u8>::new();
    let outcome = trial.try_reserve_exact(needed);
    // The compiler may otherwise leave out an allocation that nothing uses.
    std::hint::black_box(&trial);
    outcome.map_err(|_| format!("there is not enough memory for its {} MiB", bytes >> 20))
}

impl fmt::Debug for Sources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sources").field("files_done", &self.files_done).finish_non_exhaustive()
    }
}

/// A character encoding, parsed from a name such as `windows-1250`, `koi8-r` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(Charset);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(name: &str) -> Result<Encoding, String> {
        Charset::labelled(name.as_bytes()).map(Encoding).ok_or_else(|| {
            "write the name of an encoding, such as windows-1252, iso-8859-2 or shift_jis".into()
        })
    }
}
