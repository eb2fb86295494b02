//! The same library for code that has no async runtime.
//!
//! Calls block their thread, and panic if it is running async code. One thread
//! in the background, shared by the whole process, keeps connections and uploads alive.
//!
//! ```
//! use sealdex::{Document, Key, Options, Query, Store, blocking::Collection};
//!
//! # let dir = tempfile::tempdir()?;
//! let store = Store::local(dir.path());
//! let notes = Collection::create(&store, "notes", &Key::generate(), Options::default())?;
//! notes.add([Document::text("Feed the heron on Friday")])?;
//! assert_eq!(notes.count(&Query::parse("heron")?)?, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::ops::RangeBounds;
use std::sync::OnceLock;
use std::time::SystemTime;

use sealdex_extract::{Document, Name, Skipped};
use sealdex_sources::Sources;
use sealdex_text::query::Query;
use tokio::runtime::{Builder, Handle};

use crate::collection::{self, Checked, Mirrored, Status, Trashed};
use crate::copy::Copied;
use crate::error::{Error, Result};
use crate::id::DocumentId;
use crate::index::Hit;
use crate::key::Key;
use crate::options::Options;
use crate::search::suggest::Suggestion;
use crate::store::Store;
use crate::update::{Changes, Forecast};

/// Starts the thread that drives the timers, the sockets and the background tasks. It runs between
/// calls too, so that an open pin is renewed while the caller does something else.
// This module is never simulated, so it may start a real thread.
#[allow(clippy::disallowed_methods)]
fn start_runtime() -> std::io::Result<Handle> {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let handle = runtime.handle().clone();
    let drive = move || runtime.block_on(std::future::pending::<()>());
    std::thread::Builder::new().name("sealdex-runtime".into()).spawn(drive)?;
    Ok(handle)
}

/// Runs `call` to its end on the caller's thread.
fn wait<T>(call: impl Future<Output = Result<T>>) -> Result<T> {
    static RUNTIME: OnceLock<Result<Handle>> = OnceLock::new();
    let runtime =
        RUNTIME.get_or_init(|| start_runtime().map_err(|error| Error::io("start a thread", error)));
    runtime.as_ref().map_err(Error::clone)?.block_on(call)
}

/// The blocking [`Store::copy`].
pub fn copy(from: &Store, collection: &str, to: &Store, options: &Options) -> Result<Copied> {
    wait(from.copy(collection, to, options))
}

/// The blocking [`Store::check`].
pub fn check(store: &Store, collection: &str, options: &Options) -> Result<Checked> {
    wait(store.check(collection, options))
}

/// The blocking [`Store::drop_collection`].
pub fn drop_collection(store: &Store, collection: &str, options: &Options) -> Result<()> {
    wait(store.drop_collection(collection, options))
}

/// The blocking [`Collection`](crate::Collection).
#[derive(Clone, Debug)]
pub struct Collection(collection::Collection);

impl Collection {
    /// See [`create`](crate::Collection::create).
    pub fn create(store: &Store, name: &str, key: &Key, options: Options) -> Result<Self> {
        wait(collection::Collection::create(store, name, key, options)).map(Self)
    }

    /// See [`open`](crate::Collection::open).
    pub fn open(store: &Store, name: &str, key: &Key, options: Options) -> Result<Self> {
        wait(collection::Collection::open(store, name, key, options)).map(Self)
    }

    /// See [`add`](crate::Collection::add).
    pub fn add<I>(&self, documents: I) -> Result<Changes>
    where
        I: IntoIterator<Item = Document, IntoIter: Send + 'static>,
    {
        wait(self.0.add(documents))
    }

    /// See [`add_sources`](crate::Collection::add_sources).
    pub fn add_sources(&self, sources: Sources) -> Result<Changes> {
        wait(self.0.add_sources(sources))
    }

    /// See [`sync`](crate::Collection::sync).
    pub fn sync<I>(
        &self,
        roots: &[Name],
        documents: I,
        allow: impl FnMut(&Changes) -> bool + Send,
    ) -> Result<Changes>
    where
        I: IntoIterator<Item = Result<Document, Skipped>, IntoIter: Send + 'static>,
    {
        wait(self.0.sync(roots, documents, allow))
    }

