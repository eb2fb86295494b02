//! Reading an index's table, and the packs that it points into.
//!
//! ```text
//! id ── id map ──▶ number ── rows ──▶ row ─┬─ details ──▶ sender, subject and names
//! dates ── dates ──▶ numbers               └─ packs ────▶ the document
//! ```
//!
//! Rows are in order of date, so a store that sees which are read learns roughly when the matches
//! were written. A small table is therefore read whole, and so is any if the options ask for it.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use bytes::Bytes;
use futures::{StreamExt as _, TryStreamExt as _, stream};
use sealdex_extract::Document;
use sealdex_storage::Span;

use super::Index;
use crate::access::Access;
use crate::error::Result;
use crate::format::pack::{PackInfo, RecordReader};
use crate::format::table::{self, Details, Row, UNDATED};
use crate::id::{DocumentId, IdRange};
use crate::limits;
use crate::scheme::{DocNumber, DocSet};

/// How many packs of one index are read at the same time.
const PACKS_AT_ONCE: usize = 8;
/// About how many bytes a compressed byte stands for, in judging whether to hand work to a worker.
const DECOMPRESSION_COST: u64 = 8;

/// A live document that [`Index::find`] found.
pub(crate) struct Found {
    /// Which of the ranges asked for has its id.
    pub range: usize,
    pub id: DocumentId,
    pub number: DocNumber,
}

impl Index {
    /// The documents that are not deleted and have an id in one of `ranges`.
    pub async fn find(&self, access: &Access, ranges: &[IdRange]) -> Result<Vec<Found>> {
        let spans: Vec<_> = ranges.iter().map(|range| self.info.table.page(range.first)).collect();
        // Even a small table is read by the page here. An id is a keyed hash, so unlike a row, its
        // page says nothing of the document's date.
        let pages = self.read_spans(access, &spans).await?;

        let mut found = Vec::new();
        for (range, (ids, page)) in ranges.iter().zip(&pages).enumerate() {
            let entries =
                table::page_entries(page, ids.first).ok_or_else(|| self.damaged("id map"))?;
            for (id, number) in entries.take_while(|(id, _)| *id <= ids.last) {
                if number.0 >= self.info.documents() {
                    return Err(self.damaged("id map"));
                }
                found.push(Found { range, id, number });
            }
        }
        // The tombstones are read even if nothing was found, or the store would learn that it was.
        let deleted = self.tombstones(access).await?;
        found.retain(|found| !deleted.has(found.number));
        Ok(found)
    }

    /// The documents that are dated within `range`, deleted or not. All the dates are read, since
    /// seeking in them would show the store the range.
    pub async fn dated(&self, access: &Access, range: &RangeInclusive<i64>) -> Result<DocSet> {
        let dates = self.dates.get_or_try_init(|| self.read_dates(access)).await?;
        // Documents without a date sort first, and are in no range, not even an open one.
        let start = dates.partition_point(|date| *date == UNDATED || date < range.start());
        let end = dates.partition_point(|date| date <= range.end());
        Ok(DocSet::range(start as u32..end as u32))
    }

    async fn read_dates(&self, access: &Access) -> Result<Vec<i64>> {
        let text = access.cached_text(&self.table, self.info.table.dates()).await?;
        table::decode_dates(&text, self.info.documents()).ok_or_else(|| self.damaged("dates"))
    }

    /// The row of each of `numbers`.
    pub async fn rows(&self, access: &Access, numbers: &[DocNumber]) -> Result<Vec<Row>> {
        let spans: Vec<_> = numbers.iter().map(|number| self.info.table.row(*number)).collect();
        let texts = self.read_hidden_if_small(access, &spans).await?;
        texts.iter().map(|text| Row::decode(text).ok_or_else(|| self.damaged("table"))).collect()
    }

