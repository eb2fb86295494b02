//! Telling mail from what mail programs keep beside it, with the conventions of Maildir.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::listing::Entry;
use super::program_files::is_kept_by_a_program;

/// What a folder is to a mail program.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Plain,
    /// The folder that holds `cur`, `new` and `tmp`.
    Maildir,
    /// The `cur` or `new` of a Maildir.
    Messages,
}

impl Role {
    /// The role of the folder at `path`, whose `entries` are sorted.
    pub(super) fn of(path: &Path, entries: &[Entry]) -> Role {
        let has_folder = |name: &str| {
            let found = entries.binary_search_by(|entry| entry.name.as_os_str().cmp(name.as_ref()));
            found.is_ok_and(|at| !entries[at].kind.is_file())
        };
        if holds_messages(path) {
            Role::Messages
        } else if is_maildir(has_folder) {
            Role::Maildir
        } else {
            Role::Plain
        }
    }
}

/// Archives and version control drop empty folders, so not all three need be there.
fn is_maildir(has_folder: impl Fn(&str) -> bool) -> bool {
    has_folder("cur") || (has_folder("new") && has_folder("tmp"))
}

/// Whether this is the `cur` or `new` of a Maildir.
pub(super) fn holds_messages(folder: &Path) -> bool {
    (folder.ends_with("cur") || folder.ends_with("new"))
        && is_maildir(|name| folder.with_file_name(name).is_dir())
}

/// Whether a mail program, a server or the system keeps this entry, at `path`, for itself.
pub(super) fn is_bookkeeping(path: &Path, entry: &Entry, role: Role) -> bool {
    let name = entry.name.as_bytes();
    let starts = |start: &&str| name.starts_with(start.as_bytes());
    let is_kept_by_maildir = match role {
        Role::Plain => false,
        // A folder named `dovecot` holds that project's mailing list.
        Role::Maildir if entry.kind.is_file() => {
            name == b"subscriptions" || ["dovecot", ".dovecot"].iter().any(starts)
        }
        // Messages in `tmp` are still being delivered.
        Role::Maildir => name == b"tmp",
        Role::Messages => name.starts_with(b"."),
    };
    is_kept_by_maildir || is_kept_by_a_program(path)
}
