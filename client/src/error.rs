//! The library's one error type, and what a caller can do about each kind.

use std::{fmt, io};

use sealdex_storage::{FormatError, NameError};
use sealdex_wire::{Fault, FaultKind};

use crate::QueryError;

/// The result of a Sealdex operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, as far as it decides what to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The store has no such collection. Create it first.
    NoCollection,
    /// The collection or key file exists already, and was left as it is.
    Exists,
    /// The collection has no document with that id.
    NoDocument,
    /// The key file does not exist.
    NoKey,
    /// The key does not open the collection.
    WrongKey,
    /// The key file needs a password, or another one.
    Password,
    /// The store shows an older or another history than this client has seen.
    Rollback,
    /// Stored data is missing or fails its check, on every replica.
    Damaged,
    /// The store cannot be reached. Nothing changed.
    Unavailable,
    /// The store is overloaded. Nothing changed.
    Busy,
    /// The store was lost while it published an update, which has happened
    /// whole or not at all. Repeating the update applies it once.
    OutcomeUnknown,
    /// Other writers got in the way. Nothing changed.
    Conflict,
    /// The credentials do not allow this.
    Denied,
    /// The caller's own check refused the update. Nothing changed.
    Declined,
    /// A disk is full.
    Full,
    /// An argument, query or document is malformed.
    Invalid,
    /// A stated limit was exceeded.
    Limit,
    /// A file or message is from a later release.
    Unsupported,
    /// A file could not be read or written.
    Io,
}

/// Why an operation failed. Unless its kind is [`ErrorKind::OutcomeUnknown`], a
/// failed update left the collection's documents as they were.
///
/// The message may quote a server, so treat it as untrusted text.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    /// The error for something from the store that fails its check.
    pub(crate) fn damaged(what: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Damaged, format_args!("{what} is damaged, or was tampered with"))
    }

    /// The error for a disk's `error` while `doing` something.
    pub(crate) fn io(doing: impl fmt::Display, error: &io::Error) -> Self {
        let fault = Fault::io(doing, error);
        let kind = if fault.kind == FaultKind::Full { ErrorKind::Full } else { ErrorKind::Io };
        Self::new(kind, fault)
    }

    /// This error, met while writing. Unlike damage that a read finds, no other
    /// writer's work explains it, so the update must not start again.
    pub(crate) fn in_upload(self) -> Self {
        let kind = if self.kind == ErrorKind::Damaged { ErrorKind::Unavailable } else { self.kind };
        Self { kind, ..self }
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Whether the same call may succeed later, with nothing else changed.
    /// Every operation is safe to repeat.
    pub fn is_retryable(&self) -> bool {
        use ErrorKind::{Busy, Conflict, OutcomeUnknown, Unavailable};
        matches!(self.kind, Unavailable | Busy | OutcomeUnknown | Conflict)
    }
}

#[doc(hidden)]
impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let kind = match fault.kind {
            FaultKind::Unavailable | FaultKind::UploadClosed => ErrorKind::Unavailable,
            FaultKind::Busy => ErrorKind::Busy,
            FaultKind::Denied => ErrorKind::Denied,
            FaultKind::Invalid => ErrorKind::Invalid,
            FaultKind::Missing | FaultKind::Damaged => ErrorKind::Damaged,
            FaultKind::Full => ErrorKind::Full,
            FaultKind::Unsupported => ErrorKind::Unsupported,
            FaultKind::Other => ErrorKind::Io,
        };
        Self { kind, message: fault.message }
    }
}

#[doc(hidden)]
impl From<FormatError> for Error {
    fn from(error: FormatError) -> Self {
        Fault::from(error).into()
    }
}

#[doc(hidden)]
impl From<NameError> for Error {
    fn from(error: NameError) -> Self {
        Self::new(ErrorKind::Invalid, error)
    }
}

impl From<QueryError> for Error {
    fn from(error: QueryError) -> Self {
        Self::new(ErrorKind::Invalid, error)
    }
}
