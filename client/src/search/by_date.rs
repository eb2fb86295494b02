//! Putting the matches of all indexes in order of date.
//!
//! An index numbers its documents by date and then by id, so within one index the newest matches
//! are the highest numbers, and no read is needed to sort them. Between indexes only the dates and
//! ids can tell. So this is a k-way merge, with a queue for each index that reads those from one end,
//! and no more of them than could be among those wanted.

use std::ops::Range;

use futures::future::{BoxFuture, try_join_all};
use sealdex_text::query::Sort;

use crate::error::Result;
use crate::format::table::{SortKey, UNDATED};
use crate::index::Standing;
use crate::limits;
use crate::scheme::{DocNumber, DocSet};
use crate::session::View;

/// A document that matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Match {
    /// Which of the view's indexes has it.
    pub index: usize,
    pub number: DocNumber,
    pub key: SortKey,
    pub standing: Standing,
}

/// Of two documents, the one with the greater precedence comes first by date.
pub(super) fn precedence(sort: Sort, SortKey { date, id }: SortKey) -> (i64, u128) {
    let id = u128::from_be_bytes(id.0);
    match sort {
        // Turning over every bit reverses the order. A document without a date stays last.
        Sort::Oldest => (if date == UNDATED { date } else { (!date).max(UNDATED + 1) }, !id),
        _ => (date, id),
    }
}

/// A range of a query's matches, which it gives out a page at a time.
pub(crate) struct ByDate {
    sort: Sort,
    /// One for each index.
    queues: Vec<Queue>,
    /// How many matches still lie before the range.
    to_skip: usize,
    /// How many matches of the range are still to come.
    to_give: usize,
    total: usize,
}

/// Where the merge gets its keys: a view, or a table in memory in the tests.
trait Keys: Sync {
    fn sort_keys(
        &self,
        index: usize,
        numbers: &[DocNumber],
    ) -> impl Future<Output = Result<Vec<SortKey>>> + Send;
}

impl Keys for View {
    async fn sort_keys(&self, index: usize, numbers: &[DocNumber]) -> Result<Vec<SortKey>> {
        self.indexes()[index].sort_keys(self.access(), numbers).await
    }
}

impl ByDate {
    /// The `range` of `matches`, which has one set for each index. The newest match is number 0.
    pub fn newest_first(matches: Vec<DocSet>, range: Range<usize>) -> Self {
        Self::new(Sort::Newest, matches.into_iter().map(DocSet::into_vec), range)
    }

    /// The same from the oldest. In each index, so many documents come first that are `undated`.
    pub fn oldest_first(matches: Vec<DocSet>, undated: &[u32], range: Range<usize>) -> Self {
        let last_to_first = matches.into_iter().zip(undated).map(|(set, &undated)| {
            let mut numbers = set.into_vec();
            let first_dated = numbers.partition_point(|number| number.0 < undated);
            numbers[..first_dated].reverse();
            numbers[first_dated..].reverse();
            numbers
        });
        Self::new(Sort::Oldest, last_to_first, range)
    }

    fn new(
        sort: Sort,
        last_to_first: impl Iterator<Item = Vec<DocNumber>>,
        range: Range<usize>,
    ) -> Self {
        let mut queues: Vec<_> =
            last_to_first.map(|unread| Queue { unread, read: Vec::new() }).collect();
        let total = queues.iter().map(|queue| queue.unread.len()).sum();
        let to_give = range.end.min(total).saturating_sub(range.start);
        let mut to_skip = if to_give == 0 { 0 } else { range.start };
        // If one index has all the matches, their order is known, and skipping reads no key.
        if let Some(only) = queues.iter_mut().find(|queue| queue.unread.len() == total) {
            only.unread.truncate(total - to_skip);
            to_skip = 0;
        }
        Self { sort, queues, to_skip, to_give, total }
    }

    /// How many documents match, whatever the range.
    pub fn total(&self) -> usize {
        self.total
    }

    /// How many matches of the range are still to come.
    pub fn remaining(&self) -> usize {
        self.to_give
    }

    /// The next matches. The page is empty only at the end of the range.
    ///
    /// A call that fails or is dropped loses no match, and can be made again.
    pub fn next_page<'a>(&'a mut self, view: &'a View) -> BoxFuture<'a, Result<Vec<Match>>> {
        Box::pin(self.next_page_from(view))
    }

    async fn next_page_from(&mut self, source: &impl Keys) -> Result<Vec<Match>> {
        let mut page = Vec::new();
        // A round may only skip matches, and leave the page empty.
        while self.to_give > 0 && page.is_empty() {
            self.refill_queues(source).await?;
            page = self.merge();
        }
        Ok(page)
    }

    /// Reads more keys for all the queues that have run out, at once.
    async fn refill_queues(&mut self, source: &impl Keys) -> Result<()> {
        // Any one index might have all the matches that are still wanted.
        let most = (self.to_skip + self.to_give).min(limits::FETCH_ROWS);
        let mut reads = Vec::new();
        for (index, queue) in self.queues.iter_mut().enumerate() {
            if queue.needs_refill() {
                reads.push(queue.refill(source, index, most));
            }
        }
        try_join_all(reads).await?;
        Ok(())
    }

    /// Takes the first matches from the queues, for as long as no unread one could come before them.
    fn merge(&mut self) -> Vec<Match> {
        let mut page = Vec::new();
        while self.to_give > 0 && page.len() < limits::FETCH_ROWS {
            let queues = self.queues.iter_mut();
            let queue = queues
                .max_by_key(|queue| queue.read.last().map(|found| precedence(self.sort, found.key)))
                .expect("a match is left, so there is an index");
            let first = queue.read.pop().expect("a match is left, and no queue needs a refill");
            if self.to_skip > 0 {
                self.to_skip -= 1;
            } else {
                self.to_give -= 1;
                page.push(first);
            }
            // This index's next match may be the first of all, and has to be read now.
            if queue.needs_refill() {
                break;
            }
        }
        page
    }
}

/// The matches of one index that have not been merged yet. Both vectors run from the last result to
/// the first, and all of `read` come before all of `unread`.
struct Queue {
    unread: Vec<DocNumber>,
    read: Vec<Match>,
}

impl Queue {
    fn needs_refill(&self) -> bool {
        self.read.is_empty() && !self.unread.is_empty()
    }

    /// Reads the keys of the next unread matches, at `most` that many.
    async fn refill(&mut self, source: &impl Keys, index: usize, most: usize) -> Result<()> {
        let first = self.unread.len().saturating_sub(most);
        let keys = source.sort_keys(index, &self.unread[first..]).await?;
        let keyed = self.unread.drain(first..).zip(keys);
        self.read = keyed
            .map(|(number, key)| Match { index, number, key, standing: Standing::default() })
            .collect();
        Ok(())
    }
}

#[cfg(test)]
mod tests;
