//! The methods that change a collection.

use futures::future::BoxFuture;

use super::Collection;
use crate::update::{Allow, Inputs, Merge, Scope, Update};
use crate::{Changes, Document, DocumentId, Forecast, Name, Result, Skipped, Sources};

impl Collection {
    /// Stores and indexes `documents`, as one update. A document whose bytes the
    /// collection has already makes no second one, but gains its name if that is new.
    ///
    /// The iterator runs on another thread, and may block.
    pub async fn add<I>(&self, documents: I) -> Result<Changes>
    where
        I: IntoIterator<Item = Document, IntoIter: Send + 'static>,
    {
        self.apply(Scope::default(), Box::new(documents.into_iter().map(Ok)), &mut |_| true).await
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
        self.apply(Scope::under(roots), Box::new(documents.into_iter()), &mut allow).await
    }

    /// Like [`sync`](Self::sync) with the paths of `sources` as roots, and with
    /// what the walk learns of them:
    ///
    /// - What it passes over by itself, such as a Maildir's `tmp`, keeps its names.
    /// - What a pattern excludes is gone, and is counted in [`Changes::excluded`].
    /// - A file that is gone also loses the names that lead to it through a link.
    pub async fn sync_sources(
        &self,
        sources: Sources,
        mut allow: impl FnMut(&Changes) -> bool + Send,
    ) -> Result<Changes> {
        let (scope, inputs) = Scope::of(sources);
        self.apply(scope, inputs, &mut allow).await
    }

    /// What [`add`](Self::add) would do. Nothing is written.
    pub async fn forecast_add<I>(&self, documents: I) -> Result<Forecast>
    where
        I: IntoIterator<Item = Document, IntoIter: Send + 'static>,
    {
        self.forecast(Scope::default(), Box::new(documents.into_iter().map(Ok))).await
    }

    /// What [`sync`](Self::sync) would do. Nothing is written.
    pub async fn forecast_sync<I>(&self, roots: &[Name], documents: I) -> Result<Forecast>
    where
        I: IntoIterator<Item = Result<Document, Skipped>, IntoIter: Send + 'static>,
    {
        self.forecast(Scope::under(roots), Box::new(documents.into_iter())).await
    }

    /// What [`sync_sources`](Self::sync_sources) would do. Nothing is written.
    pub async fn forecast_sync_sources(&self, sources: Sources) -> Result<Forecast> {
        let (scope, inputs) = Scope::of(sources);
        self.forecast(scope, inputs).await
    }

    /// Deletes those of `ids` that are there, and returns how many that was. They
    /// leave results at once; [`compact`](Self::compact) erases their bytes.
    pub async fn delete(&self, ids: &[DocumentId]) -> Result<u64> {
        self.mark(ids).await
    }

    fn apply<'b>(
        &'b self,
        scope: Scope,
        inputs: Inputs,
        allow: Allow<'b>,
    ) -> BoxFuture<'b, Result<Changes>> {
        Box::pin(async move {
            let mut update = Update::begin(&self.session, Merge::Cascade).await?;
            let outcome = match update.take_in(inputs, scope).await {
                Ok(()) => update.publish(allow).await,
                Err(error) => Err(error),
            };
            update.end(outcome).await
        })
    }

    fn mark<'b>(&'b self, ids: &'b [DocumentId]) -> BoxFuture<'b, Result<u64>> {
        Box::pin(async move {
            let mut update = Update::begin(&self.session, Merge::Cascade).await?;
            update.delete(ids);
            let outcome = update.publish(&mut |_| true).await;
            update.end(outcome).await.map(|changes| changes.deleted)
        })
    }

    fn forecast(&self, scope: Scope, inputs: Inputs) -> BoxFuture<'_, Result<Forecast>> {
        Box::pin(async move {
            let mut update = Update::begin(&self.session, Merge::Cascade).await?;
            update.rehearse();
            update.take_in(inputs, scope).await?;
            update.forecast().await
        })
    }

    /// Builds an index from those that `merge` names, with no new document.
    pub(super) fn merge(&self, merge: Merge) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let mut update = Update::begin(&self.session, merge).await?;
            let outcome = update.publish(&mut |_| true).await;
            update.end(outcome).await.map(drop)
        })
    }
}
