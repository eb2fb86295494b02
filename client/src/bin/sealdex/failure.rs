//! Why a command failed, and what its user can do next.

use std::fmt::Display;
use std::io;

use sealdex::ErrorKind;
use serde::Serialize;

use crate::advice;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    /// Whoever read the results has had enough.
    ClosedPipe,
    Error(Problem),
}

/// An error as it is shown. Its message may quote a file's name or a server.
#[derive(Debug, Serialize)]
pub struct Problem {
    pub kind: &'static str,
    pub message: String,
    /// Lines that show where the fault lies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub excerpt: Option<String>,
    pub hint: String,
    pub retryable: bool,
}

impl Failure {
    /// A failure with the advice for its cause, or else the usual advice for its `kind`.
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        let message = message.to_string();
        let for_cause = advice::for_cause(kind, &message);
        let (kind, usual) = describe(kind);
        let hint = for_cause.unwrap_or(usual).to_owned();
        Self::Error(Problem { kind, message, excerpt: None, hint, retryable: false })
    }

    /// The failure for `error` while `doing` something.
    pub fn io(doing: impl Display, error: &io::Error) -> Self {
        let kind = match error.kind() {
            io::ErrorKind::BrokenPipe => return Self::ClosedPipe,
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => ErrorKind::Full,
            _ => ErrorKind::Io,
        };
        Self::new(kind, format_args!("cannot {doing}: {error}"))
    }

    /// Replaces the advice.
    pub fn hint(self, hint: impl Display) -> Self {
        self.change(|problem| problem.hint = hint.to_string())
    }

    pub fn excerpt(self, excerpt: String) -> Self {
        self.change(|problem| problem.excerpt = Some(excerpt))
    }

    /// Says where it happened.
    pub fn at(self, place: impl Display) -> Self {
        self.change(|problem| problem.message = format!("{place}: {}", problem.message))
    }

    fn change(mut self, change: impl FnOnce(&mut Problem)) -> Self {
        if let Self::Error(problem) = &mut self {
            change(problem);
        }
        self
    }
}

impl From<sealdex::Error> for Failure {
    fn from(error: sealdex::Error) -> Self {
        Self::new(error.kind(), &error).change(|problem| problem.retryable = error.is_retryable())
    }
}

/// A kind's name in JSON, and the advice for it.
fn describe(kind: ErrorKind) -> (&'static str, &'static str) {
    match kind {
        ErrorKind::NoCollection => {
            ("no_collection", "run `sealdex init` to make it, or check --store and --collection")
        }
        ErrorKind::Exists => ("exists", "use the one that exists, or choose another name or store"),
        ErrorKind::NoDocument => ("no_document", "`sealdex search --output ids QUERY` lists ids"),
        ErrorKind::NoKey => (
            "no_key",
            "run `sealdex init` to start a collection, or name an existing one's key with --key-file",
        ),
        ErrorKind::WrongKey => (
            "wrong_key",
            "name this collection's key with --key-file; after `sealdex key rotate`, every device \
             needs the new file",
        ),
        ErrorKind::Password => (
            "password",
            "give the password at a terminal, or with --password-file or --password-command",
        ),
        ErrorKind::Rollback => (
            "rollback",
            "if you restored a backup on purpose, run this once with --accept-rollback; if not, \
             the store has lost or is hiding updates",
        ),
        ErrorKind::Damaged => (
            "damaged",
            "run `sealdex check`; to restore, use `sealdex copy` from a backup to a new store",
        ),
        ErrorKind::Unavailable => (
            "unavailable",
            "try again; if it keeps failing on a cluster, `sealdex cluster status` shows which \
             nodes are down",
        ),
        ErrorKind::Busy => ("busy", "nothing changed; try again in a moment"),
        ErrorKind::OutcomeUnknown => (
            "outcome_unknown",
            "run the same command again when the store is back; it takes effect only once",
        ),
        ErrorKind::Conflict => ("conflict", "nothing changed; run the command again"),
        ErrorKind::Denied => {
            ("denied", "check --credentials; an admin issues them with `sealdex cluster grant`")
        }
        ErrorKind::Declined => ("declined", "nothing changed; give --yes to go ahead"),
        ErrorKind::Full => ("full", "free some room on that disk, then run the command again"),
        ErrorKind::Invalid => ("invalid", "correct it and try again; --help has examples"),
        ErrorKind::Limit => {
            ("limit", "nothing changed; stay within that limit, or use another collection")
        }
        ErrorKind::Unsupported => ("unsupported", "install the release of Sealdex that made it"),
        _ => ("io", "check the path and its permissions, then try again"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The release's guard provokes every other kind with the real programs. These take a race.
    #[test]
    fn the_kinds_that_come_of_a_race_keep_their_released_names() {
        assert_eq!(describe(ErrorKind::Busy).0, "busy");
        assert_eq!(describe(ErrorKind::Conflict).0, "conflict");
        assert_eq!(describe(ErrorKind::OutcomeUnknown).0, "outcome_unknown");
    }
}
