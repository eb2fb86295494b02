//! Recognising the cause of an error, where its kind is too broad to choose a hint.
//!
//! An error of the operating system is taken from the chain of `source()`. But an error from a
//! store crosses the store's protocol as only a kind and a message, even when the store is a local
//! directory, and the library's errors say no more in their types. So the other causes are
//! recognised by a phrase of the message.
//!
//! Those phrases are all in [`phrase`]. For each, a test provokes the real error, here or in the
//! end-to-end tests, so a message cannot be reworded without notice.

use std::error::Error;
use std::{io, iter};

use rustix::io::Errno;
use sealdex::ErrorKind;

/// What other crates' messages are known to say.
pub mod phrase {
    /// The library, when an update cannot spill to disk.
    pub const TEMPORARY_FILE: &str = "temporary file";
    /// The library, when a query's prefixes stand for too many terms.
    pub const PREFIXES: &str = "prefixes";
    /// The wire. If it names a node instead, the coordinator was reached and is reporting it.
    pub const COORDINATOR_UNREACHABLE: &str = "cannot reach the coordinator";
    /// The wire, when the two sides share no version of the protocol.
    pub const PROTOCOL_VERSION: &str = "protocol version";
    /// The wire, when a frame cannot be decoded.
    pub const MALFORMED_FRAME: &str = "malformed frame";
    /// The wire, when the body of a frame cannot be decoded.
    pub const MALFORMED_MESSAGE: &str = "message is malformed";
    /// A coordinator of any release, when the credentials are for other collections.
    pub const NOT_GRANTED: &str = "may not use the collection";
    /// A node, when an update does not fit in its grant's quota.
    pub const QUOTA: &str = "the quota of";
    /// The wire, when a request needs something that some server is too old for.
    pub const NOT_UPGRADED: &str = "has to wait until every";
}

/// A cause for which the usual hint of the error's kind would mislead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    ProcessFileLimit,
    SystemFileLimit,
    OutOfMemory,
    FileSizeLimit,
    ReadOnlyDisk,
    NoFileLocks,
    StaleNetworkDisk,
    FailingDisk,
    /// An update could not use its temporary file.
    TemporaryFile,
    /// Some other I/O error, which a better path or permission would not cure.
    NotThePath,
    CoordinatorUnreachable,
    OtherProtocolVersion,
    /// The peer's bytes make no sense, so it may not be a coordinator at all.
    MalformedReply,
    PrefixTooShort,
    Quota,
    NotUpgraded,
}

