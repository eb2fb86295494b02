//! The sizes of a collection's indexes and posting lists, which the experiments measure.

use std::sync::Arc;

use sealdex_storage::{Batch, PartLayout};

use crate::access::Source;
use crate::codec::Cursor;
use crate::collection::Collection;
use crate::error::Result;
use crate::format::dictionary;
use crate::index::Index;

/// One index of the version that a collection last saw.
#[derive(Clone, Debug)]
pub struct IndexShape {
    /// What names its objects.
    pub batch: Batch,
    /// Its order.
    pub order: u8,
    /// n, the number of its documents.
    pub documents: u32,
    /// Its distinct terms.
    pub terms: u64,
    /// N, the number of its (term, document) pairs.
    pub pairs: u64,
    /// M, the cells of all its posting lists, before it is rounded.
    pub cells: u64,
    /// P, the number of its parts.
    pub parts: u32,
    /// The levels and buckets of each part.
    pub layout: PartLayout,
}

/// The indexes that `collection` last saw, highest order first.
pub fn shapes(collection: &Collection) -> Vec<IndexShape> {
    let shape = |index: &Arc<Index>| IndexShape {
        batch: index.info.batch,
        order: index.entry.order.0,
        documents: index.info.documents(),
        terms: index.info.terms,
        pairs: index.info.pairs,
        cells: index.info.cells,
        parts: index.shape.parts,
        layout: index.shape.layout.clone(),
    };
    collection.session.current().indexes.iter().map(shape).collect()
}

/// One term's posting list in one index.
#[derive(Clone, Copy, Debug)]
pub struct PostingsShape {
    /// Its documents.
    pub count: u32,
    /// The cells that it fills.
    pub cells: usize,
    /// The level that it lies in.
    pub level: u8,
}

/// Shows `visit` each term of the index `batch`, read from its term dictionary.
pub async fn dictionary_terms(
    collection: &Collection,
    batch: Batch,
    mut visit: impl FnMut(&[u8], PostingsShape),
) -> Result<()> {
    let snapshot = collection.session.current();
    for index in snapshot.indexes.iter().filter(|index| index.info.batch == batch) {
        let mut rest = Cursor(index.terms(&collection.session.access, Source::Nearest).await?);
        let mut term = Vec::new();
        while !rest.is_empty() {
            let count = dictionary::read_term(&mut rest, &mut term, index.info.documents())
                .ok_or_else(|| index.damaged("ledger"))?;
            let cells = index.shape.cells_for(count);
            visit(&term, PostingsShape { count, cells, level: index.shape.level_for(cells).0 });
        }
    }
    Ok(())
}
