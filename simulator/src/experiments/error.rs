//! The errors of an experiment. They are only printed, so any error will do.

use std::error::Error;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

pub type Result<T, E = Box<dyn Error>> = std::result::Result<T, E>;

/// An error with the file that it happened to.
#[derive(Debug)]
struct FileError {
    action: &'static str,
    path: PathBuf,
    source: Box<dyn Error>,
}

impl Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot {} {}: {}", self.action, self.path.display(), self.source)
    }
}

impl Error for FileError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&*self.source)
    }
}

pub trait FileContext<T> {
    /// Makes an error read "cannot `action` `path`: …".
    fn or_cannot(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T, E: Error + 'static> FileContext<T> for Result<T, E> {
    fn or_cannot(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|error| {
            FileError { action, path: path.to_owned(), source: error.into() }.into()
        })
    }
}
