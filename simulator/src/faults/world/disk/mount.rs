//! A simulated drive behind the traits [`Disk`] and [`File`], as one process uses it.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard};
use sealdex_storage::{Disk, File, FileState, Lock, OpenMode, Space};

use super::drive::{Drive, HeldLock, Inode, SharedInode, State};
use crate::faults::world::process::Life;

/// The size of a drive whose room is not limited.
const ROOMY: u64 = 1 << 40;
/// The size that a drive claims while its room is limited. It is small, so that the
/// reserve that a node keeps is too, and some writes get past the node's own check.
const CRAMPED: u64 = 256 << 10;

#[derive(Clone)]
struct Mount {
    drive: Drive,
    life: Life,
}

impl Drive {
    /// The drive as one process sees it, for as long as it lives.
    pub fn mount(&self, life: Life) -> Arc<dyn Disk> {
        Arc::new(Mount { drive: self.clone(), life })
    }
}

impl State {
    fn check_dir(&self, dir: Option<&Path>) -> io::Result<()> {
        let exists = dir.is_some_and(|dir| self.dirs.contains(dir));
        if exists { Ok(()) } else { Err(ErrorKind::NotFound.into()) }
    }

    fn rename(&mut self, from: Option<&Path>, to: Option<(&Path, SharedInode)>) {
        if let Some(unnamed) = self.names.change(from, to) {
            unnamed.lock().named = false;
        }
    }
}

impl Mount {
    fn state(&self) -> MutexGuard<'_, State> {
        self.drive.state.lock()
    }

    /// The drive, for a change that the process lives to make.
    fn change(&self) -> io::Result<MutexGuard<'_, State>> {
        if !self.life.outlives_change() {
            return Err(io::Error::other("the process is dead"));
        }
        Ok(self.state())
    }

    /// Counts one sync, and fails if the good ones are used up. Only one sync fails.
    fn try_sync(&self, state: &mut State) -> io::Result<()> {
        match state.good_syncs {
            None => {}
            Some(0) => {
                state.good_syncs = None;
                self.drive.trace.count("failed_syncs", 1);
                return Err(io::Error::other("input/output error"));
            }
            Some(left) => state.good_syncs = Some(left - 1),
        }
        Ok(())
    }

    fn handle(&self, inode: SharedInode, writes: bool) -> Box<dyn File> {
        let mut state = self.state();
        state.opened += 1;
        Box::new(Handle { mount: self.clone(), inode, writes, number: state.opened })
    }
}

impl Disk for Mount {
    fn open(&self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let found = self.state().names.visible.get(path).cloned();
        let inode = match (found, mode) {
            (None, OpenMode::Read) => return Err(ErrorKind::NotFound.into()),
            (None, _) => {
                let mut state = self.change()?;
                state.check_dir(path.parent())?;
                let inode = Arc::new(Mutex::new(Inode { named: true, ..Inode::default() }));
                state.rename(None, Some((path, inode.clone())));
                inode
            }
            (Some(inode), OpenMode::Replace) => {
                let _state = self.change()?;
                inode.lock().contents.resize(0);
                inode
            }
            (Some(inode), _) => inode,
        };
        Ok(self.handle(inode, mode != OpenMode::Read))
    }

    fn temporary(&self) -> io::Result<Box<dyn File>> {
        Ok(self.handle(SharedInode::default(), true))
    }

    fn create_dir_all(&self, path: &Path) -> io::Result<()> {
        if !self.state().dirs.contains(path) {
            self.change()?.dirs.extend(path.ancestors().map(Path::to_owned));
        }
        Ok(())
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        let state = self.state();
        state.check_dir(Some(dir))?;
        let paths = state.names.under(dir).chain(&state.dirs);
        let inside = paths.filter(|path| path.parent() == Some(dir));
        let mut names: Vec<_> =
            inside.filter_map(|path| Some(path.file_name()?.to_str()?.to_owned())).collect();
        names.sort_unstable();
        Ok(names)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut state = self.change()?;
        state.check_dir(to.parent())?;
        let inode = state.names.visible.get(from).cloned().ok_or(ErrorKind::NotFound)?;
        state.rename(Some(from), Some((to, inode)));
        Ok(())
    }

