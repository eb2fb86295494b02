//! The real file system below a root that others may write to.
//!
//! The root may be a link, since the user named it. Below it, each component is
//! opened from the descriptor of the one before, and never through a link. The
//! last step is made relative to that descriptor too, so no path is resolved twice.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd as _, OwnedFd};
use std::path::{Component, Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Dir, Mode, OFlags, fstatvfs, mkdirat, openat, renameat, unlinkat};
use rustix::io::{Errno, retry_on_intr};

use super::disk::{Disk, File, OpenMode, Space, parent};
use super::durable::{create_dir_all, sync_directory};
use super::entry::{explain_link, open_file, unless_gone};

/// How a directory is opened only to reach what is in it. `O_PATH` needs no
/// right to read it.
#[cfg(target_os = "linux")]
const PASS_THROUGH: OFlags = OFlags::PATH;
#[cfg(not(target_os = "linux"))]
const PASS_THROUGH: OFlags = OFlags::RDONLY;

/// A disk that reaches nothing outside `root`.
pub(super) struct ConfinedDisk {
    pub root: PathBuf,
}

/// A name in an open directory.
struct Entry<'a> {
    dir: OwnedFd,
    name: &'a Path,
}

fn outside() -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, "the path leaves the store")
}

fn open_directory(
    dir: impl std::os::fd::AsFd,
    name: &Path,
    flags: OFlags,
) -> Result<OwnedFd, Errno> {
    let flags = flags | OFlags::DIRECTORY | OFlags::CLOEXEC;
    retry_on_intr(|| openat(&dir, name, flags, Mode::empty()))
}

/// The same directory, opened so that it can be listed and synced.
fn readable(dir: &OwnedFd) -> io::Result<fs::File> {
    Ok(open_directory(dir, Path::new("."), OFlags::RDONLY)?.into())
}

impl ConfinedDisk {
    /// Opens the directory at `path`, which is the root or lies below it.
    fn directory(&self, path: &Path) -> io::Result<OwnedFd> {
        let below = path.strip_prefix(&self.root).map_err(|_| outside())?;
        let mut dir = open_directory(CWD, &self.root, PASS_THROUGH)?;
        for (depth, component) in below.components().enumerate() {
            let Component::Normal(name) = component else { return Err(outside()) };
            let name = Path::new(name);
            dir = open_directory(&dir, name, PASS_THROUGH | OFlags::NOFOLLOW).map_err(|error| {
                let reached: PathBuf = below.components().take(depth + 1).collect();
                explain_link(dir.as_fd(), name, &self.root.join(reached), error)
            })?;
        }
        Ok(dir)
    }

    fn entry<'a>(&self, path: &'a Path) -> io::Result<Entry<'a>> {
        let name = path.file_name().ok_or_else(outside)?;
        Ok(Entry { dir: self.directory(parent(path))?, name: Path::new(name) })
    }

    fn unlink(&self, path: &Path, flags: AtFlags) -> io::Result<()> {
        let entry = self.entry(path);
        unless_gone(entry.and_then(|Entry { dir, name }| Ok(unlinkat(dir, name, flags)?)))
    }
}

impl Disk for ConfinedDisk {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let Entry { dir, name } = self.entry(path)?;
        Ok(Box::new(open_file(dir.as_fd(), name, path, mode)?))
    }

    fn temporary(&self) -> io::Result<Box<dyn File>> {
        Ok(Box::new(tempfile::tempfile()?))
    }

    fn create_dir_all(&self, path: &Path) -> io::Result<()> {
        if path == self.root {
            return create_dir_all(path, 0o777);
        }
        match self.directory(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            found => return found.map(drop),
        }
        self.create_dir_all(parent(path))?;
        let Entry { dir, name } = self.entry(path)?;
        match mkdirat(&dir, name, Mode::from_raw_mode(0o777)) {
            // Another process may have made it just now, and not have synced it yet.
            Ok(()) | Err(Errno::EXIST) => sync_directory(&readable(&dir)?),
            Err(error) => Err(error.into()),
        }
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in Dir::new(readable(&self.directory(dir)?)?)? {
            match entry?.file_name().to_str() {
                Ok("." | "..") | Err(_) => {}
                Ok(name) => names.push(name.to_owned()),
            }
        }
        names.sort_unstable();
        Ok(names)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let from = self.entry(from)?;
        let to = self.entry(to)?;
        Ok(renameat(from.dir, from.name, to.dir, to.name)?)
    }

    fn remove_file(&self, path: &Path) -> io::Result<()> {
        self.unlink(path, AtFlags::empty())
    }

    fn remove_dir_all(&self, path: &Path) -> io::Result<()> {
        if self.directory(path).is_err() {
            // It is a file or a link, or else removing it meets the same error.
            return self.remove_file(path);
        }
        for name in self.list(path)? {
            self.remove_dir_all(&path.join(name))?;
        }
        self.unlink(path, AtFlags::REMOVEDIR)
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        sync_directory(&readable(&self.directory(dir)?)?)
    }

    fn space(&self, path: &Path) -> io::Result<Space> {
        Ok(Space::of(&fstatvfs(self.directory(path)?)?))
    }
}
