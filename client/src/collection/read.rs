//! The methods that search a collection and fetch from it.
//!
//! Each takes a [`View`] of one version, and reads from it. Another writer may retire that
//! version's objects at any moment, so most are loops: after an error, [`View::recover`] either
//! moves the view on for another try, or gives the error back.

use std::ops::{Bound, Range, RangeBounds};

use sealdex_extract::Document;
use sealdex_text::query::{Query, expr_of, hints_of};

use super::Collection;
use super::results::{Documents, Matches};
use crate::error::Result;
use crate::id::{DocumentId, IdRange};
use crate::index::Hit;
use crate::scheme::IndexFormat;
use crate::search::hits::read_hits;
use crate::search::suggest::{Suggestion, suggest};
use crate::search::{Ordered, Output, by_id, search};
use crate::session::View;

/// [`Collection::matches`] reads up to this many hits before it returns. That needs no pin, since a
/// read can start again for as long as it has given nothing out.
const EAGER_MATCHES: usize = 10_000;

impl Collection {
    /// How many documents match `query`.
    pub async fn count(&self, query: &Query) -> Result<u64> {
        let mut view = View::unconfirmed(&self.session);
        Ok(search(&mut view, query, Output::Count, 0..0).await?.total() as u64)
    }

    /// The matches of `query` in `range`: `..` gives all, and `20..40` a second page. They come newest
    /// first, unless the query is [sorted](Query::sorted) otherwise.
    pub async fn search(&self, query: &Query, range: impl RangeBounds<usize>) -> Result<Vec<Hit>> {
        let range = half_open(range);
        let mut view = View::unconfirmed(&self.session);
        loop {
            let mut matches = search(&mut view, query, Output::Hits, range.clone()).await?;
            match all_hits(&view, &mut matches).await {
                Ok(hits) => return Ok(hits),
                Err(error) => view.recover(error).await?,
            }
        }
    }

    /// Like [`search`](Self::search), and it reads only the ids.
    pub async fn ids(
        &self,
        query: &Query,
        range: impl RangeBounds<usize>,
    ) -> Result<Vec<DocumentId>> {
        let range = half_open(range);
        let mut view = View::unconfirmed(&self.session);
        loop {
            let mut matches = search(&mut view, query, Output::Ids, range.clone()).await?;
            match all_ids(&view, &mut matches).await {
                Ok(ids) => return Ok(ids),
                Err(error) => view.recover(error).await?,
            }
        }
    }

    /// Like [`search`](Self::search), with the total, and in bounded memory however many match.
    pub async fn matches(&self, query: &Query, range: impl RangeBounds<usize>) -> Result<Matches> {
        let range = half_open(range);
        let mut view = View::unconfirmed(&self.session);
        loop {
            let mut matches = search(&mut view, query, Output::Hits, range.clone()).await?;
            // A pin that only many matches took would show the store that there are many.
            if has_whole_summaries(&view) {
                return Ok(Matches::new(view, matches, Vec::new()));
            }
            if matches.remaining() > EAGER_MATCHES {
                let searched = view.snapshot.stamp;
                view.pin().await?;
                // Pinning moves to the current version, and the matches must be of that one.
                if view.snapshot.stamp != searched {
                    matches = search(&mut view, query, Output::Hits, range).await?;
                }
                return Ok(Matches::new(view, matches, Vec::new()));
            }
            match all_hits(&view, &mut matches).await {
                Ok(hits) => return Ok(Matches::new(view, matches, hits)),
                Err(error) => view.recover(error).await?,
            }
        }
    }

    /// Every document that matches `query`, in its order, in bounded memory.
    pub async fn documents(&self, query: &Query) -> Result<Documents> {
        let mut view = View::pinned(&self.session).await?;
        let matches = search(&mut view, query, Output::Documents, 0..usize::MAX).await?;
        Ok(Documents::new(view, matches))
    }

    /// The id of the one document whose id starts with these 8 to 32 `digits`.
    pub async fn resolve(&self, digits: &str) -> Result<DocumentId> {
        let range = IdRange::parse(digits)?;
        let mut view = View::current(&self.session).await?;
        loop {
            match by_id::locate(&view, range, digits).await {
                Ok(located) => return Ok(located.id),
                Err(error) => view.recover(error).await?,
            }
        }
    }

    /// A document, byte for byte as it was added.
    pub async fn fetch(&self, id: DocumentId) -> Result<(Hit, Document)> {
        let mut view = View::current(&self.session).await?;
        loop {
            match by_id::fetch(&view, id).await {
                Ok(found) => return Ok(found),
                Err(error) => view.recover(error).await?,
            }
        }
    }

    /// The names of the fields that documents have brought with
    /// [`Document::field`], as of this client's last operation.
    pub async fn fields(&self) -> Result<Vec<String>> {
        Ok(self.session.current().own_fields())
    }

    /// Like [`Query::hints`], for this collection's own fields and its format, as of this client's
    /// last operation.
    pub fn hints(&self, query: &Query) -> Vec<String> {
        let snapshot = self.session.current();
        hints_of(query, snapshot.format().word_rule(), &snapshot.own_fields())
    }

    /// For each word of `query` that no document has, the nearest that one does, as of this client's
    /// last operation.
    ///
    /// It asks a cluster nothing, so there it needs a [mirror](Self::mirror), or the term dictionaries
    /// that an earlier prefix or stem has left in the cache. Without them there are no suggestions.
    pub async fn suggestions(&self, query: &Query) -> Result<Vec<Suggestion>> {
        let view = View::last_seen(&self.session);
        let expr = expr_of(query, view.snapshot.format().word_rule(), &view.snapshot.own_fields())?;
        Box::pin(suggest(&view, &expr)).await
    }
}

/// Whether a search for hits has left all that they need in memory.
fn has_whole_summaries(view: &View) -> bool {
    view.snapshot.format() != IndexFormat::One && !view.access().options.reads_single_rows()
}

async fn all_hits(view: &View, matches: &mut Ordered) -> Result<Vec<Hit>> {
    let mut hits = Vec::new();
    while matches.remaining() > 0 {
        let page = matches.next_page(view).await?;
        hits.extend(read_hits(view, &page).await?);
    }
    Ok(hits)
}

async fn all_ids(view: &View, matches: &mut Ordered) -> Result<Vec<DocumentId>> {
    let mut ids = Vec::with_capacity(matches.remaining());
    while matches.remaining() > 0 {
        let page = matches.next_page(view).await?;
        ids.extend(page.iter().map(|found| found.key.id));
    }
    Ok(ids)
}

fn half_open(range: impl RangeBounds<usize>) -> Range<usize> {
    let start = match range.start_bound() {
        Bound::Included(start) => *start,
        Bound::Excluded(before) => before.saturating_add(1),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(last) => last.saturating_add(1),
        Bound::Excluded(end) => *end,
        Bound::Unbounded => usize::MAX,
    };
    start..end
}
