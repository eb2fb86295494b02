//! Room for what an update works on. It is memory while a budget lasts, and then
//! a nameless temporary file, sealed under a key that is never stored.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use sealdex_storage::{File, Platform, Span};
use zeroize::Zeroizing;

use crate::format::sealed_file::{BLOCK_LEN, BLOCK_TEXT, open_blocks, seal_blocks};
use crate::key::Cipher;
use crate::{Error, ErrorKind, Result};

const EXTENT_BLOCKS: usize = 16;
const EXTENT_LEN: usize = EXTENT_BLOCKS * BLOCK_TEXT;

/// The budget and the file that some spools share.
pub(crate) struct Scratch {
    platform: Platform,
    free_extents: AtomicUsize,
    spill: Mutex<Option<Arc<Spill>>>,
}

struct Spill {
    file: Box<dyn File>,
    cipher: Cipher,
    blocks: AtomicU64,
}

fn failed(error: std::io::Error) -> Error {
    Error::io("use a temporary file (TMPDIR says where they go)", error)
}

impl Scratch {
    pub fn new(platform: &Platform, memory: usize) -> Arc<Self> {
        let free_extents = AtomicUsize::new(memory / EXTENT_LEN);
        Arc::new(Self { platform: platform.clone(), free_extents, spill: Mutex::default() })
    }

    pub fn spool(self: &Arc<Self>) -> Spool {
        Spool { scratch: self.clone(), extents: Vec::new(), tail: Vec::new() }
    }

    fn spill(&self) -> Result<Arc<Spill>> {
        let mut slot = self.spill.lock();
        if let Some(spill) = &*slot {
            return Ok(spill.clone());
        }
        let file = self.platform.disk.temporary().map_err(failed)?;
        let cipher = Cipher::new(&Zeroizing::new(self.platform.random()));
        Ok(slot.insert(Arc::new(Spill { file, cipher, blocks: AtomicU64::new(0) })).clone())
    }

    fn keep(&self, text: &[u8]) -> Result<Extent> {
        if self.free_extents.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(1)).is_ok() {
            return Ok(Extent::Held(text.into()));
        }
        let (spill, mut sealed) = (self.spill()?, Vec::new());
        let first = spill.blocks.fetch_add(EXTENT_BLOCKS as u64, Relaxed);
        seal_blocks(&spill.cipher, &[], first, text, EXTENT_LEN, &mut sealed);
        spill.file.write_at(first * BLOCK_LEN as u64, &sealed).map_err(failed)?;
        Ok(Extent::Spilled(spill, first))
    }
}

enum Extent {
    Held(Box<[u8]>),
    /// With the number of its first piece.
    Spilled(Arc<Spill>, u64),
}

impl Extent {
    fn read(&self, start: usize, len: usize, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Held(text) => out.extend_from_slice(&text[start..][..len]),
            Self::Spilled(spill, first) => {
                let (first, skip) = (first + (start / BLOCK_TEXT) as u64, start % BLOCK_TEXT);
                let mut sealed = vec![0; (skip + len).div_ceil(BLOCK_TEXT) * BLOCK_LEN];
                spill.file.read_at(first * BLOCK_LEN as u64, &mut sealed).map_err(failed)?;
                let text = open_blocks(&spill.cipher, &[], first, sealed)
                    .ok_or_else(|| Error::new(ErrorKind::Io, "a temporary file was damaged"))?;
                out.extend_from_slice(&text[skip..][..len]);
            }
        }
        Ok(())
    }
}

/// Bytes that grow at the end, and are read anywhere.
pub(crate) struct Spool {
    scratch: Arc<Scratch>,
    extents: Vec<Extent>,
    tail: Vec<u8>,
}

impl Spool {
    pub fn len(&self) -> u64 {
        (self.extents.len() * EXTENT_LEN + self.tail.len()) as u64
    }

