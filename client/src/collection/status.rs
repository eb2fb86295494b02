//! A collection's counts and sizes, all from its manifest.

use sealdex_extract::extraction::ExtractorVersion;
use sealdex_storage::IndexEntry;

use super::Collection;
use crate::error::Result;
use crate::index::Index;
use crate::scheme::IndexFormat;

/// What a collection holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The version of its manifest. Each update raises it.
    pub version: u64,
    /// Its format, which is 1 or 2.
    pub format: u32,
    /// Whether a [`reindex`](Collection::reindex) with today's extractors may bring in text: files
    /// were added that none has read, or only older ones. Format 1 does not know, and gives true.
    pub text_waits: bool,
    /// Its documents.
    pub documents: u64,
    /// Rows of deleted or renamed documents that await a merge.
    pub deleted: u64,
    /// The documents in its [trash](Collection::trash). Format 1 does not count them, and gives 0.
    pub trashed: u64,
    /// The documents that it has [forgotten](Collection::forget).
    pub forgotten: u64,
    /// The distinct pairs of term and document.
    pub pairs: u64,
    /// The size of its parts and term dictionaries, with their positions.
    pub index_bytes: u64,
    /// The size of all its objects, before replication.
    pub stored_bytes: u64,
    /// Its locality L.
    pub locality: u8,
    /// Its number of stored levels s.
    pub levels: u8,
    /// Its indexes, highest order first.
    pub indexes: Vec<IndexStatus>,
}

/// What one index holds. The fields mean what they do in [`Status`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexStatus {
    /// ⌈log₂ N⌉ for the N pairs that it was built with.
    pub order: u8,
    /// Its documents.
    pub documents: u64,
    /// Its rows that await a merge.
    pub deleted: u64,
    /// Its pairs.
    pub pairs: u64,
    /// How many parts it is cut into.
    pub parts: u32,
    /// The size of its parts and term dictionary.
    pub index_bytes: u64,
    /// The size of all its objects.
    pub stored_bytes: u64,
}

impl IndexStatus {
    fn of(index: &Index) -> Self {
        Self {
            order: index.entry.order.0,
            documents: (index.info.documents() - index.info.deleted()).into(),
            deleted: index.info.deleted().into(),
            pairs: index.info.live_pairs(),
            parts: index.shape.parts,
            index_bytes: index.shape.bytes() + index.dictionary.stored_bytes(),
            stored_bytes: index.entry.stored_bytes(),
        }
    }
}

impl Collection {
    /// What the collection holds now.
    pub async fn status(&self) -> Result<Status> {
        let snapshot = self.session.starting_version().await?;
        let indexes: Vec<_> = snapshot.indexes.iter().map(|index| IndexStatus::of(index)).collect();
        let sum =
            |field: fn(&IndexStatus) -> u64| indexes.iter().map(field).fold(0, u64::saturating_add);
        let manifest_bytes = snapshot.manifest.bytes().len() as u64;
        let trash = &snapshot.sealed.trash;
        let trash_bytes = snapshot.manifest.public().trash().map_or(0, IndexEntry::stored_bytes);
        let other_bytes = trash_bytes.saturating_add(manifest_bytes);
        Ok(Status {
            version: snapshot.stamp.version.0,
            format: snapshot.format().number(),
            text_waits: snapshot.format() == IndexFormat::One
                || snapshot.sealed.extracted_by.is_some_and(|it| it < ExtractorVersion::CURRENT),
            documents: sum(|index| index.documents),
            deleted: sum(|index| index.deleted),
            trashed: trash.bins.iter().map(|bin| u64::from(bin.documents)).sum(),
            forgotten: trash.forgotten.map_or(0, |forgotten| forgotten.count.into()),
            pairs: sum(|index| index.pairs),
            index_bytes: sum(|index| index.index_bytes),
            stored_bytes: sum(|index| index.stored_bytes).saturating_add(other_bytes),
            locality: snapshot.sealed.tuning.locality,
            levels: snapshot.sealed.tuning.levels,
            indexes,
        })
    }
}
