//! Answering a query from one version of a collection.
//!
//! A collection is a few immutable indexes, and no live document is in two of them. So a query is
//! answered in each index by itself, and the answers meet only when they are put in order. The
//! store does nothing but find the sealed posting list that a token points to.
//!
//! 1. The store confirms that our manifest is current. A mirror then fetches what is new.
//! 2. [`evaluate`] turns the query into a formula over its distinct *leaves*: terms, prefixes,
//!    sequences, ranges of dates, and ids.
//! 3. [`leaves`] works out the terms to look up in each index. It expands prefixes from the term
//!    dictionary, and answers dates and ids from the table. With a mirror it answers the terms too.
//! 4. [`lookup`] sends one token for each term and index, and verifies each posting list or proof
//!    of absence that comes back.
//! 5. [`sequences`] reads the positions of the terms in phrases, and decides those. Format 1 has no
//!    positions, so there [`phrases`] fetches the documents whose fate hangs on a phrase.
//! 6. [`evaluate`] combines the leaves' sets, and deleted documents are dropped.
//! 7. [`newest_first`] merges the indexes' matches by date, and [`hits`] turns a page of them into
//!    what the caller sees.
//!
//! [`matching`] runs steps 1 to 6, which is all that a count needs. [`by_id`] finds one document
//! without a query. Nothing here scores a match: the only order is by date.
//!
//! In format 2, **what a search reads depends only on its terms, on which of them need positions,
//! and on the form of its [`Output`]. It never depends on which documents matched.**

pub(crate) mod by_id;
mod evaluate;
pub(crate) mod hits;
mod leaves;
mod lookup;
pub(crate) mod newest_first;
mod phrases;
mod sequences;

use futures::future::{BoxFuture, try_join_all};
use sealdex_text::query::{Query, expr_of};

use crate::access::{Access, Source};
use crate::error::Result;
use crate::index::{Index, Names, Section};
use crate::scheme::DocSet;
use crate::session::{View, mirror};
use evaluate::Formula;
use leaves::IndexSearch;

/// What the caller of a search goes on to read of its matches.
#[derive(Clone, Copy)]
pub(crate) enum Output {
    Count,
    Ids,
    Hits,
    Documents,
}

impl Output {
    /// The summaries that it needs, and that are read whether or not anything matches.
    fn sections(self, access: &Access) -> &'static [Section] {
        use Section::{Dates, Headings, Ids, Records};
        match (self, hits::names_wanted(access)) {
            // Even a count reads the dates, or the store would learn whether it has a range of them.
            (Self::Count, _) => &[Dates],
            (Self::Ids, _) => &[Dates, Ids],
            (Self::Hits, Names::ForLackOfSubject) => &[Dates, Ids, Headings],
            (Self::Hits, Names::All) => &[Dates, Ids, Headings, Section::Names],
            (Self::Documents, Names::ForLackOfSubject) => &[Dates, Ids, Headings, Records],
            (Self::Documents, Names::All) => &Section::ALL,
        }
    }
}

/// Where posting lists come from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Route {
    /// From the store's parts, as in the paper.
    Tokens,
    /// From the term dictionaries that this device keeps.
    Mirror,
}

impl Route {
    /// The route for the version of `view`. If it is the mirror, that is brought to this version.
    async fn choose(view: &View) -> Result<Self> {
        let access = view.access();
        // Offline, the version is the mirror's own.
        if access.options.offline {
            return Ok(Self::Mirror);
        }
        let Some(folder) = access.readable_mirror().filter(|folder| folder.is_on()) else {
            return Ok(Self::Tokens);
        };
        mirror::follow(access, folder, &view.snapshot, access.platform().clock.now()).await?;
        Ok(Self::Mirror)
    }

    fn source_of_positions(self) -> Source {
        match self {
            Self::Tokens => Source::Nearest,
            Self::Mirror => Source::Mirror,
        }
    }
}

/// The documents that match `query`, as one set for each index of `view`.
///
/// If another writer has replaced the view's version, the view moves on and the search starts
/// again. On success the store has confirmed the view, and the sets belong to its indexes.
pub(crate) fn matching<'a>(
    view: &'a mut View,
    query: &'a Query,
    output: Output,
) -> BoxFuture<'a, Result<Vec<DocSet>>> {
    Box::pin(async move {
        view.confirm().await?;
        loop {
            match search_version(view, query, output).await {
                Ok(matches) => return Ok(matches),
                Err(error) => view.recover(error).await?,
            }
        }
    })
}

/// Searches the version that `view` holds.
async fn search_version(view: &View, query: &Query, output: Output) -> Result<Vec<DocSet>> {
    let access = view.access();
    let expr = expr_of(query, view.snapshot.format().word_rule())?;
    let formula = Formula::new(expr, &view.snapshot.sealed.fields);
    let route = Route::choose(view).await?;

    // The tokens go first, so that their answers do not queue behind the summaries.
    let (searches, ()) =
        futures::try_join!(answer_leaves(view, route, &formula), read_ahead(view, output))?;
    let mut matches = Vec::with_capacity(searches.len());
    for search in searches {
        matches.push(matches_in_index(access, &formula, search).await?);
    }
    Ok(matches)
}

/// Finds the set of every leaf of `formula`, in every index.
async fn answer_leaves<'a>(
    view: &'a View,
    route: Route,
    formula: &Formula<'a>,
) -> Result<Vec<IndexSearch<'a>>> {
    let access = view.access();
    let mut searches = leaves::prepare(access, route, view.indexes(), formula).await?;
    lookup::look_up(access, &mut searches).await?;
    if !formula.sequences().is_empty() {
        let source = route.source_of_positions();
        let mut reads = Vec::new();
        for search in &mut searches {
            reads.push(sequences::decide(access, source, formula.sequences(), search));
        }
        try_join_all(reads).await?;
    }
    Ok(searches)
}

/// Reads the tombstones of all indexes, and the summaries for `output`. Those of an index without a
/// match are read too, or the store would learn which indexes had one.
async fn read_ahead(view: &View, output: Output) -> Result<()> {
    let access = view.access();
    let sections = output.sections(access);
    let mut reads = Vec::new();
    for index in view.indexes().iter().filter(|index| !index.has_read(sections)) {
        reads.push(read_ahead_in(access, index, sections));
    }
    try_join_all(reads).await.map(drop)
}

async fn read_ahead_in(access: &Access, index: &Index, sections: &[Section]) -> Result<()> {
    futures::try_join!(index.tombstones(access), index.prefetch(access, sections)).map(drop)
}

/// Evaluates `formula` in one index, whose leaves all have their sets.
async fn matches_in_index(
    access: &Access,
    formula: &Formula<'_>,
    search: IndexSearch<'_>,
) -> Result<DocSet> {
    let IndexSearch { index, sets, .. } = search;
    let documents = index.info.documents();
    let deleted = index.tombstones(access).await?;
    if formula.phrases().is_empty() {
        return Ok(formula.matches_without_phrases(sets, documents).without(deleted));
    }
    let candidates = formula.candidates(&sets, documents, deleted);
    let holders = phrases::holders(access, index, &candidates.unsure, formula.phrases()).await?;
    Ok(formula.settle(&sets, documents, &candidates, &holders))
}
