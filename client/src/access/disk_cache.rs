//! Ranges of a cluster's objects, kept in the state directory for later commands.
//!
//! Each is a file named `OBJECT.OFFSET.LENGTH`, which holds a header and the bytes as the store
//! sent them. They are still sealed, and the reader verifies them at each use. So the cache needs
//! no lock and no sync: an entry that is torn, damaged or lost is simply fetched again.
//!
//! Entries leave when their index leaves the collection. A full cache makes room by dropping all the
//! entries of one object after another, the largest first. Which ranges of an object are fetched
//! again then does not depend on which of them were used last.

use std::collections::BTreeMap;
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

    /// The `wanted` span of `object`, from the entry that was kept for the span `entry`, which
    /// contains it. It has not been verified.
    pub fn get(&self, object: ObjectName, entry: Span, wanted: Span) -> Option<Vec<u8>> {
        let file = self.disk.open(&self.path(object, entry), OpenMode::Read).ok()?;
        let mut header = [0; Format::HEADER_LEN];
        file.read_at(0, &mut header).ok()?;
        FORMAT.body(&header).ok()?;
        let offset = Format::HEADER_LEN as u64 + wanted.offset.checked_sub(entry.offset)?;
        let mut sealed = vec![0; wanted.len as usize];
        file.read_at(offset, &mut sealed).ok()?;
        Some(sealed)
    }

    /// Keeps `sealed`, unless its own object leaves no room for it.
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
        if !self.make_room(object, span.len)? {
            return Ok(());
        }
        let file = self.disk.open(&self.path(object, span), OpenMode::Replace)?;
        file.write_at(0, &FORMAT.header())?;
        file.write_at(Format::HEADER_LEN as u64, sealed)
    }

    /// Drops other objects until `len` more bytes of `object` fit. Returns false if they never would.
    fn make_room(&self, object: ObjectName, len: u64) -> io::Result<bool> {
        // The names have the lengths, so no entry has to be opened.
        let names = self.disk.list(&self.dir)?;
        let mut sizes = BTreeMap::<ObjectName, u64>::new();
        for name in &names {
            if let Some((object, len)) = object_in(name).zip(length_in(name)) {
                *sizes.entry(object).or_default() += len;
            }
        }
        let needed = len + sizes.remove(&object).unwrap_or(0);
        let Some(room_for_others) = self.capacity.checked_sub(needed) else { return Ok(false) };

        let mut others: Vec<_> = sizes.into_iter().collect();
        others.sort_by_key(|(_, size)| *size);
        let mut used: u64 = others.iter().map(|(_, size)| size).sum();
        while used > room_for_others
            && let Some((largest, size)) = others.pop()
        {
            for name in names.iter().filter(|name| object_in(name) == Some(largest)) {
                self.disk.remove_file(&self.dir.join(name))?;
            }
            used -= size;
        }
        Ok(true)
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
    fn a_full_cache_drops_whole_objects_and_an_index_that_leaves_takes_its_own() {
        let dir = TempDir::new().unwrap();
        let cache = DiskCache::new(Arc::new(OsDisk), dir.path().join("cache"), 3 * RANGE.len);
        let later = Span { offset: 20, ..RANGE };
        let entries = [(1, RANGE), (2, RANGE), (2, later), (3, RANGE)];
        let held = || entries.map(|(batch, span)| cache.get(table(batch), span, span).is_some());
        for (batch, span) in entries {
            cache.put(table(batch), span, b"rows");
        }
        assert_eq!(held(), [true, false, false, true]);

        // What could never fit costs no other entry its place.
        cache.put(table(4), Span { offset: 8, len: 13 }, b"far too large");
        assert_eq!(held(), [true, false, false, true]);

        cache.retain(&[table(3).batch]).unwrap();
        assert_eq!(held(), [false, false, false, true]);
        assert_eq!(cache.get(table(3), RANGE, Span { offset: 9, len: 2 }).unwrap(), b"ow");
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