    /// See [`sync_sources`](crate::Collection::sync_sources).
    pub fn sync_sources(
        &self,
        sources: Sources,
        allow: impl FnMut(&Changes) -> bool + Send,
    ) -> Result<Changes> {
        wait(self.0.sync_sources(sources, allow))
    }

    /// See [`forecast_add`](crate::Collection::forecast_add).
    pub fn forecast_add<I>(&self, documents: I) -> Result<Forecast>
    where
        I: IntoIterator<Item = Document, IntoIter: Send + 'static>,
    {
        wait(self.0.forecast_add(documents))
    }

    /// See [`forecast_add_sources`](crate::Collection::forecast_add_sources).
    pub fn forecast_add_sources(&self, sources: Sources) -> Result<Forecast> {
        wait(self.0.forecast_add_sources(sources))
    }

    /// See [`forecast_sync`](crate::Collection::forecast_sync).
    pub fn forecast_sync<I>(&self, roots: &[Name], documents: I) -> Result<Forecast>
    where
        I: IntoIterator<Item = Result<Document, Skipped>, IntoIter: Send + 'static>,
    {
        wait(self.0.forecast_sync(roots, documents))
    }

    /// See [`forecast_sync_sources`](crate::Collection::forecast_sync_sources).
    pub fn forecast_sync_sources(&self, sources: Sources) -> Result<Forecast> {
        wait(self.0.forecast_sync_sources(sources))
    }

    /// See [`delete`](crate::Collection::delete).
    pub fn delete(&self, ids: &[DocumentId]) -> Result<u64> {
        wait(self.0.delete(ids))
    }

    /// See [`discard`](crate::Collection::discard).
    pub fn discard(&self, ids: &[DocumentId]) -> Result<Changes> {
        wait(self.0.discard(ids))
    }

    /// See [`forget`](crate::Collection::forget).
    pub fn forget(&self, ids: &[DocumentId]) -> Result<Changes> {
        wait(self.0.forget(ids))
    }

    /// See [`forecast_delete`](crate::Collection::forecast_delete).
    pub fn forecast_delete(&self, ids: &[DocumentId]) -> Result<Forecast> {
        wait(self.0.forecast_delete(ids))
    }

    /// See [`trash`](crate::Collection::trash).
    pub fn trash(&self) -> Result<Vec<Trashed>> {
        wait(self.0.trash())
    }

    /// See [`undelete`](crate::Collection::undelete).
    pub fn undelete(&self, ids: &[DocumentId]) -> Result<Changes> {
        wait(self.0.undelete(ids))
    }

    /// See [`undelete_from`](crate::Collection::undelete_from).
    pub fn undelete_from(&self, backup: &Self, ids: &[DocumentId]) -> Result<Changes> {
        wait(self.0.undelete_from(&backup.0, ids))
    }

    /// See [`import`](crate::Collection::import).
    pub fn import(&self, from: &Self, query: &Query) -> Result<Changes> {
        wait(self.0.import(&from.0, query))
    }

    /// See [`rename`](crate::Collection::rename).
    pub fn rename(&self, old: &Name, new: &Name) -> Result<Changes> {
        wait(self.0.rename(old, new))
    }

    /// See [`compact`](crate::Collection::compact).
    pub fn compact(&self) -> Result<()> {
        wait(self.0.compact())
    }

    /// See [`rotate`](crate::Collection::rotate).
    pub fn rotate(&self, key: &Key) -> Result<()> {
        wait(self.0.rotate(key))
    }

    /// See [`reindex`](crate::Collection::reindex).
    pub fn reindex(&self) -> Result<()> {
        wait(self.0.reindex())
    }

    /// See [`mirror`](crate::Collection::mirror).
    pub fn mirror(&self, documents: bool) -> Result<Mirrored> {
        wait(self.0.mirror(documents))
    }

    /// See [`mirrored_at`](crate::Collection::mirrored_at).
    pub fn mirrored_at(&self) -> Option<SystemTime> {
        self.0.mirrored_at()
    }

