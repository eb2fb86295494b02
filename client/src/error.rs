//! The library's one error type, and what a caller can do about each kind.
//!
//! An error has a kind for programs, a message for people, and often a cause: the error of a lower
//! layer that it was made from. Code that adds context rewords the message and keeps the cause.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;
use std::{fmt, io};

use sealdex_storage::{FormatError, NameError};
use sealdex_text::query::QueryError;
use sealdex_wire::{Fault, FaultKind};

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
    /// A disk is full, or a quota is used up.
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
/// The message may quote a server, so treat it as untrusted text. It is complete by itself. If the
/// failure began in a lower layer, [`source`](std::error::Error::source) gives that layer's error
/// too, such as an [`io::Error`] or a [`QueryError`].
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    cause: Option<Cause>,
}

/// The error that an [`Error`] was made from. Clones share it, since an `io::Error` has no clone.
#[derive(Clone)]
struct Cause(Arc<dyn std::error::Error + Send + Sync>);

// `Error` promises these traits, and a trait object lacks them. A cause is never changed once it
// is stored, so a panic cannot leave it half updated.
impl UnwindSafe for Cause {}
impl RefUnwindSafe for Cause {}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), cause: None }
    }

    /// The error for something from the store that fails its check.
    pub(crate) fn damaged(what: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Damaged, format_args!("{what} is damaged, or was tampered with"))
    }

    /// The error for a disk's `error` while `doing` something.
    pub(crate) fn io(doing: impl fmt::Display, error: io::Error) -> Self {
        let fault = Fault::io(doing, &error);
        let kind = if fault.kind == FaultKind::Full { ErrorKind::Full } else { ErrorKind::Io };
        Self::new(kind, fault).caused_by(error)
    }

    /// This error, with `cause` as its source. The message stays as it is.
    pub(crate) fn caused_by(self, cause: impl std::error::Error + Send + Sync + 'static) -> Self {
        Self { cause: Some(Cause(Arc::new(cause))), ..self }
    }

    /// An error with the same source as this one, and another `kind` and `message`. This is how
    /// context is added: the new message usually quotes the old.
    pub(crate) fn reworded(&self, kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), cause: self.cause.clone() }
    }

    /// This error, as an upload reports it.
    ///
    /// An update that meets damage starts again, because another writer may just have retired what
    /// it was reading. That cannot explain a failed write, so damage becomes `Unavailable` here.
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

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

// The cause is left out. A query's error holds an excerpt of the query, which must not reach a log.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error").field("kind", &self.kind).field("message", &self.message).finish()
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let Cause(cause) = self.cause.as_ref()?;
        Some(&**cause)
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
        Self::new(kind, &fault).caused_by(fault)
    }
}

#[doc(hidden)]
impl From<FormatError> for Error {
    fn from(error: FormatError) -> Self {
        let kind = match error {
            FormatError::UnknownVersion { .. } => ErrorKind::Unsupported,
            FormatError::Damaged(_) => ErrorKind::Damaged,
        };
        Self::new(kind, &error).caused_by(error)
    }
}

#[doc(hidden)]
impl From<NameError> for Error {
    fn from(error: NameError) -> Self {
        Self::new(ErrorKind::Invalid, &error).caused_by(error)
    }
}

impl From<QueryError> for Error {
    fn from(error: QueryError) -> Self {
        Self::new(ErrorKind::Invalid, &error).caused_by(error)
    }
}

#[cfg(test)]
mod tests {
    use std::error::Error as _;

    use sealdex_text::query::Query;

    use super::*;
    use crate::key::KeyFile;

    fn source_of<T: std::error::Error + 'static>(error: &Error) -> Option<&T> {
        error.source()?.downcast_ref()
    }

    #[test]
    fn an_error_from_a_lower_layer_keeps_its_message_and_is_the_source() {
        let fault = Fault::new(FaultKind::Missing, "no replica has it");
        let error = Error::from(fault.clone());
        assert_eq!(error.kind(), ErrorKind::Damaged);
        assert_eq!(error.to_string(), "no replica has it");
        assert_eq!(source_of(&error), Some(&fault));

        let later = FormatError::UnknownVersion { what: "manifest", found: 9, known: 1 };
        let error = Error::from(later.clone());
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert_eq!(error.to_string(), later.to_string());
        assert_eq!(source_of(&error), Some(&later));

        assert!(source_of::<NameError>(&NameError.into()).is_some());
        assert!(Error::damaged("a table").source().is_none());
    }

    #[test]
    fn the_source_survives_context_and_cloning() {
        let full = Error::io("write a part", io::ErrorKind::StorageFull.into());
        assert_eq!(full.kind(), ErrorKind::Full);
        let unknown = full.reworded(ErrorKind::OutcomeUnknown, format_args!("unsure: {full}"));
        assert!(unknown.to_string().starts_with("unsure: cannot write a part: "), "{unknown}");

        for error in [full.clone(), full.in_upload(), unknown] {
            let cause = source_of::<io::Error>(&error).unwrap();
            assert_eq!(cause.kind(), io::ErrorKind::StorageFull);
        }
    }

    #[test]
    fn a_key_file_that_cannot_be_read_gives_the_error_of_the_system() {
        let dir = tempfile::tempdir().unwrap();
        let cause_at = |path| {
            let error = KeyFile::new(path).load(None).unwrap_err();
            source_of::<io::Error>(&error).map(io::Error::kind)
        };
        assert_eq!(cause_at(dir.path().join("key")), Some(io::ErrorKind::NotFound));
        assert_eq!(cause_at(dir.path().into()), Some(io::ErrorKind::IsADirectory));
    }

    #[test]
    fn a_malformed_query_is_the_source_but_stays_out_of_debug_output() {
        let malformed = Query::parse("(heron or").unwrap_err();
        let error = Error::from(malformed.clone());
        assert_eq!(source_of(&error), Some(&malformed));
        assert!(!format!("{error:?}").contains("heron"), "{error:?}");
    }
}
