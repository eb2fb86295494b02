//! Keeping an update from putting back what another writer has erased.
//!
//! A pack that staging has sent is published whole, also with the records that the plan has since
//! found no use for. That is only waste, unless the owner believes one of them gone.

use super::Plan;
use crate::error::{Error, ErrorKind, Result};
use crate::scheme::IndexFormat;
use crate::update::context::Context;
use crate::update::locate::locate;
use crate::update::packer::Packer;

/// Fails if a pack that `packer` has sent holds a document which gets no row from `plan`, and which
/// its manifest has neither live nor in the trash.
pub(crate) async fn check_none_is_erased(
    Context { access, .. }: &Context,
    plan: &Plan,
    packer: &Packer,
) -> Result<()> {
    let unused: Vec<_> = {
        let staged = plan.staged.lock();
        let mut is_used = vec![false; staged.rows.len()];
        plan.new_rows.rows.iter().for_each(|row| is_used[row.staged.index()] = true);
        let unused = staged.rows.iter().zip(is_used).filter(|(_, is_used)| !is_used);
        let is_sent = |pack: u32| (pack as usize) < packer.closed_packs().len();
        unused.filter(|(row, _)| is_sent(row.place.pack)).map(|(row, _)| row.id).collect()
    };
    // Format 1 has no bins to tell a deletion from an erasure by.
    if unused.is_empty() || plan.format == IndexFormat::One {
        return Ok(());
    }

    let snapshot = &plan.snapshot;
    let (locations, bins) =
        futures::try_join!(locate(access, snapshot, &unused), snapshot.trash.heads(access))?;
    let is_kept = |(id, location): (&_, Option<_>)| {
        location.is_some() || bins.iter().any(|bin| bin.ids.has(*id))
    };
    if unused.iter().zip(locations).all(is_kept) {
        return Ok(());
    }
    let message = "another writer erased a document while this one was sending it; try again";
    Err(Error::new(ErrorKind::Conflict, message))
}
