//! A disk that a test can fill, and on which it can cut a file short while that is mapped.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use sealdex_storage::{Disk, File, FileState, Lock, OpenMode, OsDisk, Space};

/// The real disk, on which no file grows under the directories that are `full`.
#[derive(Clone, Default)]
pub struct Fillable {
    pub full: Arc<Mutex<BTreeSet<PathBuf>>>,
    /// The files that lose their second half just after they are next mapped.
    pub cut_once_mapped: Arc<Mutex<BTreeSet<PathBuf>>>,
}

impl Fillable {
    fn is_full(&self, path: &Path) -> bool {
        self.full.lock().iter().any(|dir| path.starts_with(dir))
    }
}

/// An open file on a [`Fillable`].
struct FillableFile {
    file: Box<dyn File>,
    path: PathBuf,
    disk: Fillable,
}

impl File for FillableFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let end = offset + bytes.len() as u64;
        if self.disk.is_full(&self.path) && end > self.state()?.len {
            return Err(io::ErrorKind::StorageFull.into());
        }
        self.file.write_at(offset, bytes)
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.file.read_at(offset, bytes)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.file.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync()
    }

    fn state(&self) -> io::Result<FileState> {
        self.file.state()
    }

    fn map(&self) -> io::Result<Bytes> {
        let map = self.file.map()?;
        if self.disk.cut_once_mapped.lock().remove(&self.path) {
            OsDisk.open(&self.path, OpenMode::Update)?.set_len(map.len() as u64 / 2)?;
        }
        Ok(map)
    }

    fn try_lock(&self, lock: Lock) -> io::Result<bool> {
        self.file.try_lock(lock)
    }
}

impl Disk for Fillable {
    fn space(&self, path: &Path) -> io::Result<Space> {
        Ok(Space { free: if self.is_full(path) { 0 } else { 1 << 40 }, total: 1 << 40 })
    }

    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let file = OsDisk.open(path, mode)?;
        Ok(Box::new(FillableFile { file, path: path.into(), disk: self.clone() }))
    }

    fn temporary(&self) -> io::Result<Box<dyn File>> {
        OsDisk.temporary()
    }

    fn create_dir_all(&self, path: &Path) -> io::Result<()> {
        OsDisk.create_dir_all(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        OsDisk.list(dir)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        OsDisk.rename(from, to)
    }

    fn remove_file(&self, path: &Path) -> io::Result<()> {
        OsDisk.remove_file(path)
    }

    fn remove_dir_all(&self, path: &Path) -> io::Result<()> {
        OsDisk.remove_dir_all(path)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        OsDisk.sync_dir(dir)
    }
}