    /// Appends `bytes`, and says where they lie.
    pub fn append(&mut self, mut bytes: &[u8]) -> Result<Span> {
        let span = Span { offset: self.len(), len: bytes.len() as u64 };
        while let Some(filling) = bytes.split_off(..EXTENT_LEN - self.tail.len()) {
            let extent = if self.tail.is_empty() {
                self.scratch.keep(filling)?
            } else {
                self.tail.extend_from_slice(filling);
                self.scratch.keep(&self.tail)?
            };
            self.extents.push(extent);
            self.tail.clear();
        }
        self.tail.extend_from_slice(bytes);
        Ok(span)
    }

    /// Appends as much of `span` as there is to `out`.
    pub fn read_into(&self, span: Span, out: &mut Vec<u8>) -> Result<()> {
        let end = span.offset.saturating_add(span.len).min(self.len()) as usize;
        let mut at = span.offset.min(self.len()) as usize;
        out.reserve(end - at);
        while at < end {
            let (start, len) = (at % EXTENT_LEN, (end - at).min(EXTENT_LEN - at % EXTENT_LEN));
            match self.extents.get(at / EXTENT_LEN) {
                Some(extent) => extent.read(start, len, out)?,
                None => out.extend_from_slice(&self.tail[start..][..len]),
            }
            at += len;
        }
        Ok(())
    }

    /// As much of `span` as there is.
    pub fn read(&self, span: Span) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        self.read_into(span, &mut out).map(|()| out)
    }

    pub fn whole(&self) -> Span {
        Span { offset: 0, len: self.len() }
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        let held = self.extents.iter().filter(|extent| matches!(extent, Extent::Held(_))).count();
        self.scratch.free_extents.fetch_add(held, Relaxed);
    }
}

/// A buffer for reads of one spool that mostly move forward.
#[derive(Default)]
pub(crate) struct Window {
    offset: u64,
    bytes: Vec<u8>,
}

impl Window {
    /// As much of `span` as `spool` has.
    pub fn read(&mut self, spool: &Spool, span: Span) -> Result<&[u8]> {
        let end = span.offset.saturating_add(span.len).min(spool.len());
        let start = span.offset.min(end);
        if start < self.offset || end > self.offset + self.bytes.len() as u64 {
            // A jump is taken as a sign of more jumps, so it reads nothing ahead.
            let near = (self.offset..=self.offset + (self.bytes.len() + BLOCK_TEXT) as u64)
                .contains(&start);
            let ahead = if near { (EXTENT_LEN / 2) as u64 } else { 0 };
            self.bytes.clear();
            self.offset = start;
            spool.read_into(Span { offset: start, len: end - start + ahead }, &mut self.bytes)?;
        }
        Ok(&self.bytes[(start - self.offset) as usize..(end - self.offset) as usize])
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt as _, SeedableRng as _};

    use super::*;

    #[test]
    fn spools_that_share_a_file_give_back_what_they_took() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(4);
        let scratch = Scratch::new(&Platform::real(), 3 * EXTENT_LEN);
        let mut spools = [(); 2].map(|()| (scratch.spool(), Vec::new(), Window::default()));
        for _ in 0..200 {
            let (spool, model, window) = &mut spools[rng.random_range(0..2u8) as usize];
            let longest = 1u32 << rng.random_range(0..18);
            let bytes: Vec<u8> = (0..rng.random_range(0..longest)).map(|_| rng.random()).collect();
            assert_eq!(spool.append(&bytes).unwrap().offset, model.len() as u64);
            model.extend(bytes);
            let span = Span { offset: rng.random_range(0..=spool.len()), len: longest.into() };
            let expected =
                &model[span.offset as usize..model.len().min((span.offset + span.len) as usize)];
            assert_eq!(window.read(spool, span).unwrap(), expected);
        }
        let (spill, mut stored) = (scratch.spill().unwrap(), [0; 32]);
        spill.file.read_at(0, &mut stored).unwrap();
        assert!(spools.iter().all(|(_, model, _)| !model.windows(32).any(|text| text == stored)));
    }
}
