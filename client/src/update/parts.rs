//! From a ledger to parts: each list is sealed and cut, each chunk is routed to
//! its part, and then the parts are built and sent one after another.

use std::sync::Arc;

use parking_lot::Mutex;
use rand::SeedableRng as _;
use rand_chacha::ChaCha20Rng;
use sealdex_storage::{Batch, CELL_DATA, Level, ObjectInfo, ObjectKind, Position, Span, Token};

use super::merge::{Dictionary, damaged};
use crate::Result;
use crate::access::{Access, Outbox};
use crate::codec::{Cursor, put_string, put_varint};
use crate::format::dictionary::read_term;
use crate::format::sealed_file::Object;
use crate::key::IndexKeys;
use crate::pipeline::Pipeline;
use crate::scheme::{ChunkSize, PartBuilder, Shape, assign_buckets, postings, seal_postings};
use crate::spool::{Scratch, Spool};

/// The chunks of one part.
pub(crate) struct Load {
    /// For each, its word's token, its number and its cells.
    chunks: Spool,
    /// For each, its level and how many cells it has.
    sizes: Spool,
}

/// The chunks of a part that does not overflow.
pub(super) struct Placed {
    chunks: Spool,
    /// For each, its level and its bucket.
    positions: Spool,
}

/// Appends a chunk's size or position. An index has as many chunks as terms, or more, so these too
/// are kept in spools.
fn put_leveled(out: &mut Vec<u8>, level: Level, number: u32) {
    out.push(level.0);
    put_varint(out, number.into());
}

/// Reads all that [`put_leveled`] wrote, as what `make` makes of each level and number.
fn read_leveled<T>(spool: &Spool, make: impl Fn(Level, u32) -> T) -> Result<Vec<T>> {
    let bytes = spool.read(spool.whole())?;
    let mut rest = Cursor(&bytes);
    let mut all = Vec::new();
    while let Some([level]) = rest.array() {
        all.push(make(Level(level), rest.number().ok_or_else(damaged)?));
    }
    Ok(all)
}

/// One chunk of a sealed list.
pub(crate) struct Chunk<'a> {
    pub token: Token,
    pub number: u8,
    pub cells: &'a [u8],
}

