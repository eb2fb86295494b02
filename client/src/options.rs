//! A collection's settings, and the events that it reports as it works.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use sealdex_extract::{Name, Unreadable};
use sealdex_sources::extractors::Pool;

use crate::extractors::Extractors;
use crate::key::Key;
use crate::limits;
use crate::scheme::IndexFormat;

/// A step of a running operation. Counts are increments.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Documents were read and indexed, or found to be known.
    #[non_exhaustive]
    Read {
        /// How many.
        documents: u64,
    },
    /// A file in a document was stored without some or all of its text.
    #[non_exhaustive]
    Unreadable {
        /// The name of the document.
        document: Option<&'a Name>,
        /// That of the attachment or the member at which the trouble was met. It may be empty.
        file: &'a str,
        /// Why the text is missing.
        why: Unreadable,
    },
    /// Documents were stored that have files for [`Extractors`], and the collection has format 1 or
    /// was given none. Their text waits for a [`reindex`](crate::Collection::reindex).
    #[non_exhaustive]
    TextWaits {
        /// How many.
        documents: u64,
    },
    /// An add or a sync is about to merge large indexes.
    #[non_exhaustive]
    Merging {
        /// The documents of the new index.
        documents: u64,
        /// About how much it reads from the store, if this device has none of it.
        download_bytes: u64,
        /// About how much it writes.
        upload_bytes: u64,
    },
    /// A mirror is about to fetch what it lacks.
    #[non_exhaustive]
    Mirroring {
        /// The size of that.
        bytes: u64,
    },
    /// An index is about to be built and sent.
    #[non_exhaustive]
    Building {
        /// The size of its parts.
        bytes: u64,
    },
    /// Objects were stored.
    #[non_exhaustive]
    Uploaded {
        /// Their size.
        bytes: u64,
    },
    /// Stored bytes were read.
    #[non_exhaustive]
    Downloaded {
        /// How many.
        bytes: u64,
    },
    /// Another writer has kept this one waiting for a second. It comes once for each wait.
    Waiting,
    /// Something failed that the operation can do without.
    Warning(&'a str),
}

type Observer = Arc<dyn Fn(Event<'_>) + Send + Sync>;
type KeySource = Arc<dyn Fn() -> Option<Key> + Send + Sync>;

/// How a collection is made and used.
///
/// ```
/// let options = sealdex::Options::default().state_dir("state").whole_tables(true);
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) locality: u8,
    pub(crate) levels: u8,
    pub(crate) format: u32,
    pub(crate) state_dir: Option<PathBuf>,
    pub(crate) whole_tables: bool,
    pub(crate) single_rows: bool,
    pub(crate) all_names: bool,
    pub(crate) short_lived: bool,
    pub(crate) use_mirror: bool,
    pub(crate) offline: bool,
    pub(crate) accept_rollback: bool,
    pub(crate) unforget: bool,
    /// How much an update keeps in memory before it spills. Only tests and benchmarks change it.
    pub(crate) scratch_bytes: usize,
    pub(crate) reload_key: Option<KeySource>,
    extractors: Option<Extractors>,
    observer: Option<Observer>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            locality: 4,
            levels: 2,
            format: IndexFormat::NEWEST.number(),
            state_dir: None,
            whole_tables: false,
            single_rows: false,
            all_names: true,
            short_lived: false,
            use_mirror: true,
            offline: false,
            accept_rollback: false,
            unforget: false,
            scratch_bytes: limits::SCRATCH_BYTES,
            reload_key: None,
            extractors: None,
            observer: None,
        }
    }
}

impl Options {
    /// The locality L of a new collection, from 1 to 32: the most chunks that a
    /// term's posting list is cut into.
    pub fn locality(self, locality: u8) -> Self {
        Self { locality, ..self }
    }

    /// The number of stored levels s of a new collection, from 1 to 8. More
    /// levels take more room, and scan fewer bytes for a rare word.
    pub fn levels(self, levels: u8) -> Self {
        Self { levels, ..self }
    }

    /// The format of a new collection: 2, or 1 to share it with the first release. In format 1 a
    /// phrase fetches documents, and a search shows the store much more.
    pub fn format(self, format: u32) -> Self {
        Self { format, ..self }
    }

