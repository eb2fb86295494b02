//! Reading an index's table, and the packs that it points into.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use bytes::Bytes;
use futures::{StreamExt as _, TryStreamExt as _, stream};
use sealdex_storage::Span;

use super::Index;
use crate::access::Access;
use crate::format::pack::{PackInfo, RecordReader};
use crate::format::table::{self, Details, Row, UNDATED};
use crate::id::IdRange;
use crate::scheme::{DocNumber, DocSet};
use crate::{Document, DocumentId, Result, limits};

const PACKS_AT_ONCE: usize = 8;

/// A live document that [`Index::find`] found.
pub(crate) struct Found {
    /// Which of the ranges asked for has its id.
    pub range: usize,
    pub id: DocumentId,
    pub number: DocNumber,
}

fn slice(text: &Bytes, span: Span) -> Option<Bytes> {
    let end = span.offset.checked_add(span.len).filter(|end| *end <= text.len() as u64)?;
    Some(text.slice(span.offset as usize..end as usize))
}

impl Index {
    /// Reads `spans`, by way of the whole table if `hide` says that the store
    /// must not learn which.
    async fn read(&self, access: &Access, spans: &[Span], hide: bool) -> Result<Vec<Bytes>> {
        if spans.is_empty() {
            return Ok(Vec::new());
        }
        if !(hide || access.options.whole_tables || self.whole_table.initialized()) {
            return access.spans(&self.table, spans).await;
        }
        let whole = self
            .whole_table
            .get_or_try_init(|| access.lasting_text(&self.table, self.table.whole()))
            .await?;
        spans.iter().map(|span| slice(whole, *span).ok_or_else(|| self.damaged("table"))).collect()
    }

    fn is_small(&self) -> bool {
        self.table.whole().len <= limits::WHOLE_TABLE_BYTES
    }

    /// The documents that are not deleted and have an id in one of `ranges`, each
    /// with the place of that range.
    pub async fn find(&self, access: &Access, ranges: &[IdRange]) -> Result<Vec<Found>> {
        let spans: Vec<_> = ranges.iter().map(|range| self.info.table.page(range.first)).collect();
        let mut found = Vec::new();
        for (place, (range, page)) in
            ranges.iter().zip(self.read(access, &spans, false).await?).enumerate()
        {
            let entries =
                table::page_entries(&page, range.first).ok_or_else(|| self.damaged("id map"))?;
            found.extend(
                entries.take_while(|(id, _)| *id <= range.last).map(|(id, number)| Found {
                    range: place,
                    id,
                    number,
                }),
            );
        }
        if found.iter().any(|found| found.number.0 >= self.info.documents()) {
            return Err(self.damaged("id map"));
        }
        // The marks are read either way, or the store would see that an id was found.
        let tombstones = self.tombstones(access).await?;
        found.retain(|found| !tombstones.has(found.number));
        Ok(found)
    }

    /// The documents dated within `range`. Seeking in the dates would give it away.
    pub async fn dated(&self, access: &Access, range: &RangeInclusive<i64>) -> Result<DocSet> {
        let load = || async {
            let text = access.lasting_text(&self.table, self.info.table.dates()).await?;
            table::decode_dates(&text, self.info.documents()).ok_or_else(|| self.damaged("dates"))
        };
        let dates = self.dates.get_or_try_init(load).await?;
        let first = dates.partition_point(|date| *date == UNDATED || date < range.start());
        Ok(DocSet::range(first as u32..dates.partition_point(|date| date <= range.end()) as u32))
    }

    pub async fn rows(&self, access: &Access, numbers: &[DocNumber]) -> Result<Vec<Row>> {
        let spans: Vec<_> = numbers.iter().map(|number| self.info.table.row(*number)).collect();
        let rows = self.read(access, &spans, self.is_small()).await?;
        rows.iter().map(|row| Row::decode(row).ok_or_else(|| self.damaged("table"))).collect()
    }

    pub async fn details(&self, access: &Access, rows: &[Row]) -> Result<Vec<Details>> {
        let spans: Vec<_> = rows.iter().map(|row| self.info.table.details_of(row)).collect();
        let details = self.read(access, &spans, self.is_small()).await?;
        details
            .iter()
            .map(|details| Details::decode(details).ok_or_else(|| self.damaged("table")))
            .collect()
    }

    /// The packs that the rows point into.
    pub async fn packs(&self, access: &Access) -> Result<Vec<PackInfo>> {
        let packs = self.read(access, &[self.info.table.packs()], self.is_small()).await?;
        PackInfo::decode_all(&packs[0]).ok_or_else(|| self.damaged("table"))
    }

    /// The documents of `rows`, without their names.
    pub async fn documents(&self, access: &Access, rows: &[Row]) -> Result<Vec<Document>> {
        let packs = self.packs(access).await?;
        let mut wanted = BTreeMap::<u32, Vec<Span>>::new();
        rows.iter().for_each(|row| wanted.entry(row.place.pack).or_default().push(row.place.span));
        let mut reads = Vec::new();
        for (pack, spans) in wanted {
            let info = packs.get(pack as usize).ok_or_else(|| self.damaged("table"))?;
            let sealed_file = info.sealed_file(&self.master);
            reads.push(async move {
                access.spans(&sealed_file, &spans).await.map(|records| (pack, records.into_iter()))
            });
        }
        let mut found: BTreeMap<_, _> =
            stream::iter(reads).buffered(PACKS_AT_ONCE).try_collect().await?;
        let records: Vec<_> =
            rows.iter().filter_map(|row| found.get_mut(&row.place.pack)?.next()).collect();
        let bytes = records.iter().map(|record| record.len() as u64 * 8).sum();
        let read = move || {
            let mut reader = RecordReader::new();
            records.iter().map(|record| reader.read(record)).collect::<Option<_>>()
        };
        access.compute(bytes, read).await.ok_or_else(|| self.damaged("documents"))
    }
}
