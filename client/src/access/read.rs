//! Verified reads of objects and of sealed files.
//!
//! Every read goes through [`Access::fetch`], which asks one replica after another until the bytes
//! pass a check. A whole object is checked against its digest. A block of a sealed file is checked
//! by opening it, which succeeds only at its own place in its own file.
//!
//! | method | what it is for | cache |
//! |---|---|---|
//! | [`Access::object`] | Inventories, copies and checks | None |
//! | [`Access::spans`] | Scattered rows, pages, positions and documents | Memory, for tables and mirrors |
//! | [`Access::text`] | One range | None |
//! | [`Access::cached_text`] | One range that later commands will want too | Disk, for clusters |
//! | [`Access::download`] | One range that may not fit in memory | None |
//!
//! All but the first read from the [mirror](super::mirrored) instead, if there is one that has the
//! object.

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;
use futures::future::try_join_all;
use futures::{StreamExt as _, TryStreamExt as _, stream};
use sealdex_storage::{Inventory, ObjectInfo, ObjectKind, ObjectName, Span};
use sealdex_wire::{Request, Response};

use super::blocks::{Extent, by_segment, push_block, strides, within};
use super::disk_cache::DiskCache;
use super::memory_cache::BlockId;
use super::mirrored::Source;
use super::{Access, unexpected};
use crate::error::{Error, ErrorKind, Result};
use crate::format::sealed_file::{BLOCK_TEXT, SealedFile};
use crate::options::Event;
use crate::spool::Spool;

/// How many requests of one long read are under way at once. Two keep a far link busy.
pub(super) const STRIDES_AT_ONCE: usize = 2;

/// A longer read from a mirror goes past the cache in memory, where it would push out all the rest.
const CACHED_MIRROR_BLOCKS: usize = 64;

