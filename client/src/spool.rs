//! Scratch space for the data that an update or a check works on.
//!
//! A [`Spool`] is a sequence of bytes that grows at its end and can be read anywhere. It is stored
//! as extents of about 64 KiB, and a tail that does not fill one yet:
//!
//! ```text
//! | extent | extent | extent | tail |
//! ```
//!
//! The spools of one [`Scratch`] share a budget of memory. Extents stay in memory while it lasts,
//! and then spill to one nameless temporary file. They hold terms and names, so there they are
//! sealed under a key that is never stored. A spool that is dropped gives its memory back to the
//! budget. The file's space is not reused, and is freed when the scratch space is dropped.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use sealdex_storage::{File, Platform, Span};
use zeroize::Zeroizing;

use crate::error::{Error, ErrorKind, Result};
use crate::format::sealed_file::{BLOCK_LEN, BLOCK_TEXT, open_blocks, seal_blocks};
use crate::key::Cipher;

/// A spilled extent is sealed as this many blocks, so a short read need not open all of it.
const EXTENT_BLOCKS: usize = 16;
const EXTENT_LEN: usize = EXTENT_BLOCKS * BLOCK_TEXT;
/// How much a [`Window`] reads beyond what it is asked for.
const READ_AHEAD: u64 = EXTENT_LEN as u64 / 2;

/// The budget of memory and the temporary file that some spools share.
pub(crate) struct Scratch {
    platform: Platform,
    /// How many more extents may stay in memory.
    free_extents: AtomicUsize,
    /// Made when the first extent spills.
    spill_file: Mutex<Option<Arc<SpillFile>>>,
}

impl Scratch {
    /// Scratch space whose extents take at most `memory` bytes of memory.
    pub fn new(platform: &Platform, memory: usize) -> Arc<Self> {
        let free_extents = AtomicUsize::new(memory / EXTENT_LEN);
        Arc::new(Self { platform: platform.clone(), free_extents, spill_file: Mutex::default() })
    }

    /// A new, empty spool.
    pub fn spool(self: &Arc<Self>) -> Spool {
        Spool { scratch: self.clone(), extents: Vec::new(), tail: Vec::new() }
    }

    /// Stores the `text` of one full extent.
    fn store(&self, text: &[u8]) -> Result<Extent> {
        let take_one = |free: usize| free.checked_sub(1);
        let fits_in_memory = self.free_extents.fetch_update(Relaxed, Relaxed, take_one).is_ok();
        if fits_in_memory {
            return Ok(Extent::InMemory(text.into()));
        }
        let file = self.spill_file()?;
        let first_block = file.append(text)?;
        Ok(Extent::Spilled { file, first_block })
    }

    fn spill_file(&self) -> Result<Arc<SpillFile>> {
        let mut slot = self.spill_file.lock();
        if let Some(file) = &*slot {
            return Ok(file.clone());
        }
        let file = Arc::new(SpillFile::create(&self.platform)?);
        *slot = Some(file.clone());
        Ok(file)
    }
}

/// A temporary file of sealed blocks. A block's number is its nonce, and is used only once.
struct SpillFile {
    file: Box<dyn File>,
    cipher: Cipher,
    next_block: AtomicU64,
}

impl SpillFile {
    fn create(platform: &Platform) -> Result<Self> {
        let file = platform.disk.temporary().map_err(file_error)?;
        let cipher = Cipher::new(&Zeroizing::new(platform.random()));
        Ok(Self { file, cipher, next_block: AtomicU64::new(0) })
    }

    /// Writes the `text` of one extent, and returns the number of its first block.
    fn append(&self, text: &[u8]) -> Result<u64> {
        let first_block = self.next_block.fetch_add(EXTENT_BLOCKS as u64, Relaxed);
        let mut sealed = Vec::new();
        seal_blocks(&self.cipher, &[], first_block, text, EXTENT_LEN, &mut sealed);
        self.file.write_at(first_block * BLOCK_LEN as u64, &sealed).map_err(file_error)?;
        Ok(first_block)
    }

    /// The text of `count` blocks.
    fn read(&self, first_block: u64, count: usize) -> Result<Vec<u8>> {
        let mut sealed = vec![0; count * BLOCK_LEN];
        self.file.read_at(first_block * BLOCK_LEN as u64, &mut sealed).map_err(file_error)?;
        open_blocks(&self.cipher, &[], first_block, sealed)
            .ok_or_else(|| Error::new(ErrorKind::Io, "a temporary file was damaged"))
    }
}

