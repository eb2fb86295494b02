//! What a search gives back.

use std::fmt;
use std::vec;

use crate::format::table::rows_per_fetch;
use crate::search::ranking::{self, Ranked, Ranking};
use crate::session::View;
use crate::{Document, DocumentId, Error, Name, Result};

/// What a collection knows of a document without reading it. Its text is the
/// document's own, and may hold control characters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// Its id.
    pub id: DocumentId,
    /// Its date, in seconds since 1970, if it has one.
    pub date: Option<i64>,
    /// Who it is from, or nothing.
    pub sender: String,
    /// Its subject or title, or nothing.
    pub subject: String,
    /// Its names, from the first to the latest.
    pub names: Vec<Name>,
}

impl Hit {
    /// Its latest name.
    pub fn name(&self) -> Option<&Name> {
        self.names.last()
    }
}

/// The matches of one version, read a page at a time.
struct Pages {
    view: View,
    ranking: Ranking,
    /// Matches that are ranked and not yet read. They stay until a read of them
    /// succeeds, so one that fails or is dropped skips nothing.
    page: Vec<Ranked>,
}

impl Pages {
    /// Makes sure that `page` has the next matches. Returns false at the end.
    async fn fill(&mut self) -> Result<bool> {
        if self.page.is_empty() {
            let next =
                self.ranking.next(&self.view.session.access, &self.view.snapshot.indexes).await;
            self.page = self.explained(next).await?;
        }
        if self.page.is_empty() {
            self.view.release().await;
        }
        Ok(!self.page.is_empty())
    }

    async fn explained<T>(&self, outcome: Result<T, Error>) -> Result<T> {
        match outcome {
            Err(error) => Err(self.view.explain(error).await),
            read => read,
        }
    }
}

/// A query's matches, newest first, from [`Collection::matches`](crate::Collection::matches).
///
/// They all come from one version of the collection. If that is compacted before
/// a long list has been read, the error is [`ErrorKind::Conflict`](crate::ErrorKind::Conflict).
pub struct Matches {
    pages: Pages,
    ready: vec::IntoIter<Hit>,
}

impl Matches {
    pub(super) fn new(view: View, ranking: Ranking, ready: Vec<Hit>) -> Self {
        Self { pages: Pages { view, ranking, page: Vec::new() }, ready: ready.into_iter() }
    }

    /// How many documents match, whatever range was asked for.
    pub fn total(&self) -> u64 {
        self.pages.ranking.total() as u64
    }

    /// The next match, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<Hit>> {
        if self.ready.len() == 0 && self.pages.fill().await? {
            let Pages { view, page, .. } = &self.pages;
            let hits = ranking::hits(&view.session.access, &view.snapshot.indexes, page).await;
            self.ready = self.pages.explained(hits).await?.into_iter();
            self.pages.page.clear();
        }
        Ok(self.ready.next())
    }
}

/// A query's documents, newest first, from [`Collection::documents`](crate::Collection::documents).
/// Like [`Matches`], they all come from one version.
pub struct Documents {
    pages: Pages,
    ready: vec::IntoIter<(Hit, Document)>,
}

impl Documents {
    pub(super) fn new(view: View, ranking: Ranking) -> Self {
        Self { pages: Pages { view, ranking, page: Vec::new() }, ready: Default::default() }
    }

    /// How many documents match.
    pub fn total(&self) -> u64 {
        self.pages.ranking.total() as u64
    }

    /// The next document, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<(Hit, Document)>> {
        if self.ready.len() == 0 && self.pages.fill().await? {
            let Pages { view, page, .. } = &self.pages;
            let some = &page[..rows_per_fetch(page.iter().map(|(_, row)| row))];
            let documents =
                ranking::documents(&view.session.access, &view.snapshot.indexes, some).await;
            self.ready = self.pages.explained(documents).await?.into_iter();
            self.pages.page.drain(..self.ready.len());
        }
        Ok(self.ready.next())
    }
}

impl fmt::Debug for Matches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matches").field("total", &self.total()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Documents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Documents").field("total", &self.total()).finish_non_exhaustive()
    }
}
