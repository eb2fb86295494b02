//! One collection's directory: where its files lie, and how its two locks are taken.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use parking_lot::Mutex;
use sealdex_storage::{CollectionName, Disk, File, Format, Lock, ObjectName, OpenFiles, OpenMode};
use sealdex_storage::{PartLayout, Platform, UploadId, write_durably};
use sealdex_wire::{Fault, FaultKind};
use tokio::time::{Instant, sleep};

use super::faults::{attempt, if_there};
use super::open_upload::{LockedFile, OpenUpload, closed};
use crate::options::{Event, Options};

/// The file `format` is this header and nothing more.
const FORMAT: Format = Format::new("local store", b"loc", 1);

/// The most parts that are kept open, given descriptors enough.
const OPEN_PARTS: usize = 384;
/// How soon a part that was replaced is opened again. Asking at every search would
/// cost as much as reading it.
const RECHECK: Duration = Duration::from_secs(1);
/// How long a swap waits for the collection's lock, which others hold for a few fsyncs.
const LOCK_WAIT: Duration = Duration::from_secs(60);
/// After this long, the wait is reported.
const REPORT_WAIT_AFTER: Duration = Duration::from_secs(1);

/// What all the collections of a store, and all its callers in this process, share.
pub(super) struct Root {
    pub dir: PathBuf,
    pub platform: Platform,
    /// The platform's disk, confined to `dir`.
    pub disk: Arc<dyn Disk>,
    /// The bytes of the reserve that this process has taken, and not put back.
    pub borrowed: Mutex<u64>,
    /// The parts that were searched recently.
    pub parts: OpenFiles<ObjectName, PartLayout>,
    /// The uploads that this process has open.
    pub uploads: Mutex<BTreeMap<UploadId, Arc<OpenUpload>>>,
}

impl Root {
    pub fn new(dir: PathBuf, platform: &Platform) -> Self {
        // The process may change its directory later.
        let dir = std::path::absolute(&dir).unwrap_or(dir);
        let disk = platform.disk.confined_to(&dir).unwrap_or_else(|| platform.disk.clone());
        Self {
            dir,
            platform: platform.clone(),
            parts: OpenFiles::new(disk.clone(), OPEN_PARTS, RECHECK),
            disk,
            borrowed: Mutex::default(),
            uploads: Mutex::default(),
        }
    }
}

/// Whoever makes the requests, and is told of waits and warnings.
#[derive(Default)]
pub(super) struct Caller {
    pub options: Options,
    pub has_looked_for_conflicts: AtomicBool,
}

/// One collection's directory, as one caller uses it.
#[derive(Clone)]
pub(super) struct Folder {
    pub root: Arc<Root>,
    pub caller: Arc<Caller>,
    pub dir: PathBuf,
}

/// The collection's lock, held until this is dropped. A function that needs the lock takes a
/// reference to one, so that it cannot be called without.
pub(super) struct Locked {
    _file: Box<dyn File>,
}

impl Folder {
    pub fn new(root: Arc<Root>, caller: Arc<Caller>, name: &CollectionName) -> Self {
        let dir =
            [&root.dir, Path::new("collections"), Path::new(&name.file_name())].iter().collect();
        Self { root, caller, dir }
    }

    /// The directory of another collection in the same store.
    pub fn sibling(&self, name: &CollectionName) -> Self {
        Self { dir: self.dir.with_file_name(name.file_name()), ..self.clone() }
    }

    /// Tells the caller of a failure that its request can do without.
    pub fn warn(&self, warning: impl Display) {
        self.caller.options.report(Event::Warning(&warning.to_string()));
    }

    /// Runs `job`, which may block, on the worker pool.
    pub async fn on_worker<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> T {
        let folder = self.clone();
        self.root.platform.workers.run(move || job(&folder)).await
    }

    /// The upload `id`, if this process has it open.
    pub fn upload(&self, id: UploadId) -> Result<Arc<OpenUpload>, Fault> {
        self.root.uploads.lock().get(&id).cloned().ok_or_else(closed)
    }

    pub fn disk(&self) -> &dyn Disk {
        &*self.root.disk
    }

    pub fn objects(&self) -> PathBuf {
        self.dir.join("objects")
    }

    pub fn object(&self, name: ObjectName) -> PathBuf {
        self.objects().join(name.to_string())
    }

    pub fn uploads(&self) -> PathBuf {
        self.dir.join("uploads")
    }

