//! Verified reads of objects and of sealed files.
//!
//! Every read goes through [`Access::fetch`], which asks one replica after another until the bytes
//! pass a check. A whole object is checked against its digest. A block of a sealed file is checked
//! by opening it, which succeeds only at its own place in its own file.
//!
//! | method | what it is for | cache |
//! |---|---|---|
//! | [`Access::object`] | Inventories, copies and checks | None |
//! | [`Access::spans`] | Scattered rows, details, pages and documents | Memory, for tables |
//! | [`Access::text`] | One range | None |
//! | [`Access::cached_text`] | One range that later commands will want too | Disk, for clusters |
//! | [`Access::download`] | One range that may not fit in memory | None |

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;
use futures::future::try_join_all;
use sealdex_storage::{Inventory, ObjectInfo, ObjectKind, ObjectName, Span};
use sealdex_wire::{Request, Response};

use super::blocks::{Run, by_segment, push_block, strides, within};
use super::disk_cache::DiskCache;
use super::memory_cache::BlockId;
use super::{Access, unexpected};
use crate::error::{Error, Result};
use crate::format::sealed_file::{BLOCK_TEXT, SealedFile};
use crate::options::Event;
use crate::spool::Spool;

/// The text of some blocks of one file, by their numbers.
type Blocks = BTreeMap<u64, Bytes>;

impl Access {
    /// A whole object, checked against its digest.
    pub async fn object(&self, info: ObjectInfo) -> Result<Bytes> {
        let verify = move |mut found: Vec<Bytes>| found.pop().filter(|bytes| info.matches(bytes));
        self.fetch(info.name, vec![Span { offset: 0, len: info.len }], verify).await
    }

    /// The objects that an inventory lists.
    pub async fn inventory(&self, inventory: ObjectInfo) -> Result<Vec<ObjectInfo>> {
        Ok(Inventory::decode(&self.object(inventory).await?)?.objects)
    }

    /// The text of each of `spans`, which may overlap and come in any order. Each block is fetched
    /// once, with one request for each segment, and all segments at the same time.
    pub async fn spans(&self, file: &SealedFile, spans: &[Span]) -> Result<Vec<Bytes>> {
        let mut wanted = Vec::with_capacity(spans.len());
        for span in spans {
            wanted.extend(blocks_of(file, *span)?);
        }
        wanted.sort_unstable();
        wanted.dedup();
        let blocks = self.read_blocks(file, wanted).await?;
        spans.iter().map(|span| cut_out(file, &blocks, *span)).collect()
    }

    /// The text of one `span`, always from the store.
    pub async fn text(&self, file: &SealedFile, span: Span) -> Result<Bytes> {
        let mut text = Vec::new();
        for run in strides(blocks_of(file, span)?) {
            let run_text = self.fetch_run(file, &run).await?;
            text.extend_from_slice(within(&run_text, run.start, span));
        }
        Ok(text.into())
    }

    /// Like [`text`](Self::text), by way of the cache on disk if there is one.
    pub async fn cached_text(&self, file: &SealedFile, span: Span) -> Result<Bytes> {
        let Some(cache) = self.disk_cache() else { return self.text(file, span).await };
        let mut text = Vec::new();
        for run in strides(blocks_of(file, span)?) {
            let run_text = self.cached_run(&cache, file, &run).await?;
            text.extend_from_slice(within(&run_text, run.start, span));
        }
        Ok(text.into())
    }

    /// Appends the text of `span` to `spool`, holding one stride in memory at a time.
    pub async fn download(&self, file: &SealedFile, span: Span, mut spool: Spool) -> Result<Spool> {
        for run in strides(blocks_of(file, span)?) {
            let text = self.fetch_run(file, &run).await?;
            let len = text.len() as u64;
            let append = move || spool.append(within(&text, run.start, span)).map(|_| spool);
            spool = self.compute(len, append).await?;
        }
        Ok(spool)
    }

    /// The text of the `wanted` blocks, which ascend.
    async fn read_blocks(&self, file: &SealedFile, wanted: Vec<u64>) -> Result<Blocks> {
        // Only the blocks of tables are cached, since searches come back to the same rows.
        let ObjectName { batch: table, kind, .. } = file.segment_name(0);
        let uses_cache = kind == ObjectKind::Table;

        let mut blocks = Blocks::new();
        let mut missing = Vec::new();
        for block in wanted {
            if uses_cache && let Some(text) = self.memory_cache.lock().get(BlockId { table, block })
            {
                blocks.insert(block, text);
            } else {
                push_block(&mut missing, block);
            }
        }

        let reads: Vec<_> = by_segment(&missing).map(|runs| self.fetch_runs(file, runs)).collect();
        let run_texts = try_join_all(reads).await?.into_iter().flatten();
        for (run, run_text) in missing.iter().zip(run_texts) {
            for (block, text) in run.clone().zip(run_text.chunks(BLOCK_TEXT)) {
                // A copy of its own, or one cached block would keep its whole run in memory.
                let text = Bytes::copy_from_slice(text);
                if uses_cache {
                    self.memory_cache.lock().insert(BlockId { table, block }, text.clone());
                }
                blocks.insert(block, text);
            }
        }
        Ok(blocks)
    }

