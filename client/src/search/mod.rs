//! Answering a query from one version of a collection.
//!
//! A collection is a few immutable indexes, and no live document is in two of them. So a query is
//! answered in each index by itself, and the answers meet only when they are put in order. The
//! store does nothing but find the sealed posting list that a token points to.
//!
//! 1. The store confirms that our manifest is current. A mirror then fetches what is new.
//! 2. [`formula`] numbers the query's distinct *leaves*: terms, prefixes, phrases, ranges of dates,
//!    folders and so on.
//! 3. [`leaves`] works out the terms to look up in each index. It expands prefixes and stems from the
//!    term dictionary. With a mirror it answers the terms too.
//! 4. [`lookup`] sends one token for each term and index, and verifies each posting list or proof
//!    of absence that comes back. Meanwhile [`rows`] answers the leaves that the tables know.
//! 5. [`positions`] reads the positions of some terms, and decides phrases and proximity. Format 1 has
//!    none, so there [`phrases`] fetches the documents whose fate hangs on a phrase.
//! 6. [`evaluate`] combines the leaves' sets, and deleted documents are dropped.
//! 7. [`by_date`] merges the indexes' matches. Or [`bm25`] scores them, and [`arrange`] sorts them or
//!    groups them into threads. [`hits`] turns a page of either into what the caller sees.
//!
//! [`by_id`] finds one document without a query, and [`suggest`] a word for one that is misspelled.
//!
//! In format 2, **what a search reads depends only on its terms, on which of them need positions,
//! on the columns that its filters name, and on the form of its [`Output`]. It never depends on which
//! documents matched.**

mod arrange;
mod bm25;
pub(crate) mod by_date;
pub(crate) mod by_id;
mod evaluate;
mod formula;
pub(crate) mod hits;
mod leaves;
mod lookup;
mod ordered;
mod phrases;
mod positions;
mod rows;
pub(crate) mod suggest;
mod walk;

use std::ops::Range;

use futures::future::{BoxFuture, try_join_all};
use sealdex_text::query::{Arrangement, Query, Sort, arrangement_of, expr_of};

use crate::access::{Access, Source};
use crate::error::{Error, ErrorKind, Result};
use crate::index::{Index, Names, Section};
use crate::scheme::{DocSet, IndexFormat};
use crate::session::{View, mirror};
use arrange::Candidate;
use bm25::Scorer;
use by_date::ByDate;
use formula::Formula;
use leaves::IndexSearch;
pub(crate) use ordered::Ordered;

/// What the caller of a search goes on to read of its matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    Count,
    Ids,
    Hits,
    Documents,
}

impl Output {
    /// The summaries that it needs, and that are read whether or not anything matches.
    fn sections(self, access: &Access, arrangement: Arrangement) -> Vec<Section> {
        use Section::{Dates, Headings, Ids, Links, Measures, Records};
        let mut sections = match (self, hits::names_wanted(access)) {
            // Even a count reads the dates, or the store would learn whether it has a range of them.
            (Self::Count, _) => vec![Dates],
            (Self::Ids, _) => vec![Dates, Ids],
            (Self::Hits, Names::ForLackOfSubject) => vec![Dates, Ids, Headings],
            (Self::Hits, Names::All) => vec![Dates, Ids, Headings, Section::Names],
            (Self::Documents, Names::ForLackOfSubject) => vec![Dates, Ids, Headings, Records],
            (Self::Documents, Names::All) => Section::OF_ROWS.to_vec(),
        };
        if arrangement.sort == Sort::Relevance {
            sections.push(Measures);
        }
        if arrangement.is_grouped() {
            sections.extend([Ids, Headings, Links]);
        }
        sections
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

    /// Where the term dictionary and its positions are read from.
    fn source(self) -> Source {
        match self {
            Self::Tokens => Source::Nearest,
            Self::Mirror => Source::Mirror,
        }
    }
}

/// That `range` of the results of `query`.
///
/// If another writer has replaced the view's version, the view moves on and the search starts
/// again. On success the store has confirmed the view, and the results belong to its indexes.
pub(crate) fn search<'a>(
    view: &'a mut View,
    query: &'a Query,
    output: Output,
    range: Range<usize>,
) -> BoxFuture<'a, Result<Ordered>> {
    Box::pin(async move {
        view.confirm().await?;
        loop {
            match search_version(view, query, output, range.clone()).await {
                Ok(results) => return Ok(results),
                Err(error) => view.recover(error).await?,
            }
        }
    })
}

