//! A folder's entries at one moment, and a way to tell whether they have changed since.

use std::ffi::OsString;
use std::fs::{self, FileType, Metadata};
use std::io;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use sealdex_extract::skipped::is_missing;

/// What a file or folder is, by whichever path it is reached.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Identity {
    pub device: u64,
    pub inode: u64,
}

impl Identity {
    pub(super) fn of(metadata: &Metadata) -> Identity {
        Identity { device: metadata.dev(), inode: metadata.ino() }
    }
}

/// The metadata that changes with the content of a file or folder.
#[derive(Clone, Copy)]
pub(super) struct Stamp {
    pub identity: Identity,
    length: u64,
    modified: Option<SystemTime>,
    /// The file system's clock ticks coarsely, so a change just after the last may get its time.
    is_recent: bool,
}

impl Stamp {
    pub(super) fn of(metadata: &Metadata) -> Stamp {
        // FAT counts in steps of two seconds. Those that keep fractions tick every few
        // milliseconds.
        let tick = Duration::from_millis(if metadata.mtime_nsec() == 0 { 2000 } else { 50 });
        let modified = metadata.modified().ok();
        // Reading the user's files is never simulated.
        #[allow(clippy::disallowed_methods)]
        let is_recent = modified.is_none_or(|time| time.elapsed().unwrap_or_default() <= tick);
        Stamp { identity: Identity::of(metadata), length: metadata.len(), modified, is_recent }
    }

    /// Whether it has certainly changed by `now`.
    pub(super) fn is_surely_changed(&self, now: &Metadata) -> bool {
        self.identity != Identity::of(now)
            || self.length != now.len()
            || self.modified != now.modified().ok()
    }

    /// Whether it has certainly not changed by `now`. For a recent stamp, neither this nor
    /// [`Stamp::is_surely_changed`] may hold.
    pub(super) fn is_surely_unchanged(&self, now: &Metadata) -> bool {
        !self.is_recent && !self.is_surely_changed(now)
    }
}

/// One name in a folder, with what listing the folder tells of it. A link is not followed.
#[derive(Clone)]
pub(super) struct Entry {
    pub name: OsString,
    pub kind: FileType,
    pub inode: u64,
}

/// The entries of a folder, in the order of their names.
pub(super) fn list(folder: &Path) -> io::Result<Arc<[Entry]>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        match entry.file_type() {
            Ok(kind) => entries.push(Entry { name: entry.file_name(), kind, inode: entry.ino() }),
            // Some file systems need a second call for the kind, and the entry may move before it.
            Err(error) if is_missing(&error) => {}
            Err(error) => return Err(error),
        }
    }
    entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
    Ok(entries.into())
}
