//! Reading ranges of a volume's text.

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;
use futures::future::try_join_all;
use sealdex_storage::{ObjectKind, Span};

use super::{Access, damaged_object};
use crate::Result;
use crate::format::sealed_file::{BLOCK_TEXT, SEGMENT_BLOCKS, SealedFile};
use crate::spool::Spool;

/// The most pieces in one request of a long read. It divides a segment.
const STRIDE_BLOCKS: u64 = 1024;

fn blocks_of(sealed_file: &SealedFile, span: Span) -> Result<Range<u64>> {
    sealed_file.blocks(span).ok_or_else(|| damaged_object(sealed_file.segment_name(0)))
}

/// The pieces that hold `span`, a stride at a time.
fn strides(
    sealed_file: &SealedFile,
    span: Span,
) -> Result<impl Iterator<Item = Range<u64>> + use<>> {
    let Range { start, end } = blocks_of(sealed_file, span)?;
    let stride = move |number: u64| {
        (number * STRIDE_BLOCKS).max(start)..((number + 1) * STRIDE_BLOCKS).min(end)
    };
    Ok((start / STRIDE_BLOCKS..end.div_ceil(STRIDE_BLOCKS))
        .map(stride)
        .filter(|run| !run.is_empty()))
}

/// The part of `text`, which starts at piece `first`, that lies within `span`.
fn within(text: &[u8], first: u64, span: Span) -> &[u8] {
    let place =
        |at: u64| at.saturating_sub(first * BLOCK_TEXT as u64).min(text.len() as u64) as usize;
    &text[place(span.offset)..place(span.offset + span.len)]
}

impl Access {
    /// The text of `runs` of pieces, all in one segment.
    async fn runs(&self, sealed_file: &SealedFile, runs: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        let spans = runs.iter().map(|run| sealed_file.locate(run).1).collect();
        let (object, sealed_file, runs) =
            (sealed_file.locate(&runs[0]).0, sealed_file.clone(), runs.to_vec());
        let verify = move |found: Vec<Bytes>| {
            runs.iter()
                .zip(found)
                .map(|(run, sealed)| sealed_file.open(run, sealed.into()))
                .collect()
        };
        self.fetch(object, spans, verify).await
    }

    async fn run(&self, sealed_file: &SealedFile, run: &Range<u64>) -> Result<Vec<u8>> {
        Ok(self.runs(sealed_file, std::slice::from_ref(run)).await?.pop().unwrap_or_default())
    }

    /// The text of scattered `spans`, with one request for each segment. The
    /// pieces of tables are remembered.
    pub async fn spans(&self, sealed_file: &SealedFile, spans: &[Span]) -> Result<Vec<Bytes>> {
        let name = sealed_file.segment_name(0);
        let cached = name.kind == ObjectKind::Table;
        let mut wanted = Vec::with_capacity(spans.len());
        for span in spans {
            wanted.extend(blocks_of(sealed_file, *span)?);
        }
        wanted.sort_unstable();
        wanted.dedup();

        let (mut blocks, mut missing) = (BTreeMap::new(), Vec::<Range<u64>>::new());
        for block in wanted {
            match (
                cached.then(|| self.blocks.lock().get(name.batch, block)).flatten(),
                missing.last_mut(),
            ) {
                (Some(text), _) => drop(blocks.insert(block, text)),
                (None, Some(run)) if run.end == block && block % SEGMENT_BLOCKS != 0 => {
                    run.end += 1
                }
                (None, _) => missing.push(block..block + 1),
            }
        }
        let segments =
            missing.chunk_by(|a, b| a.start / SEGMENT_BLOCKS == b.start / SEGMENT_BLOCKS);
        let reads: Vec<_> = segments.map(|runs| self.runs(sealed_file, runs)).collect();
        for (run, text) in missing.iter().zip(try_join_all(reads).await?.into_iter().flatten()) {
            for (block, text) in
                run.clone().zip(text.chunks(BLOCK_TEXT).map(Bytes::copy_from_slice))
            {
                if cached {
                    self.blocks.lock().insert(name.batch, block, text.clone());
                }
                blocks.insert(block, text);
            }
        }

        let assemble = |span: &Span| {
            let holding = blocks_of(sealed_file, *span)?;
            if holding.end == holding.start + 1 {
                let text = &blocks[&holding.start];
                return Ok(text.slice_ref(within(text, holding.start, *span)));
            }
            let parts: Vec<_> =
                holding.map(|block| within(&blocks[&block], block, *span)).collect();
            Ok(parts.concat().into())
        };
        spans.iter().map(assemble).collect()
    }

    /// The text of one `span`, always from the store.
    pub async fn text(&self, sealed_file: &SealedFile, span: Span) -> Result<Bytes> {
        let mut text = Vec::new();
        for run in strides(sealed_file, span)? {
            text.extend_from_slice(within(&self.run(sealed_file, &run).await?, run.start, span));
        }
        Ok(text.into())
    }

    /// Like [`text`](Self::text), for what later commands are likely to read again.
    pub async fn lasting_text(&self, sealed_file: &SealedFile, span: Span) -> Result<Bytes> {
        let Some(cache) = self.disk_cache() else { return self.text(sealed_file, span).await };
        let mut text = Vec::new();
        for run in strides(sealed_file, span)? {
            let (object, stored) = sealed_file.locate(&run);
            let (opener, blocks, kept) = (sealed_file.clone(), run.clone(), cache.clone());
            let recall = move || opener.open(&blocks, kept.get(object, stored)?);
            let stride = match self.workers().run(recall).await {
                Some(stride) => stride,
                None => {
                    let (opener, blocks, kept) = (sealed_file.clone(), run.clone(), cache.clone());
                    let verify = move |mut found: Vec<Bytes>| {
                        let sealed = found.pop()?;
                        opener
                            .open(&blocks, sealed.to_vec())
                            .inspect(|_| kept.put(object, stored, &sealed))
                    };
                    self.fetch(object, vec![stored], verify).await?
                }
            };
            text.extend_from_slice(within(&stride, run.start, span));
        }
        Ok(text.into())
    }

    /// Appends the text of `span` to `spool`.
    pub async fn download(
        &self,
        sealed_file: &SealedFile,
        span: Span,
        mut spool: Spool,
    ) -> Result<Spool> {
        for run in strides(sealed_file, span)? {
            let text = self.run(sealed_file, &run).await?;
            let len = text.len() as u64;
            let append = move || spool.append(within(&text, run.start, span)).map(|_| spool);
            spool = self.compute(len, append).await?;
        }
        Ok(spool)
    }
}
