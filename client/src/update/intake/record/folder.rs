//! The record's folder in the state directory, which all processes of a device share.
//!
//! | file | holds |
//! |---|---|
//! | `record` | The record. It is only ever replaced whole, so a reader takes no lock. |
//! | `record.new` | The next record, while it is being written |
//! | `lock` | Nothing. It is locked for a save. |
//!
//! Nothing is synced, since a record that a crash has torn only fails to open.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use sealdex_extract::skipped::is_missing;
use sealdex_storage::{Disk, File, Lock, OpenMode, Workers};

use crate::access::Access;
use crate::error::{Error, Result};

const RECORD: &str = "record";
const DRAFT: &str = "record.new";
const LOCK: &str = "lock";

/// How often a save asks for the lock before it is given up. Others hold it for one save.
const LOCK_TRIES: u32 = 200;
/// The pause between two of those tries.
const LOCK_PAUSE: Duration = Duration::from_millis(10);

/// Removes this device's record of files, which names deleted documents and may be sealed under a
/// key that was rotated out. The next add or sync reads every file, and makes a new one.
pub(crate) async fn erase_file_record(access: &Access) -> Result<()> {
    let Some(folder) = RecordFolder::of(access) else { return Ok(()) };
    let erase = move || {
        folder.erase().map_err(|error| {
            Error::io(format_args!("remove the record of files in {}", folder.dir.display()), error)
        })
    };
    access.workers().run(erase).await
}

/// The folder of one collection in one store. Its methods block.
#[derive(Clone)]
pub(crate) struct RecordFolder {
    disk: Arc<dyn Disk>,
    dir: PathBuf,
}

impl RecordFolder {
    /// Returns `None` if there is no state directory.
    pub fn of(access: &Access) -> Option<Self> {
        Some(Self { disk: access.platform().disk.clone(), dir: access.state_path("files")? })
    }

    pub(super) fn open(&self) -> io::Result<Box<dyn File>> {
        self.disk.open(&self.dir.join(RECORD), OpenMode::Read)
    }

    /// A permit to save the record, which holds until the record is next erased.
    pub fn permit(&self) -> io::Result<SavePermit> {
        self.disk.create_private_dir_all(&self.dir)?;
        let lock = self.disk.open(&self.dir.join(LOCK), OpenMode::Update)?;
        Ok(SavePermit { folder: self.clone(), lock: lock.into() })
    }

    fn erase(&self) -> io::Result<()> {
        // The order stops a save that is under way. If it has not yet seen that the lock is gone,
        // then it either loses its draft, or has made that the record before the record goes.
        for name in [LOCK, DRAFT, RECORD] {
            match self.disk.remove_file(&self.dir.join(name)) {
                Err(error) if !is_missing(&error) => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }
}

/// The right to save the record, which is taken before a walk. It is the lock's file, held open.
///
/// A compaction or a rotation may erase the record during the walk, and a save would then bring
/// back names that were deleted, or the old key. So an erasure removes that file, and a permit whose
/// file has no name any more is void.
pub(crate) struct SavePermit {
    folder: RecordFolder,
    lock: Arc<dyn File>,
}

impl SavePermit {
    /// Waits a little for other saves, and returns whether it has the lock. It keeps the lock until
    /// it is dropped.
    pub async fn lock(&self, workers: &Workers) -> bool {
        for _ in 0..LOCK_TRIES {
            let lock = self.lock.clone();
            match workers.run(move || lock.try_lock(Lock::Exclusive)).await {
                Ok(true) => return true,
                Ok(false) => tokio::time::sleep(LOCK_PAUSE).await,
                Err(_) => return false,
            }
        }
        false
    }

    /// Has `write` fill a new file, and makes that the record. The caller must hold the lock.
    pub(super) fn replace_record(
        &self,
        write: impl FnOnce(&dyn File) -> io::Result<()>,
    ) -> io::Result<()> {
        let RecordFolder { disk, dir } = &self.folder;
        let draft = dir.join(DRAFT);
        // With a void permit the lock excludes nobody, so the draft may be another process's.
        self.check()?;
        let file = disk.open(&draft, OpenMode::Replace)?;
        let outcome = write(&*file)
            .and_then(|()| self.check())
            .and_then(|()| disk.rename(&draft, &dir.join(RECORD)));
        if outcome.is_err() {
            // The first error is the one that explains the failure.
            let _ = disk.remove_file(&draft);
        }
        outcome
    }

    fn check(&self) -> io::Result<()> {
        if self.lock.state()?.names == 0 {
            return Err(io::Error::other("the record of files was erased meanwhile"));
        }
        Ok(())
    }
}
