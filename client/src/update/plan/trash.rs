//! What a plan means for the trash, and bringing documents back from it.

use super::new_rows::{PublishedRow, Renames};
use crate::access::Access;
use crate::error::{Error, ErrorKind, Result};
use crate::format::trash::{DetachedRow, IdSet};
use crate::scheme::IndexFormat;
use crate::session::Snapshot;
use crate::trash::TrashedRow;
use crate::update::fetch::StoredDocument;
use crate::update::intake::pending::PendingChanges;
use crate::update::path_change::PathChange;

/// How an update changes the trash of format 2. Expiry is left to the stage that publishes, since
/// it is no reason for an update by itself.
#[derive(Default)]
pub(crate) struct TrashChanges {
    /// The documents that are deleted.
    pub entering: Vec<DetachedRow>,
    /// The documents in its bins that are live again.
    pub leaving: IdSet,
    /// The update's change of names, if that applies to a document in a bin.
    pub renaming: Option<PathChange>,
    /// All the forgotten ids, if they change.
    pub forgotten: Option<IdSet>,
}

impl TrashChanges {
    /// The changes of an update that takes the rows `deleted` out of the indexes of `snapshot`, and
    /// brings the documents `arriving` into them.
    pub async fn new(
        access: &Access,
        snapshot: &Snapshot,
        pending: &PendingChanges,
        deleted: Vec<DetachedRow>,
        arriving: &IdSet,
    ) -> Result<Self> {
        if snapshot.format() == IndexFormat::One {
            // The first release would drop a list of ids, and then add those documents again.
            if pending.forgotten_ids().next().is_some() {
                let message = "a collection of format 1 cannot forget documents; `sealdex \
                               reindex` converts it";
                return Err(Error::new(ErrorKind::Invalid, message));
            }
            return Ok(Self::default());
        }

        let mut leaving = IdSet::default();
        if !arriving.is_empty() {
            let heads = snapshot.trash.heads(access).await?;
            let is_in_a_bin = |id: &_| heads.iter().any(|head| head.ids.has(*id));
            leaving = arriving.iter().filter(is_in_a_bin).collect();
        }
        let mut renaming = None;
        if let Some(change) = &pending.path_change {
            let rows = snapshot.trash.rows(access, None).await?;
            let mut names = rows.iter().flat_map(|trashed| &trashed.row.details.names);
            renaming = names.any(|name| change.applies_to(name)).then(|| change.clone());
        }
        let forgotten = next_forgotten(access, snapshot, pending, arriving).await?;
        Ok(Self { entering: deleted, leaving, renaming, forgotten })
    }

    pub fn is_empty(&self) -> bool {
        self.entering.is_empty()
            && self.leaving.is_empty()
            && self.renaming.is_none()
            && self.forgotten.is_none()
    }
}

/// The ids that are forgotten after the update, unless they are the same as before.
async fn next_forgotten(
    access: &Access,
    snapshot: &Snapshot,
    pending: &PendingChanges,
    arriving: &IdSet,
) -> Result<Option<IdSet>> {
    if arriving.is_empty() && pending.forgotten_ids().next().is_none() {
        return Ok(None);
    }
    let before = snapshot.trash.forgotten(access).await?;
    let staying = before.iter().filter(|id| !arriving.has(*id));
    let after: IdSet = staying.chain(pending.forgotten_ids()).collect();
    Ok((after != *before).then_some(after))
}

/// Those of the `wanted` documents that the trash of `snapshot` still has. Each is noted in
/// `renames`, so that its new row gets the names that it was deleted with.
pub(super) async fn restorable(
    access: &Access,
    snapshot: &Snapshot,
    wanted: &IdSet,
    renames: &mut Renames,
) -> Result<Vec<StoredDocument>> {
    if wanted.is_empty() {
        return Ok(Vec::new());
    }
    let mut documents = Vec::new();
    for TrashedRow { row, holder, number, .. } in snapshot.trashed(access, Some(wanted)).await? {
        renames.insert(row.key.id, PublishedRow { table: holder, number }, &row.details.names)?;
        documents.push(row.into());
    }
    Ok(documents)
}
