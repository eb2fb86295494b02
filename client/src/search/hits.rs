//! Turning a page of matches into what the caller sees: hits, and the documents themselves.
//!
//! A page mixes the matches of several indexes. Each index is read once for all its matches, all
//! indexes at the same time, and the results are put back in the order of the page.

use std::collections::BTreeMap;

use futures::future::{BoxFuture, try_join_all};
use sealdex_extract::Document;

use super::by_date::Match;
use crate::access::Access;
use crate::error::Result;
use crate::format::sealed_file::BLOCK_TEXT;
use crate::format::table::rows_per_fetch;
use crate::index::{Hit, Names};
use crate::limits;
use crate::scheme::DocNumber;
use crate::session::View;

/// No fetch has more documents than this, since each costs at least a block.
const MOST_PER_FETCH: usize = (limits::FETCH_BYTES as usize).div_ceil(BLOCK_TEXT);

/// Which names the options want a hit to have.
pub(super) fn names_wanted(access: &Access) -> Names {
    if access.options.all_names { Names::All } else { Names::ForLackOfSubject }
}

/// The hit for each match of `page`.
pub(crate) fn read_hits<'a>(view: &'a View, page: &'a [Match]) -> BoxFuture<'a, Result<Vec<Hit>>> {
    Box::pin(async move {
        let access = view.access();
        let numbers = ByIndex::numbers_of(page);
        let mut reads = Vec::new();
        for (index, numbers) in &numbers.0 {
            reads.push(view.indexes()[*index].details(access, numbers, names_wanted(access)));
        }
        let details = numbers.in_page_order(page, try_join_all(reads).await?);
        let hit = |(found, details): (&Match, _)| Hit {
            standing: found.standing,
            ..Hit::new(found.key, details)
        };
        Ok(page.iter().zip(details).map(hit).collect())
    })
}

/// The hit and the document for the first matches of `page`: as many as are worth holding at once,
/// and at least one if there is any.
pub(crate) fn read_documents<'a>(
    view: &'a View,
    page: &'a [Match],
) -> BoxFuture<'a, Result<Vec<(Hit, Document)>>> {
    Box::pin(async move {
        let access = view.access();
        let page = &page[..page.len().min(MOST_PER_FETCH)];
        let numbers = ByIndex::numbers_of(page);
        let mut reads = Vec::new();
        for (index, numbers) in &numbers.0 {
            reads.push(view.indexes()[*index].rows(access, numbers));
        }
        let rows = numbers.in_page_order(page, try_join_all(reads).await?);

        let page = &page[..rows_per_fetch(rows.iter())];
        let rows = ByIndex::of(page, rows);
        let mut reads = Vec::new();
        for (index, rows) in &rows.0 {
            reads.push(view.indexes()[*index].documents(access, rows));
        }
        let (hits, documents) = futures::try_join!(read_hits(view, page), try_join_all(reads))?;
        let documents = rows.in_page_order(page, documents);
        Ok(hits.into_iter().zip(documents).map(with_latest_name).collect())
    })
}

/// A pack stores a document without a name, because its names can change.
fn with_latest_name((hit, document): (Hit, Document)) -> (Hit, Document) {
    match hit.name().cloned() {
        Some(name) => (hit, document.named(name)),
        None => (hit, document),
    }
}

/// One item for each match of a page, grouped by index. Those of one index keep the page's order.
struct ByIndex<T>(BTreeMap<usize, Vec<T>>);

impl ByIndex<DocNumber> {
    fn numbers_of(page: &[Match]) -> Self {
        Self::of(page, page.iter().map(|found| found.number))
    }
}

impl<T> ByIndex<T> {
    fn of(page: &[Match], items: impl IntoIterator<Item = T>) -> Self {
        let mut grouped = BTreeMap::<usize, Vec<T>>::new();
        for (found, item) in page.iter().zip(items) {
            grouped.entry(found.index).or_default().push(item);
        }
        Self(grouped)
    }

    /// Undoes the grouping. `results` has one result for each item, grouped as the items are here.
    fn in_page_order<R>(&self, page: &[Match], results: Vec<Vec<R>>) -> Vec<R> {
        let indexes = self.0.keys().copied();
        let mut results: BTreeMap<_, _> =
            indexes.zip(results.into_iter().map(Vec::into_iter)).collect();
        page.iter().filter_map(|found| results.get_mut(&found.index)?.next()).collect()
    }
}