    /// The text of `run`: from `cache` if that has it whole, and otherwise from the store.
    async fn cached_run(&self, cache: &DiskCache, file: &SealedFile, run: &Run) -> Result<Vec<u8>> {
        let entry = CachedRun { cache: cache.clone(), file: file.clone(), run: run.clone() };
        let reader = entry.clone();
        if let Some(text) = self.workers().run(move || reader.read()).await {
            return Ok(text);
        }
        let (object, stored) = file.locate(run);
        let verify = move |mut found: Vec<Bytes>| entry.open_and_keep(&found.pop()?);
        self.fetch(object, vec![stored], verify).await
    }

    async fn fetch_run(&self, file: &SealedFile, run: &Run) -> Result<Vec<u8>> {
        let mut texts = self.fetch_runs(file, std::slice::from_ref(run)).await?;
        Ok(texts.pop().unwrap_or_default())
    }

    /// The text of each of `runs`, which are all in one segment, with one request.
    async fn fetch_runs(&self, file: &SealedFile, runs: &[Run]) -> Result<Vec<Vec<u8>>> {
        let (object, _) = file.locate(&runs[0]);
        let spans = runs.iter().map(|run| file.locate(run)).map(|(_, span)| span).collect();
        let file = file.clone();
        let runs = runs.to_vec();
        let verify = move |found: Vec<Bytes>| {
            runs.iter().zip(found).map(|(run, sealed)| file.open(run, sealed.into())).collect()
        };
        self.fetch(object, spans, verify).await
    }

    /// Reads `spans` of an object, from one replica after another until `verify` takes their bytes.
    async fn fetch<T: Send + 'static>(
        &self,
        object: ObjectName,
        spans: Vec<Span>,
        verify: impl Fn(Vec<Bytes>) -> Option<T> + Clone + Send + 'static,
    ) -> Result<T> {
        let bytes = spans.iter().map(|span| span.len).sum();
        for attempt in self.attempts() {
            let request = Request::Read { object, spans: spans.clone(), attempt };
            let Response::Spans(found) = self.call(request).await? else {
                return Err(unexpected());
            };
            self.options.report(Event::Downloaded { bytes });
            // `verify` checks each span that it is given, and would not notice one left out.
            if found.len() != spans.len() {
                continue;
            }
            let verify = verify.clone();
            if let Some(verified) = self.compute(bytes, move || verify(found)).await {
                return Ok(verified);
            }
        }
        Err(damaged_object(object))
    }
}

/// A run's entry in the cache on disk. Its methods block.
#[derive(Clone)]
struct CachedRun {
    cache: DiskCache,
    file: SealedFile,
    run: Run,
}

impl CachedRun {
    /// The run's text. An entry that fails its check counts as missing.
    fn read(&self) -> Option<Vec<u8>> {
        let (object, stored) = self.file.locate(&self.run);
        self.file.open(&self.run, self.cache.get(object, stored)?)
    }

    /// Opens what the store sent for the run, and caches it if it is authentic.
    fn open_and_keep(&self, sealed: &[u8]) -> Option<Vec<u8>> {
        let text = self.file.open(&self.run, sealed.to_vec())?;
        let (object, stored) = self.file.locate(&self.run);
        self.cache.put(object, stored, sealed);
        Some(text)
    }
}

/// The blocks that hold `span`. Spans come from stored data, so one past the end is damage.
fn blocks_of(file: &SealedFile, span: Span) -> Result<Range<u64>> {
    file.blocks(span).ok_or_else(|| damaged_object(file.segment_name(0)))
}

/// The text of `span`, from `blocks` that cover it.
fn cut_out(file: &SealedFile, blocks: &Blocks, span: Span) -> Result<Bytes> {
    let numbers = blocks_of(file, span)?;
    // Nearly every row lies within one block, and shares that block's bytes.
    if numbers.end == numbers.start + 1 {
        let text = &blocks[&numbers.start];
        return Ok(text.slice_ref(within(text, numbers.start, span)));
    }
    let parts: Vec<_> = numbers.map(|block| within(&blocks[&block], block, span)).collect();
    Ok(parts.concat().into())
}

fn damaged_object(object: ObjectName) -> Error {
    Error::damaged(format_args!("the object {object}"))
}

#[cfg(test)]
mod tests;
