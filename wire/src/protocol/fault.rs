//! Why a store did not carry out a request.
//!
//! A fault crosses the network and is compared, so it is only a kind and a message. What
//! caused it is in the message, and not behind `source()`.

use std::{fmt, io};

use sealdex_storage::FormatError;
use serde::{Deserialize, Serialize};

/// What the caller can do about a [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FaultKind {
    /// A server or a majority cannot be reached. A write may or may not have happened.
    Unavailable,
    /// A limit on load was reached. Nothing happened; back off and try again.
    Busy,
    /// The credentials do not allow this.
    Denied,
    /// The request is malformed or past a limit.
    Invalid,
    /// No replica has the object. It may have been retired.
    Missing,
    /// The object or file is there, and is not what it should be.
    Damaged,
    /// The upload was published or aborted.
    UploadClosed,
    /// A disk is full, or a quota is used up.
    Full,
    /// A file or message has a version that this release does not know.
    Unsupported,
    /// A disk failed, or the kind is from a later release.
    #[serde(other)]
    Other,
}

/// A failed request. A message from a peer is untrusted text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    /// What can be done about it.
    pub kind: FaultKind,
    /// The cause, for a person.
    pub message: String,
}

impl Fault {
    /// A fault of `kind`.
    pub fn new(kind: FaultKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    /// The fault for something that cannot be done just now.
    pub fn unavailable(why: impl fmt::Display) -> Self {
        Self::new(FaultKind::Unavailable, why)
    }

    /// The fault for something that can never be done.
    pub fn invalid(why: impl fmt::Display) -> Self {
        Self::new(FaultKind::Invalid, why)
    }

    /// The fault for a message that cannot be decoded. Every release ends it with these words.
    pub(crate) fn undecodable() -> Self {
        Self::invalid("a message is malformed, is past a limit, or comes from a later release")
    }

    /// Whether a server could not decode the request, as it cannot one of a later release.
    pub fn is_undecodable(&self) -> bool {
        self.kind == FaultKind::Invalid && self.message.ends_with("comes from a later release")
    }

    /// Whether the same request may succeed if it is sent again, here or to another server.
    pub fn is_transient(&self) -> bool {
        matches!(self.kind, FaultKind::Unavailable | FaultKind::Busy)
    }

    /// This fault as it must be reported if an earlier try of the request may have taken effect.
    ///
    /// `Busy` promises that nothing happened. So does the denial of a swap, yet the credentials
    /// may have ended just after the earlier try published it. Both become `Unavailable`.
    pub fn after_uncertain_try(self, is_swap: bool) -> Self {
        let promises_no_effect =
            self.kind == FaultKind::Busy || (self.kind == FaultKind::Denied && is_swap);
        if promises_no_effect { Self::unavailable(self) } else { self }
    }

    /// The fault for a disk's `error` while `doing` something.
    pub fn io(doing: impl fmt::Display, error: &io::Error) -> Self {
        use io::ErrorKind as Io;
        let kind = match error.kind() {
            Io::NotFound => FaultKind::Missing,
            Io::UnexpectedEof => FaultKind::Damaged,
            Io::StorageFull | Io::QuotaExceeded => FaultKind::Full,
            Io::InvalidInput => FaultKind::Invalid,
            _ => FaultKind::Other,
        };
        Self::new(kind, format_args!("cannot {doing}: {error}"))
    }
}

impl From<FormatError> for Fault {
    fn from(error: FormatError) -> Self {
        let kind = match error {
            FormatError::UnknownVersion { .. } => FaultKind::Unsupported,
            FormatError::Damaged(_) => FaultKind::Damaged,
        };
        Self::new(kind, error)
    }
}
