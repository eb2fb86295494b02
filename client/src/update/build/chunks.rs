//! From a term dictionary to the chunks of each part.
//!
//! This is the step of the paper's Setup that finds a term's level and splits its posting list.
//! Each list is sealed and cut into the chunks of its level. The term's token picks the part for
//! the first chunk, and the others go to the parts that follow. A part's chunks wait in two spools:
//!
//! ```text
//! chunks = (token, chunk number (1 byte), cells (string))*
//! sizes  = (level (1 byte), count of cells (varint))*
//! ```
//!
//! A build goes on to place the chunks in buckets. `Collection::check` looks for them in the parts
//! that are stored.

use std::sync::Arc;

use parking_lot::Mutex;
use sealdex_storage::{CELL_DATA, Level, Token};

use crate::codec::{Cursor, put_string, put_varint};
use crate::error::Result;
use crate::format::dictionary::read_term;
use crate::key::IndexKeys;
use crate::pipeline::Pipeline;
use crate::scheme::{EncodedList, Locator, Shape, postings, seal_postings};
use crate::spool::Spool;
use crate::update::context::Context;
use crate::update::merge::run::damaged_dictionary;
use crate::update::merge::{MergedDictionary, TermRange};

/// The keys and the shape of an index. With its dictionary, they determine all its chunks.
pub(crate) struct IndexDesign {
    pub keys: Arc<IndexKeys>,
    pub shape: Shape,
}

/// One chunk of a sealed posting list.
pub(crate) struct Chunk<'a> {
    pub token: Token,
    /// Its position among the chunks of its list.
    pub number: u8,
    pub cells: &'a [u8],
}

/// The chunks that belong in one part.
pub(crate) struct PartChunks {
    pub chunks: ChunkSpool,
    /// Kept apart, because buckets are drawn from the sizes alone.
    pub sizes: Spool,
}

/// Encoded [`Chunk`]s.
pub(crate) struct ChunkSpool(Spool);

impl ChunkSpool {
    /// Shows each chunk to `visit`, in the order in which they were written.
    pub fn for_each(&self, mut visit: impl FnMut(Chunk<'_>)) -> Result<()> {
        let bytes = self.0.read(self.0.whole())?;
        let mut rest = Cursor(&bytes);
        while !rest.is_empty() {
            let token = Token::from_bytes(rest.array().ok_or_else(damaged_dictionary)?);
            let [number] = rest.array().ok_or_else(damaged_dictionary)?;
            let cells = rest.string().ok_or_else(damaged_dictionary)?;
            visit(Chunk { token, number, cells });
        }
        Ok(())
    }
}

/// Seals and cuts every posting list of `dictionary`, and returns the chunks of each part.
pub(crate) async fn cut(
    Context { access, scratch }: &Context,
    design: &Arc<IndexDesign>,
    dictionary: &Arc<MergedDictionary>,
) -> Result<Vec<PartChunks>> {
    let empty = || PartChunks { chunks: ChunkSpool(scratch.spool()), sizes: scratch.spool() };
    let parts: Arc<[_]> = (0..design.shape.parts).map(|_| Mutex::new(empty())).collect();
    let mut jobs = Pipeline::for_cores(access.workers());
    for &range in &dictionary.ranges {
        let design = design.clone();
        let dictionary = dictionary.clone();
        let parts = parts.clone();
        let job = move || cut_range(&design, &dictionary, range, &parts);
        jobs.try_run(access.workers(), job).await?;
    }
    jobs.try_finish().await?;
    Ok(parts.iter().map(|part| std::mem::replace(&mut *part.lock(), empty())).collect())
}

/// What one job has for one part. It is buffered so that the job locks each part only once.
#[derive(Clone, Default)]
struct PartBuffer {
    chunks: Vec<u8>,
    sizes: Vec<u8>,
}

fn cut_range(
    IndexDesign { keys, shape }: &IndexDesign,
    dictionary: &MergedDictionary,
    range: TermRange,
    parts: &[Mutex<PartChunks>],
) -> Result<()> {
    let term_bytes = dictionary.terms.read(range.terms)?;
    let posting_bytes = dictionary.postings.read(range.postings)?;
    let locator_bytes = dictionary.locators.read(range.locators)?;
    let mut unread_locators = Cursor(&locator_bytes);
    let mut unread_terms = Cursor(&term_bytes);
    let mut unread_postings = Cursor(&posting_bytes);

    let mut buffers = vec![PartBuffer::default(); parts.len()];
    let mut term = Vec::new();
    let mut sealed = Vec::new();
    while !unread_terms.is_empty() {
        let count = read_term(&mut unread_terms, &mut term, shape.documents)
            .ok_or_else(damaged_dictionary)?;
        let list_len = postings::len(count, shape.documents);
        let bytes = unread_postings.take(list_len).ok_or_else(damaged_dictionary)?;
        let list =
            EncodedList { count, bytes, locator: unread_locators.array().map(Locator::decode) };
        seal_postings(keys, &term, &list, shape.cells_for(count), &mut sealed);

        let level = shape.level_for(sealed.len() / CELL_DATA);
        let token = keys.token(&term);
        let first_part = token.part(0, shape.parts) as usize;
        for (cells, number) in sealed.chunks(level.chunk_cells() * CELL_DATA).zip(0u8..) {
            let buffer = &mut buffers[(first_part + usize::from(number)) % parts.len()];
            buffer.chunks.extend_from_slice(token.as_bytes());
            buffer.chunks.push(number);
            put_string(&mut buffer.chunks, cells);
            put_leveled(&mut buffer.sizes, level, (cells.len() / CELL_DATA) as u32);
        }
    }

    for (part, buffer) in parts.iter().zip(buffers) {
        let mut part = part.lock();
        part.chunks.0.append(&buffer.chunks)?;
        part.sizes.append(&buffer.sizes)?;
    }
    Ok(())
}

/// Appends a level and a number, which is a chunk's count of cells or its bucket. An index has at
/// least as many chunks as terms, so even these few bytes for each are kept in spools.
pub(super) fn put_leveled(out: &mut Vec<u8>, level: Level, number: u32) {
    out.push(level.0);
    put_varint(out, number.into());
}

/// Reads all that [`put_leveled`] wrote, and calls `make` on each level and number.
pub(super) fn read_leveled<T>(spool: &Spool, make: impl Fn(Level, u32) -> T) -> Result<Vec<T>> {
    let bytes = spool.read(spool.whole())?;
    let mut rest = Cursor(&bytes);
    let mut all = Vec::new();
    while let Some([level]) = rest.array() {
        all.push(make(Level(level), rest.number().ok_or_else(damaged_dictionary)?));
    }
    Ok(all)
}