/// Searches the version that `view` holds.
async fn search_version(
    view: &View,
    query: &Query,
    output: Output,
    range: Range<usize>,
) -> Result<Ordered> {
    let access = view.access();
    let format = view.snapshot.format();
    let expr = expr_of(query, format.word_rule(), &view.snapshot.own_fields())?;
    let formula = Formula::new(&expr);
    let arrangement = checked_arrangement(query, output, format)?;
    let is_ranked = arrangement.sort == Sort::Relevance;
    let route = Route::choose(view).await?;

    // The tokens go first, so that their answers do not queue behind the summaries.
    let sections = output.sections(access, arrangement);
    let (mut searches, from_tables, ()) = futures::try_join!(
        answer_terms(view, route, &formula, is_ranked),
        rows::answer(view, &formula),
        read_ahead(view, &sections),
    )?;
    for rows::Answered { leaf, sets } in from_tables {
        searches.iter_mut().zip(sets).for_each(|(search, set)| search.sets[leaf] = set);
    }

    // This counts the documents of each word, so it comes before their sets are combined.
    let scorer = match is_ranked {
        true => Some(Scorer::new(access, &formula, &searches, arrangement.subject_weight).await?),
        false => None,
    };
    let mut matches = Vec::with_capacity(searches.len());
    for search in &mut searches {
        matches.push(matches_in_index(access, &formula, search).await?);
    }
    let candidates = match scorer {
        // The best of some group may come after any number of other matches.
        Some(scorer) if arrangement.is_grouped() => {
            scorer.best(access, &searches, &matches, usize::MAX).await?
        }
        Some(scorer) => scorer.best(access, &searches, &matches, range.end).await?,
        None if arrangement.is_grouped() => Candidate::all(&matches),
        None => return by_date(view, arrangement.sort, matches, range).await,
    };
    let total = matches.iter().map(|set| set.len()).sum();
    arrange::arrange(view, arrangement, candidates, total, range).await.map(Ordered::arranged)
}

/// How the results of `query` are to be arranged, if a collection of that `format` can do it.
fn checked_arrangement(query: &Query, output: Output, format: IndexFormat) -> Result<Arrangement> {
    let mut arrangement = arrangement_of(query);
    if output == Output::Count {
        arrangement.sort = Sort::Newest;
    }
    let lacking = match arrangement {
        _ if format != IndexFormat::One => return Ok(arrangement),
        Arrangement { by_thread: true, .. } => "threads",
        Arrangement { unique: true, .. } => "the copies of a message",
        Arrangement { sort: Sort::Relevance, .. } => "relevance",
        _ => return Ok(arrangement),
    };
    let message = format!(
        "this collection has format 1, whose index knows nothing of {lacking}; `sealdex reindex` \
         converts it"
    );
    Err(Error::new(ErrorKind::Invalid, message))
}

async fn by_date(
    view: &View,
    sort: Sort,
    matches: Vec<DocSet>,
    range: Range<usize>,
) -> Result<Ordered> {
    if sort != Sort::Oldest {
        return Ok(Ordered::ByDate(ByDate::newest_first(matches, range)));
    }
    let reads: Vec<_> = view.indexes().iter().map(|index| index.undated(view.access())).collect();
    Ok(Ordered::ByDate(ByDate::oldest_first(matches, &try_join_all(reads).await?, range)))
}

/// Finds, in every index, the set of each leaf of `formula` that terms and their positions decide.
async fn answer_terms<'a>(
    view: &'a View,
    route: Route,
    formula: &Formula<'a>,
    is_ranked: bool,
) -> Result<Vec<IndexSearch<'a>>> {
    let access = view.access();
    let mut searches = leaves::prepare(access, route, view.indexes(), formula, is_ranked).await?;
    lookup::look_up(access, &mut searches).await?;
    if formula.leaves_with_positions(is_ranked).next().is_some() {
        let mut reads = Vec::new();
        for search in &mut searches {
            reads.push(positions::decide(access, route.source(), formula, search));
        }
        try_join_all(reads).await?;
    }
    Ok(searches)
}

/// Reads the tombstones and some `sections` of all indexes. Those of an index without a match are read
/// too, or the store would learn which indexes had one.
async fn read_ahead(view: &View, sections: &[Section]) -> Result<()> {
    let mut reads = Vec::new();
    for index in view.indexes().iter().filter(|index| !index.has_read(sections)) {
        reads.push(read_ahead_in(view.access(), index, sections));
    }
    try_join_all(reads).await.map(drop)
}

async fn read_ahead_in(access: &Access, index: &Index, sections: &[Section]) -> Result<()> {
    futures::try_join!(index.tombstones(access), index.prefetch(access, sections)).map(drop)
}

/// Evaluates `formula` in one index, whose leaves all have their sets. It takes those.
async fn matches_in_index(
    access: &Access,
    formula: &Formula<'_>,
    search: &mut IndexSearch<'_>,
) -> Result<DocSet> {
    let index = search.index;
    let sets = std::mem::take(&mut search.sets);
    let documents = index.info.documents();
    let deleted = index.tombstones(access).await?;
    if formula.phrases().is_empty() {
        return Ok(formula.matches_without_phrases(sets, documents).without(deleted));
    }
    let candidates = formula.candidates(&sets, documents, deleted);
    let holders = phrases::holders(access, index, &candidates.unsure, formula.phrases()).await?;
    Ok(formula.settle(&sets, documents, &candidates, &holders))
}
