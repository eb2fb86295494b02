//! Verifying the trash of format 2.

use super::listing::Listing;
use super::verify_records;
use crate::error::Result;
use crate::format::trash::IdSet;
use crate::session::Snapshot;
use crate::trash::damaged_trash;
use crate::update::context::Context;
use crate::update::locate::locate;

/// Checks that every document in the trash of `snapshot` can be brought back, that none is there
/// twice, and that no live one is there or is forgotten. `listing` has the trash's objects.
pub(super) async fn check(
    context: &Context,
    snapshot: &Snapshot,
    mut listing: Listing<'_>,
) -> Result<()> {
    let access = &context.access;
    // What follows may read these from a cache, so the store's own copies are read on purpose.
    for file in snapshot.trash.files() {
        listing.read_file(file).await?;
    }

    let mut rows = snapshot.trash.rows(access, None).await?;
    let trashed: IdSet = rows.iter().map(|trashed| trashed.row.key.id).collect();
    let forgotten = snapshot.trash.forgotten(access).await?;
    let absent: Vec<_> = trashed.iter().chain(forgotten.iter()).collect();
    let any_is_live = locate(access, snapshot, &absent).await?.iter().any(Option::is_some);
    if any_is_live || trashed.len() != rows.len() {
        return Err(damaged_trash());
    }

    rows.sort_unstable_by_key(|trashed| trashed.row.pack.batch);
    for in_one_pack in rows.chunk_by(|a, b| a.row.pack == b.row.pack) {
        let file = in_one_pack[0].row.pack.sealed_file(&snapshot.master);
        let records = listing.read_file(&file).await?;
        let places: Vec<_> = in_one_pack.iter().map(|it| (it.row.key.id, it.row.record)).collect();
        let id_key = snapshot.sealed.id_key.clone();
        access.workers().run(move || verify_records(&records, places.into_iter(), &id_key)).await?;
    }
    listing.finish()
}
