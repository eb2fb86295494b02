//! The methods that delete documents, list them in the trash, and bring them back.

use std::cmp::Reverse;
use std::time::{Duration, SystemTime};

use futures::future::BoxFuture;

use super::Collection;
use crate::error::Result;
use crate::id::DocumentId;
use crate::index::Hit;
use crate::session::View;
use crate::trash::TrashedRow;
use crate::update::driver::apply;
use crate::update::forecast::forecast;
use crate::update::operation::Operation;
use crate::update::{Changes, Forecast};

/// A deleted document that can still be brought back.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trashed {
    /// The document, with the names that it had.
    pub hit: Hit,
    /// The version that the update which deleted it made. Documents that went together share it.
    /// Format 1 does not record it.
    pub deletion: Option<u64>,
    /// When that was, by the clock of the device that did it. Format 1 does not record it.
    pub deleted_at: Option<SystemTime>,
    /// Whether it is [forgotten](Collection::forget).
    pub forgotten: bool,
}

impl Collection {
    /// Deletes those of `ids` that are there, and returns how many that was. They leave results at
    /// once, and go to the [trash](Self::trash); [`compact`](Self::compact) erases their bytes.
    pub async fn delete(&self, ids: &[DocumentId]) -> Result<u64> {
        Ok(self.discard(ids).await?.deleted)
    }

    /// Like [`delete`](Self::delete), and it tells which documents went.
    pub async fn discard(&self, ids: &[DocumentId]) -> Result<Changes> {
        apply(&self.session, Operation::Delete(ids), &mut |_| true).await
    }

    /// Like [`discard`](Self::discard), and every later add, sync and import leaves these documents
    /// out, on any device, unless it has [`Options::unforget`](crate::Options::unforget). That holds
    /// for those that were deleted earlier too.
    ///
    /// After a [`compact`](Self::compact), only their sealed ids remain. It needs format 2.
    pub async fn forget(&self, ids: &[DocumentId]) -> Result<Changes> {
        apply(&self.session, Operation::Forget(ids), &mut |_| true).await
    }

    /// Which documents [`delete`](Self::delete) would remove. Nothing is written.
    pub async fn forecast_delete(&self, ids: &[DocumentId]) -> Result<Forecast> {
        forecast(&self.session, Operation::Delete(ids)).await
    }

    /// The documents that a deletion or a sync has removed and that can be brought back, from the
    /// latest deletion to the earliest.
    ///
    /// A document stays for 30 days, and then until the next update, unless
    /// [`compact`](Self::compact) erases it. In format 1 it stays until its index is merged.
    pub async fn trash(&self) -> Result<Vec<Trashed>> {
        let mut view = View::current(&self.session).await?;
        loop {
            match list(&view).await {
                Ok(trashed) => return Ok(trashed),
                Err(error) => view.recover(error).await?,
            }
        }
    }

    /// Brings back those of `ids` that are in the [trash](Self::trash), with their ids and names, as
    /// one update. They are counted in [`Changes::added`], and are forgotten no longer.
    pub async fn undelete(&self, ids: &[DocumentId]) -> Result<Changes> {
        apply(&self.session, Operation::Undelete(ids), &mut |_| true).await
    }
}

fn list(view: &View) -> BoxFuture<'_, Result<Vec<Trashed>>> {
    Box::pin(async move {
        let access = view.access();
        let snapshot = &view.snapshot;
        let (mut rows, forgotten) =
            futures::try_join!(snapshot.trashed(access, None), snapshot.trash.forgotten(access))?;
        rows.sort_unstable_by_key(|trashed| Reverse((trashed.deletion, trashed.row.key)));

        let as_time = |seconds| SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(seconds));
        let describe = |TrashedRow { row, deletion, .. }| Trashed {
            deletion: deletion.map(|deletion| deletion.version),
            deleted_at: deletion.and_then(|deletion| as_time(deletion.at)),
            forgotten: forgotten.has(row.key.id),
            hit: Hit::new(row.key, row.details),
        };
        Ok(rows.into_iter().map(describe).collect())
    })
}
