//! An I/O error in a user's words, which keeps the original as its source.

use std::error::Error;
use std::io;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Explained {
    message: String,
    #[source]
    cause: Box<dyn Error + Send + Sync>,
}

/// An error of this `kind` that displays as `message`, and gives `cause` as its source.
pub(crate) fn explained(
    kind: io::ErrorKind,
    message: impl Into<String>,
    cause: impl Error + Send + Sync + 'static,
) -> io::Error {
    io::Error::new(kind, Explained { message: message.into(), cause: Box::new(cause) })
}
