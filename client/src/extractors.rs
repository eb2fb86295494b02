//! Where the parsers of PDFs, office files, archives and Outlook's formats run.

use std::path::PathBuf;
use std::time::Duration;

use sealdex_sources::extractors::{Host, Pool};

/// What reads the text of PDFs, office files, archives and Outlook's formats, for a collection that
/// gets it through [`Options::extractors`](crate::Options::extractors).
///
/// Extractors start when a file needs one, and end when the last clone of this is dropped.
///
/// ```
/// use sealdex::{Extractors, Options};
///
/// let options = Options::default().extractors(Extractors::in_child_processes("sealdex"));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Extractors(pub(crate) Pool);

impl Extractors {
    /// Runs them in child processes of the `sealdex` program at this path, or with this name in
    /// `PATH`. It must be of the same release.
    ///
    /// They get no key, no variable and no file, and their memory is capped. One that crashes or
    /// hangs costs one file's text.
    pub fn in_child_processes(program: impl Into<PathBuf>) -> Self {
        Self(Pool::new(Host::Program(program.into())))
    }

    /// Runs them on threads of this process, which has the key. Use it only for files that you
    /// trust: nothing caps their memory, and one that hangs keeps its thread busy for good.
    #[cfg(feature = "extractors")]
    pub fn in_process() -> Self {
        Self(Pool::new(Host::Thread(sealdex_extractors::serve)))
    }

    /// How long an extractor may work on one file, which is 60 seconds unless this is called. All
    /// the files of one document get 20 times as long.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self(self.0.with_time_limit(limit))
    }
}