impl Load {
    /// Shows each chunk to `visit`.
    pub fn for_each(&self, visit: impl FnMut(Chunk<'_>)) -> Result<()> {
        for_each_chunk(&self.chunks, visit)
    }
}

fn for_each_chunk(chunks: &Spool, mut visit: impl FnMut(Chunk<'_>)) -> Result<()> {
    let bytes = chunks.read(chunks.whole())?;
    let mut rest = Cursor(&bytes);
    while !rest.is_empty() {
        let token = Token::from_bytes(rest.array().ok_or_else(damaged)?);
        let [number] = rest.array().ok_or_else(damaged)?;
        visit(Chunk { token, number, cells: rest.string().ok_or_else(damaged)? });
    }
    Ok(())
}

/// The keys and the shape of the index that is being built.
pub(crate) struct Design {
    pub keys: Arc<IndexKeys>,
    pub shape: Shape,
}

impl Design {
    fn route(
        &self,
        dictionary: &Dictionary,
        (terms, postings): (Span, Span),
        loads: &[Mutex<Load>],
    ) -> Result<()> {
        let Self { keys, shape } = self;
        let (terms, postings) =
            (dictionary.terms.read(terms)?, dictionary.postings.read(postings)?);
        let (mut terms, mut postings) = (Cursor(&terms), Cursor(&postings));
        let (mut word, mut cells) = (Vec::new(), Vec::new());
        let mut routed = vec![(Vec::new(), Vec::new()); loads.len()];
        while !terms.is_empty() {
            let count = read_term(&mut terms, &mut word, shape.documents).ok_or_else(damaged)?;
            let encoded =
                postings.take(postings::len(count, shape.documents)).ok_or_else(damaged)?;
            seal_postings(keys, &word, count, encoded, &mut cells);
            let level = shape.level_for(cells.len() / CELL_DATA);
            let token = keys.token(&word);
            let first = token.part(0, shape.parts);
            for (cells, number) in cells.chunks(level.chunk_cells() * CELL_DATA).zip(0u8..) {
                let (chunks, sizes) =
                    &mut routed[(first as usize + usize::from(number)) % loads.len()];
                chunks.extend_from_slice(token.as_bytes());
                chunks.push(number);
                put_string(chunks, cells);
                put_leveled(sizes, level, (cells.len() / CELL_DATA) as u32);
            }
        }
        for (load, (chunks, sizes)) in loads.iter().zip(routed) {
            let mut load = load.lock();
            load.chunks.append(&chunks)?;
            load.sizes.append(&sizes)?;
        }
        Ok(())
    }

    /// The chunks of each part.
    pub async fn loads(
        self: &Arc<Self>,
        access: &Access,
        scratch: &Arc<Scratch>,
        dictionary: &Arc<Dictionary>,
    ) -> Result<Vec<Load>> {
        let empty = || Load { chunks: scratch.spool(), sizes: scratch.spool() };
        let loads: Arc<[_]> = (0..self.shape.parts).map(|_| Mutex::new(empty())).collect();
        let mut jobs = Pipeline::for_cores(access.workers());
        for &stretch in &dictionary.stretches {
            let (design, dictionary, loads) = (self.clone(), dictionary.clone(), loads.clone());
            jobs.run(access.workers(), move || design.route(&dictionary, stretch, &loads))
                .await
                .transpose()?;
        }
        while jobs.next().await.transpose()?.is_some() {}
        Ok(loads.iter().map(|load| std::mem::replace(&mut *load.lock(), empty())).collect())
    }

    /// Draws a bucket for every chunk. Gives `None` if a part overflows.
    pub(super) async fn place(
        self: &Arc<Self>,
        access: &Access,
        scratch: &Arc<Scratch>,
        loads: Vec<Load>,
    ) -> Result<Option<Vec<Placed>>> {
        let mut jobs = Vec::new();
        for load in loads {
            let design = self.clone();
            let spool = scratch.spool();
            let rng = ChaCha20Rng::from_seed(access.platform().random());
            let bytes = load.sizes.len() * 16;
            jobs.push(access.compute(bytes, move || design.place_part(load, spool, rng)));
        }
        futures::future::join_all(jobs).await.into_iter().collect()
    }

    fn place_part(
        &self,
        load: Load,
        mut positions: Spool,
        mut rng: ChaCha20Rng,
    ) -> Result<Option<Placed>> {
        let sizes = read_leveled(&load.sizes, |level, cells| ChunkSize { level, cells })?;
        let Some(drawn) = assign_buckets(&self.shape.layout, &sizes, &mut rng) else {
            return Ok(None);
        };
        let mut encoded = Vec::new();
        drawn.iter().for_each(|at| put_leveled(&mut encoded, at.level, at.bucket));
        positions.append(&encoded)?;
        Ok(Some(Placed { chunks: load.chunks, positions }))
    }

    fn build(&self, placed: Placed, number: u32, rng: ChaCha20Rng) -> Result<Vec<u8>> {
        let mut part = PartBuilder::new(&self.shape.layout, rng);
        let positions =
            read_leveled(&placed.positions, |level, bucket| Position { level, bucket })?;
        let mut positions = positions.into_iter();
        for_each_chunk(&placed.chunks, |chunk| {
            let at = positions.next().expect("each chunk was given a bucket");
            part.place(&chunk.token, chunk.number, at, chunk.cells);
        })?;
        Ok(part.finish(&self.keys, number))
    }

    /// Builds the parts of `batch`, and sends each as it is done.
    pub(super) async fn send(
        self: &Arc<Self>,
        access: &Access,
        batch: Batch,
        placed: Vec<Placed>,
        outbox: &mut Outbox,
    ) -> Result<Vec<ObjectInfo>> {
        let (mut jobs, mut sent) = (Pipeline::for_cores(access.workers()), Vec::new());
        for (placed, number) in placed.into_iter().zip(0..) {
            let (design, rng) = (self.clone(), ChaCha20Rng::from_seed(access.platform().random()));
            let name = batch.object(ObjectKind::Part, number);
            let job = move || design.build(placed, number, rng).map(|part| Object::new(name, part));
            if let Some(part) = jobs.run(access.workers(), job).await {
                sent.push(outbox.send(part?).await?);
            }
        }
        while let Some(part) = jobs.next().await {
            sent.push(outbox.send(part?).await?);
        }
        Ok(sent)
    }
}
