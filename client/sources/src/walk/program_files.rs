//! The files that mail programs, servers and systems keep for themselves, wherever they lie.
//!
//! A name that a person might choose too counts only beside the mailbox that it describes.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// A `*` at the start or the end stands for anything.
const PATTERNS: &[&str] = &[
    // Systems and version control
    ".git",
    ".DS_Store",
    "._*",
    "Thumbs.db",
    "desktop.ini",
    // Dovecot
    "dovecot.index*",
    "dovecot.list.index*",
    "dovecot.map.index*",
    "dovecot-uid*",
    "dovecot-keywords",
    "dovecot-acl",
    "dovecot-acl-list",
    "dovecot.mailbox.log",
    "dovecot.mailbox.log.2",
    ".imap",
    ".subscriptions",
    // Courier, Cyrus and UW IMAP
    "courierimap*",
    "courierpop3*",
    "maildirfolder",
    "maildirsize",
    "cyrus.index",
    "cyrus.cache",
    "cyrus.header",
    "cyrus.squat",
    "cyrus.annotations",
    "cyrus.expunge",
    ".mailboxlist",
    // mbsync, notmuch and mu
    ".mbsyncstate*",
    ".uidvalidity",
    ".isyncuidmap.db",
    ".notmuch",
    ".noindex",
    ".noupdate",
    // Thunderbird and Netscape. A `.mozmsgs` folder repeats messages for the system's search.
    "*.msf",
    "*.snm",
    "*.mozmsgs",
    "msgFilterRules.dat",
    "filterlog.html",
    "junklog.html",
    "popstate.dat",
    "hostinfo.dat",
    "virtualFolders.dat",
    "panacea.dat",
    "folderCache.json",
    "folderTree.json",
    "global-messages-db.sqlite*",
    // Apple Mail
    "Envelope Index",
    "Envelope Index-shm",
    "Envelope Index-wal",
    ".mboxCache.plist",
    // Evolution
    "*.cmeta",
    "*.ev-summary",
    "*.ev-summary-meta",
    "*.ibex.index",
    "*.ibex.index.data",
    // MH, Claws Mail, Sylpheed, Mew and Gnus
    ".mh_sequences",
    ".xmhcache",
    ".claws_*",
    ".sylpheed_*",
    ".mew-*",
    ".overview",
    ".nnmaildir",
];

/// Whether the file or folder at `path` is an index, a setting or a log of another program.
pub(super) fn is_kept_by_a_program(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_bytes();
    is_named_like_a_programs_file(path) || describes_a_mailbox(path, name)
}

/// The same, as far as the name alone tells. No file is looked at.
pub(crate) fn is_named_like_a_programs_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_bytes();
    PATTERNS.iter().any(|pattern| matches(pattern, name))
}

fn matches(pattern: &str, name: &[u8]) -> bool {
    match pattern.as_bytes() {
        [b'*', end @ ..] => name.ends_with(end),
        [start @ .., b'*'] => name.starts_with(start),
        whole => name == whole,
    }
}

/// Whether a file with a name that a person might choose lies where it is a program's index.
fn describes_a_mailbox(path: &Path, name: &[u8]) -> bool {
    if name == b"table_of_contents" || name == b"Info.plist" {
        // Apple Mail keeps each mailbox in a folder of its own.
        let extension = path.parent().and_then(Path::extension).unwrap_or_default();
        extension == "mbox" || extension == "imapmbox" || path.with_file_name("mbox").is_file()
    } else if name.ends_with(b".toc") {
        // Eudora
        path.with_extension("mbx").is_file()
    } else {
        // KMail
        let endings = ["*.index", "*.index.ids", "*.index.sorted"];
        name.starts_with(b".") && endings.iter().any(|pattern| matches(pattern, name))
    }
}
