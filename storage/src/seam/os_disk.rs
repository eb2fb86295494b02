//! The real file system, as a [`Disk`] whose files are the standard library's.

use std::fs::{self, TryLockError};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use rustix::fs::{CWD, statvfs};

use super::confined::ConfinedDisk;
use super::disk::{Disk, File, FileState, Lock, OpenMode, Space};
use super::durable::{create_dir_all, or_fsync, sync_directory};
use super::entry::{open_file, unless_gone};

/// The real file system. It follows links to directories, so that an operator can
/// keep one on another disk.
#[derive(Clone, Copy, Debug)]
pub struct OsDisk;

impl Disk for OsDisk {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        Ok(Box::new(open_file(CWD, path, path, mode)?))
    }

    fn temporary(&self) -> io::Result<Box<dyn File>> {
        Ok(Box::new(tempfile::tempfile()?))
    }

    fn create_dir_all(&self, path: &Path) -> io::Result<()> {
        create_dir_all(path, 0o777)
    }

    fn create_private_dir_all(&self, path: &Path) -> io::Result<()> {
        create_dir_all(path, 0o700)
    }

    fn confined_to(&self, root: &Path) -> Option<Arc<dyn Disk>> {
        Some(Arc::new(ConfinedDisk { root: root.to_owned() }))
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in fs::read_dir(dir)? {
            names.extend(entry?.file_name().into_string());
        }
        names.sort_unstable();
        Ok(names)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove_file(&self, path: &Path) -> io::Result<()> {
        unless_gone(fs::remove_file(path))
    }

    fn remove_dir_all(&self, path: &Path) -> io::Result<()> {
        unless_gone(fs::remove_dir_all(path))
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        sync_directory(&fs::File::open(dir)?)
    }

    fn space(&self, path: &Path) -> io::Result<Space> {
        Ok(Space::of(&statvfs(path)?))
    }
}

impl File for fs::File {
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(bytes, offset)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        fs::File::set_len(self, len)
    }

    fn sync(&self) -> io::Result<()> {
        or_fsync(self, self.sync_data())
    }

    fn state(&self) -> io::Result<FileState> {
        self.metadata().map(|found| FileState { len: found.len(), names: found.nlink() })
    }

    #[allow(unsafe_code)]
    fn map(&self) -> io::Result<Bytes> {
        // SAFETY: objects are never written once they have their names. Bytes that
        // another program changes are only ever read as untrusted input. Only a node
        // maps files, and it catches the fault of a page that cannot be read.
        unsafe { memmap2::Mmap::map(self) }.map(Bytes::from_owner)
    }

    fn try_lock(&self, lock: Lock) -> io::Result<bool> {
        let outcome = match lock {
            Lock::Shared => self.try_lock_shared(),
            Lock::Exclusive => fs::File::try_lock(self),
        };
        match outcome {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}
