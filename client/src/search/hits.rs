//! Turning a page of matches into what the caller sees: hits, and the documents themselves.
//!
//! A page mixes the matches of several indexes. Each index is read once for all its rows, all
//! indexes at the same time, and the results are put back in the order of the page.

use std::collections::BTreeMap;

use futures::future::{BoxFuture, try_join_all};
use sealdex_extract::{Document, Name};

use super::newest_first::Match;
use crate::error::Result;
use crate::format::table::{Details, Row, UNDATED};
use crate::id::DocumentId;
use crate::session::View;

/// What a collection knows of a document without reading it. Its text is the
/// document's own, and may hold control characters.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// Its id.
    pub id: DocumentId,
    /// Its date, in seconds since 1970, if it has one.
    pub date: Option<i64>,
    /// Who it is from, or nothing.
    pub sender: String,
    /// Its subject or title, or nothing.
    pub subject: String,
    /// Its names, from the first to the latest.
    pub names: Vec<Name>,
}

impl Hit {
    fn new(row: &Row, details: Details) -> Self {
        let Details { sender, subject, names } = details;
        let date = (row.date != UNDATED).then_some(row.date);
        Self { id: row.id, date, sender, subject, names }
    }

    /// Its latest name.
    pub fn name(&self) -> Option<&Name> {
        self.names.last()
    }
}

/// The hit for each match of `page`.
pub(crate) fn read_hits<'a>(view: &'a View, page: &'a [Match]) -> BoxFuture<'a, Result<Vec<Hit>>> {
    Box::pin(async move {
        let rows = RowsByIndex::of(page);
        let mut reads = Vec::new();
        for (index, rows) in &rows.0 {
            reads.push(view.indexes()[*index].details(view.access(), rows));
        }
        let details = rows.in_page_order(page, try_join_all(reads).await?);
        Ok(page.iter().zip(details).map(|(found, details)| Hit::new(&found.row, details)).collect())
    })
}

/// The hit and the document for each match of `page`.
pub(crate) fn read_documents<'a>(
    view: &'a View,
    page: &'a [Match],
) -> BoxFuture<'a, Result<Vec<(Hit, Document)>>> {
    Box::pin(async move {
        let rows = RowsByIndex::of(page);
        let mut reads = Vec::new();
        for (index, rows) in &rows.0 {
            reads.push(view.indexes()[*index].documents(view.access(), rows));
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

/// The rows of a page, for each index that has any. Those of one index keep the page's order.
struct RowsByIndex(BTreeMap<usize, Vec<Row>>);

impl RowsByIndex {
    fn of(page: &[Match]) -> Self {
        let mut rows = BTreeMap::<usize, Vec<Row>>::new();
        for found in page {
            rows.entry(found.index).or_default().push(found.row);
        }
        Self(rows)
    }

    /// Undoes the grouping. `results` has one item for each row, grouped as the rows are here.
    fn in_page_order<T>(&self, page: &[Match], results: Vec<Vec<T>>) -> Vec<T> {
        let indexes = self.0.keys().copied();
        let mut results: BTreeMap<_, _> =
            indexes.zip(results.into_iter().map(Vec::into_iter)).collect();
        page.iter().filter_map(|found| results.get_mut(&found.index)?.next()).collect()
    }
}
