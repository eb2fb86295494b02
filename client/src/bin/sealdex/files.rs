//! Writing files that hold private keys or settings, durably and never in part.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write as _};
use std::os::unix::fs::{MetadataExt as _, OpenOptionsExt as _, fchown};
use std::path::Path;

use sealdex::ErrorKind;
use sealdex_storage::{sync_directory, sync_file};
use sealdex_wire::Fault;

use crate::failure::{Failure, Result};

/// Writes a file that only its owner can read. It never overwrites one.
pub fn create(path: &Path, text: &str) -> Result<()> {
    let created = write_new(path, text, |_| Ok(())).and_then(|()| sync_parent(path));
    created.map_err(|error| path_failure("write", path, error))
}

/// Like [`create`], and a file that is there is replaced, whole or not at all.
pub fn create_or_replace(path: &Path, text: &str) -> Result<()> {
    if !path.exists() {
        return create(path, text);
    }
    replace(path, text).map_err(|error| path_failure("write", path, error))
}

/// Replaces a file's text with what `change` makes of it, whole or not at all.
pub fn amend(path: &Path, change: impl FnOnce(&str) -> Result<String, Fault>) -> Result<()> {
    let old = fs::read_to_string(path).map_err(|error| path_failure("read", path, error))?;
    let new = change(&old).map_err(|fault| Failure::from(fault).at(path.display()))?;
    if new == old {
        return Ok(());
    }
    replace(path, &new).map_err(|error| path_failure("write", path, error))
}

/// The failure for `error` while `doing` something to `path`.
pub fn path_failure(doing: &str, path: &Path, error: io::Error) -> Failure {
    let doing = format!("{doing} {}", path.display());
    match error.kind() {
        io::ErrorKind::AlreadyExists => {
            Failure::caused_by(ErrorKind::Exists, format!("cannot {doing}: it exists"), error)
        }
        _ => Failure::io(doing, error),
    }
}

/// Renames a new file over `path`. It gets the old one's owner and mode, so that a server that
/// could read the file still can.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    // If the path is a link, it is the link's target that must be replaced.
    let path = path.canonicalize()?;
    let old = path.metadata()?;
    let draft = path.with_added_extension(format!("{}.new", std::process::id()));
    write_new(&draft, text, |file| {
        fchown(file, Some(old.uid()), Some(old.gid()))?;
        file.set_permissions(old.permissions())
    })?;
    fs::rename(&draft, &path)?;
    sync_parent(&path)
}

/// Makes a file, lets `prepare` set it up, and writes and syncs `text`. A failure leaves no file.
fn write_new(path: &Path, text: &str, prepare: impl Fn(&File) -> io::Result<()>) -> io::Result<()> {
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)?;
    let mut fill = || {
        prepare(&file)?;
        file.write_all(text.as_bytes())?;
        sync_file(&file)
    };
    fill().inspect_err(|_| {
        // The first error is the one that explains the failure.
        let _ = fs::remove_file(path);
    })
}

fn sync_parent(path: &Path) -> io::Result<()> {
    sync_directory(&File::open(std::path::absolute(path)?.with_file_name(""))?)
}
