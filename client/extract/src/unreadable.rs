//! Why the text of a file could not be read.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Why some or all of a file's text could not be read. The file is stored all the same.
///
/// It displays as a few words, such as `locked`.
// The names of the variants are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unreadable {
    /// It needs a password or a licence.
    Locked,
    /// It holds pictures of pages, and no text.
    Scanned,
    /// It breaks the rules of its format, or is cut short.
    Damaged,
    /// It uses a version or a compression of its format that cannot be read.
    Unsupported,
    /// It is past a limit of size, nesting, pages or members.
    TooLarge,
    /// Its extractor used up the time for one file.
    TooSlow,
    /// Its extractor used up the memory for one file.
    OutOfMemory,
    /// Its extractor crashed, or was killed.
    Crashed,
    /// No extractor could be started for it.
    NoExtractor,
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Unreadable::Locked => "locked",
            Unreadable::Scanned => "scanned",
            Unreadable::Damaged => "damaged",
            Unreadable::Unsupported => "in an unsupported form",
            Unreadable::TooLarge => "past a limit of size or nesting",
            Unreadable::TooSlow => "past the limit of time",
            Unreadable::OutOfMemory => "past the limit of memory",
            Unreadable::Crashed => "the extractor crashed",
            Unreadable::NoExtractor => "no extractor could be started",
        })
    }
}
