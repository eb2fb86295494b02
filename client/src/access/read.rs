//! Reading ranges of a volume's text.

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;
use futures::future::try_join_all;
use sealdex_storage::{ObjectKind, Span};

use super::{Access, damaged_object};
use crate::Result;
use crate::format::volume::{PIECE_TEXT, SEGMENT_PIECES, Volume};
use crate::spool::Spool;

/// The most pieces in one request of a long read. It divides a segment.
const STRIDE_PIECES: u64 = 1024;

fn pieces_of(volume: &Volume, span: Span) -> Result<Range<u64>> {
    volume.pieces(span).ok_or_else(|| damaged_object(volume.segment_name(0)))
}

/// The pieces that hold `span`, a stride at a time.
fn strides(volume: &Volume, span: Span) -> Result<impl Iterator<Item = Range<u64>> + use<>> {
    let Range { start, end } = pieces_of(volume, span)?;
    let stride = move |number: u64| {
        (number * STRIDE_PIECES).max(start)..((number + 1) * STRIDE_PIECES).min(end)
    };
    Ok((start / STRIDE_PIECES..end.div_ceil(STRIDE_PIECES))
        .map(stride)
        .filter(|run| !run.is_empty()))
}

/// The part of `text`, which starts at piece `first`, that lies within `span`.
fn within(text: &[u8], first: u64, span: Span) -> &[u8] {
    let place =
        |at: u64| at.saturating_sub(first * PIECE_TEXT as u64).min(text.len() as u64) as usize;
    &text[place(span.offset)..place(span.offset + span.len)]
}

impl Access {
    /// The text of `runs` of pieces, all in one segment.
    async fn runs(&self, volume: &Volume, runs: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        let spans = runs.iter().map(|run| volume.locate(run).1).collect();
        let (object, volume, runs) = (volume.locate(&runs[0]).0, volume.clone(), runs.to_vec());
        let verify = move |found: Vec<Bytes>| {
            runs.iter().zip(found).map(|(run, sealed)| volume.open(run, sealed.into())).collect()
        };
        self.fetch(object, spans, verify).await
    }

    async fn run(&self, volume: &Volume, run: &Range<u64>) -> Result<Vec<u8>> {
        Ok(self.runs(volume, std::slice::from_ref(run)).await?.pop().unwrap_or_default())
    }

    /// The text of scattered `spans`, with one request for each segment. The
    /// pieces of tables are remembered.
    pub async fn spans(&self, volume: &Volume, spans: &[Span]) -> Result<Vec<Bytes>> {
        let name = volume.segment_name(0);
        let cached = name.kind == ObjectKind::Table;
        let mut wanted = Vec::with_capacity(spans.len());
        for span in spans {
            wanted.extend(pieces_of(volume, *span)?);
        }
        wanted.sort_unstable();
        wanted.dedup();

        let (mut pieces, mut missing) = (BTreeMap::new(), Vec::<Range<u64>>::new());
        for piece in wanted {
            match (
                cached.then(|| self.pieces.lock().get(name.batch, piece)).flatten(),
                missing.last_mut(),
            ) {
                (Some(text), _) => drop(pieces.insert(piece, text)),
                (None, Some(run)) if run.end == piece && piece % SEGMENT_PIECES != 0 => {
                    run.end += 1
                }
                (None, _) => missing.push(piece..piece + 1),
            }
        }
        let segments =
            missing.chunk_by(|a, b| a.start / SEGMENT_PIECES == b.start / SEGMENT_PIECES);
        let reads: Vec<_> = segments.map(|runs| self.runs(volume, runs)).collect();
        for (run, text) in missing.iter().zip(try_join_all(reads).await?.into_iter().flatten()) {
            for (piece, text) in
                run.clone().zip(text.chunks(PIECE_TEXT).map(Bytes::copy_from_slice))
            {
                if cached {
                    self.pieces.lock().insert(name.batch, piece, text.clone());
                }
                pieces.insert(piece, text);
            }
        }

        let assemble = |span: &Span| {
            let holding = pieces_of(volume, *span)?;
            if holding.end == holding.start + 1 {
                let text = &pieces[&holding.start];
                return Ok(text.slice_ref(within(text, holding.start, *span)));
            }
            let parts: Vec<_> =
                holding.map(|piece| within(&pieces[&piece], piece, *span)).collect();
            Ok(parts.concat().into())
        };
        spans.iter().map(assemble).collect()
    }

    /// The text of one `span`, always from the store.
    pub async fn text(&self, volume: &Volume, span: Span) -> Result<Bytes> {
        let mut text = Vec::new();
        for run in strides(volume, span)? {
            text.extend_from_slice(within(&self.run(volume, &run).await?, run.start, span));
        }
        Ok(text.into())
    }

    /// Like [`text`](Self::text), for what later commands are likely to read again.
    pub async fn lasting_text(&self, volume: &Volume, span: Span) -> Result<Bytes> {
        let Some(cache) = self.disk_cache() else { return self.text(volume, span).await };
        let mut text = Vec::new();
        for run in strides(volume, span)? {
            let (object, stored) = volume.locate(&run);
            let (opener, pieces, kept) = (volume.clone(), run.clone(), cache.clone());
            let recall = move || opener.open(&pieces, kept.get(object, stored)?);
            let stride = match self.workers().run(recall).await {
                Some(stride) => stride,
                None => {
                    let (opener, pieces, kept) = (volume.clone(), run.clone(), cache.clone());
                    let verify = move |mut found: Vec<Bytes>| {
                        let sealed = found.pop()?;
                        opener
                            .open(&pieces, sealed.to_vec())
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
    pub async fn download(&self, volume: &Volume, span: Span, mut spool: Spool) -> Result<Spool> {
        for run in strides(volume, span)? {
            let text = self.run(volume, &run).await?;
            let len = text.len() as u64;
            let append = move || spool.append(within(&text, run.start, span)).map(|_| spool);
            spool = self.compute(len, append).await?;
        }
        Ok(spool)
    }
}
