//! An input that could not be read.
//!
//! The free functions are for Sealdex's own crates, and are not part of the API of `sealdex`.

use std::error::Error;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::{fmt, io};

use crate::name::Name;

/// A file, folder or message that was left out, and why. It displays as `NAME: REASON`.
#[derive(Clone)]
pub struct Skipped {
    name: Name,
    reason: String,
    /// Nothing was at its path.
    is_missing: bool,
    /// The API promises that a `Skipped` is `Clone`, `Eq` and unwind-safe, and an `io::Error` is
    /// none of those. It is only ever read, and is left out of comparisons.
    cause: Option<Arc<AssertUnwindSafe<io::Error>>>,
}

impl Skipped {
    /// Says that `name`, or something under it, exists but cannot be read. A sync keeps what the
    /// collection has there.
    pub fn new(name: Name, reason: impl fmt::Display) -> Skipped {
        Skipped { name, reason: reason.to_string(), is_missing: false, cause: None }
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

impl PartialEq for Skipped {
    fn eq(&self, other: &Skipped) -> bool {
        self.name == other.name
            && self.reason == other.reason
            && self.is_missing == other.is_missing
    }
}

impl Eq for Skipped {}

impl fmt::Debug for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Skipped")
            .field("name", &self.name)
            .field("reason", &self.reason)
            .field("is_missing", &self.is_missing)
            .finish()
    }
}

impl fmt::Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name, self.reason)
    }
}

impl Error for Skipped {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&self.cause.as_ref()?.0)
    }
}

/// Says that `name` could not be read, with `error` as the reason and the source.
pub fn from_io(name: Name, error: io::Error) -> Skipped {
    let message = error.to_string();
    // The error's number means nothing to a user.
    let reason = message.split(" (os error").next().unwrap_or_default();
    let is_missing = is_missing(&error);
    Skipped { is_missing, ..with_cause(name, reason, error) }
}

/// Says that `name` was left out for `reason`, with `cause` as the source.
pub fn with_cause(name: Name, reason: impl fmt::Display, cause: io::Error) -> Skipped {
    Skipped { cause: Some(Arc::new(AssertUnwindSafe(cause))), ..Skipped::new(name, reason) }
}

/// Whether nothing was at the path of `skipped`.
pub fn was_missing(skipped: &Skipped) -> bool {
    skipped.is_missing
}

/// Whether `error` says that nothing is at a path.
pub fn is_missing(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}
