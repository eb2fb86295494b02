//! Ranking and grouping a query's matches.
//!
//! Unlike the order [by date](super::by_date), these have to look at every match before they can give
//! the first. They work on whole columns that are in memory, so the store sees nothing of it.

use std::cmp::Ordering;
use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::HashMap;
use futures::future::try_join_all;
use sealdex_text::query::{Arrangement, Sort};

use super::by_date::{Match, precedence};
use crate::error::Result;
use crate::index::{Group, GroupId, Relations, SortKeys, Standing};
use crate::scheme::{DocNumber, DocSet};
use crate::session::View;

/// A match that may become a result.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    index: u32,
    pub number: DocNumber,
    pub score: f32,
    /// How many matches it stands for.
    matches: u32,
}

impl Candidate {
    pub fn new(index: usize, number: DocNumber) -> Self {
        Self { index: index as u32, number, score: 0.0, matches: 1 }
    }

    /// One for each of `matches`, which has a set for each index.
    pub fn all(matches: &[DocSet]) -> Vec<Self> {
        let mut all = Vec::new();
        for (index, numbers) in matches.iter().enumerate() {
            all.extend(numbers.iter().map(|&number| Self::new(index, number)));
        }
        all
    }
}

/// The results in some range, and how many there are in all.
pub(super) struct Arranged {
    pub results: Vec<Match>,
    pub total: usize,
}

/// Groups and sorts the `candidates`, and keeps that `range` of them. Unless they are grouped, those
/// of the query's `matches` may be left out that would come after the range.
pub(super) async fn arrange(
    view: &View,
    arrangement: Arrangement,
    mut candidates: Vec<Candidate>,
    matches: usize,
    range: Range<usize>,
) -> Result<Arranged> {
    let access = view.access();
    let reads: Vec<_> = view.indexes().iter().map(|index| index.all_sort_keys(access)).collect();
    let order = Order { sort: arrangement.sort, keys: try_join_all(reads).await? };
    let relations = match arrangement.is_grouped() {
        true => Some(view.snapshot.relations(access).await?),
        false => None,
    };

    if let Some(relations) = relations {
        // Copies go first, so that a thread counts each message once.
        if arrangement.unique {
            candidates = order.first_of_each(candidates, relations, Relations::copies_of);
        }
        if arrangement.by_thread {
            candidates = order.first_of_each(candidates, relations, Relations::thread_of);
        }
    }

    let total = if relations.is_some() { candidates.len() } else { matches };
    let results = order.select(&mut candidates, range).iter().map(|candidate| {
        let Candidate { index, number, score, .. } = *candidate;
        let standing = Standing::new(
            (arrangement.sort == Sort::Relevance).then_some(score),
            relations.map(|relations| group_of(candidate, relations, arrangement)),
        );
        Match {
            index: index as usize,
            number,
            key: order.keys[index as usize].of(number),
            standing,
        }
    });
    Ok(Arranged { results: results.collect(), total })
}

fn group_of(first: &Candidate, relations: &Relations, arrangement: Arrangement) -> Group {
    let index = first.index as usize;
    let thread = relations.thread_of(index, first.number);
    let size = match arrangement {
        Arrangement { by_thread: true, unique: true, .. } => relations.messages_in_thread(thread),
        Arrangement { by_thread: true, .. } => relations.documents_in_thread(thread),
        _ => relations.number_of_copies(relations.copies_of(index, first.number)),
    };
    Group { matches: first.matches, size }
}

/// The order of a query's results.
struct Order<'a> {
    sort: Sort,
    /// For each index.
    keys: Vec<SortKeys<'a>>,
}

impl Order<'_> {
    /// The result that comes first is the lesser. Unless they are ranked, all scores are zero.
    fn compare(&self, one: &Candidate, other: &Candidate) -> Ordering {
        let by_date =
            |it: &Candidate| precedence(self.sort, self.keys[it.index as usize].of(it.number));
        other.score.total_cmp(&one.score).then_with(|| by_date(other).cmp(&by_date(one)))
    }

    /// The first of the `candidates` in each group, which then stands for them all.
    fn first_of_each(
        &self,
        candidates: Vec<Candidate>,
        relations: &Relations,
        group_of: fn(&Relations, usize, DocNumber) -> GroupId,
    ) -> Vec<Candidate> {
        let mut firsts: HashMap<GroupId, Candidate> = HashMap::default();
        for candidate in candidates {
            match firsts.entry(group_of(relations, candidate.index as usize, candidate.number)) {
                Entry::Vacant(new) => drop(new.insert(Candidate { matches: 1, ..candidate })),
                Entry::Occupied(mut known) => {
                    let so_far = *known.get();
                    let first = std::cmp::min_by(so_far, candidate, |a, b| self.compare(a, b));
                    known.insert(Candidate { matches: so_far.matches + 1, ..first });
                }
            }
        }
        firsts.into_values().collect()
    }

    /// That `range` of the `candidates`, in order. Those after it are not sorted.
    fn select<'c>(&self, candidates: &'c mut [Candidate], range: Range<usize>) -> &'c [Candidate] {
        let end = range.end.min(candidates.len());
        if range.start >= end {
            return &[];
        }
        candidates.select_nth_unstable_by(end - 1, |a, b| self.compare(a, b));
        candidates[..end].sort_unstable_by(|a, b| self.compare(a, b));
        &candidates[range.start..end]
    }
}
