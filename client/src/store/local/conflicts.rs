//! Noticing that two devices have written one store through a sync service.
//!
//! Locks do not reach from one device to the other, so each replaces `head`. The
//! service keeps one of the two, and gives the other a name such as `head 2`,
//! `head-LAPTOP` or `head.sync-conflict-…`.

use super::folder::Folder;

fn is_conflict_copy(name: &str) -> bool {
    name.starts_with("head") && !["head", "head.new"].contains(&name)
}

impl Folder {
    /// Warns if the collection has a conflict copy of its head.
    pub fn look_for_conflicts(&self) {
        // A folder that cannot be listed may still be read.
        let Ok(names) = self.list(self.dir.clone()) else { return };
        let Some(name) = names.iter().find(|name| is_conflict_copy(name)) else { return };
        self.warn(format_args!(
            "{} looks like a sync service's conflict copy: two devices have written this store, \
             and the updates of one are missing. Keep the store outside the synced folder, and \
             let one device back it up there with `sealdex copy --to`. Add the missing mail \
             again, and then remove that file",
            self.dir.join(name).display()
        ));
    }
}
