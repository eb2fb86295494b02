//! The rows of a query's matches, newest first across all indexes.
//!
//! Within an index that is descending order of number, so only as many rows are
//! read from each as could be among those wanted.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use futures::future::{BoxFuture, try_join_all};

use crate::access::Access;
use crate::format::table::{Details, Row, UNDATED};
use crate::index::Index;
use crate::scheme::{DocNumber, DocSet};
use crate::{Document, Hit, Result, limits};

/// A match: the place of its index, and its row.
pub(crate) type Ranked = (usize, Row);

/// One index's matches. Both lists ascend, and `read` lies above `unread`.
struct Queue {
    unread: Vec<DocNumber>,
    read: Vec<Row>,
}

impl Queue {
    async fn refill(&mut self, access: &Access, index: &Index, wanted: usize) -> Result<()> {
        let start = self.unread.len().saturating_sub(wanted.min(limits::FETCH_ROWS));
        self.read = index.rows(access, &self.unread[start..]).await?;
        self.unread.truncate(start);
        Ok(())
    }

    fn is_dry(&self) -> bool {
        self.read.is_empty() && !self.unread.is_empty()
    }
}

/// A range of a query's matches.
pub(crate) struct Ranking {
    queues: Vec<Queue>,
    skip: usize,
    /// How many are still to be skipped or given.
    left: usize,
    total: usize,
}

impl Ranking {
    pub fn new(sets: Vec<DocSet>, range: Range<usize>) -> Self {
        let total = sets.iter().map(|set| set.len()).sum();
        let mut queues: Vec<_> = sets
            .into_iter()
            .map(|set| Queue { unread: set.into_vec(), read: Vec::new() })
            .collect();
        let (mut skip, mut left) = (range.start, range.end.min(total));
        if skip >= left {
            (skip, left) = (0, 0);
        } else if let Some(only) = queues.iter_mut().find(|queue| queue.unread.len() == total) {
            only.unread.truncate(total - skip);
            (skip, left) = (0, left - skip);
        }
        Self { queues, skip, left, total }
    }

    /// How many documents match, whatever the range.
    pub fn total(&self) -> usize {
        self.total
    }

    /// How many of the range are still to come.
    pub fn remaining(&self) -> usize {
        self.left - self.skip
    }

    /// The next matches. There are none only at the end.
    pub fn next<'b>(
        &'b mut self,
        access: &'b Access,
        indexes: &'b [Arc<Index>],
    ) -> BoxFuture<'b, Result<Vec<Ranked>>> {
        Box::pin(async move {
            let mut page = Vec::new();
            while self.left > 0 && page.is_empty() {
                let mut refills = Vec::new();
                for (queue, index) in
                    self.queues.iter_mut().zip(indexes).filter(|(queue, _)| queue.is_dry())
                {
                    refills.push(queue.refill(access, index, self.left));
                }
                try_join_all(refills).await?;
                while self.left > 0 && page.len() < limits::FETCH_ROWS {
                    let newest = self
                        .queues
                        .iter_mut()
                        .enumerate()
                        .max_by_key(|(_, queue)| queue.read.last().map(Row::sort_key));
                    let Some((place, queue)) = newest else { break };
                    let row = queue.read.pop().expect("a match is left, and no queue is dry");
                    self.left -= 1;
                    match self.skip.checked_sub(1) {
                        Some(skip) => self.skip = skip,
                        None => page.push((place, row)),
                    }
                    if queue.is_dry() {
                        break;
                    }
                }
            }
            Ok(page)
        })
    }
}

/// The rows of `page` by index.
fn by_index(page: &[Ranked]) -> BTreeMap<usize, Vec<Row>> {
    let mut rows = BTreeMap::<_, Vec<_>>::new();
    page.iter().for_each(|(place, row)| rows.entry(*place).or_default().push(*row));
    rows
}

/// Puts what was `read` of each index back in the order of `page`.
fn in_order<T>(page: &[Ranked], read: impl Iterator<Item = (usize, Vec<T>)>) -> Vec<T> {
    let mut read: BTreeMap<_, _> = read.map(|(place, items)| (place, items.into_iter())).collect();
    page.iter().filter_map(|(place, _)| read.get_mut(place)?.next()).collect()
}

pub(crate) fn hits<'b>(
    access: &'b Access,
    indexes: &'b [Arc<Index>],
    page: &'b [Ranked],
) -> BoxFuture<'b, Result<Vec<Hit>>> {
    Box::pin(async move {
        let rows = by_index(page);
        let reads: Vec<_> =
            rows.iter().map(|(place, rows)| indexes[*place].details(access, rows)).collect();
        let read = try_join_all(reads).await?;
        let hit = |((_, row), Details { sender, subject, names }): (&Ranked, _)| Hit {
            id: row.id,
            date: Some(row.date).filter(|date| *date != UNDATED),
            sender,
            subject,
            names,
        };
        Ok(page.iter().zip(in_order(page, rows.keys().copied().zip(read))).map(hit).collect())
    })
}

/// The documents of `page`, each under its latest name.
pub(crate) fn documents<'b>(
    access: &'b Access,
    indexes: &'b [Arc<Index>],
    page: &'b [Ranked],
) -> BoxFuture<'b, Result<Vec<(Hit, Document)>>> {
    Box::pin(async move {
        let rows = by_index(page);
        let reads: Vec<_> =
            rows.iter().map(|(place, rows)| indexes[*place].documents(access, rows)).collect();
        let (hits, read) = futures::try_join!(hits(access, indexes, page), try_join_all(reads))?;
        let named = |(hit, document): (Hit, Document)| match hit.name().cloned() {
            Some(name) => (hit, document.named(name)),
            None => (hit, document),
        };
        Ok(hits
            .into_iter()
            .zip(in_order(page, rows.keys().copied().zip(read)))
            .map(named)
            .collect())
    })
}
