//! What this crate asks of an extractor. It neither knows the parsers nor where they run.

use serde::{Deserialize, Serialize};

use crate::unreadable::Unreadable;

/// Starts a parser on a file.
pub trait Extractor {
    /// Jobs may be open side by side, since the members of an archive are read while it is.
    fn start<'a>(&'a self, file: &'a [u8]) -> Box<dyn Job + 'a>;
}

/// A parser at work on one file. Dropping it stops the parser.
pub trait Job {
    /// What it found next, or `None` at the end. After that or an error, it is not asked again.
    fn next(&mut self) -> Result<Option<Output>, Unreadable>;
}

/// One step of a parser's answer.
///
/// A parser opens one level of a file. What lies inside comes out as bytes and gets a job of its
/// own, so that one bad member costs no other its text.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Output {
    /// More of the current part of the text.
    Text(String),
    /// The end of a part of the text, which no phrase reaches across.
    EndOfPart,
    /// The start of some [`Bytes`](Self::Bytes), which go on until [`End`](Self::End).
    Start(Inner),
    /// More of what was started.
    Bytes(#[serde(with = "serde_bytes")] Vec<u8>),
    /// The end of what was started, and whether it is whole.
    End(Result<(), Unreadable>),
}

/// What the bytes are that a parser gives.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Inner {
    /// A file with this path. The one file in a compressed file has none.
    Member(String),
    /// A message in MIME, from the folder of a mailbox with this path.
    MailboxMessage(String),
    /// The file itself, as a message in MIME.
    Converted,
}
