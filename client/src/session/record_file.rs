//! The file that holds the [record](super::record), which all processes of a device share.
//!
//! A reader takes no lock, since a write leaves one slot whole. A writer locks the file and reads
//! it again. It writes only if the file still has the version that the new one was checked against.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use sealdex_storage::{Lock, OpenMode, Platform};

use super::record::{Record, Replaces};
use super::seen::Seen;
use crate::access::Access;
use crate::error::{Error, Result};

/// How often a writer asks for the file's lock. Others hold it for one write and its sync.
const LOCK_TRIES: u32 = 500;
/// The pause between two of those tries.
const LOCK_PAUSE: Duration = Duration::from_millis(2);

/// Whether a version is in the record after a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Written {
    Yes,
    /// Another process has recorded a version that this one was not checked against.
    RecordChanged,
}

/// The record's file for one collection in one store.
#[derive(Clone)]
pub(super) struct RecordFile {
    platform: Platform,
    pub path: PathBuf,
}

impl RecordFile {
    /// Returns `None` if there is no state directory.
    pub fn of(access: &Access) -> Option<Self> {
        Some(Self { platform: access.platform().clone(), path: access.state_path("seen")? })
    }

    pub fn read(&self) -> Result<Record> {
        use io::ErrorKind::{NotADirectory, NotFound};
        let file = self.platform.disk.open(&self.path, OpenMode::Read);
        let record = match file.and_then(|file| Record::read(&*file)) {
            Ok(record) => record,
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Record::default(),
            Err(error) => return Err(self.failed("read", error)),
        };
        match record.unknown_version() {
            Some(error) => Err(error.into()),
            None => Ok(record),
        }
    }

    /// Records `seen` durably, if what is there is what it `replaces`.
    pub async fn write(&self, seen: Seen, replaces: Replaces) -> Result<Written> {
        for _ in 0..LOCK_TRIES {
            let file = self.clone();
            match self.platform.workers.run(move || file.try_write(seen, replaces)).await {
                Ok(Some(written)) => return Ok(written),
                Ok(None) => tokio::time::sleep(LOCK_PAUSE).await,
                Err(error) => return Err(self.failed("note", error)),
            }
        }
        Err(self.failed("note", io::ErrorKind::ResourceBusy.into()))
    }

    pub fn remove(&self) -> Result<()> {
        self.platform.disk.remove_file(&self.path).map_err(|error| self.failed("remove", error))
    }

    /// Returns `None` if the write has to be tried again.
    fn try_write(&self, seen: Seen, replaces: Replaces) -> io::Result<Option<Written>> {
        let disk = &self.platform.disk;
        let dir = self.path.parent().unwrap_or(&self.path);
        disk.create_private_dir_all(dir)?;
        let file = disk.open(&self.path, OpenMode::Update)?;
        if !file.try_lock(Lock::Exclusive)? {
            return Ok(None);
        }

        let record = Record::read(&*file)?;
        let recorded = record.newest().map(|newest| newest.stamp);
        if recorded.is_none() && file.state()?.names > 1 {
            // It is a hard link to a file that is no record, and writing would spoil that file.
            disk.remove_file(&self.path)?;
            return Ok(None);
        }
        if let Replaces::Only(checked) = replaces {
            if record.holds(seen) {
                return Ok(Some(Written::Yes));
            }
            // The same version is written again to repair a slot, or to add the collection's id.
            let may_replace =
                recorded.is_none() || recorded == checked || recorded == Some(seen.stamp);
            if !may_replace {
                return Ok(Some(Written::RecordChanged));
            }
        }

        record.write(&*file, seen, replaces)?;
        file.sync()?;
        if recorded.is_none() {
            // The file may be new, and its name has to be durable too.
            disk.sync_dir(dir)?;
        }
        Ok(Some(Written::Yes))
    }

    fn failed(&self, verb: &str, error: io::Error) -> Error {
        Error::io(format_args!("{verb} the newest version seen in {}", self.path.display()), error)
    }
}

#[cfg(test)]
mod tests {
    use std::error::Error as _;
    use std::fs;

    use sealdex_storage::{CollectionId, Digest, Format, Stamp, Version, Workers};
    use tempfile::TempDir;

    use super::*;
    use crate::error::ErrorKind;
    use crate::key::Fingerprint;
    use crate::session::record::{BASE_LEN, SLOT_OFFSETS};

    const SECOND_SLOT: usize = SLOT_OFFSETS[1] as usize;

    fn version(number: u8) -> Seen {
        let stamp = Stamp { version: Version(number.into()), hash: Digest([number; 32]) };
        Seen { stamp, key: Fingerprint([7; 8]), collection: Some(CollectionId([9; 16])) }
    }

    fn after(number: u8) -> Replaces {
        Replaces::Only(Some(version(number).stamp))
    }

    /// A file in `dir` in which versions 1 to `last` were recorded. Odd ones are in the first slot.
    async fn recorded_up_to(dir: &TempDir, last: u8) -> RecordFile {
        let platform = Platform { workers: Workers::inline(|| Duration::ZERO), ..Platform::real() };
        let file = RecordFile { platform, path: dir.path().join("seen") };
        for number in 1..=last {
            assert_eq!(file.write(version(number), after(number - 1)).await.unwrap(), Written::Yes);
        }
        file
    }

