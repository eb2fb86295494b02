//! Recognising a local store in a folder that a sync service copies between devices.
//!
//! Writers keep out of each other's way with file locks, which such a service does
//! not carry. Each device then removes, as garbage, objects that the other needs.

use std::path::{Path, PathBuf};

use crate::context::Context;
use crate::failure::Result;

/// A file of this name in the store says that only one device writes to it.
const ONE_WRITER: &str = "one-writer";

/// What services call their folders. Some add an account, as in `OneDrive - Work`.
const FOLDERS: [&str; 15] = [
    "Box Sync",
    "CloudStorage",
    "Dropbox",
    "Google Drive",
    "GoogleDrive",
    "iCloud Drive",
    "iCloudDrive",
    "MEGA",
    "Mobile Documents",
    "Nextcloud",
    "OneDrive",
    "ownCloud",
    "pCloudDrive",
    "Seafile",
    "SynologyDrive",
];

/// What Syncthing, Dropbox, Resilio, Nextcloud, ownCloud and Google Drive keep at
/// the top of a folder, whatever it is called.
const MARKERS: [&str; 6] = [
    ".stfolder",
    ".dropbox.cache",
    ".sync/ID",
    ".nextcloudsync.log",
    ".owncloudsync.log",
    ".tmp.driveupload",
];

fn is_synced(dir: &Path) -> bool {
    let name = dir.file_name().unwrap_or_default().to_string_lossy();
    let is_named = |folder: &&str| {
        name.strip_prefix(folder).is_some_and(|rest| !rest.starts_with(char::is_alphabetic))
    };
    FOLDERS.iter().any(is_named) || MARKERS.iter().any(|marker| dir.join(marker).exists())
}

/// The synced folder that holds `store`, which may not exist yet.
fn enclosing_synced_folder(store: &Path) -> Option<PathBuf> {
    let spelled = std::path::absolute(store).ok()?;
    let real = spelled.ancestors().find_map(|dir| dir.canonicalize().ok())?;
    // Dropbox follows a link out of its folder, and a link may also lead into one.
    spelled.ancestors().chain(real.ancestors()).find(|dir| is_synced(dir)).map(Path::to_owned)
}

/// Warns someone who is about to write, if the store is in a synced folder.
pub fn warn(context: &Context) -> Result<()> {
    let Some(store) = context.settings.store_directory()? else { return Ok(()) };
    let Some(folder) = enclosing_synced_folder(&store) else { return Ok(()) };
    let consent = store.join(ONE_WRITER);
    if consent.exists() {
        return Ok(());
    }
    let warning = format!(
        "the store is in {}, which looks like the folder of a sync service. If two devices write \
         to it, the whole collection can be lost. Keep the store elsewhere, and back it up there \
         with `sealdex copy --to`. If only this device will ever write, make the file {}",
        folder.display(),
        consent.display()
    );
    context.progress.say("warning", warning);
    Ok(())
}
