//! What each leaf of a query asks of each index, before any token is sent.
//!
//! | leaf | how its set of documents is found |
//! |---|---|
//! | A term | It is looked up by token. |
//! | A prefix | The index's term dictionary gives the terms, and each is looked up by token. |
//! | Dates | Documents are numbered by date, so the table's dates give a range of numbers. |
//! | An id | One page of the table's id map has it. |

use std::borrow::Cow;
use std::sync::Arc;

use futures::future::try_join_all;

use super::evaluate::Leaf;
use crate::access::Access;
use crate::error::{Error, ErrorKind, Result};
use crate::id::IdRange;
use crate::index::Index;
use crate::limits;
use crate::scheme::DocSet;

/// A search of one index, part of the way through.
pub(super) struct IndexSearch<'a> {
    pub index: &'a Index,
    /// The terms to look up.
    pub lookups: Vec<Lookup<'a>>,
    /// The documents of each leaf, as far as they are known.
    pub sets: Vec<DocSet>,
}

/// A term whose posting list belongs in the set of a leaf. A prefix's leaf has many.
pub(super) struct Lookup<'a> {
    pub term: Cow<'a, [u8]>,
    pub leaf: usize,
}

/// Starts a search of each index. The leaves that need no token have their sets on return.
pub(super) async fn prepare<'a>(
    access: &Access,
    indexes: &'a [Arc<Index>],
    leaves: &[Leaf<'a>],
) -> Result<Vec<IndexSearch<'a>>> {
    let mut searches: Vec<_> =
        indexes.iter().map(|index| IndexSearch::new(index, leaves)).collect();
    let has_only_terms = leaves.iter().all(|leaf| matches!(leaf, Leaf::Term(_)));
    if !has_only_terms {
        let reads: Vec<_> =
            searches.iter_mut().map(|search| search.read_other_leaves(access, leaves)).collect();
        try_join_all(reads).await?;
    }
    Ok(searches)
}

impl<'a> IndexSearch<'a> {
    /// A search with a look-up for each leaf that is a term.
    fn new(index: &'a Index, leaves: &[Leaf<'a>]) -> Self {
        let mut lookups = Vec::new();
        for (number, leaf) in leaves.iter().enumerate() {
            if let Leaf::Term(term) = leaf {
                lookups.push(Lookup { term: Cow::Borrowed(term), leaf: number });
            }
        }
        Self { index, lookups, sets: vec![DocSet::default(); leaves.len()] }
    }

    /// Answers the dates and ids among `leaves`, and adds the look-ups for the prefixes.
    async fn read_other_leaves(&mut self, access: &Access, leaves: &[Leaf<'a>]) -> Result<()> {
        // One limit covers all the query's prefixes together.
        let mut terms_left = limits::PREFIX_TERMS;
        for (number, leaf) in leaves.iter().enumerate() {
            match leaf {
                Leaf::Term(_) => {}
                Leaf::Dates(range) => self.sets[number] = self.index.dated(access, range).await?,
                Leaf::Id(digits) => {
                    let found = self.index.find(access, &[IdRange::parse(digits)?]).await?;
                    self.sets[number] = found.into_iter().map(|found| found.number).collect();
                }
                Leaf::Prefix(prefix) => {
                    let terms = self.index.terms_with_prefix(access, prefix, terms_left).await?;
                    terms_left = terms_left.checked_sub(terms.len()).ok_or_else(too_many_terms)?;
                    let lookup = |term| Lookup { term: Cow::Owned(term), leaf: number };
                    self.lookups.extend(terms.into_iter().map(lookup));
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
