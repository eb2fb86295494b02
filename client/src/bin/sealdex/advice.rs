//! Advice for causes that an error's kind is too broad to tell apart.
//!
//! An error from a store crosses its protocol as a kind and a message, even when the store is a
//! local directory. So the message is all that is left of the cause.

use rustix::io::Errno;
use sealdex::ErrorKind;

/// What to do about an error, where the usual advice for its `kind` would mislead.
pub fn for_cause(kind: ErrorKind, message: &str) -> Option<&'static str> {
    let says = |phrase| message.contains(phrase);
    let os_error = os_error(message);
    let for_system = os_error.and_then(for_os_error);
    match kind {
        _ if for_system.is_some() => for_system,
        ErrorKind::Io | ErrorKind::Full if says("temporary file") => {
            Some("set TMPDIR to a folder that you can write to, on a sound disk with room")
        }
        ErrorKind::Io if says("no colon") => {
            Some("export to an mbox, with a path that ends in .mbox, or to another disk")
        }
        ErrorKind::Io if !os_error.map_or(says("/"), is_about_a_path) => {
            Some("correct the cause that is named above, then try again")
        }
        // A coordinator that cannot reach a node has itself been reached.
        ErrorKind::Unavailable if says("cannot reach the coordinator") => Some(
            "check the address in --store and see `sealdex cluster status`, then try again; \
             `sealdex cluster up --dir DIR` restarts a cluster on this machine",
        ),
        ErrorKind::Unsupported if says("protocol version") => {
            Some("install one release of Sealdex on the client and on the servers")
        }
        ErrorKind::Invalid if says("malformed frame") || says("message is malformed") => {
            Some("check that --store names a coordinator, and that it runs this release")
        }
        ErrorKind::Limit if says("prefixes") => Some("ask for less at once, with a longer prefix"),
        ErrorKind::Password if says("password is wrong") => {
            Some("give the password that this key file has; a copy of the file keeps its old one")
        }
        _ => None,
    }
}

/// The number in the last `(os error N)`, which is how the standard library ends its messages.
fn os_error(message: &str) -> Option<Errno> {
    let (_, rest) = message.rsplit_once("(os error ")?;
    let number: u8 = rest.split_once(')')?.0.parse().ok()?;
    (number > 0).then(|| Errno::from_raw_os_error(number.into()))
}

fn is_about_a_path(error: Errno) -> bool {
    use std::io::ErrorKind as Io;
    let kinds = [
        Io::NotFound,
        Io::PermissionDenied,
        Io::AlreadyExists,
        Io::NotADirectory,
        Io::IsADirectory,
        Io::InvalidFilename,
        Io::InvalidInput,
    ];
    error == Errno::LOOP || kinds.contains(&error.kind())
}

fn for_os_error(error: Errno) -> Option<&'static str> {
    Some(match error {
        Errno::MFILE => "raise the limit on open files, as with `ulimit -n 1024`, then try again",
        Errno::NFILE => "the system has too many files open; end some programs, then try again",
        Errno::NOMEM => "free some memory, or raise its limit (`ulimit -v`), then try again",
        Errno::FBIG => "raise the limit on a file's size (`ulimit -f`), or use another file system",
        Errno::ROFS => {
            "that disk is read-only, perhaps after an error; mount it for writing, or use another"
        }
        Errno::NOLCK => "that file system gives no locks; turn them on, or use another",
        Errno::STALE => "that network disk was changed or lost; mount it again, then try again",
        Errno::IO | Errno::NXIO | Errno::NODEV | Errno::BADMSG => DISK_FAILED,
        // Linux's file systems report their own corruption so.
        #[cfg(target_os = "linux")]
        Errno::UCLEAN => DISK_FAILED,
        _ => return None,
    })
}

const DISK_FAILED: &str = "the disk reported a failure; see the system's log, check the disk and \
     its connection, and keep a copy of what is on it";

#[cfg(test)]
mod tests {
    use std::io;

    use super::*;
    use crate::failure::Failure;

    fn hint(kind: ErrorKind, message: &str) -> String {
        let Failure::Error(problem) = Failure::new(kind, message) else { unreachable!() };
        problem.hint
    }

    #[test]
    fn only_a_coordinator_that_was_not_reached_puts_the_address_in_doubt() {
        let doubts = |message| hint(ErrorKind::Unavailable, message).contains("check the address");
        assert!(doubts("cannot reach the coordinator at a:1: Connection refused (os error 111)"));
        assert!(!doubts("cannot reach node-2 at a:2: Connection refused (os error 111)"));
        assert!(!doubts("shard-1 has no leader with a majority"));
        assert!(!doubts("the upload is closed"));
    }

    #[test]
    fn only_an_error_of_the_path_puts_the_path_in_doubt() {
        let doubts = |error: Errno| {
            let message = format!("cannot write /a: {}", io::Error::from(error));
            hint(ErrorKind::Io, &message).contains("check the path")
        };
        assert!([Errno::NOENT, Errno::ACCESS, Errno::NOTDIR, Errno::LOOP].into_iter().all(doubts));
        let others = [Errno::IO, Errno::MFILE, Errno::NFILE, Errno::ROFS, Errno::TIMEDOUT];
        assert!(!others.into_iter().any(doubts));
    }

    #[test]
    fn only_the_limit_on_prefixes_asks_for_a_longer_one() {
        let asks = |message| hint(ErrorKind::Limit, message).contains("prefix");
        assert!(asks("the prefixes of a query stand for at most 100000 words; make them longer"));
        assert!(!asks("a collection's documents have at most 128 names of fields between them"));
    }
}
