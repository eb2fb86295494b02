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

use super::blocks::{Extent, by_segment, push_block, strides, within};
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
        for extent in strides(blocks_of(file, span)?) {
            let extent_text = self.fetch_extent(file, &extent).await?;
            text.extend_from_slice(within(&extent_text, extent.start, span));
        }
        Ok(text.into())
    }

    /// Like [`text`](Self::text), by way of the cache on disk if there is one.
    pub async fn cached_text(&self, file: &SealedFile, span: Span) -> Result<Bytes> {
        let Some(cache) = self.disk_cache() else { return self.text(file, span).await };
        let mut text = Vec::new();
        for extent in strides(blocks_of(file, span)?) {
            let extent_text = self.cached_extent(&cache, file, &extent).await?;
            text.extend_from_slice(within(&extent_text, extent.start, span));
        }
        Ok(text.into())
    }

    /// Appends the text of `span` to `spool`, holding one stride in memory at a time.
    pub async fn download(&self, file: &SealedFile, span: Span, mut spool: Spool) -> Result<Spool> {
        for extent in strides(blocks_of(file, span)?) {
            let text = self.fetch_extent(file, &extent).await?;
            let len = text.len() as u64;
            let append = move || spool.append(within(&text, extent.start, span)).map(|_| spool);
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

        let reads: Vec<_> =
            by_segment(&missing).map(|extents| self.fetch_extents(file, extents)).collect();
        let extent_texts = try_join_all(reads).await?.into_iter().flatten();
        for (extent, extent_text) in missing.iter().zip(extent_texts) {
            for (block, text) in extent.clone().zip(extent_text.chunks(BLOCK_TEXT)) {
                // A copy of its own, or one cached block would keep its whole extent in memory.
                let text = Bytes::copy_from_slice(text);
                if uses_cache {
                    self.memory_cache.lock().insert(BlockId { table, block }, text.clone());
                }
                blocks.insert(block, text);
            }
        }
        Ok(blocks)
    }

    /// The text of `extent`: from `cache` if that has it whole, and otherwise from the store.
    async fn cached_extent(
        &self,
        cache: &DiskCache,
        file: &SealedFile,
        extent: &Extent,
    ) -> Result<Vec<u8>> {
        let entry =
            CachedExtent { cache: cache.clone(), file: file.clone(), extent: extent.clone() };
        let reader = entry.clone();
        if let Some(text) = self.workers().run(move || reader.read()).await {
            return Ok(text);
        }
        let (object, stored) = file.locate(extent);
        let verify = move |mut found: Vec<Bytes>| entry.open_and_keep(&found.pop()?);
        self.fetch(object, vec![stored], verify).await
    }

    async fn fetch_extent(&self, file: &SealedFile, extent: &Extent) -> Result<Vec<u8>> {
        let mut texts = self.fetch_extents(file, std::slice::from_ref(extent)).await?;
        Ok(texts.pop().unwrap_or_default())
    }

    /// The text of each of `extents`, which are all in one segment, with one request.
    async fn fetch_extents(&self, file: &SealedFile, extents: &[Extent]) -> Result<Vec<Vec<u8>>> {
        let (object, _) = file.locate(&extents[0]);
        let spans =
            extents.iter().map(|extent| file.locate(extent)).map(|(_, span)| span).collect();
        let file = file.clone();
        let extents = extents.to_vec();
        let verify = move |found: Vec<Bytes>| {
            extents
                .iter()
                .zip(found)
                .map(|(extent, sealed)| file.open(extent, sealed.into()))
                .collect()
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
        for failed_checks in self.tries() {
            let request = Request::Read { object, spans: spans.clone(), failed_checks };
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

/// An extent's entry in the cache on disk. Its methods block.
#[derive(Clone)]
struct CachedExtent {
    cache: DiskCache,
    file: SealedFile,
    extent: Extent,
}

impl CachedExtent {
    /// The extent's text. An entry that fails its check counts as missing.
    fn read(&self) -> Option<Vec<u8>> {
        let (object, stored) = self.file.locate(&self.extent);
        self.file.open(&self.extent, self.cache.get(object, stored)?)
    }

    /// Opens what the store sent for the extent, and caches it if it is authentic.
    fn open_and_keep(&self, sealed: &[u8]) -> Option<Vec<u8>> {
        let text = self.file.open(&self.extent, sealed.to_vec())?;
        let (object, stored) = self.file.locate(&self.extent);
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
