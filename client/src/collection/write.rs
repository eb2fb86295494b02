//! The methods that add, sync and rename documents. Each is one [`update`](crate::update).

use sealdex_extract::{Document, Name, Skipped};
use sealdex_sources::Sources;

use super::Collection;
use crate::error::Result;
use crate::update::driver::apply;
use crate::update::forecast::forecast;
use crate::update::operation::{Operation, RecordUse};
use crate::update::path_change::PathChange;
use crate::update::{Changes, Forecast};

impl Collection {
    /// Stores and indexes `documents`, as one update. A document whose bytes the
    /// collection has already makes no second one, but gains its name if that is new.
    ///
    /// The iterator runs on another thread, and may block.
    pub async fn add<I>(&self, documents: I) -> Result<Changes>
    where
        I: IntoIterator<Item = Document, IntoIter: Send + 'static>,
    {
        let operation = Operation::add(documents.into_iter());
        apply(&self.session, operation, &mut |_| true).await
    }

    /// Like [`add`](Self::add), with the documents of `sources`. What cannot be
    /// read is left out, and is reported only to [`Sources::on_skip`].
    ///
    /// With a [`state_dir`](crate::Options::state_dir), a file is not opened if its
    /// size, times and inode are as this device last read it, and the collection
    /// still has its documents. The result is the same. [`Sources::reread`] has
    /// every file read.
    pub async fn add_sources(&self, sources: Sources) -> Result<Changes> {
        let operation = Operation::add_sources(sources, RecordUse::Update);
        apply(&self.session, operation, &mut |_| true).await
    }

    /// Adds `documents`, and takes away every name under `roots` that is not
    /// among theirs. A document goes when its last name does. Names under one
    /// that was skipped are kept. For files, prefer [`sync_sources`](Self::sync_sources).
    ///
    /// `allow` sees the changes before they are published, and again whenever
    /// another writer comes between. If it says no, nothing changes and the error
    /// is [`ErrorKind::Declined`](crate::ErrorKind::Declined).
    pub async fn sync<I>(
        &self,
        roots: &[Name],
        documents: I,
        mut allow: impl FnMut(&Changes) -> bool + Send,
    ) -> Result<Changes>
    where
        I: IntoIterator<Item = Result<Document, Skipped>, IntoIter: Send + 'static>,
    {
        let operation = Operation::sync(roots, documents.into_iter());
        apply(&self.session, operation, &mut allow).await
    }

    /// Like [`sync`](Self::sync) with the paths of `sources` as roots, and with
    /// what the walk learns of them:
    ///
    /// - What it passes over by itself, such as a Maildir's `tmp`, keeps its names.
    /// - What a pattern excludes is gone, and is counted in [`Changes::excluded`].
    /// - A file that is gone also loses the names that lead to it through a link.
    ///
    /// Unchanged files are not opened, as in [`add_sources`](Self::add_sources).
    pub async fn sync_sources(
        &self,
        sources: Sources,
        mut allow: impl FnMut(&Changes) -> bool + Send,
    ) -> Result<Changes> {
        let operation = Operation::sync_sources(sources, RecordUse::Update);
        apply(&self.session, operation, &mut allow).await
    }

    /// What [`add`](Self::add) would do. Nothing is written.
    pub async fn forecast_add<I>(&self, documents: I) -> Result<Forecast>
    where
        I: IntoIterator<Item = Document, IntoIter: Send + 'static>,
    {
        forecast(&self.session, Operation::add(documents.into_iter())).await
    }

    /// What [`add_sources`](Self::add_sources) would do. Nothing is written.
    pub async fn forecast_add_sources(&self, sources: Sources) -> Result<Forecast> {
        forecast(&self.session, Operation::add_sources(sources, RecordUse::ReadOnly)).await
    }

    /// What [`sync`](Self::sync) would do. Nothing is written.
    pub async fn forecast_sync<I>(&self, roots: &[Name], documents: I) -> Result<Forecast>
    where
        I: IntoIterator<Item = Result<Document, Skipped>, IntoIter: Send + 'static>,
    {
        forecast(&self.session, Operation::sync(roots, documents.into_iter())).await
    }

    /// What [`sync_sources`](Self::sync_sources) would do. Nothing is written.
    pub async fn forecast_sync_sources(&self, sources: Sources) -> Result<Forecast> {
        forecast(&self.session, Operation::sync_sources(sources, RecordUse::ReadOnly)).await
    }

    /// Puts `new` in the place of `old` in every name that is [under](Name::is_under) `old`, those in
    /// the trash of format 2 included. A document that would get one name twice keeps it once.
    ///
    /// If `new` lies under `old`, the names that are under `new` already stay as they are.
    pub async fn rename(&self, old: &Name, new: &Name) -> Result<Changes> {
        let operation = Operation::Rename(PathChange::new(old, new)?);
        apply(&self.session, operation, &mut |_| true).await
    }
}
