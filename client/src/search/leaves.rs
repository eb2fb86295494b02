//! What each leaf of a query asks of each index, before any token is sent.
//!
//! | leaf | how its set of documents is found |
//! |---|---|
//! | A term | It is looked up by token, or in the mirror. |
//! | A prefix | The index's term dictionary gives the terms, and each is looked up likewise. |
//! | Dates | Documents are numbered by date, so the table's dates give a range of numbers. |
//! | An id | The table has it. |
//! | A sequence | It is decided later, from the positions of its terms. |

use std::borrow::Cow;
use std::sync::Arc;

use futures::future::try_join_all;

use super::Route;
use super::evaluate::{Formula, Leaf};
use crate::access::Access;
use crate::error::{Error, ErrorKind, Result};
use crate::id::IdRange;
use crate::index::{Index, Wanted};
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
}

/// A term whose posting list belongs in the set of a leaf. A prefix's leaf has many.
pub(super) struct Lookup<'a> {
    pub term: Cow<'a, [u8]>,
    pub leaf: usize,
}

/// Starts a search of each index. The leaves that need no token and no positions have their sets on
/// return.
pub(super) async fn prepare<'a>(
    access: &Access,
    route: Route,
    indexes: &'a [Arc<Index>],
    formula: &Formula<'a>,
) -> Result<Vec<IndexSearch<'a>>> {
    let mut searches: Vec<_> =
        indexes.iter().map(|index| IndexSearch::new(index, formula)).collect();
    let leaves = formula.leaves();
    let reads: Vec<_> =
        searches.iter_mut().map(|search| search.read_leaves(access, route, leaves)).collect();
    try_join_all(reads).await?;
    Ok(searches)
}

impl<'a> IndexSearch<'a> {
    fn new(index: &'a Index, formula: &Formula<'_>) -> Self {
        let leaves = formula.leaves().len();
        let mut kept = vec![None; leaves];
        for slot in formula.sequences().iter().flat_map(|sequence| sequence.slots()) {
            kept[slot.leaf] = Some(Vec::new());
        }
        Self { index, lookups: Vec::new(), sets: vec![DocSet::default(); leaves], kept }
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

    /// Answers those of `leaves` that need no token, and adds the look-ups for the others.
    async fn read_leaves(
        &mut self,
        access: &Access,
        route: Route,
        leaves: &[Leaf<'a>],
    ) -> Result<()> {
        let index = self.index;
        // One limit covers all the query's prefixes together.
        let mut terms_left = limits::PREFIX_TERMS;
        for (number, leaf) in leaves.iter().enumerate() {
            match (leaf, route) {
                (Leaf::Term(term), Route::Tokens) => {
                    self.lookups.push(Lookup { term: Cow::Borrowed(term), leaf: number });
                }
                (Leaf::Term(term), Route::Mirror) => {
                    let lists = index.mirrored_lists(access, Wanted::Term(term), 1).await?;
                    self.add_lists(number, lists.unwrap_or_default());
                }
                (Leaf::Prefix(prefix), Route::Tokens) => {
                    let terms = index.terms_with_prefix(access, prefix, terms_left).await?;
                    terms_left = terms_left.checked_sub(terms.len()).ok_or_else(too_many_terms)?;
                    let lookup = |term| Lookup { term: Cow::Owned(term), leaf: number };
                    self.lookups.extend(terms.into_iter().map(lookup));
                }
                (Leaf::Prefix(prefix), Route::Mirror) => {
                    let lists = index.mirrored_lists(access, Wanted::Prefix(prefix), terms_left);
                    let lists = lists.await?.ok_or_else(too_many_terms)?;
                    terms_left -= lists.len();
                    self.add_lists(number, lists);
                }
                (Leaf::Dates(range), _) => self.sets[number] = index.dated(access, range).await?,
                (Leaf::Id(digits), _) => {
                    let found = index.find(access, &[IdRange::parse(digits)?]).await?;
                    self.sets[number] = found.into_iter().map(|found| found.number).collect();
                }
                (Leaf::Sequence(_), _) => {}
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
