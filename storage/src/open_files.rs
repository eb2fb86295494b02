//! A bounded set of files that are kept open, so that a search opens none.
//!
//! When the set is full, the file that was used least recently is closed. An open file
//! outlives its name, so each is checked now and then for having been removed or cut short.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use crate::seam::{Disk, File, FileState, OpenMode, descriptor_limit};

/// A set takes at most one in this many of the process's descriptors.
const SHARE_OF_DESCRIPTORS: usize = 4;

/// An open file, with what its user made of it when it was opened.
pub struct OpenFile<T> {
    /// The file.
    pub file: Box<dyn File>,
    /// What was made of it, such as its map or its layout.
    pub view: T,
    state: FileState,
}

impl<T> OpenFile<T> {
    fn is_unchanged(&self) -> bool {
        self.file.state().is_ok_and(|state| state == self.state)
    }
}

/// The files most recently used, by key.
pub struct OpenFiles<K, T> {
    disk: Arc<dyn Disk>,
    capacity: usize,
    recheck: Duration,
    recent: Mutex<Recent<K, T>>,
}

struct Recent<K, T> {
    /// Counts every use of any file, and so serves as the clock for `last_use`.
    uses: u64,
    entries: BTreeMap<K, Entry<T>>,
}

struct Entry<T> {
    open: Arc<OpenFile<T>>,
    last_use: u64,
    /// When the file was last compared with its state at opening.
    checked: Instant,
}

impl<K: Ord + Clone, T> OpenFiles<K, T> {
    /// A set of at most `capacity` files, and fewer if the process may open few. A
    /// file that was removed, replaced or cut short is noticed within `recheck`.
    pub fn new(disk: Arc<dyn Disk>, capacity: usize, recheck: Duration) -> Self {
        let capacity = capacity.min(descriptor_limit() / SHARE_OF_DESCRIPTORS);
        let recent = Mutex::new(Recent { uses: 0, entries: BTreeMap::new() });
        Self { disk, capacity, recheck, recent }
    }

    /// The file of `key`. If need be it is opened from `path`, and given to `view`
    /// with its length.
    pub fn get<E: From<io::Error>>(
        &self,
        key: &K,
        path: impl FnOnce() -> PathBuf,
        view: impl FnOnce(&dyn File, u64) -> Result<T, E>,
    ) -> Result<Arc<OpenFile<T>>, E> {
        if let Some(open) = self.kept(key) {
            return Ok(open);
        }
        let file = self.disk.open(&path(), OpenMode::Read)?;
        let state = file.state()?;
        let view = view(&*file, state.len)?;
        let open = Arc::new(OpenFile { file, view, state });
        self.keep(key, open.clone());
        Ok(open)
    }

    /// The file of `key`, if it is open and is not found to have changed.
    fn kept(&self, key: &K) -> Option<Arc<OpenFile<T>>> {
        let now = Instant::now();
        let open = {
            let recent = &mut *self.recent.lock();
            let entry = recent.entries.get_mut(key)?;
            recent.uses += 1;
            entry.last_use = recent.uses;
            if now.duration_since(entry.checked) < self.recheck {
                return Some(entry.open.clone());
            }
            entry.checked = now;
            entry.open.clone()
        };
        // The disk is asked outside the lock, so that searches do not wait for each other.
        if open.is_unchanged() {
            return Some(open);
        }
        self.forget(key);
        None
    }

    fn keep(&self, key: &K, open: Arc<OpenFile<T>>) {
        let recent = &mut *self.recent.lock();
        if recent.entries.len() >= self.capacity {
            let oldest = recent.entries.iter().min_by_key(|(_, entry)| entry.last_use);
            if let Some(oldest) = oldest.map(|(key, _)| key.clone()) {
                recent.entries.remove(&oldest);
            }
        }
        recent.uses += 1;
        let entry = Entry { open, last_use: recent.uses, checked: Instant::now() };
        recent.entries.insert(key.clone(), entry);
    }

    /// Closes the file of `key`, so that a removed one gives its space back.
    pub fn forget(&self, key: &K) {
        self.recent.lock().entries.remove(key);
    }

    /// Closes all the files that were removed or changed.
    pub fn forget_stale(&self) {
        self.recent.lock().entries.retain(|_, entry| entry.open.is_unchanged());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seam::OsDisk;

    #[test]
    fn a_file_cut_short_or_removed_is_noticed() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("object");
        let files = OpenFiles::new(Arc::new(OsDisk), 2, Duration::ZERO);
        let len = || files.get(&1, || path.clone(), |_, len| io::Result::Ok(len)).map(|it| it.view);
        std::fs::write(&path, vec![7; 20_000]).unwrap();
        assert_eq!(len().unwrap(), 20_000);
        std::fs::write(&path, b"short").unwrap();
        assert_eq!(len().unwrap(), 5);
        std::fs::remove_file(&path).unwrap();
        assert_eq!(len().unwrap_err().kind(), io::ErrorKind::NotFound);
    }
}
