//! Reading documents from an index's packs.

use std::collections::BTreeMap;

use bytes::Bytes;
use futures::{StreamExt as _, TryStreamExt as _, stream};
use sealdex_extract::Document;
use sealdex_storage::Span;

use super::Index;
use crate::access::Access;
use crate::error::Result;
use crate::format::pack::RecordReader;
use crate::format::table::Row;

/// How many packs of one index are read at the same time.
const PACKS_AT_ONCE: usize = 8;
/// About how many bytes a compressed byte stands for, in judging whether to hand work to a worker.
const DECOMPRESSION_COST: u64 = 8;

impl Index {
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
}