    /// Where to keep the cache, any mirror, and the newest version seen. Without it, a
    /// rollback is caught only while the collection stays open.
    pub fn state_dir(self, dir: impl Into<PathBuf>) -> Self {
        Self { state_dir: Some(dir.into()), ..self }
    }

    /// Whether to read every table whole, so that the store does not learn
    /// which rows a search shows. Small tables are always read whole, and so are
    /// the summaries of format 2. It overrides [`single_rows`](Self::single_rows).
    pub fn whole_tables(self, whole_tables: bool) -> Self {
        Self { whole_tables, ..self }
    }

    /// Whether to read only the summaries that are shown, in format 2. That suits a huge
    /// collection on a slow link, and shows the store which documents matched.
    pub fn single_rows(self, single_rows: bool) -> Self {
        Self { single_rows, ..self }
    }

    /// Whether every [`Hit`](crate::Hit) has all its names, as it does by default. If not, one
    /// without a subject has its latest name and the others have none, so less is downloaded.
    pub fn all_names(self, all_names: bool) -> Self {
        Self { all_names, ..self }
    }

    /// Whether the collection is opened for one task. For five seconds after opening, each call then
    /// starts from the version that was seen last. That saves a round trip, and may miss what others
    /// have written since opening.
    pub fn short_lived(self, short_lived: bool) -> Self {
        Self { short_lived, ..self }
    }

    /// Whether to answer from this device's [mirror](crate::Collection::mirror) if it has one, as
    /// it does by default. If not, searches send tokens.
    pub fn use_mirror(self, use_mirror: bool) -> Self {
        Self { use_mirror, ..self }
    }

    /// Whether to work from the mirror alone. The store is asked nothing, so results may be out of
    /// date, and whatever needs the store is [`ErrorKind::Unavailable`](crate::ErrorKind::Unavailable).
    pub fn offline(self, offline: bool) -> Self {
        Self { offline, ..self }
    }

    /// Whether to take the history that the store shows at opening, even if it
    /// is older than the one seen before. This is for a restored backup.
    pub fn accept_rollback(self, accept_rollback: bool) -> Self {
        Self { accept_rollback, ..self }
    }

    /// Whether an add, a sync or an import takes the documents that were
    /// [forgotten](crate::Collection::forget). Those that it meets are then forgotten no longer.
    pub fn unforget(self, unforget: bool) -> Self {
        Self { unforget, ..self }
    }

    /// What reads the text of PDFs, office files, archives and Outlook's formats. Without it, such a
    /// file is found by its name alone.
    pub fn extractors(self, extractors: Extractors) -> Self {
        Self { extractors: Some(extractors), ..self }
    }

    /// Calls `reload` when the key does not open a manifest, so that an open
    /// collection carries on after another process has rotated its key file. A key
    /// is taken only if it has the present one as a fallback. `reload` may block.
    pub fn reload_key(self, reload: impl Fn() -> Option<Key> + Send + Sync + 'static) -> Self {
        Self { reload_key: Some(Arc::new(reload)), ..self }
    }

    /// Calls `observer` with each [`Event`], from any thread. It must not block.
    pub fn observer(self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    pub(crate) fn reads_single_rows(&self) -> bool {
        self.single_rows && !self.whole_tables
    }

    pub(crate) fn extractor_pool(&self) -> Option<&Pool> {
        self.extractors.as_ref().map(|extractors| &extractors.0)
    }

    /// Tells the observer, if there is one.
    pub(crate) fn report(&self, event: Event<'_>) {
        if let Some(observer) = &self.observer {
            observer(event);
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("locality", &self.locality)
            .field("levels", &self.levels)
            .field("format", &self.format)
            .field("state_dir", &self.state_dir)
            .field("whole_tables", &self.whole_tables)
            .field("single_rows", &self.single_rows)
            .field("all_names", &self.all_names)
            .field("short_lived", &self.short_lived)
            .field("use_mirror", &self.use_mirror)
            .field("offline", &self.offline)
            .field("accept_rollback", &self.accept_rollback)
            .field("unforget", &self.unforget)
            .field("extractors", &self.extractors)
            .finish_non_exhaustive()
    }
}
