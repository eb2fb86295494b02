//! Where one collection's files lie, and the lock that guards its manifest.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sealdex_storage::write_durably;
use sealdex_storage::{CollectionName, Disk, File, Format, Lock, ObjectName, OpenMode};
use sealdex_wire::Fault;

use super::{Caller, LocalStore, Shared};
use crate::Event;

const FORMAT: Format = Format::new("local store", b"loc", 1);

/// One collection's directory.
#[derive(Clone)]
pub(super) struct Folder {
    pub store: Arc<Shared>,
    pub caller: Arc<Caller>,
    pub dir: PathBuf,
}

/// The collection's lock, held until this is dropped.
pub(super) struct Locked {
    _file: Box<dyn File>,
}

/// The fault for failing to `verb` the file at `path`.
pub(super) fn failed(verb: &str, path: &Path, error: &io::Error) -> Fault {
    Fault::io(format_args!("{verb} {}", path.display()), error)
}

/// Runs `action` on `path`, and names both if it fails.
pub(super) fn attempt<T>(
    verb: &str,
    path: PathBuf,
    action: impl FnOnce(&Path) -> io::Result<T>,
) -> Result<T, Fault> {
    action(&path).map_err(|error| failed(verb, &path, &error))
}

/// Turns the absence of a file into `None`.
pub(super) fn if_there<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl Folder {
    pub fn new(store: &LocalStore, name: &CollectionName) -> Self {
        let LocalStore { shared, caller } = store.clone();
        let dir =
            [&shared.dir, Path::new("collections"), Path::new(&name.file_name())].iter().collect();
        Self { store: shared, caller, dir }
    }

    /// The directory of another collection in the same store.
    pub fn sibling(&self, name: &CollectionName) -> Self {
        Self { dir: self.dir.with_file_name(name.file_name()), ..self.clone() }
    }

    /// Tells the caller of a failure that its request can do without.
    pub fn warn(&self, warning: impl Display) {
        self.caller.options.report(Event::Warning(&warning.to_string()));
    }

    pub fn disk(&self) -> &dyn Disk {
        &*self.store.disk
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

    pub fn links(&self) -> PathBuf {
        self.dir.join("links")
    }

    /// The names in one of its directories, which may not exist.
    pub fn list(&self, dir: PathBuf) -> Result<Vec<String>, Fault> {
        attempt("list", dir, |dir| if_there(self.disk().list(dir))).map(Option::unwrap_or_default)
    }

    pub fn remove(&self, path: PathBuf) -> Result<(), Fault> {
        attempt("remove", path, |path| self.disk().remove_file(path))
    }

    /// Whether the store says which layout it has. Any but this one is refused.
    pub fn has_format(&self) -> Result<bool, Fault> {
        let file = attempt("read", self.store.dir.join("format"), |path| {
            if_there(self.disk().read(path, 4096))
        })?;
        // Its maker may not have written it yet.
        let Some(file) = file.filter(|file| file.iter().any(|byte| *byte != 0)) else {
            return Ok(false);
        };
        Ok(FORMAT.body(&file).map(|_| true)?)
    }

    /// Makes whatever is missing of the store and of this directory.
    pub fn prepare(&self) -> Result<(), Fault> {
        let (disk, has_format) = (self.disk(), self.has_format()?);
        for dir in [self.objects(), self.uploads()] {
            attempt("make", dir, |dir| disk.create_dir_all(dir))?;
        }
        if has_format {
            return Ok(());
        }
        attempt("write", self.store.dir.join("format"), |path| {
            // No lock covers the whole store, so each process has a draft of its own.
            let draft = path.with_extension(hex::encode(self.store.platform.random::<8>()));
            write_durably(disk, &draft, &FORMAT.header())?;
            disk.rename(&draft, path)?;
            disk.sync_dir(&self.store.dir)
        })
    }

    /// One of its lock files, if `lock` can be had on it now.
    pub fn try_file(&self, name: &str, lock: Lock) -> Result<Option<Box<dyn File>>, Fault> {
        attempt("lock", self.dir.join(name), |path| {
            let file = self.disk().open(path, OpenMode::Update)?;
            Ok(file.try_lock(lock)?.then_some(file))
        })
    }

    pub fn try_lock(&self) -> Result<Option<Locked>, Fault> {
        Ok(self.try_file("lock", Lock::Exclusive)?.map(|file| Locked { _file: file }))
    }
}