fn file_error(error: io::Error) -> Error {
    Error::io("use a temporary file (TMPDIR says where they go)", error)
}

/// [`EXTENT_LEN`] bytes of a spool.
enum Extent {
    InMemory(Box<[u8]>),
    Spilled { file: Arc<SpillFile>, first_block: u64 },
}

impl Extent {
    /// Appends `len` of its bytes, from `start` on, to `out`.
    fn read(&self, start: usize, len: usize, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::InMemory(text) => out.extend_from_slice(&text[start..][..len]),
            Self::Spilled { file, first_block } => {
                let block = first_block + (start / BLOCK_TEXT) as u64;
                let start_in_block = start % BLOCK_TEXT;
                let text = file.read(block, (start_in_block + len).div_ceil(BLOCK_TEXT))?;
                out.extend_from_slice(&text[start_in_block..][..len]);
            }
        }
        Ok(())
    }
}

/// Bytes that grow at the end, and can be read anywhere. A read past the end is cut short.
pub(crate) struct Spool {
    scratch: Arc<Scratch>,
    extents: Vec<Extent>,
    /// Always shorter than an extent, and in memory outside the budget.
    tail: Vec<u8>,
}

impl Spool {
    pub fn len(&self) -> u64 {
        (self.extents.len() * EXTENT_LEN + self.tail.len()) as u64
    }

    /// The span of all its bytes.
    pub fn whole(&self) -> Span {
        Span { offset: 0, len: self.len() }
    }

    /// Appends `bytes`, and returns where they lie.
    pub fn append(&mut self, mut bytes: &[u8]) -> Result<Span> {
        let span = Span { offset: self.len(), len: bytes.len() as u64 };
        // This loops for as long as enough bytes are left to complete an extent.
        while let Some(completion) = bytes.split_off(..EXTENT_LEN - self.tail.len()) {
            let extent = if self.tail.is_empty() {
                self.scratch.store(completion)?
            } else {
                self.tail.extend_from_slice(completion);
                self.scratch.store(&self.tail)?
            };
            self.extents.push(extent);
            self.tail.clear();
        }
        self.tail.extend_from_slice(bytes);
        Ok(span)
    }

    pub fn read(&self, span: Span) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        self.read_into(span, &mut out)?;
        Ok(out)
    }

    /// Appends the bytes of `span` to `out`.
    pub fn read_into(&self, span: Span, out: &mut Vec<u8>) -> Result<()> {
        let end = span.offset.saturating_add(span.len).min(self.len()) as usize;
        let mut at = span.offset.min(self.len()) as usize;
        out.reserve(end - at);
        while at < end {
            let start = at % EXTENT_LEN;
            let len = (end - at).min(EXTENT_LEN - start);
            match self.extents.get(at / EXTENT_LEN) {
                Some(extent) => extent.read(start, len, out)?,
                None => out.extend_from_slice(&self.tail[start..][..len]),
            }
            at += len;
        }
        Ok(())
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        let in_memory = self.extents.iter().filter(|extent| matches!(extent, Extent::InMemory(_)));
        self.scratch.free_extents.fetch_add(in_memory.count(), Relaxed);
    }
}

/// A buffer for many small reads that mostly move forward. Each window serves one spool only.
#[derive(Default)]
pub(crate) struct Window {
    /// Where `bytes` start in the spool.
    offset: u64,
    bytes: Vec<u8>,
}

impl Window {
    /// The bytes of `span` in `spool`.
    pub fn read(&mut self, spool: &Spool, span: Span) -> Result<&[u8]> {
        let end = span.offset.saturating_add(span.len).min(spool.len());
        let start = span.offset.min(end);
        let buffered_end = self.offset + self.bytes.len() as u64;
        let is_buffered = self.offset <= start && end <= buffered_end;
        if !is_buffered {
            // A jump is taken as a sign of more jumps, so nothing is read ahead after one.
            let is_sequential = (self.offset..=buffered_end + BLOCK_TEXT as u64).contains(&start);
            let ahead = if is_sequential { READ_AHEAD } else { 0 };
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

        // What is on the disk is sealed.
        let mut stored = [0; 32];
        scratch.spill_file().unwrap().file.read_at(0, &mut stored).unwrap();
        assert!(spools.iter().all(|(_, model, _)| !model.windows(32).any(|text| text == stored)));
    }
}
