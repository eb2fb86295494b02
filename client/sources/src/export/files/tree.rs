//! The folders and files below an export's root.
//!
//! Each folder is opened from its parent's descriptor, and no link is followed. So whatever lies in
//! the root already, or is put there meanwhile, nothing is written outside it.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{DirBuilder, File};
use std::io::{self, BufWriter, Read as _, Write as _};
use std::os::unix::ffi::OsStrExt as _;
use std::os::unix::fs::DirBuilderExt as _;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::{AtFlags, FileType, Mode, OFlags, mkdirat, openat, statat, unlinkat};
use rustix::io::Errno;

use super::place::{Component, Place};
use crate::explained::explained;
use crate::export::durability::{HAS_SYNCFS, sync_directory, sync_file_system};

const PRIVATE_FOLDER: Mode = Mode::RWXU;
const PRIVATE_FILE: Mode = Mode::RUSR.union(Mode::WUSR);
const NO_LINK: OFlags = OFlags::NOFOLLOW.union(OFlags::CLOEXEC);
const NEW_FILE: OFlags = OFlags::CREATE.union(OFlags::EXCL).union(NO_LINK);
/// How much of an id tells a document's file from another of the same name.
const TAG_DIGITS: usize = 10;

/// The bytes of a file, which may be too many to hold at once.
pub(super) trait Contents {
    fn len(&self) -> u64;

    /// Shows them to `visit`, in order.
    fn for_each_piece(&self, visit: &mut dyn FnMut(&[u8]) -> io::Result<()>) -> io::Result<()>;
}

impl Contents for &[u8] {
    fn len(&self) -> u64 {
        <[u8]>::len(self) as u64
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        visit(self)
    }
}

/// An export's root, and what could not get its own name there.
#[derive(Debug)]
pub(super) struct Tree {
    root: File,
    root_path: PathBuf,
    displaced: BTreeSet<PathBuf>,
}

impl Tree {
    pub fn create(root: &Path) -> io::Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(root)?;
        Ok(Self { root: File::open(root)?, root_path: root.to_owned(), displaced: BTreeSet::new() })
    }

    /// A file without a name, on the export's own disk. Plain text must not reach any other.
    pub fn scratch_file(&self) -> io::Result<File> {
        let mut number = 0;
        loop {
            let name = format!(".sealdex-{}-{number}", std::process::id());
            match openat(&self.root, &name, OFlags::RDWR | NEW_FILE, PRIVATE_FILE) {
                Err(Errno::EXIST) => number += 1,
                opened => {
                    let file = File::from(opened?);
                    unlinkat(&self.root, &name, AtFlags::empty())?;
                    return Ok(file);
                }
            }
        }
    }

    /// Makes sure that a file at `place`, or beside it, has these `contents`. A name beside it is
    /// made from `id` if that is not empty, so that many documents of one name are quick to place.
    pub fn write(
        &mut self,
        place: &Place,
        id: &str,
        date: Option<i64>,
        contents: &dyn Contents,
    ) -> io::Result<()> {
        let mut path = self.root_path.clone();
        let outcome = self.open_folders(place, &mut path).and_then(|folder| {
            let id = Some(&id[..id.len().min(TAG_DIGITS)]).filter(|id| !id.is_empty());
            self.first_free(&place.file, id, &mut path, |name| put(&folder, name, date, contents))
        });
        outcome.map_err(|error| {
            let name = sealdex_extract::Name::from_bytes(path.as_os_str().as_bytes());
            explained(error.kind(), format!("{name}: {error}"), error)
        })
    }

    /// Waits until all is on the disk, and returns what got another name.
    pub fn finish(self) -> io::Result<Vec<PathBuf>> {
        sync_file_system(&self.root)?;
        Ok(self.displaced.into_iter().collect())
    }

    /// Opens the folder of `place`, and appends to `path` how it got there.
    fn open_folders(&mut self, place: &Place, path: &mut PathBuf) -> io::Result<File> {
        let mut folder = self.root.try_clone()?;
        let mut parent = None;
        for name in &place.folders {
            let child = self.first_free(name, None, path, |name| enter(&folder, name))?;
            parent = Some(std::mem::replace(&mut folder, child));
        }
        // A mail program refuses a Maildir that lacks one of its folders, even an empty one.
        if let Some(maildir) = parent.filter(|_| place.is_in_maildir()) {
            for name in ["cur", "new", "tmp"] {
                enter(&maildir, OsStr::new(name))?;
            }
        }
        Ok(folder)
    }

    /// Tries `name`, and then others like it, until `claim` does not give `None` for one that is
    /// taken. That name is appended to `path`.
    fn first_free<T>(
        &mut self,
        name: &Component,
        id: Option<&str>,
        path: &mut PathBuf,
        claim: impl Fn(&OsStr) -> io::Result<Option<T>>,
    ) -> io::Result<T> {
        let mut tags = id.map(str::to_owned).into_iter().chain((2u64..).map(|it| it.to_string()));
        let mut candidate = name.clone();
        loop {
            let spelled = OsStr::from_bytes(candidate.as_bytes());
            path.push(spelled);
            if let Some(claimed) = claim(spelled)? {
                if candidate != *name {
                    self.displaced.insert(path.clone());
                }
                return Ok(claimed);
            }
            path.pop();
            candidate = name.tagged(&tags.next().unwrap_or_default());
        }
    }
}

