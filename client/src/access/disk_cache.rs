//! Ranges of a cluster's objects, kept in the state directory for later commands.
//!
//! Each is a file named `OBJECT.OFFSET.LENGTH`, which holds a header and the bytes as the store
//! sent them. They are still sealed, and the reader verifies them at each use. So the cache needs
//! no lock and no sync: an entry that is torn, damaged or lost is simply fetched again.
//!
//! A full cache takes nothing more. Entries leave when their index leaves the collection.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use sealdex_storage::{Batch, Disk, Format, ObjectName, OpenMode, Span};

use crate::error::{Error, Result};

const FORMAT: Format = Format::new("cached range", b"cch", 1);

/// The folder of one collection. Its methods block.
#[derive(Clone)]
pub(super) struct DiskCache {
    disk: Arc<dyn Disk>,
    dir: PathBuf,
    /// The most bytes of ranges that it holds.
    capacity: u64,
}

impl DiskCache {
    pub fn new(disk: Arc<dyn Disk>, dir: PathBuf, capacity: u64) -> Self {
        Self { disk, dir, capacity }
    }

    /// What was kept for exactly this `span` of `object`. It has not been verified.
    pub fn get(&self, object: ObjectName, span: Span) -> Option<Vec<u8>> {
        let longest = Format::HEADER_LEN + span.len as usize;
        let file = self.disk.read(&self.path(object, span), longest).ok()?;
        Some(FORMAT.body(&file).ok()?.to_vec())
    }

    /// Keeps `sealed`, if there is room.
    pub fn put(&self, object: ObjectName, span: Span, sealed: &[u8]) {
        // A cache that cannot be written only makes the next command slower.
        let _ = self.try_put(object, span, sealed);
    }

    /// Removes the entries of every index but the `live` ones.
    pub fn retain(&self, live: &[Batch]) -> Result<()> {
        self.try_retain(live).map_err(|error| {
            Error::io(format_args!("clear the cache in {}", self.dir.display()), error)
        })
    }

    fn path(&self, object: ObjectName, span: Span) -> PathBuf {
        self.dir.join(format!("{object}.{}.{}", span.offset, span.len))
    }

    fn try_put(&self, object: ObjectName, span: Span, sealed: &[u8]) -> io::Result<()> {
        self.disk.create_private_dir_all(&self.dir)?;
        // The names have the lengths, so no entry has to be opened.
        let names = self.disk.list(&self.dir)?;
        let used: u64 = names.iter().filter_map(|name| length_in(name)).sum();
        if used + span.len > self.capacity {
            return Ok(());
        }
        let file = self.disk.open(&self.path(object, span), OpenMode::Replace)?;
        file.write_at(0, &[&FORMAT.header(), sealed].concat())
    }

    fn try_retain(&self, live: &[Batch]) -> io::Result<()> {
        use io::ErrorKind::{NotADirectory, NotFound};
        let names = match self.disk.list(&self.dir) {
            Ok(names) => names,
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => return Ok(()),
            Err(error) => return Err(error),
        };
        for name in names {
            // The folder may be a link to one that holds other files too, and those must stay.
            let Some(object) = object_in(&name) else { continue };
            if !live.contains(&object.batch) {
                self.disk.remove_file(&self.dir.join(name))?;
            }
        }
        Ok(())
    }
}

/// The object that an entry's `name` begins with.
fn object_in(name: &str) -> Option<ObjectName> {
    ObjectName::parse(name.split('.').next()?)
}

/// The length that an entry's `name` ends with. It is read as 32 bits, so that no stray file's name
/// can make a sum overflow.
fn length_in(name: &str) -> Option<u64> {
    let length: u32 = name.rsplit('.').next()?.parse().ok()?;
    Some(length.into())
}

#[cfg(test)]
mod tests {
    use sealdex_storage::{ObjectKind, OsDisk};
    use tempfile::TempDir;

    use super::*;

    const RANGE: Span = Span { offset: 8, len: 4 };

    fn table(batch: u8) -> ObjectName {
        Batch([batch; 16]).object(ObjectKind::Table, 0)
    }

    #[test]
    fn a_full_cache_takes_nothing_until_an_index_leaves() {
        let dir = TempDir::new().unwrap();
        let cache = DiskCache::new(Arc::new(OsDisk), dir.path().join("cache"), 2 * RANGE.len);
        let held = || [1, 2, 3].map(|batch| cache.get(table(batch), RANGE).is_some());
        for batch in [1, 2, 3] {
            cache.put(table(batch), RANGE, b"rows");
        }
        assert_eq!(held(), [true, true, false]);

        cache.retain(&[table(2).batch, table(3).batch]).unwrap();
        cache.put(table(3), RANGE, b"more");
        assert_eq!(held(), [false, true, true]);
        assert_eq!(cache.get(table(3), RANGE).unwrap(), b"more");
    }

    #[test]
    fn clearing_it_spares_files_that_are_not_entries() {
        let dir = TempDir::new().unwrap();
        let cache = DiskCache::new(Arc::new(OsDisk), dir.path().into(), u64::MAX);
        cache.put(table(1), RANGE, b"rows");
        std::fs::write(dir.path().join("letter.1.2"), "Dear Ann").unwrap();
        cache.retain(&[]).unwrap();
        assert_eq!(OsDisk.list(dir.path()).unwrap(), ["letter.1.2"]);
    }
}
