//! Asking which documents the collection has already.

use crate::access::Access;
use crate::error::Result;
use crate::id::DocumentId;
use crate::update::base_version::BaseVersion;
use crate::update::locate::locate;

/// For each of `ids`, whether `base` has that document. If another writer retires what this reads,
/// `base` moves to the later manifest.
pub(super) async fn are_stored(
    access: &Access,
    base: &mut BaseVersion<'_>,
    ids: &[DocumentId],
) -> Result<Vec<bool>> {
    let mut restarts = 0;
    loop {
        match locate(access, &base.snapshot, ids).await {
            Ok(locations) => return Ok(locations.iter().map(Option::is_some).collect()),
            Err(error) => base.recover(error, &mut restarts).await?,
        }
    }
}
