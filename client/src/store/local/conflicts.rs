//! Noticing that two devices have written one store through a sync service.
//!
//! Locks do not reach from one device to the other, so each replaces `head`. The
//! service keeps one of the two, and gives the other a name such as `head 2`,
//! `head-LAPTOP` or `head.sync-conflict-…`.

use std::sync::atomic::Ordering::Relaxed;

use super::folder::Folder;

fn is_conflict_copy(name: &str) -> bool {
    name.starts_with("head") && !["head", "head.new"].contains(&name)
}

/// Warns if the collection has a conflict copy of its head. It looks only once for each caller.
pub(super) fn warn_once(folder: &Folder) {
    let has_looked = folder.caller.has_looked_for_conflicts.swap(true, Relaxed);
    if has_looked {
        return;
    }
    // A folder that cannot be listed may still be read.
    let Ok(names) = folder.list(folder.dir.clone()) else { return };
    let Some(name) = names.iter().find(|name| is_conflict_copy(name)) else { return };
    folder.warn(format_args!(
        "{} looks like a sync service's conflict copy: two devices have written this store, \
         and the updates of one are missing. Keep the store outside the synced folder, and \
         let one device back it up there with `sealdex copy --to`. Add the missing mail \
         again, and then remove that file",
        folder.dir.join(name).display()
    ));
}
