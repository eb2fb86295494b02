//! An input that could not be read.

use std::{fmt, io};

use crate::Name;

/// A file, folder or message that was left out, and why. It displays as `NAME: REASON`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{name}: {reason}")]
pub struct Skipped {
    name: Name,
    reason: String,
}

impl Skipped {
    /// Says that `name`, or something under it, exists but cannot be read. A sync keeps what the
    /// collection has there.
    pub fn new(name: Name, reason: impl fmt::Display) -> Skipped {
        Skipped { name, reason: reason.to_string() }
    }

    pub(super) fn io(name: Name, error: &io::Error) -> Skipped {
        let message = error.to_string();
        Skipped::new(name, message.split(" (os error").next().unwrap_or_default())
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
