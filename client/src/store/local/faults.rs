//! Turning a failure of the disk into a fault that names the file and what was being done to it.

use std::io;
use std::path::{Path, PathBuf};

use sealdex_wire::Fault;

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
