//! From chunks to parts: the step of the paper's Setup that picks buckets and fills them.
//!
//! It has two passes. [`place`] draws a bucket for every chunk of every part, from the sizes alone.
//! If a part overflows, the index starts again under a new salt, and no part has been sent in vain.
//! [`send`] then builds the parts, a few at a time, and sends each as it is done.

use std::sync::Arc;

use futures::future::join_all;
use rand::SeedableRng as _;
use rand_chacha::ChaCha20Rng;
use sealdex_storage::{Batch, ObjectInfo, ObjectKind, Position};

use super::chunks::{self, ChunkSpool, IndexDesign, PartChunks, put_leveled, read_leveled};
use crate::access::{Access, Outbox};
use crate::error::{Error, ErrorKind, Result};
use crate::format::sealed_file::Object;
use crate::key::{Master, Salt};
use crate::pipeline::Pipeline;
use crate::scheme::{ChunkSize, LevelLoads, PartBuilder, Shape, Tuning, assign_buckets};
use crate::spool::Spool;
use crate::update::context::Context;
use crate::update::merge::MergedDictionary;

/// How many salts are tried. One overflows a part about once in a hundred million draws.
const SALT_DRAWS: u32 = 8;
/// About how many bytes of work it is to place chunks, for each byte of their encoded sizes.
const PLACING_WORK: u64 = 16;

/// A term dictionary whose chunks all have a bucket.
pub(super) struct PlacedPostings {
    pub dictionary: Arc<MergedDictionary>,
    pub loads: Option<LevelLoads>,
    /// The salt from which the index's keys are derived.
    pub salt: Salt,
    pub design: Arc<IndexDesign>,
    pub parts: Vec<PlacedPart>,
}

/// The chunks of a part that does not overflow.
pub(super) struct PlacedPart {
    chunks: ChunkSpool,
    /// The level and the bucket of each chunk, in the same order.
    positions: Spool,
}

/// Draws salts for the index of `dictionary`, until one lets every chunk fit in its part.
pub(super) async fn place(
    context: &Context,
    dictionary: MergedDictionary,
    tuning: Tuning,
    master: &Master,
) -> Result<PlacedPostings> {
    let MergedDictionary { format, documents, tally, .. } = dictionary;
    let loads = tally.loads(format, tuning, documents);
    let dictionary = Arc::new(dictionary);
    for _ in 0..SALT_DRAWS {
        let salt = Salt::fresh(context.access.platform());
        let design = Arc::new(IndexDesign {
            keys: Arc::new(master.index_keys(&salt)),
            shape: Shape::new(tuning, documents, tally.cells, loads),
        });
        let chunks = chunks::cut(context, &design, &dictionary).await?;
        if let Some(parts) = place_all(context, &design, chunks).await? {
            return Ok(PlacedPostings { dictionary, loads, salt, design, parts });
        }
    }
    Err(Error::new(
        ErrorKind::Limit,
        "the lists do not fit the index's parts; use a collection with a higher locality",
    ))
}

/// Places the chunks of every part. Gives `None` if any part overflows.
async fn place_all(
    Context { access, scratch }: &Context,
    design: &Arc<IndexDesign>,
    parts: Vec<PartChunks>,
) -> Result<Option<Vec<PlacedPart>>> {
    let mut jobs = Vec::new();
    for part in parts {
        let design = design.clone();
        let positions = scratch.spool();
        let rng = ChaCha20Rng::from_seed(access.platform().random());
        let work = part.sizes.len() * PLACING_WORK;
        jobs.push(access.compute(work, move || place_one(&design.shape, part, positions, rng)));
    }
    join_all(jobs).await.into_iter().collect()
}

fn place_one(
    shape: &Shape,
    part: PartChunks,
    mut positions: Spool,
    mut rng: ChaCha20Rng,
) -> Result<Option<PlacedPart>> {
    let sizes = read_leveled(&part.sizes, |level, cells| ChunkSize { level, cells })?;
    let Some(drawn) = assign_buckets(&shape.layout, &sizes, &mut rng) else { return Ok(None) };
    let mut encoded = Vec::new();
    for Position { level, bucket } in drawn {
        put_leveled(&mut encoded, level, bucket);
    }
    positions.append(&encoded)?;
    Ok(Some(PlacedPart { chunks: part.chunks, positions }))
}

/// Builds `parts` as the objects of `batch`, and sends each as it is done.
pub(super) async fn send(
    access: &Access,
    design: &Arc<IndexDesign>,
    batch: Batch,
    parts: Vec<PlacedPart>,
    outbox: &mut Outbox,
) -> Result<Vec<ObjectInfo>> {
    let mut jobs = Pipeline::for_cores(access.workers());
    let mut sent = Vec::new();
    for (part, number) in parts.into_iter().zip(0..) {
        let design = design.clone();
        let rng = ChaCha20Rng::from_seed(access.platform().random());
        let name = batch.object(ObjectKind::Part, number);
        let job = move || build_one(&design, part, number, rng).map(|file| Object::new(name, file));
        if let Some(oldest) = jobs.run(access.workers(), job).await {
            sent.push(outbox.send(oldest?).await?);
        }
    }
    while let Some(oldest) = jobs.next().await {
        sent.push(outbox.send(oldest?).await?);
    }
    Ok(sent)
}

fn build_one(
    design: &IndexDesign,
    part: PlacedPart,
    number: u32,
    rng: ChaCha20Rng,
) -> Result<Vec<u8>> {
    let mut builder = PartBuilder::new(&design.shape.layout, rng);
    let positions = read_leveled(&part.positions, |level, bucket| Position { level, bucket })?;
    let mut positions = positions.into_iter();
    part.chunks.for_each(|chunk| {
        let position = positions.next().expect("each chunk was given a bucket");
        builder.place(&chunk.token, chunk.number, position, chunk.cells);
    })?;
    Ok(builder.finish(&design.keys, number))
}
