//! The terms that each leaf of a query asks of each index, before any token is sent.
//!
//! A term is looked up by token, or in the mirror. For a prefix or a stem, the index's term dictionary
//! gives the terms, and each is looked up likewise.

use std::borrow::Cow;
use std::sync::Arc;

use futures::future::try_join_all;
use sealdex_text::query::Pattern;

use super::Route;
use super::formula::{Formula, Leaf};
use super::walk::{Positions, Walker};
use crate::access::Access;
use crate::error::{Error, ErrorKind, Result};
use crate::index::Index;
use crate::limits;
use crate::scheme::{DocSet, PostingList};

/// A search of one index, part of the way through.
pub(super) struct IndexSearch<'a> {
    pub index: &'a Index,
    /// The terms to look up by token.
    pub lookups: Vec<Lookup<'a>>,
    /// The documents of each leaf, as far as they are known.
    pub sets: Vec<DocSet>,
    /// The posting lists of each leaf whose positions are needed, and `None` for the others.
    pub kept: Vec<Option<Vec<PostingList>>>,
    /// The positions of those, once they are read.
    pub positions: Arc<Positions>,
}

/// A term whose posting list belongs in the set of a leaf. A prefix's leaf has many.
pub(super) struct Lookup<'a> {
    pub term: Cow<'a, [u8]>,
    pub leaf: usize,
}

/// Starts a search of each index. With a mirror, the leaves that are terms have their sets on return.
pub(super) async fn prepare<'a>(
    access: &Access,
    route: Route,
    indexes: &'a [Arc<Index>],
    formula: &Formula<'a>,
    is_ranked: bool,
) -> Result<Vec<IndexSearch<'a>>> {
    let mut searches: Vec<_> =
        indexes.iter().map(|index| IndexSearch::new(index, formula, is_ranked)).collect();
    let leaves = formula.leaves();
    let reads: Vec<_> =
        searches.iter_mut().map(|search| search.read_leaves(access, route, leaves)).collect();
    try_join_all(reads).await?;
    Ok(searches)
}

impl<'a> IndexSearch<'a> {
    fn new(index: &'a Index, formula: &Formula<'_>, is_ranked: bool) -> Self {
        let leaves = formula.leaves().len();
        let mut kept = vec![None; leaves];
        for leaf in formula.leaves_with_positions(is_ranked) {
            kept[leaf] = Some(Vec::new());
        }
        let sets = vec![DocSet::default(); leaves];
        Self { index, lookups: Vec::new(), sets, kept, positions: Arc::default() }
    }

    /// Runs `job` on a new walker of its positions. That gives `None` if they are malformed.
    pub async fn walk<T: Send + 'static>(
        &self,
        access: &Access,
        job: impl FnOnce(&mut Walker<'_>) -> Option<T> + Send + 'static,
    ) -> Result<T> {
        let positions = self.positions.clone();
        let found = access.compute(positions.cost, move || job(&mut positions.walker())).await;
        found.ok_or_else(|| self.index.damaged("positions"))
    }

    /// Adds `lists` to the set of `leaf`. A prefix may have thousands, so they are united in one step.
    pub fn add_lists(&mut self, leaf: usize, mut lists: Vec<PostingList>) {
        let set = &mut self.sets[leaf];
        let kept = &mut self.kept[leaf];
        *set = match &mut lists[..] {
            [only] if set.is_empty() && kept.is_none() => std::mem::take(&mut only.documents),
            several => {
                let new = several.iter().map(|list| &list.documents);
                DocSet::union(new.chain([&*set]), self.index.info.documents())
            }
        };
        if let Some(kept) = kept {
            kept.append(&mut lists);
        }
    }

    /// Answers the terms among `leaves` from the mirror, or adds the look-ups for them.
    async fn read_leaves(
        &mut self,
        access: &Access,
        route: Route,
        leaves: &[Leaf<'a>],
    ) -> Result<()> {
        let index = self.index;
        // One limit covers all the query's prefixes and stems together.
        let mut terms_left = limits::PREFIX_TERMS;
        for (number, leaf) in leaves.iter().enumerate() {
            let Leaf::Terms(pattern) = *leaf else { continue };
            match (pattern, route) {
                (Pattern::Term(term), Route::Tokens) => {
                    self.lookups.push(Lookup { term: Cow::Borrowed(term), leaf: number });
                }
                (Pattern::Term(_), Route::Mirror) => {
                    let lists = index.mirrored_lists(access, pattern, 1).await?;
                    self.add_lists(number, lists.unwrap_or_default());
                }
                (_, Route::Tokens) => {
                    let terms = index.expand(access, pattern, terms_left).await?;
                    terms_left = terms_left.checked_sub(terms.len()).ok_or_else(too_many_terms)?;
                    let lookup = |term| Lookup { term: Cow::Owned(term), leaf: number };
                    self.lookups.extend(terms.into_iter().map(lookup));
                }
                (_, Route::Mirror) => {
                    let lists = index.mirrored_lists(access, pattern, terms_left).await?;
                    let lists = lists.ok_or_else(too_many_terms)?;
                    terms_left -= lists.len();
                    self.add_lists(number, lists);
                }
            }
        }
        Ok(())
    }
}

fn too_many_terms() -> Error {
    let message = format!(
        "the prefixes of a query stand for at most {} words; make them longer",
        limits::PREFIX_TERMS
    );
    Error::new(ErrorKind::Limit, message)
}