    fn remove_file(&self, path: &Path) -> io::Result<()> {
        let mut state = self.change()?;
        if let Some(inode) = state.names.visible.get(path) {
            let freed = inode.lock().contents.cached.len();
            state.room = state.room.map(|room| room + freed);
            state.rename(Some(path), None);
        }
        Ok(())
    }

    fn remove_dir_all(&self, path: &Path) -> io::Result<()> {
        self.drive.files(path).iter().try_for_each(|file| self.remove_file(file))?;
        let mut state = self.change()?;
        let removed: Vec<_> = state.dirs.extract_if(.., |dir| dir.starts_with(path)).collect();
        // A directory goes for good at once, so its files must not come back without it.
        for dir in removed {
            state.names.sync(&dir);
        }
        Ok(())
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        let mut state = self.change()?;
        state.check_dir(Some(dir))?;
        self.try_sync(&mut state)?;
        state.names.sync(dir);
        Ok(())
    }

    fn space(&self, _: &Path) -> io::Result<Space> {
        Ok(match self.state().room {
            Some(room) => Space { free: room as u64, total: CRAMPED },
            None => Space { free: ROOMY, total: ROOMY },
        })
    }
}

/// An open file.
struct Handle {
    mount: Mount,
    inode: SharedInode,
    writes: bool,
    number: u64,
}

impl Handle {
    fn change(&self) -> io::Result<MutexGuard<'_, State>> {
        if self.writes { self.mount.change() } else { Err(ErrorKind::PermissionDenied.into()) }
    }
}

impl File for Handle {
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let cached = &self.inode.lock().contents.cached;
        let found = cached.get(offset as usize..).and_then(|rest| rest.get(..bytes.len()));
        bytes.copy_from_slice(found.ok_or(ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.change()?;
        let offset = offset as usize;
        let contents = &mut self.inode.lock().contents;
        let len = contents.cached.len();
        // Only growth takes room. A write that does not fit is made as far as it does.
        let fits = state.room.map_or(usize::MAX, |room| (len + room).saturating_sub(offset));
        if fits > 0 {
            contents.write(offset, &bytes[..fits.min(bytes.len())]);
        }
        let growth = contents.cached.len() - len;
        state.room = state.room.map(|room| room - growth);
        if fits < bytes.len() {
            self.mount.drive.trace.count("writes_without_room", 1);
            return Err(ErrorKind::StorageFull.into());
        }
        Ok(())
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        let _state = self.change()?;
        self.inode.lock().contents.resize(len as usize);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let outcome = self.mount.try_sync(&mut *self.mount.change()?);
        let contents = &mut self.inode.lock().contents;
        if outcome.is_ok() {
            contents.sync()
        } else {
            contents.fail_sync()
        }
        outcome
    }

    fn state(&self) -> io::Result<FileState> {
        let inode = self.inode.lock();
        Ok(FileState { len: inode.contents.cached.len() as u64, names: inode.named.into() })
    }

    fn map(&self) -> io::Result<Bytes> {
        Ok(Bytes::copy_from_slice(&self.inode.lock().contents.cached))
    }

    fn try_lock(&self, lock: Lock) -> io::Result<bool> {
        let locks = &mut self.inode.lock().locks;
        // A file gives up the lock that it had before it tries for another, as with `flock`.
        locks.retain(|&number, held| number != self.number && !held.holder.is_over());
        let free = locks.values().all(|held| held.kind == Lock::Shared && lock == Lock::Shared);
        if free {
            locks.insert(self.number, HeldLock { holder: self.mount.life.clone(), kind: lock });
        }
        Ok(free)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.inode.lock().locks.remove(&self.number);
    }
}
