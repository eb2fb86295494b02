//! The disk seam: the traits through which files are used, and the two ways to write one safely.
//!
//! What is written to a file is durable only once the file is synced. A new or changed name is
//! durable only once its directory is synced.

use std::io;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use rustix::fs::StatVfs;

/// How a file is opened. Only a regular file is, and never through a symbolic
/// link in the last component of its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpenMode {
    /// For reading. It must exist.
    Read,
    /// For reading and writing, made if it is missing and otherwise left as it is.
    /// Writing to it also changes any hard link to it.
    Update,
    /// For reading and writing, as an empty file in place of whatever had the name.
    Replace,
}

/// An advisory lock on a whole file, held until the file is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    /// Excludes exclusive locks.
    Shared,
    /// Excludes all others.
    Exclusive,
}

/// What changes when a file is cut short, extended or removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileState {
    /// Its length.
    pub len: u64,
    /// How many hard links it has. A file that was removed has none.
    pub names: u64,
}

/// The room on a file system, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space {
    /// What may still be written.
    pub free: u64,
    /// Its whole size.
    pub total: u64,
}

impl Space {
    pub(super) fn of(statistics: &StatVfs) -> Self {
        let bytes = |blocks: u64| blocks.saturating_mul(statistics.f_frsize);
        Self { free: bytes(statistics.f_bavail), total: bytes(statistics.f_blocks) }
    }
}

/// An open file.
pub trait File: Send + Sync {
    /// Fills `bytes` from `offset`, or fails with `UnexpectedEof`.
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
    /// Writes all of `bytes` at `offset`.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Cuts or extends the file.
    fn set_len(&self, len: u64) -> io::Result<()>;
    /// Makes what was written durable.
    fn sync(&self) -> io::Result<()>;
    /// Its length and names.
    fn state(&self) -> io::Result<FileState>;
    /// Its bytes, mapped into memory.
    fn map(&self) -> io::Result<Bytes>;
    /// Takes a lock if that needs no waiting.
    fn try_lock(&self, lock: Lock) -> io::Result<bool>;

    /// All its bytes. A file longer than `limit` is `FileTooLarge`.
    fn read_all(&self, limit: usize) -> io::Result<Vec<u8>> {
        let len = self.state()?.len;
        if len > limit as u64 {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let mut bytes = vec![0; len as usize];
        self.read_at(0, &mut bytes)?;
        Ok(bytes)
    }
}

/// A file system.
pub trait Disk: Send + Sync {
    /// Opens a file.
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>>;
    /// Opens an empty file that has no name, and vanishes when it is dropped.
    fn temporary(&self) -> io::Result<Box<dyn File>>;
    /// Makes a directory and its missing parents, durably.
    fn create_dir_all(&self, path: &Path) -> io::Result<()>;
    /// The names in a directory, sorted. Those that are not UTF-8 are left out.
    fn list(&self, dir: &Path) -> io::Result<Vec<String>>;
    /// Renames a file atomically, replacing any at `to`.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Removes a file. One that is already gone is no error.
    fn remove_file(&self, path: &Path) -> io::Result<()>;
    /// Removes a directory and all that it holds. One that is already gone is no error.
    fn remove_dir_all(&self, path: &Path) -> io::Result<()>;
    /// Makes the names in a directory durable.
    fn sync_dir(&self, dir: &Path) -> io::Result<()>;
    /// The room on the file system that holds `path`.
    fn space(&self, path: &Path) -> io::Result<Space>;

    /// Like [`create_dir_all`](Self::create_dir_all), and only their owner may
    /// enter the new ones, on a disk that has owners.
    fn create_private_dir_all(&self, path: &Path) -> io::Result<()> {
        self.create_dir_all(path)
    }

    /// This disk, for paths that start with `root`, following no link below it.
    /// A disk that cannot hold links gives `None`, and is used as it is.
    fn confined_to(&self, _root: &Path) -> Option<Arc<dyn Disk>> {
        None
    }

    /// The bytes of a file. One longer than `limit` is `FileTooLarge`.
    fn read(&self, path: &Path, limit: usize) -> io::Result<Vec<u8>> {
        self.open(path, OpenMode::Read)?.read_all(limit)
    }
}

/// Writes and syncs a file, or leaves none. Its name is not yet durable.
pub fn write_durably(disk: &dyn Disk, path: &Path, bytes: &[u8]) -> io::Result<()> {
    let file = disk.open(path, OpenMode::Replace)?;
    file.write_at(0, bytes).and_then(|()| file.sync()).inspect_err(|_| {
        // The first error is the one that explains the failure.
        let _ = disk.remove_file(path);
    })
}

/// Replaces `path` with `bytes`, whole or not at all, and durably. It goes by way
/// of `path` with `.new` appended, so the caller must be the only writer.
pub fn publish(disk: &dyn Disk, path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = path.with_added_extension("new");
    write_durably(disk, &draft, bytes)?;
    disk.rename(&draft, path)?;
    disk.sync_dir(parent(path))
}

/// The directory that holds `path`, which is `.` for a bare name.
pub(super) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
