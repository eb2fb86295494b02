//! Reading stored objects: parts through a bounded set of memory maps, and
//! everything else by position.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::{Disk, File, FileState, OpenMode, limits};

/// A range of an object's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    /// Its first byte.
    pub offset: u64,
    /// Its length.
    pub len: u64,
}

impl Span {
    /// Whether one read may ask for all of `spans`.
    pub fn within_limits(spans: &[Self]) -> bool {
        let total = spans.iter().fold(0u64, |total, span| total.saturating_add(span.len));
        spans.len() <= limits::SPANS_PER_READ && total <= limits::OBJECT_BYTES as u64
    }
}

/// Reads `spans` of the file at `path`. A span past its end is `UnexpectedEof`.
pub fn read_spans(disk: &dyn Disk, path: &Path, spans: &[Span]) -> io::Result<Vec<Bytes>> {
    if !Span::within_limits(spans) {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "the read is too large"));
    }
    let file = disk.open(path, OpenMode::Read)?;
    let read = |span: &Span| {
        let mut bytes = vec![0; span.len as usize];
        file.read_at(span.offset, &mut bytes).map(|()| bytes.into())
    };
    spans.iter().map(read).collect()
}

struct Mapping {
    file: Box<dyn File>,
    state: FileState,
    bytes: Bytes,
}

/// The files most recently mapped, by key. Each keeps a descriptor open.
pub struct MappedObjects<K> {
    disk: Arc<dyn Disk>,
    capacity: usize,
    recent: Mutex<Recent<K>>,
}

struct Recent<K> {
    uses: u64,
    mappings: BTreeMap<K, (u64, Arc<Mapping>)>,
}

impl<K: Ord + Clone> MappedObjects<K> {
    /// A set that holds at most `capacity` maps.
    pub fn new(disk: Arc<dyn Disk>, capacity: usize) -> Self {
        Self { disk, capacity, recent: Mutex::new(Recent { uses: 0, mappings: BTreeMap::new() }) }
    }

    /// The bytes of the object `key`, mapped from `path` if need be. Use them at
    /// once: touching a map past the end of a file that was since cut short kills
    /// the process, so each call first checks that the file is as it was.
    pub fn get(&self, key: &K, path: impl FnOnce() -> PathBuf) -> io::Result<Bytes> {
        if let Some(mapping) = self.touch(key) {
            if mapping.file.state()? == mapping.state {
                return Ok(mapping.bytes.clone());
            }
            self.forget(key);
        }
        let file = self.disk.open(&path(), OpenMode::Read)?;
        let (state, bytes) = (file.state()?, file.map()?);
        let mut recent = self.recent.lock();
        if recent.mappings.len() >= self.capacity {
            let oldest = recent.mappings.iter().min_by_key(|(_, (used, _))| *used);
            if let Some(oldest) = oldest.map(|(key, _)| key.clone()) {
                recent.mappings.remove(&oldest);
            }
        }
        let mapping = (recent.uses, Arc::new(Mapping { file, state, bytes: bytes.clone() }));
        recent.mappings.insert(key.clone(), mapping);
        Ok(bytes)
    }

    fn touch(&self, key: &K) -> Option<Arc<Mapping>> {
        let recent = &mut *self.recent.lock();
        recent.uses += 1;
        let (used, mapping) = recent.mappings.get_mut(key)?;
        *used = recent.uses;
        Some(mapping.clone())
    }

    /// Drops the map of `key`, so that a removed file gives its space back.
    pub fn forget(&self, key: &K) {
        self.recent.lock().mappings.remove(key);
    }

    /// Drops the maps of all files that were removed or changed.
    pub fn forget_stale(&self) {
        let unchanged =
            |mapping: &Mapping| mapping.file.state().is_ok_and(|now| now == mapping.state);
        self.recent.lock().mappings.retain(|_, (_, mapping)| unchanged(mapping));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::OsDisk;

    #[test]
    fn a_file_cut_short_or_removed_is_noticed_before_it_is_touched() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("object");
        let objects = MappedObjects::new(Arc::new(OsDisk), 2);
        std::fs::write(&path, vec![7; 20_000]).unwrap();
        assert_eq!(objects.get(&1, || path.clone()).unwrap()[19_999], 7);
        std::fs::write(&path, b"stump").unwrap();
        assert_eq!(objects.get(&1, || path.clone()).unwrap(), &b"stump"[..]);
        std::fs::remove_file(&path).unwrap();
        assert_eq!(objects.get(&1, || path.clone()).unwrap_err().kind(), io::ErrorKind::NotFound);
    }
}