/// The text of some extents of one file, by the numbers of their first blocks.
type Extents = BTreeMap<u64, Bytes>;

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
        self.spans_from(Source::Nearest, file, spans).await
    }

    /// Like [`spans`](Self::spans), from the given `source`.
    pub async fn spans_from(
        &self,
        source: Source,
        file: &SealedFile,
        spans: &[Span],
    ) -> Result<Vec<Bytes>> {
        let mut wanted = Vec::with_capacity(spans.len());
        for span in spans {
            wanted.extend(blocks_of(file, *span)?);
        }
        wanted.sort_unstable();
        wanted.dedup();
        let extents = self.read_blocks(file, wanted, source).await?;
        spans.iter().map(|span| cut_out(file, &extents, *span)).collect()
    }

    /// The text of one `span`, past the caches.
    pub async fn text(&self, file: &SealedFile, span: Span) -> Result<Bytes> {
        self.long_text(file, span, None).await
    }

    /// Like [`text`](Self::text), by way of the cache on disk if there is one.
    pub async fn cached_text(&self, file: &SealedFile, span: Span) -> Result<Bytes> {
        self.long_text(file, span, self.disk_cache.as_ref()).await
    }

    /// The text of `span`, if the cache on disk has all of it. The store is not asked.
    pub async fn text_if_cached(&self, file: &SealedFile, span: Span) -> Option<Bytes> {
        let cache = self.disk_cache.as_ref()?;
        let mut text = Vec::new();
        for extent in strides(file.blocks(span)?) {
            let first_block = extent.start;
            let (_, stored) = file.locate(&extent);
            let entry = CachedExtent { cache: cache.clone(), file: file.clone(), extent };
            let stride = self.compute(stored.len, move || entry.read()).await?;
            text.extend_from_slice(within(&stride, first_block, span));
        }
        Some(text.into())
    }

    /// Appends the text of `span` to `spool`, holding only a few strides in memory at a time.
    pub async fn download(&self, file: &SealedFile, span: Span, mut spool: Spool) -> Result<Spool> {
        let reads: Vec<_> =
            strides(blocks_of(file, span)?).map(|extent| self.stride(file, extent, None)).collect();
        let mut reads = stream::iter(reads).buffered(STRIDES_AT_ONCE);
        while let Some((first_block, text)) = reads.try_next().await? {
            let len = text.len() as u64;
            let append = move || spool.append(within(&text, first_block, span)).map(|_| spool);
            spool = self.compute(len, append).await?;
        }
        Ok(spool)
    }

    async fn long_text(
        &self,
        file: &SealedFile,
        span: Span,
        cache: Option<&DiskCache>,
    ) -> Result<Bytes> {
        let reads: Vec<_> = strides(blocks_of(file, span)?)
            .map(|extent| self.stride(file, extent, cache))
            .collect();
        let mut reads = stream::iter(reads).buffered(STRIDES_AT_ONCE);
        let mut joined = Vec::new();
        while let Some((first_block, text)) = reads.try_next().await? {
            let piece = within(&text, first_block, span);
            // Most spans lie in one stride, and need no copy.
            if piece.len() as u64 == span.len {
                return Ok(text.slice_ref(piece));
            }
            // The length may be from the manifest of someone else's collection.
            joined.try_reserve_exact(span.len as usize - joined.len()).map_err(|_| {
                Error::new(ErrorKind::Limit, format!("memory cannot hold {} bytes", span.len))
            })?;
            joined.extend_from_slice(piece);
        }
        Ok(joined.into())
    }

    /// The text of `extent`, with the number of its first block.
    async fn stride(
        &self,
        file: &SealedFile,
        extent: Extent,
        cache: Option<&DiskCache>,
    ) -> Result<(u64, Bytes)> {
        let extents = std::slice::from_ref(&extent);
        let text = match (self.mirrored_extents(file, extents, Source::Nearest).await?, cache) {
            (Some(mut texts), _) => texts.pop(),
            (None, Some(cache)) => Some(self.cached_extent(cache, file, &extent).await?),
            (None, None) => self.fetch_extents(file, extents).await?.pop(),
        };
        Ok((extent.start, text.unwrap_or_default().into()))
    }

    /// The text of the `wanted` blocks, which ascend.
    async fn read_blocks(
        &self,
        file: &SealedFile,
        wanted: Vec<u64>,
        source: Source,
    ) -> Result<Extents> {
        // Searches come back to the same rows, and to the same words while a query is refined. By
        // tokens, a block that was cached for one word would show in the reads for its neighbours.
        let ObjectName { batch, kind, .. } = file.segment_name(0);
        let is_short_mirrored = source == Source::Mirror && wanted.len() <= CACHED_MIRROR_BLOCKS;
        let uses_cache = kind == ObjectKind::Table || is_short_mirrored;
        let id_of = |block| BlockId { batch, kind, block };

        let mut found = Extents::new();
        let mut missing = Vec::new();
        for block in wanted {
            if uses_cache && let Some(text) = self.memory_cache.lock().get(id_of(block)) {
                found.insert(block, text);
            } else {
                push_block(&mut missing, block);
            }
        }

        let reads: Vec<_> =
            by_segment(&missing).map(|extents| self.read_extents(file, extents, source)).collect();
        let extent_texts = try_join_all(reads).await?.into_iter().flatten();
        for (extent, extent_text) in missing.iter().zip(extent_texts) {
            if uses_cache {
                for (block, text) in extent.clone().zip(extent_text.chunks(BLOCK_TEXT)) {
                    // A copy of its own, or one cached block would keep its whole extent in memory.
                    let text = Bytes::copy_from_slice(text);
                    self.memory_cache.lock().insert(id_of(block), text);
                }
            }
            found.insert(extent.start, extent_text.into());
        }
        Ok(found)
    }

    async fn read_extents(
        &self,
        file: &SealedFile,
        extents: &[Extent],
        source: Source,
    ) -> Result<Vec<Vec<u8>>> {
        match self.mirrored_extents(file, extents, source).await? {
            Some(texts) => Ok(texts),
            None => self.fetch_extents(file, extents).await,
        }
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
        let (object, stored) = file.locate(extent);
        if let Some(text) = self.compute(stored.len, move || reader.read()).await {
            return Ok(text);
        }
        let verify = move |mut found: Vec<Bytes>| entry.open_and_keep(&found.pop()?);
        self.fetch(object, vec![stored], verify).await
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
    pub(super) async fn fetch<T: Send + 'static>(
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
        let (_, whole) = self.file.locate(&self.file.segment_blocks(object.number));
        // An object that this device wrote itself is there whole.
        let open = |entry| self.file.open(&self.extent, self.cache.get(object, entry, stored)?);
        open(stored).or_else(|| open(whole))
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

/// The text of `span`, from `extents` that cover it.
fn cut_out(file: &SealedFile, extents: &Extents, span: Span) -> Result<Bytes> {
    let blocks = blocks_of(file, span)?;
    let Some((&first_block, text)) = extents.range(..=blocks.start).next_back() else {
        // Only an empty span has no block.
        return Ok(Bytes::new());
    };
    // Nearly every span lies within one extent, and shares that extent's bytes.
    let start = within(text, first_block, span);
    if start.len() as u64 == span.len {
        return Ok(text.slice_ref(start));
    }
    let covering = extents.range(first_block..blocks.end);
    let pieces: Vec<_> = covering.map(|(&first, text)| within(text, first, span)).collect();
    Ok(pieces.concat().into())
}

pub(super) fn damaged_object(object: ObjectName) -> Error {
    Error::damaged(format_args!("the object {object}"))
}

#[cfg(test)]
mod tests;
