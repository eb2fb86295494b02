//! Syncing real files and directories, with fallbacks for file systems that refuse a kind of sync.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::DirBuilderExt as _;
use std::path::Path;

use rustix::io::Errno;

use super::disk::parent;

/// Whether the file system lacks this kind of sync. Any other failure may have
/// lost data, and a second try could hide that.
fn is_unsupported(error: &io::Error) -> bool {
    let refusals = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::INVAL, Errno::NOSYS];
    Errno::from_io_error(error).is_some_and(|errno| refusals.contains(&errno))
}

/// Falls back to a plain `fsync`. On macOS the standard library asks for
/// `F_FULLFSYNC`, which SMB shares and some other file systems refuse.
pub(super) fn or_fsync(file: &File, first_try: io::Result<()>) -> io::Result<()> {
    match first_try {
        Err(error) if is_unsupported(&error) => Ok(rustix::fs::fsync(file)?),
        outcome => outcome,
    }
}

/// Makes a real file durable, with its metadata.
pub fn sync_file(file: &File) -> io::Result<()> {
    or_fsync(file, file.sync_all())
}

/// Makes the names in an open directory durable. Some network file systems
/// cannot sync a directory at all, and leave its names to their server.
pub fn sync_directory(dir: &File) -> io::Result<()> {
    match sync_file(dir) {
        Err(error) if is_unsupported(&error) => Ok(()),
        outcome => outcome,
    }
}

/// Makes a directory and its missing parents with `mode`, and syncs each into its parent.
pub(super) fn create_dir_all(path: &Path, mode: u32) -> io::Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    if parent(path) != path {
        create_dir_all(parent(path), mode)?;
    }
    let is_ours = match DirBuilder::new().mode(mode).create(path) {
        Ok(()) => true,
        // Another process made it just now, and may not have synced it yet.
        Err(_) if path.is_dir() => false,
        Err(error) => return Err(error),
    };
    let dir_to_sync = match File::open(parent(path)) {
        // A parent that cannot be read cannot be synced. A journal commits the
        // new name together with the new directory.
        Err(error) if error.kind() == ErrorKind::PermissionDenied => File::open(path),
        parent => parent,
    };
    let synced = dir_to_sync.and_then(|dir| sync_directory(&dir));
    if synced.is_err() && is_ours {
        // If it stayed, the next try would take it for durable. The first error
        // is the one that explains the failure.
        let _ = fs::remove_dir(path);
    }
    synced
}
