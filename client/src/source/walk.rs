//! Listing the files under some paths, with the conventions of Maildir.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fs::{self, FileType, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Skipped;
use super::glob::Glob;
use crate::Name;

/// What a walk comes upon.
pub(super) enum Step {
    File(File),
    /// Something that holds no document, and why.
    Passed(Name, &'static str),
    Failed(Skipped),
}

pub(super) enum File {
    StandardInput,
    /// `delivered` if it lies in the `cur` or `new` of a Maildir, and so is one message.
    Path {
        name: Name,
        delivered: bool,
    },
}

/// A device and an inode.
type Identity = (u64, u64);

fn identity(metadata: &Metadata) -> Identity {
    (metadata.dev(), metadata.ino())
}

pub(super) fn path_of(name: &Name) -> &Path {
    Path::new(OsStr::from_bytes(name.as_bytes()))
}

#[derive(Clone)]
pub(super) struct Walk {
    roots: std::vec::IntoIter<PathBuf>,
    folders: Vec<Folder>,
    /// The folders entered under this root, and those above it. No link is followed to one of them.
    seen: BTreeSet<Identity>,
    excluded: Vec<Glob>,
    avoided: Vec<Identity>,
}

#[derive(Clone)]
struct Folder {
    path: PathBuf,
    /// In the order of their names. They are shared with a walk that only counts.
    entries: Arc<[Entry]>,
    next: usize,
    role: Role,
}

#[derive(Clone)]
struct Entry {
    name: OsString,
    kind: FileType,
    inode: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Plain,
    Maildir,
    /// The `cur` or `new` of a Maildir.
    Messages,
}

impl Walk {
    pub(super) fn new(roots: Vec<PathBuf>) -> Walk {
        Walk {
            roots: roots.into_iter(),
            folders: Vec::new(),
            seen: BTreeSet::new(),
            excluded: Vec::new(),
            avoided: Vec::new(),
        }
    }

    pub(super) fn exclude(&mut self, pattern: &str) {
        self.excluded.push(Glob::new(pattern));
    }

    pub(super) fn avoid(&mut self, path: &Path) {
        self.avoided.extend(fs::metadata(path).as_ref().map(identity));
    }

    fn root(&mut self, path: &Path) -> io::Result<Option<Step>> {
        if path.as_os_str() == "-" {
            return Ok(Some(Step::File(File::StandardInput)));
        }
        let metadata = fs::metadata(path)?;
        let name = Name::from_path(path);
        let path = path_of(&name);
        if self.avoided.contains(&identity(&metadata)) {
            return Err(io::Error::other(OWN));
        }
        if metadata.is_dir() {
            let real = fs::canonicalize(path)?;
            self.seen = real.ancestors().flat_map(fs::metadata).map(|m| identity(&m)).collect();
            self.enter(path.to_owned())?;
            Ok(None)
        } else if metadata.is_file() || metadata.file_type().is_fifo() {
            let delivered = path.parent().is_some_and(holds_messages);
            Ok(Some(Step::File(File::Path { name, delivered })))
        } else {
            Err(io::Error::other("it is a socket or a device, not a file"))
        }
    }

    fn enter(&mut self, path: PathBuf) -> io::Result<()> {
        let mut entries = Vec::new();
        for entry in fs::read_dir(&path)? {
            let entry = entry?;
            let inode = std::os::unix::fs::DirEntryExt::ino(&entry);
            entries.push(Entry { name: entry.file_name(), kind: entry.file_type()?, inode });
        }
        entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        let has = |name: &str| {
            let found = entries.binary_search_by(|entry| entry.name.as_os_str().cmp(name.as_ref()));
            found.is_ok_and(|at| !entries[at].kind.is_file())
        };
        let role = if holds_messages(&path) {
            Role::Messages
        } else if is_maildir(has) {
            Role::Maildir
        } else {
            Role::Plain
        };
        self.folders.push(Folder { path, entries: entries.into(), next: 0, role });
        Ok(())
    }

    fn entry(&mut self, name: &Name, entry: &Entry, role: Role) -> io::Result<Option<Step>> {
        let excluded = self.excluded.iter().any(|glob| glob.matches(name.as_bytes()));
        if excluded || is_bookkeeping(entry, role) {
            return Ok(None);
        }
        let file =
            || Step::File(File::Path { name: name.clone(), delivered: role == Role::Messages });
        let passed = |why| Ok(Some(Step::Passed(name.clone(), why)));
        // Most entries are plain files, which need no look at their metadata here.
        if entry.kind.is_file() && self.avoided.iter().all(|(_, inode)| *inode != entry.inode) {
            return Ok(Some(file()));
        }
        let metadata = fs::metadata(path_of(name))?;
        if self.avoided.contains(&identity(&metadata)) {
            passed(OWN)
        } else if metadata.is_file() {
            Ok(Some(file()))
        } else if !metadata.is_dir() {
            passed("it is a pipe, a socket or a device, so it was not read")
        } else if !self.seen.insert(identity(&metadata)) && entry.kind.is_symlink() {
            passed(
                "it links to a folder that is read already, or lies above, so it was not followed",
            )
        } else {
            self.enter(path_of(name).to_owned())?;
            Ok(None)
        }
    }
}

const OWN: &str = "it is Sealdex's own store, cache or key, which is never added";

impl Iterator for Walk {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        loop {
            let step = match self.folders.last_mut() {
                None => {
                    let root = self.roots.next()?;
                    self.root(&root).map_err(|error| Skipped::io(Name::from_path(root), &error))
                }
                Some(folder) if folder.next == folder.entries.len() => {
                    self.folders.pop();
                    continue;
                }
                Some(folder) => {
                    let (entries, role) = (Arc::clone(&folder.entries), folder.role);
                    let entry = &entries[folder.next];
                    folder.next += 1;
                    let path = folder.path.join(&entry.name).into_os_string();
                    let name = Name::from_bytes(path.into_encoded_bytes());
                    self.entry(&name, entry, role).map_err(|error| Skipped::io(name, &error))
                }
            };
            if let Some(step) = step.unwrap_or_else(|skipped| Some(Step::Failed(skipped))) {
                return Some(step);
            }
        }
    }
}

/// Archives and version control drop empty folders, so not all three need be there.
fn is_maildir(has: impl Fn(&str) -> bool) -> bool {
    has("cur") || (has("new") && has("tmp"))
}

fn holds_messages(folder: &Path) -> bool {
    (folder.ends_with("cur") || folder.ends_with("new"))
        && is_maildir(|name| folder.with_file_name(name).is_dir())
}

/// Whether a mail program, a server or the system keeps this entry for itself.
fn is_bookkeeping(entry: &Entry, role: Role) -> bool {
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
