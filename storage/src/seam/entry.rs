//! Opening one entry of a real directory as a file, whatever someone has put there.
//!
//! Each check is part of the `open` call, or is made on the descriptor that it
//! gave. So swapping the entry at any moment gains nothing.
#![allow(clippy::disallowed_methods)]

use std::fs;
use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::fs::{AtFlags, FileType, Mode, OFlags, openat, statat, unlinkat};
use rustix::io::{Errno, retry_on_intr};

use super::disk::OpenMode;

/// How long an open waits for a file server on this machine to give up its lease
/// on the file. Linux breaks a lease after 45 seconds.
const LEASE_WAIT: Duration = Duration::from_secs(60);

/// Opens the regular file `name` in `dir`, and follows no link in its last component.
/// Messages call it `shown`.
pub(super) fn open_file(
    dir: BorrowedFd<'_>,
    name: &Path,
    shown: &Path,
    mode: OpenMode,
) -> io::Result<fs::File> {
    let opened = match mode {
        OpenMode::Read => open(dir, name, OFlags::RDONLY),
        OpenMode::Update => open(dir, name, OFlags::RDWR | OFlags::CREATE),
        OpenMode::Replace => create_anew(dir, name),
    };
    let file = fs::File::from(opened.map_err(|error| explain_link(dir, name, shown, error))?);
    if !file.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    Ok(file)
}

/// Makes a new file in place of whatever has the name. Emptying the old one
/// instead would also empty every hard link to it.
fn create_anew(dir: BorrowedFd<'_>, name: &Path) -> Result<OwnedFd, Errno> {
    let create = || open(dir, name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL);
    match create() {
        Err(Errno::EXIST) => match unlinkat(dir, name, AtFlags::empty()) {
            Ok(()) | Err(Errno::NOENT) => create(),
            Err(error) => Err(error),
        },
        created => created,
    }
}

fn open(dir: BorrowedFd<'_>, name: &Path, access: OFlags) -> Result<OwnedFd, Errno> {
    // Without NONBLOCK, opening a FIFO waits for its other end. Reads and writes
    // of a regular file ignore the flag.
    let flags = access | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let mut first_refusal = None;
    loop {
        let opened = retry_on_intr(|| openat(dir, name, flags, Mode::from_raw_mode(0o666)));
        // With NONBLOCK, a file that is leased to a file server is refused and not waited for.
        if !matches!(opened, Err(Errno::WOULDBLOCK)) {
            return opened;
        }
        let leased_since = first_refusal.get_or_insert_with(Instant::now);
        if leased_since.elapsed() >= LEASE_WAIT {
            return opened;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Takes the `outcome` of a removal for a success if the entry was gone already.
pub(super) fn unless_gone(outcome: io::Result<()>) -> io::Result<()> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

/// Explains why `name` in `dir` did not open, if it is a link. Systems differ in
/// the `error` that they give for one, and none is clear. Messages call it `shown`.
pub(super) fn explain_link(
    dir: BorrowedFd<'_>,
    name: &Path,
    shown: &Path,
    error: Errno,
) -> io::Error {
    let is_link = error != Errno::NOENT
        && statat(dir, name, AtFlags::SYMLINK_NOFOLLOW)
            .is_ok_and(|found| FileType::from_raw_mode(found.st_mode) == FileType::Symlink);
    if !is_link {
        return error.into();
    }
    io::Error::other(format!(
        "{} is a symbolic link, which is not followed here; remove it, or put what it points to \
         in its place",
        shown.display()
    ))
}
