//! The merge against a plain sort, and the rows that it reads.

use std::cmp::Reverse;

use parking_lot::Mutex;
use rand::{RngExt as _, SeedableRng as _};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::error::Error;
use crate::id::DocumentId;

/// The tables of some indexes, in memory.
struct Tables {
    rows: Vec<Vec<SortKey>>,
    /// How many rows have been read from each.
    rows_read: Mutex<Vec<usize>>,
    /// The index whose next read fails.
    failing: Mutex<Option<usize>>,
}

impl Keys for Tables {
    async fn sort_keys(&self, index: usize, numbers: &[DocNumber]) -> Result<Vec<SortKey>> {
        assert!(numbers.len() <= limits::FETCH_ROWS);
        if self.failing.lock().take_if(|failing| *failing == index).is_some() {
            return Err(Error::damaged("a table"));
        }
        self.rows_read.lock()[index] += numbers.len();
        Ok(numbers.iter().map(|number| self.rows[index][number.index()]).collect())
    }
}

impl Tables {
    /// Indexes of these sizes. Dates often repeat, and some documents have none.
    fn random(rng: &mut ChaCha8Rng, sizes: &[usize]) -> Self {
        let mut tables = Vec::new();
        for size in sizes {
            let mut rows = Vec::new();
            for _ in 0..*size {
                let date = if rng.random_bool(0.1) { UNDATED } else { rng.random_range(-9..9) };
                rows.push(SortKey { id: DocumentId::from_bytes(rng.random()), date });
            }
            rows.sort_by_key(|row| (row.date, row.id));
            tables.push(rows);
        }
        Self { rows: tables, rows_read: vec![0; sizes.len()].into(), failing: None.into() }
    }

    fn everything(&self) -> Vec<DocSet> {
        self.rows.iter().map(|rows| DocSet::range(0..rows.len() as u32)).collect()
    }

    fn sorted(&self, matches: &[DocSet]) -> Vec<Match> {
        let mut all = Vec::new();
        for (index, numbers) in matches.iter().enumerate() {
            let key = |number: DocNumber| self.rows[index][number.index()];
            all.extend(numbers.iter().map(|&number| Match {
                index,
                number,
                key: key(number),
                standing: Standing::default(),
            }));
        }
        all.sort_by_key(|found| Reverse((found.key.date, found.key.id)));
        all
    }

    async fn drain(&self, mut merge: ByDate) -> Vec<Match> {
        let mut all = Vec::new();
        loop {
            let remaining = merge.remaining();
            let page = merge.next_page_from(self).await.unwrap();
            assert!(page.len() <= limits::FETCH_ROWS);
            assert_eq!(merge.remaining(), remaining - page.len());
            if page.is_empty() {
                assert_eq!(remaining, 0);
                return all;
            }
            all.extend(page);
        }
    }
}

#[tokio::test]
async fn any_range_is_that_slice_of_all_matches_sorted_by_date_and_id() {
    for seed in 0..500 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let sizes: Vec<_> = (0..rng.random_range(0..5)).map(|_| rng.random_range(0..20)).collect();
        let tables = Tables::random(&mut rng, &sizes);
        let some_of = |all: DocSet| all.iter().copied().filter(|_| rng.random_bool(0.7)).collect();
        let matches: Vec<DocSet> = tables.everything().into_iter().map(some_of).collect();
        // The range may be empty or backwards, or reach past the end.
        let start = rng.random_range(0..15);
        let end = if rng.random_bool(0.2) { usize::MAX } else { rng.random_range(0..40) };

        let sorted = tables.sorted(&matches);
        let mut from_oldest = sorted.clone();
        from_oldest.sort_by_key(|found| (found.key.date == UNDATED, found.key));
        let is_undated = |key: &SortKey| key.date == UNDATED;
        let undated: Vec<_> =
            tables.rows.iter().map(|rows| rows.partition_point(is_undated) as u32).collect();
        let merge = ByDate::oldest_first(matches.clone(), &undated, start..end);
        let expected: Vec<_> = from_oldest.into_iter().take(end).skip(start).collect();
        assert_eq!(tables.drain(merge).await, expected, "seed {seed}, from the oldest");

        let merge = ByDate::newest_first(matches, start..end);
        assert_eq!(merge.total(), sorted.len(), "seed {seed}");
        let expected: Vec<_> = sorted.into_iter().take(end).skip(start).collect();
        assert_eq!(tables.drain(merge).await, expected, "seed {seed}");
    }
}

#[tokio::test]
async fn the_order_holds_over_many_pages_and_a_skip_of_more_than_one() {
    let page = limits::FETCH_ROWS;
    let tables = Tables::random(&mut ChaCha8Rng::seed_from_u64(1), &[3 * page, 7, 2 * page]);
    let sorted = tables.sorted(&tables.everything());
    for start in [0, 3 * page] {
        let merge = ByDate::newest_first(tables.everything(), start..usize::MAX);
        assert!(tables.drain(merge).await == sorted[start..], "from {start}");
    }
}

#[tokio::test]
async fn no_index_is_read_further_than_the_end_of_the_range() {
    let tables = Tables::random(&mut ChaCha8Rng::seed_from_u64(2), &[100, 100, 3]);
    tables.drain(ByDate::newest_first(tables.everything(), 4..10)).await;
    assert_eq!(*tables.rows_read.lock(), [10, 10, 3]);
}

#[tokio::test]
async fn matches_that_all_lie_in_one_index_are_skipped_unread() {
    let tables = Tables::random(&mut ChaCha8Rng::seed_from_u64(3), &[0, 100]);
    tables.drain(ByDate::newest_first(tables.everything(), 90..95)).await;
    assert_eq!(*tables.rows_read.lock(), [0, 5]);
}

#[tokio::test]
async fn a_failed_read_loses_no_match() {
    let tables = Tables::random(&mut ChaCha8Rng::seed_from_u64(4), &[10, 10, 10]);
    let mut merge = ByDate::newest_first(tables.everything(), 0..usize::MAX);
    *tables.failing.lock() = Some(1);
    assert!(merge.next_page_from(&tables).await.is_err());
    assert_eq!(tables.drain(merge).await, tables.sorted(&tables.everything()));
}
