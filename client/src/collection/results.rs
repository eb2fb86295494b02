//! The results of a search that are given out one at a time, and read a page at a time.
//!
//! Once some have been given out, the search cannot start again from a later version. So a long
//! list that has more to read from the store holds a pin on its version, and gives that back when it
//! reaches the end.

use std::fmt;
use std::vec;

use sealdex_extract::Document;

use crate::error::Result;
use crate::index::Hit;
use crate::search::Ordered;
use crate::search::by_date::Match;
use crate::search::hits::{read_documents, read_hits};
use crate::session::View;

/// The matches of one version, read a page at a time.
struct Pages {
    view: View,
    matches: Ordered,
    /// The next matches, in order. Each stays here until its hit or document has been read, so a
    /// read that fails or is dropped skips nothing.
    page: Vec<Match>,
}

impl Pages {
    fn new(view: View, matches: Ordered) -> Self {
        Self { view, matches, page: Vec::new() }
    }

    /// The hits of the next page. There are none only at the end.
    async fn next_hits(&mut self) -> Result<Vec<Hit>> {
        if !self.fill().await? {
            return Ok(Vec::new());
        }
        let hits = self.explain_failure(read_hits(&self.view, &self.page).await).await?;
        self.page.clear();
        Ok(hits)
    }

    /// As many of the next documents as are worth holding at once. There are none only at the end.
    async fn next_documents(&mut self) -> Result<Vec<(Hit, Document)>> {
        if !self.fill().await? {
            return Ok(Vec::new());
        }
        let read = read_documents(&self.view, &self.page).await;
        let documents = self.explain_failure(read).await?;
        self.page.drain(..documents.len());
        Ok(documents)
    }

    /// Makes sure that `page` has the next matches. Returns false at the end.
    async fn fill(&mut self) -> Result<bool> {
        if self.page.is_empty() {
            let next = self.matches.next_page(&self.view).await;
            self.page = self.explain_failure(next).await?;
        }
        if self.page.is_empty() {
            self.view.release().await;
            return Ok(false);
        }
        Ok(true)
    }

    async fn explain_failure<T>(&self, outcome: Result<T>) -> Result<T> {
        match outcome {
            Ok(read) => Ok(read),
            Err(error) => Err(self.view.explain(error).await),
        }
    }
}

/// A query's matches, in its order, from [`Collection::matches`](crate::Collection::matches).
///
/// They all come from one version of the collection. If that is compacted before
/// a long list has been read, the error is [`ErrorKind::Conflict`](crate::ErrorKind::Conflict).
pub struct Matches {
    pages: Pages,
    /// Read, and not yet given out.
    ready: vec::IntoIter<Hit>,
}

impl Matches {
    /// Gives out the hits that are `ready`, and then those of the remaining `matches`.
    pub(super) fn new(view: View, matches: Ordered, ready: Vec<Hit>) -> Self {
        Self { pages: Pages::new(view, matches), ready: ready.into_iter() }
    }

    /// How many documents match, whatever range was asked for.
    pub fn total(&self) -> u64 {
        self.pages.matches.total() as u64
    }

    /// The next match, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<Hit>> {
        if self.ready.len() == 0 {
            self.ready = self.pages.next_hits().await?.into_iter();
        }
        Ok(self.ready.next())
    }
}

/// A query's documents, in its order, from [`Collection::documents`](crate::Collection::documents).
/// Like [`Matches`], they all come from one version.
pub struct Documents {
    pages: Pages,
    /// Read, and not yet given out.
    ready: vec::IntoIter<(Hit, Document)>,
}

impl Documents {
    pub(super) fn new(view: View, matches: Ordered) -> Self {
        Self { pages: Pages::new(view, matches), ready: vec::IntoIter::default() }
    }

    /// How many documents match.
    pub fn total(&self) -> u64 {
        self.pages.matches.total() as u64
    }

    /// The next document, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<(Hit, Document)>> {
        if self.ready.len() == 0 {
            self.ready = self.pages.next_documents().await?.into_iter();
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