impl Cause {
    /// The cause of an error with this `kind`, `message` and `source`, if it is one of these.
    pub fn recognise(
        kind: ErrorKind,
        message: &str,
        source: Option<&(dyn Error + 'static)>,
    ) -> Option<Self> {
        let os_error = os_error_in_sources(source).or_else(|| os_error_in_message(message));
        if let Some(cause) = os_error.and_then(Self::from_os_error) {
            return Some(cause);
        }

        let says = |phrase| message.contains(phrase);
        // Without an error number, a message that names a path is taken to be about that path.
        let blames_path = os_error.map_or(says("/"), is_about_a_path);
        let is_malformed = says(phrase::MALFORMED_FRAME) || says(phrase::MALFORMED_MESSAGE);
        Some(match kind {
            ErrorKind::Io | ErrorKind::Full if says(phrase::TEMPORARY_FILE) => Self::TemporaryFile,
            ErrorKind::Full if says(phrase::QUOTA) => Self::Quota,
            ErrorKind::Unsupported if says(phrase::NOT_UPGRADED) => Self::NotUpgraded,
            ErrorKind::Io if !blames_path => Self::NotThePath,
            ErrorKind::Unavailable if says(phrase::COORDINATOR_UNREACHABLE) => {
                Self::CoordinatorUnreachable
            }
            ErrorKind::Unsupported if says(phrase::PROTOCOL_VERSION) => Self::OtherProtocolVersion,
            ErrorKind::Invalid if is_malformed => Self::MalformedReply,
            ErrorKind::Limit if says(phrase::PREFIXES) => Self::PrefixTooShort,
            _ => return None,
        })
    }

    fn from_os_error(error: Errno) -> Option<Self> {
        Some(match error {
            Errno::MFILE => Self::ProcessFileLimit,
            Errno::NFILE => Self::SystemFileLimit,
            Errno::NOMEM => Self::OutOfMemory,
            Errno::FBIG => Self::FileSizeLimit,
            Errno::ROFS => Self::ReadOnlyDisk,
            Errno::NOLCK => Self::NoFileLocks,
            Errno::STALE => Self::StaleNetworkDisk,
            Errno::IO | Errno::NXIO | Errno::NODEV | Errno::BADMSG => Self::FailingDisk,
            // Linux's file systems report their own corruption with this number.
            #[cfg(target_os = "linux")]
            Errno::UCLEAN => Self::FailingDisk,
            _ => return None,
        })
    }
}

fn os_error_in_sources(source: Option<&(dyn Error + 'static)>) -> Option<Errno> {
    iter::successors(source, |&error| error.source())
        .filter_map(|error| error.downcast_ref::<io::Error>())
        .find_map(Errno::from_io_error)
}

/// The number in the last `(os error N)`, which is how the standard library ends its messages.
fn os_error_in_message(message: &str) -> Option<Errno> {
    let (_, rest) = message.rsplit_once("(os error ")?;
    let (digits, _) = rest.split_once(')')?;
    // The text may be a server's, and `Errno` panics on a number that is zero or very large.
    let number: u8 = digits.parse().ok()?;
    (number > 0).then(|| Errno::from_raw_os_error(number.into()))
}

fn is_about_a_path(error: Errno) -> bool {
    let kinds = [
        io::ErrorKind::NotFound,
        io::ErrorKind::PermissionDenied,
        io::ErrorKind::AlreadyExists,
        io::ErrorKind::NotADirectory,
        io::ErrorKind::IsADirectory,
        io::ErrorKind::InvalidFilename,
        io::ErrorKind::InvalidInput,
    ];
    error == Errno::LOOP || kinds.contains(&error.kind())
}

#[cfg(test)]
mod tests {
    use sealdex_wire::frame::{Greeting, VERSION};
    use sealdex_wire::{Fault, Message};

    use super::*;

    fn cause_of(fault: Fault) -> Option<Cause> {
        let error = sealdex::Error::from(fault);
        Cause::recognise(error.kind(), &error.to_string(), Some(&error))
    }

    #[test]
    fn the_wires_own_errors_are_recognised() {
        let later = Greeting { newest: VERSION + 1, oldest: VERSION + 1, silence: <_>::default() };
        assert_eq!(cause_of(later.check().unwrap_err()), Some(Cause::OtherProtocolVersion));

        let web_server = Greeting::check_answer(b"HTTP/1.1").unwrap_err();
        assert_eq!(cause_of(web_server), Some(Cause::MalformedReply));

        let not_a_number = Message::encode(&"text").decode::<u64>().unwrap_err();
        assert_eq!(cause_of(not_a_number), Some(Cause::MalformedReply));
    }

    #[test]
    fn an_os_error_is_found_in_the_source_or_else_in_the_message() {
        let error = io::Error::from(Errno::ROFS);
        let typed = Cause::recognise(ErrorKind::Io, "cannot write /a", Some(&error));
        assert_eq!(typed, Some(Cause::ReadOnlyDisk));
        assert_eq!(cause_of(Fault::io("write /a", &error)), Some(Cause::ReadOnlyDisk));
    }

    #[test]
    fn a_number_that_no_system_gives_is_passed_over() {
        for number in ["0", "-5", "70000", ""] {
            assert_eq!(os_error_in_message(&format!("no (os error {number})")), None);
        }
    }
}