    /// Where an `object` of the upload `id` waits for the swap.
    pub fn staged(&self, id: UploadId, object: ObjectName) -> PathBuf {
        self.uploads().join(format!("{id}.{object}"))
    }

    pub fn links(&self) -> PathBuf {
        self.dir.join("links")
    }

    /// The names in one of its directories, which may not exist.
    pub fn list(&self, dir: PathBuf) -> Result<Vec<String>, Fault> {
        attempt("list", dir, |dir| if_there(self.disk().list(dir))).map(Option::unwrap_or_default)
    }

    /// The length of a file, or 0 if it does not exist.
    pub fn file_bytes(&self, path: PathBuf) -> Result<u64, Fault> {
        let state = attempt("read", path, |path| {
            if_there(self.disk().open(path, OpenMode::Read).and_then(|file| file.state()))
        })?;
        Ok(state.map_or(0, |state| state.len))
    }

    pub fn remove(&self, path: PathBuf) -> Result<(), Fault> {
        attempt("remove", path, |path| self.disk().remove_file(path))
    }

    /// Makes the names in one of its directories durable.
    pub fn sync_dir(&self, dir: PathBuf) -> Result<(), Fault> {
        attempt("write", dir, |dir| self.disk().sync_dir(dir))
    }

    /// Makes the latest rename of `head` durable, whichever process made it.
    pub fn sync_head(&self) -> Result<(), Fault> {
        self.sync_dir(self.dir.clone())
    }

    /// Whether the store says which layout it has. Any but this one is refused.
    pub fn has_format(&self) -> Result<bool, Fault> {
        let file = attempt("read", self.root.dir.join("format"), |path| {
            if_there(self.disk().read(path, 4096))
        })?;
        // Its maker may not have written it yet.
        let Some(file) = file.filter(|file| file.iter().any(|byte| *byte != 0)) else {
            return Ok(false);
        };
        FORMAT.body(&file)?;
        Ok(true)
    }

    /// Makes whatever is missing of the store and of this directory.
    pub fn prepare(&self) -> Result<(), Fault> {
        let disk = self.disk();
        // This comes first, so that nothing is made in a store of another layout.
        let has_format = self.has_format()?;
        for dir in [self.objects(), self.uploads()] {
            attempt("make", dir, |dir| disk.create_dir_all(dir))?;
        }
        if has_format {
            return Ok(());
        }
        attempt("write", self.root.dir.join("format"), |path| {
            // No lock covers the whole store, so each process has a draft of its own.
            let draft = path.with_extension(hex::encode(self.root.platform.random::<8>()));
            write_durably(disk, &draft, &FORMAT.header())?;
            disk.rename(&draft, path)?;
            disk.sync_dir(&self.root.dir)
        })
    }

    /// Locks the file of the writer's lock, if that needs no waiting. Its holder locks it
    /// exclusively. Any other writer locks it shared, for the length of a swap.
    pub fn try_writer_lock(&self, lock: Lock) -> Result<LockedFile, Fault> {
        self.try_lock_file("turn", lock)
    }

    /// Takes the collection's lock, if that needs no waiting.
    pub fn try_lock(&self) -> Result<Option<Locked>, Fault> {
        let file = self.try_lock_file("lock", Lock::Exclusive)?;
        Ok(file.map(|file| Locked { _file: file }))
    }

    /// Waits for the collection's lock. It polls, since a blocking `flock` has no deadline.
    pub async fn lock(&self) -> Result<Locked, Fault> {
        let start = Instant::now();
        let mut has_reported = false;
        loop {
            if let Some(lock) = self.try_lock()? {
                return Ok(lock);
            }
            let waited = start.elapsed();
            if waited > LOCK_WAIT {
                let message = format!(
                    "another process has held the lock in {} for a minute; is it stopped?",
                    self.dir.display()
                );
                return Err(Fault::new(FaultKind::Busy, message));
            }
            if waited > REPORT_WAIT_AFTER && !has_reported {
                self.caller.options.report(Event::Waiting);
                has_reported = true;
            }
            sleep((waited / 8).clamp(Duration::from_millis(1), Duration::from_millis(20))).await;
        }
    }

    fn try_lock_file(&self, name: &str, lock: Lock) -> Result<LockedFile, Fault> {
        attempt("lock", self.dir.join(name), |path| {
            let file = self.disk().open(path, OpenMode::Update)?;
            Ok(file.try_lock(lock)?.then_some(file))
        })
    }
}
