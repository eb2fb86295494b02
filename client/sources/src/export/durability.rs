//! Making an export survive a power cut.
//!
//! `sealdex-storage` syncs directories by the same rules. That crate depends on a cipher, so this
//! one must not use it.

use std::fs::File;
use std::io;
use std::path::Path;

use rustix::io::Errno;

/// Whether one call can wait for a whole file system, which costs far less than one for each
/// message. The `sync` of other systems only starts the writing.
pub(super) const HAS_SYNCFS: bool = cfg!(target_os = "linux");

/// Waits until the Maildir at `root`, a canonical path, is on the disk. Without [`HAS_SYNCFS`],
/// each message must have been synced when it was written.
pub(super) fn sync_maildir(root: &Path) -> io::Result<()> {
    if HAS_SYNCFS { sync_file_system(&File::open(root.join("cur"))?) } else { sync_folders(root) }
}

/// Waits for the whole file system that `folder` is on. Without [`HAS_SYNCFS`], it only waits for
/// `folder` and for the drive's cache.
pub(super) fn sync_file_system(folder: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    return Ok(rustix::fs::syncfs(folder)?);
    #[cfg(not(target_os = "linux"))]
    sync_directory(folder)
}

/// Makes the names in a Maildir durable, and those of the folders that may have been made for it.
fn sync_folders(root: &Path) -> io::Result<()> {
    for folder in root.ancestors().skip(1) {
        // A folder that was made here can be opened and synced, so one that cannot is older.
        let _ = File::open(folder).and_then(|folder| Ok(rustix::fs::fsync(folder)?));
    }
    for folder in [root.join("new"), root.join("cur"), root.to_owned()] {
        sync_directory(&File::open(folder)?)?;
    }
    Ok(())
}

/// Makes the names in an open directory durable, as far as its file system can.
pub(super) fn sync_directory(directory: &File) -> io::Result<()> {
    // On macOS, `sync_all` asks for `F_FULLFSYNC`, which SMB shares and some others refuse.
    let mut outcome = directory.sync_all();
    if outcome.as_ref().is_err_and(is_unsupported) {
        outcome = rustix::fs::fsync(directory).map_err(io::Error::from);
    }
    // Some network file systems cannot sync a directory at all, and leave that to their server.
    outcome.or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// Whether the file system lacks this kind of sync. Any other failure may have lost data, and a
/// second try could hide that.
fn is_unsupported(error: &io::Error) -> bool {
    let refusals = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::INVAL, Errno::NOSYS];
    Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
}
