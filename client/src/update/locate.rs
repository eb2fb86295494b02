//! Finding documents by id, in the id maps of a manifest's indexes.

use futures::future::try_join_all;

use crate::access::Access;
use crate::error::Result;
use crate::id::{DocumentId, IdRange};
use crate::limits;
use crate::scheme::DocNumber;
use crate::session::Snapshot;

/// Where one manifest has a document's live row.
#[derive(Clone, Copy)]
pub(crate) struct Location {
    /// The position of the index among the manifest's.
    pub index: usize,
    pub number: DocNumber,
}

/// The location of each of `ids`, or `None` for a document that is absent or deleted.
pub(crate) async fn locate(
    access: &Access,
    snapshot: &Snapshot,
    ids: &[DocumentId],
) -> Result<Vec<Option<Location>>> {
    let mut locations = vec![None; ids.len()];
    let id_groups = ids.chunks(limits::FETCH_ROWS);
    for (ids, locations) in id_groups.zip(locations.chunks_mut(limits::FETCH_ROWS)) {
        let ranges: Vec<_> = ids.iter().copied().map(IdRange::from).collect();
        let lookups: Vec<_> =
            snapshot.indexes.iter().map(|index| index.find(access, &ranges)).collect();
        for (index, found_in_index) in try_join_all(lookups).await?.into_iter().enumerate() {
            for found in found_in_index {
                locations[found.range] = Some(Location { index, number: found.number });
            }
        }
    }
    Ok(locations)
}
