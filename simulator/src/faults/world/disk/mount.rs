//! The disk seam over a simulated drive.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard};
use sealdex_storage::{Disk, File, FileState, Lock, OpenMode, Space};

use super::{Drive, Inode, SharedInode, State};
use crate::faults::world::Life;

/// The size of a drive whose room is not limited.
const ROOMY: u64 = 1 << 40;
/// The size that a drive claims while its room is. It is small, so that the reserve
/// that a node keeps is too, and some writes get past the node's own check.
const CRAMPED: u64 = 256 << 10;

#[derive(Clone)]
pub struct Mount {
    pub drive: Drive,
    pub life: Life,
}

impl State {
    fn check_dir(&self, dir: Option<&Path>) -> io::Result<()> {
        dir.filter(|dir| self.dirs.contains(*dir)).map(drop).ok_or(ErrorKind::NotFound.into())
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
        let dead = || io::Error::other("the process is dead");
        self.life.outlives_change().then(|| self.state()).ok_or_else(dead)
    }

    /// Fails if this is the sync that is to.
    fn try_sync(&self, state: &mut State) -> io::Result<()> {
        let left = state.good_syncs.take();
        state.good_syncs = left.and_then(|left| left.checked_sub(1));
        if left == Some(0) {
            self.drive.trace.count("failed_syncs", 1);
            return Err(io::Error::other("input/output error"));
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
                self.change().map(|_| inode.lock().contents.resize(0))?;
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
        let paths = state.names.visible.keys().chain(&state.dirs);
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
        for dir in state.dirs.extract_if(.., |dir| dir.starts_with(path)).collect::<Vec<_>>() {
            state.names.sync(&dir);
        }
        Ok(())
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        let mut state = self.change()?;
        state.check_dir(Some(dir))?;
        self.try_sync(&mut state).map(|()| state.names.sync(dir))
    }

    fn space(&self, _: &Path) -> io::Result<Space> {
        Ok(match self.state().room {
            Some(room) => Space { free: room as u64, total: CRAMPED },
            None => Space { free: ROOMY, total: ROOMY },
        })
    }
}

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
        found.map(|found| bytes.copy_from_slice(found)).ok_or(ErrorKind::UnexpectedEof.into())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (mut state, offset) = (self.change()?, offset as usize);
        let contents = &mut self.inode.lock().contents;
        let len = contents.cached.len();
        let fits = state.room.map_or(usize::MAX, |room| (len + room).saturating_sub(offset));
        if fits > 0 {
            contents.write(offset, &bytes[..fits.min(bytes.len())]);
        }
        state.room = state.room.map(|room| room - (contents.cached.len() - len));
        if fits < bytes.len() {
            self.mount.drive.trace.count("writes_without_room", 1);
            return Err(ErrorKind::StorageFull.into());
        }
        Ok(())
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.change().map(|_| self.inode.lock().contents.resize(len as usize))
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
        locks.retain(|&number, (life, _)| number != self.number && !life.is_over());
        let free = locks.values().all(|(_, held)| (*held, lock) == (Lock::Shared, Lock::Shared));
        locks.extend(free.then(|| (self.number, (self.mount.life.clone(), lock))));
        Ok(free)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.inode.lock().locks.remove(&self.number);
    }
}