    /// The details of each of `rows`.
    pub async fn details(&self, access: &Access, rows: &[Row]) -> Result<Vec<Details>> {
        let spans: Vec<_> = rows.iter().map(|row| self.info.table.details_of(row)).collect();
        let texts = self.read_hidden_if_small(access, &spans).await?;
        let decode = |text: &Bytes| Details::decode(text).ok_or_else(|| self.damaged("table"));
        texts.iter().map(decode).collect()
    }

    /// All the packs that its rows point into.
    pub async fn packs(&self, access: &Access) -> Result<Vec<PackInfo>> {
        let texts = self.read_hidden_if_small(access, &[self.info.table.packs()]).await?;
        PackInfo::decode_all(&texts[0]).ok_or_else(|| self.damaged("table"))
    }

    /// The document of each of `rows`, without its name.
    pub async fn documents(&self, access: &Access, rows: &[Row]) -> Result<Vec<Document>> {
        let records = self.records(access, rows).await?;
        let compressed_bytes: u64 = records.iter().map(|record| record.len() as u64).sum();
        let decompress = move || {
            let mut reader = RecordReader::new();
            records.iter().map(|record| reader.read(record)).collect::<Option<_>>()
        };
        let documents = access.compute(compressed_bytes * DECOMPRESSION_COST, decompress).await;
        documents.ok_or_else(|| self.damaged("documents"))
    }

    /// The compressed record of each of `rows`. Each pack is read once, for all its records.
    async fn records(&self, access: &Access, rows: &[Row]) -> Result<Vec<Bytes>> {
        let packs = self.packs(access).await?;
        let mut spans_by_pack = BTreeMap::<u32, Vec<Span>>::new();
        for row in rows {
            spans_by_pack.entry(row.place.pack).or_default().push(row.place.span);
        }

        let mut reads = Vec::new();
        for (pack, spans) in spans_by_pack {
            let info = packs.get(pack as usize).ok_or_else(|| self.damaged("table"))?;
            let file = info.sealed_file(&self.master);
            reads.push(async move {
                access.spans(&file, &spans).await.map(|records| (pack, records.into_iter()))
            });
        }
        let mut records_by_pack: BTreeMap<_, _> =
            stream::iter(reads).buffered(PACKS_AT_ONCE).try_collect().await?;

        // Each pack's records came in the order of its rows, so each row takes the next.
        let record_of = |row: &Row| records_by_pack.get_mut(&row.place.pack)?.next();
        Ok(rows.iter().filter_map(record_of).collect())
    }

    /// Reads `spans` of the table. If it is small, the store does not learn which.
    async fn read_hidden_if_small(&self, access: &Access, spans: &[Span]) -> Result<Vec<Bytes>> {
        if self.table.whole().len <= limits::WHOLE_TABLE_BYTES {
            self.read_from_whole(access, spans).await
        } else {
            self.read_spans(access, spans).await
        }
    }

    /// Reads `spans` of the table by their blocks, unless the whole table is wanted or is here.
    async fn read_spans(&self, access: &Access, spans: &[Span]) -> Result<Vec<Bytes>> {
        if access.options.whole_tables || self.whole_table.initialized() {
            self.read_from_whole(access, spans).await
        } else {
            access.spans(&self.table, spans).await
        }
    }

    /// Cuts `spans` out of the whole table, which is read the first time that any span is wanted.
    async fn read_from_whole(&self, access: &Access, spans: &[Span]) -> Result<Vec<Bytes>> {
        if spans.is_empty() {
            return Ok(Vec::new());
        }
        let read = || access.cached_text(&self.table, self.table.whole());
        let whole = self.whole_table.get_or_try_init(read).await?;
        spans.iter().map(|span| slice(whole, *span).ok_or_else(|| self.damaged("table"))).collect()
    }
}

/// The `span` of `text`, or `None` if it reaches past the end.
fn slice(text: &Bytes, span: Span) -> Option<Bytes> {
    let end = span.offset.checked_add(span.len).filter(|end| *end <= text.len() as u64)?;
    Some(text.slice(span.offset as usize..end as usize))
}