    /// See [`check_writable`](crate::Collection::check_writable).
    pub fn check_writable(&self) -> Result<()> {
        wait(self.0.check_writable())
    }

    /// See [`garbage_bytes`](crate::Collection::garbage_bytes).
    pub fn garbage_bytes(&self) -> Result<u64> {
        wait(self.0.garbage_bytes())
    }

    /// See [`count`](crate::Collection::count).
    pub fn count(&self, query: &Query) -> Result<u64> {
        wait(self.0.count(query))
    }

    /// See [`search`](crate::Collection::search).
    pub fn search(&self, query: &Query, range: impl RangeBounds<usize>) -> Result<Vec<Hit>> {
        wait(self.0.search(query, range))
    }

    /// See [`ids`](crate::Collection::ids).
    pub fn ids(&self, query: &Query, range: impl RangeBounds<usize>) -> Result<Vec<DocumentId>> {
        wait(self.0.ids(query, range))
    }

    /// See [`matches`](crate::Collection::matches).
    pub fn matches(&self, query: &Query, range: impl RangeBounds<usize>) -> Result<Matches> {
        let inner = wait(self.0.matches(query, range))?;
        Ok(Matches { inner, fuse: Fuse::default() })
    }

    /// See [`documents`](crate::Collection::documents).
    pub fn documents(&self, query: &Query) -> Result<Documents> {
        let inner = wait(self.0.documents(query))?;
        Ok(Documents { inner, fuse: Fuse::default() })
    }

    /// See [`resolve`](crate::Collection::resolve).
    pub fn resolve(&self, digits: &str) -> Result<DocumentId> {
        wait(self.0.resolve(digits))
    }

    /// See [`fetch`](crate::Collection::fetch).
    pub fn fetch(&self, id: DocumentId) -> Result<(Hit, Document)> {
        wait(self.0.fetch(id))
    }

    /// See [`fields`](crate::Collection::fields).
    pub fn fields(&self) -> Result<Vec<String>> {
        wait(self.0.fields())
    }

    /// See [`hints`](crate::Collection::hints).
    pub fn hints(&self, query: &Query) -> Vec<String> {
        self.0.hints(query)
    }

    /// See [`suggestions`](crate::Collection::suggestions).
    pub fn suggestions(&self, query: &Query) -> Result<Vec<Suggestion>> {
        wait(self.0.suggestions(query))
    }

    /// See [`copy_to`](crate::Collection::copy_to).
    pub fn copy_to(&self, to: &Store) -> Result<Copied> {
        wait(self.0.copy_to(to))
    }

    /// See [`check`](crate::Collection::check).
    pub fn check(&self) -> Result<Checked> {
        wait(self.0.check())
    }

    /// See [`status`](crate::Collection::status).
    pub fn status(&self) -> Result<Status> {
        wait(self.0.status())
    }
}

/// Ends an iterator after its first error, so that a loop over it cannot spin.
#[derive(Debug, Default)]
struct Fuse {
    failed: bool,
}

impl Fuse {
    fn step<T>(&mut self, next: impl Future<Output = Result<Option<T>>>) -> Option<Result<T>> {
        if self.failed {
            return None;
        }
        let outcome = wait(next);
        self.failed = outcome.is_err();
        outcome.transpose()
    }
}

/// The blocking [`Matches`](crate::Matches). It ends after an error.
#[derive(Debug)]
pub struct Matches {
    inner: collection::Matches,
    fuse: Fuse,
}

impl Matches {
    /// How many documents match, whatever range was asked for.
    pub fn total(&self) -> u64 {
        self.inner.total()
    }
}

impl Iterator for Matches {
    type Item = Result<Hit>;

    fn next(&mut self) -> Option<Self::Item> {
        self.fuse.step(self.inner.next())
    }
}

/// The blocking [`Documents`](crate::Documents). It ends after an error.
#[derive(Debug)]
pub struct Documents {
    inner: collection::Documents,
    fuse: Fuse,
}

impl Documents {
    /// How many documents match.
    pub fn total(&self) -> u64 {
        self.inner.total()
    }
}

impl Iterator for Documents {
    type Item = Result<(Hit, Document)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.fuse.step(self.inner.next())
    }
}
