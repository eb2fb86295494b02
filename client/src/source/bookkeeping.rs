//! Telling mail from what mail programs keep beside it, with the conventions of Maildir.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::listing::Entry;

/// What a folder is to a mail program.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Plain,
    Maildir,
    /// The `cur` or `new` of a Maildir.
    Messages,
}

impl Role {
    /// The role of the folder at `path`, whose `entries` are sorted.
    pub(super) fn of(path: &Path, entries: &[Entry]) -> Role {
        let has = |name: &str| {
            let found = entries.binary_search_by(|entry| entry.name.as_os_str().cmp(name.as_ref()));
            found.is_ok_and(|at| !entries[at].kind.is_file())
        };
        if holds_messages(path) {
            Role::Messages
        } else if is_maildir(has) {
            Role::Maildir
        } else {
            Role::Plain
        }
    }
}

/// Archives and version control drop empty folders, so not all three need be there.
fn is_maildir(has: impl Fn(&str) -> bool) -> bool {
    has("cur") || (has("new") && has("tmp"))
}

/// Whether this is the `cur` or `new` of a Maildir.
pub(super) fn holds_messages(folder: &Path) -> bool {
    (folder.ends_with("cur") || folder.ends_with("new"))
        && is_maildir(|name| folder.with_file_name(name).is_dir())
}

/// Whether a mail program, a server or the system keeps this entry for itself.
pub(super) fn is_bookkeeping(entry: &Entry, role: Role) -> bool {
    const NAMES: [&str; 16] = [
        ".git",
        ".DS_Store",
        ".notmuch",
        ".mh_sequences",
        ".uidvalidity",
        ".isyncuidmap.db",
        "maildirfolder",
        "maildirsize",
        "cyrus.index",
        "cyrus.cache",
        "cyrus.header",
        "cyrus.squat",
        "cyrus.annotations",
        "dovecot-keywords",
        "dovecot.mailbox.log",
        ".imap",
    ];
    const STARTS: [&str; 7] = [
        "dovecot.index",
        "dovecot.list.index",
        "dovecot-uid",
        "courierimap",
        "courierpop3",
        ".mbsyncstate",
        "._",
    ];
    let name = entry.name.as_bytes();
    let starts = |start: &&str| name.starts_with(start.as_bytes());
    let here = match role {
        Role::Plain => false,
        // A folder named `dovecot` holds that project's mailing list.
        Role::Maildir if entry.kind.is_file() => {
            name == b"subscriptions" || ["dovecot", ".dovecot"].iter().any(starts)
        }
        Role::Maildir => name == b"tmp",
        Role::Messages => name.starts_with(b"."),
    };
    here || name.ends_with(b".msf")
        || NAMES.iter().any(|known| name == known.as_bytes())
        || STARTS.iter().any(starts)
}
