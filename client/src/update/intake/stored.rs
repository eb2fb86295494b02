//! Asking which documents the collection needs the bytes of.

use crate::access::Access;
use crate::error::Result;
use crate::id::DocumentId;
use crate::session::Snapshot;
use crate::update::base_version::BaseVersion;
use crate::update::locate::locate;

/// Whether a document that is handed in has to be read and staged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    Wanted,
    /// The collection has it already.
    Stored,
    /// The collection lacks it, and is to leave it out.
    Forgotten,
}

/// The need that `base` has of each of `ids`. If another writer retires what this reads, `base`
/// moves to the later manifest.
pub(super) async fn need_of(
    access: &Access,
    base: &mut BaseVersion<'_>,
    ids: &[DocumentId],
) -> Result<Vec<Need>> {
    let mut restarts = 0;
    loop {
        match need_in(access, &base.snapshot, ids).await {
            Ok(needs) => return Ok(needs),
            Err(error) => base.recover(error, &mut restarts).await?,
        }
    }
}

async fn need_in(access: &Access, snapshot: &Snapshot, ids: &[DocumentId]) -> Result<Vec<Need>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    // The plan will want the heads of the bins, and asking now saves it a round trip.
    let (locations, forgotten, _) = futures::try_join!(
        locate(access, snapshot, ids),
        snapshot.trash.forgotten(access),
        snapshot.trash.heads(access),
    )?;
    let need = |(&id, location): (&DocumentId, Option<_>)| match location {
        Some(_) => Need::Stored,
        None if forgotten.has(id) && !access.options.unforget => Need::Forgotten,
        None => Need::Wanted,
    };
    Ok(ids.iter().zip(locations).map(need).collect())
}