/// Opens the folder `name` in `parent`, and makes it first if need be. Gives `None` if something
/// else has that name.
fn enter(parent: &File, name: &OsStr) -> io::Result<Option<File>> {
    let open = || openat(parent, name, OFlags::RDONLY | OFlags::DIRECTORY | NO_LINK, Mode::empty());
    let mut opened = open();
    if matches!(opened, Err(Errno::NOENT)) {
        match mkdirat(parent, name, PRIVATE_FOLDER) {
            Ok(()) if !HAS_SYNCFS => sync_directory(parent)?,
            Ok(()) | Err(Errno::EXIST) => {}
            Err(error) => return Err(error.into()),
        }
        opened = open();
    }
    match opened {
        Ok(folder) => Ok(Some(folder.into())),
        // Systems differ in which of these a link gives.
        Err(Errno::NOTDIR | Errno::LOOP | Errno::MLINK) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

/// Makes the file `name` in `folder`, unless it is there with these `contents` already. Gives
/// `None` if something else has that name.
fn put(
    folder: &File,
    name: &OsStr,
    date: Option<i64>,
    contents: &dyn Contents,
) -> io::Result<Option<()>> {
    let file = match openat(folder, name, OFlags::WRONLY | NEW_FILE, PRIVATE_FILE) {
        Err(Errno::EXIST) => return Ok(holds(folder, name, contents).then_some(())),
        opened => File::from(opened?),
    };
    if let Err(error) = fill(&file, date, contents) {
        // Half a file would pass for the original.
        let _ = unlinkat(folder, name, AtFlags::empty());
        return Err(error);
    }
    if !HAS_SYNCFS {
        rustix::fs::fsync(&file)?;
        sync_directory(folder)?;
    }
    Ok(Some(()))
}

fn fill(file: &File, date: Option<i64>, contents: &dyn Contents) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    contents.for_each_piece(&mut |piece| out.write_all(piece))?;
    out.flush()?;
    let time = date.and_then(|date| match Duration::from_secs(date.unsigned_abs()) {
        before if date < 0 => SystemTime::UNIX_EPOCH.checked_sub(before),
        since => SystemTime::UNIX_EPOCH.checked_add(since),
    });
    time.map_or(Ok(()), |time| file.set_modified(time))
}

/// Whether `name` in `folder` is a plain file with exactly these `contents`.
fn holds(folder: &File, name: &OsStr, contents: &dyn Contents) -> bool {
    let may_hold = statat(folder, name, AtFlags::SYMLINK_NOFOLLOW).is_ok_and(|it| {
        FileType::from_raw_mode(it.st_mode).is_file() && it.st_size as u64 == contents.len()
    });
    let compare = || {
        // If a pipe has taken its place meanwhile, opening that must not wait.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | NO_LINK;
        let mut file = File::from(openat(folder, name, flags, Mode::empty())?);
        let mut stored = Vec::new();
        contents.for_each_piece(&mut |piece| {
            stored.resize(piece.len(), 0);
            file.read_exact(&mut stored)?;
            if stored == piece { Ok(()) } else { Err(io::ErrorKind::InvalidData.into()) }
        })
    };
    may_hold && compare().is_ok()
}