    fn edit(file: &RecordFile, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = fs::read(&file.path).unwrap();
        change(&mut bytes);
        fs::write(&file.path, bytes).unwrap();
    }

    fn newest(file: &RecordFile) -> Option<Seen> {
        file.read().unwrap().newest()
    }

    #[tokio::test]
    async fn a_version_replaces_only_the_one_that_it_was_checked_against() {
        let dir = TempDir::new().unwrap();
        let file = recorded_up_to(&dir, 2).await;
        for stale in [Replaces::Only(None), after(1)] {
            assert_eq!(file.write(version(5), stale).await.unwrap(), Written::RecordChanged);
            assert_eq!(newest(&file), Some(version(2)));
        }
        // Two processes that saw the same version do not get in each other's way.
        assert_eq!(file.write(version(2), after(1)).await.unwrap(), Written::Yes);
        assert_eq!(file.write(version(5), after(2)).await.unwrap(), Written::Yes);
        assert_eq!(newest(&file), Some(version(5)));
    }

    #[tokio::test]
    async fn a_new_history_leaves_no_higher_version_behind() {
        let dir = TempDir::new().unwrap();
        let file = recorded_up_to(&dir, 4).await;
        file.write(version(1), Replaces::Anything).await.unwrap();
        assert_eq!(newest(&file), Some(version(1)));
    }

    #[tokio::test]
    async fn a_torn_write_leaves_the_version_before_and_the_next_write_repairs_it() {
        let dir = TempDir::new().unwrap();
        let file = recorded_up_to(&dir, 3).await;
        for offset in Format::HEADER_LEN..BASE_LEN {
            edit(&file, |bytes| bytes[offset] ^= 1);
            let record = file.read().unwrap();
            assert!(record.is_damaged(), "byte {offset}");
            assert_eq!(record.newest(), Some(version(2)), "byte {offset}");
            edit(&file, |bytes| bytes[offset] ^= 1);
        }
        edit(&file, |bytes| bytes[BASE_LEN - 1] ^= 1);
        file.write(version(2), after(2)).await.unwrap();
        assert!(!file.read().unwrap().is_damaged());
    }

    #[tokio::test]
    async fn a_damaged_header_is_told_from_that_of_a_later_release() {
        let dir = TempDir::new().unwrap();
        let file = recorded_up_to(&dir, 1).await;
        let format_version = Format::HEADER_LEN - 2;
        edit(&file, |bytes| bytes[format_version] = 2);
        let record = file.read().unwrap();
        assert!(record.is_damaged());
        assert_eq!(record.newest(), Some(version(1)));

        // A later release's checksum covers its own header, and so is not ours.
        edit(&file, |bytes| bytes[BASE_LEN - 1] ^= 1);
        assert_eq!(file.read().err().unwrap().kind(), ErrorKind::Unsupported);
    }

    #[tokio::test]
    async fn the_id_outlasts_a_write_by_the_first_release() {
        let dir = TempDir::new().unwrap();
        let file = recorded_up_to(&dir, 2).await;
        let base_only = |number| Seen { collection: None, ..version(number) };
        file.write(base_only(3), after(2)).await.unwrap();
        assert_eq!(newest(&file), Some(version(3)));

        // Now both slots have an extension that was written for another base.
        file.write(base_only(4), after(3)).await.unwrap();
        assert!(fs::read(&file.path).unwrap().len() > SECOND_SLOT + BASE_LEN);
        assert_eq!(newest(&file), Some(base_only(4)));
        assert!(!file.read().unwrap().is_damaged());
    }

    #[tokio::test]
    async fn a_file_that_is_hard_linked_in_its_place_is_not_written_to() {
        let dir = TempDir::new().unwrap();
        let file = recorded_up_to(&dir, 0).await;
        let letter = dir.path().join("letter");
        fs::write(&letter, "Dear Ann").unwrap();
        fs::hard_link(&letter, &file.path).unwrap();
        file.write(version(1), Replaces::Only(None)).await.unwrap();
        assert_eq!(fs::read(&letter).unwrap(), b"Dear Ann");
        assert_eq!(newest(&file), Some(version(1)));
    }

    #[tokio::test(start_paused = true)]
    async fn a_writer_gives_up_on_a_lock_that_is_never_released() {
        let dir = TempDir::new().unwrap();
        let file = recorded_up_to(&dir, 1).await;
        let holder = file.platform.disk.open(&file.path, OpenMode::Update).unwrap();
        assert!(holder.try_lock(Lock::Exclusive).unwrap());

        let error = file.write(version(2), after(1)).await.unwrap_err();
        let cause: &io::Error = error.source().unwrap().downcast_ref().unwrap();
        assert_eq!(cause.kind(), io::ErrorKind::ResourceBusy);
        assert_eq!(newest(&file), Some(version(1)));
    }
}
