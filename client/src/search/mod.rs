//! Answering a query from one version of a collection.
//!
//! A collection is a few immutable indexes, and no live document is in two of them. So a query is
//! answered in each index by itself, and the answers meet only when they are put in order. The
//! store does nothing but find the sealed posting list that a token points to.
//!
//! 1. [`evaluate`] turns the query into a formula over its distinct *leaves*: terms, prefixes,
//!    ranges of dates, and ids.
//! 2. [`leaves`] works out the terms to look up in each index. It expands prefixes from the term
//!    dictionary, and answers dates and ids from the table.
//! 3. [`lookup`] sends one token for each term and index, and verifies each posting list or proof
//!    of absence that comes back. The same request asks whether our manifest is still current, so
//!    a search for terms takes one round trip.
//! 4. [`evaluate`] combines the leaves' sets, and deleted documents are dropped. An index holds no
//!    positions, so [`phrases`] fetches and reads the documents whose fate hangs on a phrase.
//! 5. [`newest_first`] merges the indexes' matches by date, and reads only the rows that it needs.
//! 6. [`hits`] turns a page of rows into what the caller sees.
//!
//! [`matching`] runs steps 1 to 4, which is all that a count needs. [`by_id`] finds one document
//! without a query. Nothing here scores a match: the only order is by date.

pub(crate) mod by_id;
mod evaluate;
pub(crate) mod hits;
mod leaves;
mod lookup;
pub(crate) mod newest_first;
mod phrases;

use std::sync::Arc;

use futures::future::{BoxFuture, try_join_all};
use sealdex_text::query::{Query, expr_of};

use crate::access::Access;
use crate::error::Result;
use crate::index::Index;
use crate::scheme::DocSet;
use crate::session::View;
use evaluate::Formula;
use leaves::IndexSearch;
use lookup::Freshness;

/// The documents that match `query`, as one set for each index of `view`.
///
/// If another writer has replaced the view's version, the view moves on and the search starts
/// again. On success the store has confirmed the view, and the sets belong to its indexes.
pub(crate) fn matching<'a>(
    view: &'a mut View,
    query: &'a Query,
) -> BoxFuture<'a, Result<Vec<DocSet>>> {
    Box::pin(async move {
        loop {
            match search_version(view, query).await {
                Ok(Some(matches)) => {
                    view.confirm();
                    return Ok(matches);
                }
                Ok(None) => view.refresh().await?,
                Err(error) => view.recover(error).await?,
            }
        }
    })
}

/// Searches the version that `view` holds. Returns `None` if the store says that it is stale.
async fn search_version(view: &View, query: &Query) -> Result<Option<Vec<DocSet>>> {
    let access = view.access();
    let formula = Formula::new(expr_of(query), &view.snapshot.sealed.fields);

    let mut searches = leaves::prepare(access, view.indexes(), formula.leaves()).await?;
    let freshness = lookup::look_up(access, &mut searches, view.stamp_to_confirm()).await?;
    if freshness == Freshness::Stale {
        return Ok(None);
    }
    load_tombstones(access, view.indexes()).await?;

    let mut matches = Vec::with_capacity(searches.len());
    for search in searches {
        matches.push(matches_in_index(access, &formula, search).await?);
    }
    Ok(Some(matches))
}

/// Reads the tombstones of all indexes at once. Those of an index without a match are read too, or
/// the store would learn which indexes had one.
async fn load_tombstones(access: &Access, indexes: &[Arc<Index>]) -> Result<()> {
    if indexes.iter().any(|index| index.info.tombstones.is_some()) {
        let reads: Vec<_> = indexes.iter().map(|index| index.tombstones(access)).collect();
        try_join_all(reads).await?;
    }
    Ok(())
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
