//! An input that could not be read.

use std::{fmt, io};

use crate::Name;

/// A file, folder or message that was left out, and why. It displays as `NAME: REASON`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{name}: {reason}")]
pub struct Skipped {
    name: Name,
    reason: String,
    /// Nothing was at its path.
    is_missing: bool,
}

impl Skipped {
    /// Says that `name`, or something under it, exists but cannot be read. A sync keeps what the
    /// collection has there.
    pub fn new(name: Name, reason: impl fmt::Display) -> Skipped {
        Skipped { name, reason: reason.to_string(), is_missing: false }
    }

    /// What was left out.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// Why it was.
    pub fn reason(&self) -> &str {
        &self.reason
    }
}

/// Says that `name` could not be read because of `error`.
pub fn from_io(name: Name, error: &io::Error) -> Skipped {
    let message = error.to_string();
    let reason = message.split(" (os error").next().unwrap_or_default();
    Skipped { is_missing: is_missing(error), ..Skipped::new(name, reason) }
}

/// Whether nothing was at the path of `skipped`.
pub fn was_missing(skipped: &Skipped) -> bool {
    skipped.is_missing
}

/// Whether `error` says that nothing is at a path.
pub fn is_missing(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}
