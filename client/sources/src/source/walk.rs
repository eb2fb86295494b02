//! Listing the files under some paths.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Skipped;
use super::bookkeeping::{Role, holds_messages, is_bookkeeping};
use super::glob::Exclusions;
use super::listing::{self, Entry, Identity, Stamp};
use super::rounds::{EntryKeys, Finding, Rounds, Visit, VisitKind};
use super::survey::Survey;
use sealdex_extract::Name;
use sealdex_extract::skipped::is_missing;

const OWN: &str = "it is Sealdex's own store, cache or key, which is never added";
const SPECIAL: &str = "it is a pipe, a socket or a device, so it was not read";
const LOOP: &str =
    "it links to a folder that is read already, or lies above, so it was not followed";
const RESTLESS: &str =
    "its files kept moving while they were read, so some may be missing; try again";
const UNMATCHED: &str = "this pattern matches nothing under the paths, so it excluded nothing; \
     only *, ?, ** and {a,b} are special, and a leading / needs the whole path";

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

pub(super) fn path_of(name: &Name) -> &Path {
    Path::new(OsStr::from_bytes(name.as_bytes()))
}

#[derive(Clone)]
pub(super) struct Walk {
    waiting: std::vec::IntoIter<PathBuf>,
    roots: Vec<Root>,
    /// The number of the root that the walk is under.
    root: usize,
    /// The folder that is being read, last, and those that it lies in.
    folders: Vec<Folder>,
    /// Of the entry that the last step came from.
    last_keys: EntryKeys,
    /// The last step was an mbox that had changed. Mail may arrive faster than a large one is
    /// read, so none is read a third time.
    is_rereading: bool,
    rounds: Rounds,
    has_ended: bool,
    pub exclusions: Exclusions,
    avoided: Vec<Identity>,
    pub survey: Survey,
}

#[derive(Clone)]
struct Root {
    name: Name,
    /// The folders entered under it, and those above it. No link is followed to one of them.
    seen: BTreeSet<Identity>,
    has_changed: bool,
}

#[derive(Clone)]
struct Folder {
    path: PathBuf,
    stamp: Stamp,
    /// They are shared with a walk that only counts.
    entries: Arc<[Entry]>,
    next: usize,
    role: Role,
}

impl Walk {
    pub(super) fn new(paths: Vec<PathBuf>) -> Walk {
        Walk {
            waiting: paths.into_iter(),
            roots: Vec::new(),
            root: 0,
            folders: Vec::new(),
            last_keys: EntryKeys::default(),
            is_rereading: false,
            rounds: Rounds::default(),
            has_ended: false,
            exclusions: Exclusions::default(),
            avoided: Vec::new(),
            survey: Survey::default(),
        }
    }

    pub(super) fn avoid(&mut self, path: &Path) {
        self.avoided.extend(fs::metadata(path).as_ref().map(Identity::of));
    }

    /// The names of the paths that it has not started on.
    pub(super) fn waiting_roots(&self) -> Vec<Name> {
        let paths = self.waiting.as_slice().iter();
        paths.filter(|path| !is_standard_input(path)).map(Name::from_path).collect()
    }

    /// Notes that the last file is an mbox, which other messages can move into.
    pub(super) fn watch_mbox(&mut self, name: &Name) {
        let path = path_of(name).to_owned();
        if let Ok(metadata) = fs::metadata(&path)
            && metadata.is_file()
            && !self.is_rereading
        {
            let stamp = Stamp::of(&metadata);
            self.survey.aliases.note_read(stamp.identity, name);
            self.rounds.watch(Visit { path, stamp, root: self.root, kind: VisitKind::Mbox });
        }
    }

    /// Given that the last entry was not found, says whether it may have been moved or deleted.
    /// If so it is no error, and a later round reads it wherever it is.
    pub(super) fn take_as_moved(&mut self) -> bool {
        let Some(folder) = self.folders.last() else { return false };
        if fs::metadata(&folder.path).is_ok_and(|now| folder.stamp.holds(&now)) {
            return false;
        }
        self.rounds.mark_lost(self.last_keys);
        true
    }

    fn start_root(&mut self, path: &Path) -> io::Result<Option<Step>> {
        if is_standard_input(path) {
            return Ok(Some(Step::File(File::StandardInput)));
        }
        self.exclusions.check().map_err(io::Error::other)?;
        let metadata = fs::metadata(path)?;
        let identity = Identity::of(&metadata);
        if self.avoided.contains(&identity) {
            return Err(io::Error::other(OWN));
        }
        let name = Name::from_path(path);
        let path = path_of(&name);
        self.root = self.roots.len();
        self.roots.push(Root { name: name.clone(), seen: BTreeSet::new(), has_changed: false });
        if metadata.is_dir() {
            let real = fs::canonicalize(path)?;
            let above = real.ancestors().flat_map(fs::metadata);
            self.roots[self.root].seen.extend(above.map(|folder| Identity::of(&folder)));
            self.enter(&name, &metadata, VisitKind::RootFolder)?;
            Ok(None)
        } else if metadata.is_file() || metadata.file_type().is_fifo() {
            self.survey.aliases.note_read(identity, &name);
            let delivered = path.parent().is_some_and(holds_messages);
            Ok(Some(Step::File(File::Path { name, delivered })))
        } else {
            Err(io::Error::other("it is a socket or a device, not a file"))
        }
    }

    /// Lists a folder, whose `metadata` was taken beforehand so that no change escapes both.
    fn enter(&mut self, name: &Name, metadata: &Metadata, kind: VisitKind) -> io::Result<()> {
        let path = path_of(name).to_owned();
        let stamp = Stamp::of(metadata);
        let entries = listing::list(&path)?;
        let role = Role::of(&path, &entries);
        self.survey.aliases.note_read(stamp.identity, name);
        self.rounds.watch(Visit { path: path.clone(), stamp, root: self.root, kind });
        self.folders.push(Folder { path, stamp, entries, next: 0, role });
        Ok(())
    }

    /// Goes to the next entry of the current folder, or leaves the folder if there is none.
    fn advance(&mut self) -> Option<Step> {
        let folder = self.folders.last_mut()?;
        let entries = Arc::clone(&folder.entries);
        let Some(entry) = entries.get(folder.next) else {
            self.folders.pop();
            return None;
        };
        folder.next += 1;
        let role = folder.role;
        let path = folder.path.join(&entry.name);
        let name = Name::from_bytes(path.into_os_string().into_encoded_bytes());

        self.last_keys = self.rounds.keys(&name, entry, role == Role::Messages);
        // The first pass reads every entry, since a second link to a message is a second name.
        if self.rounds.have_begun() && self.rounds.is_done(self.last_keys) {
            return None;
        }
        if self.exclusions.matches(&name) {
            // The message itself is not done with, since its next name may not match.
            self.rounds.mark_done(EntryKeys { message: None, ..self.last_keys });
            self.survey.excluded.push(name);
            return None;
        }
        self.rounds.mark_done(self.last_keys);
        match self.entry(&name, entry, role) {
            Ok(step) => step,
            Err(error)
                if is_missing(&error) && !path_of(&name).is_symlink() && self.take_as_moved() =>
            {
                None
            }
            Err(error) => Some(Step::Failed(sealdex_extract::skipped::from_io(name, &error))),
        }
    }

    fn entry(&mut self, name: &Name, entry: &Entry, role: Role) -> io::Result<Option<Step>> {
        if is_bookkeeping(path_of(name), entry, role) {
            self.survey.passed.push(name.clone());
            return Ok(None);
        }
        let file =
            || Step::File(File::Path { name: name.clone(), delivered: role == Role::Messages });
        // Most entries are plain files, which need no look at their metadata here.
        if entry.kind.is_file() && self.avoided.iter().all(|own| own.inode != entry.inode) {
            return Ok(Some(file()));
        }
        let metadata = fs::metadata(path_of(name))?;
        let identity = Identity::of(&metadata);
        let why = if self.avoided.contains(&identity) {
            OWN
        } else if metadata.is_file() {
            return Ok(Some(file()));
        } else if !metadata.is_dir() {
            SPECIAL
        } else if self.roots[self.root].seen.insert(identity) || !entry.kind.is_symlink() {
            self.enter(name, &metadata, VisitKind::Folder)?;
            return Ok(None);
        } else if self.survey.aliases.note_path(path_of(name), identity) {
            // What lies under this link is read by another path, which tells what is gone.
            return Ok(Some(Step::Passed(name.clone(), LOOP)));
        } else {
            LOOP
        };
        self.survey.passed.push(name.clone());
        Ok(Some(Step::Passed(name.clone(), why)))
    }

    fn follow_up(&mut self, finding: Finding) -> Option<Step> {
        let (visit, metadata) = match finding {
            Finding::Changed(visit, metadata) => (visit, metadata),
            Finding::Unreachable(visit, error) => {
                return Some(Step::Failed(sealdex_extract::skipped::from_io(
                    Name::from_path(visit.path),
                    &error,
                )));
            }
        };
        let name = Name::from_path(&visit.path);
        self.root = visit.root;
        self.roots[visit.root].has_changed = true;
        if visit.kind == VisitKind::Mbox {
            self.is_rereading = true;
            return Some(Step::File(File::Path { name, delivered: false }));
        }
        match self.enter(&name, &metadata, visit.kind) {
            Ok(()) => None,
            // It has moved just now, which the next round will see.
            Err(error) if is_missing(&error) && metadata.is_dir() => {
                self.rounds.watch(visit);
                None
            }
            Err(error) => Some(Step::Failed(sealdex_extract::skipped::from_io(name, &error))),
        }
    }

    /// One of the things that are left to say when all has been read.
    fn closing_step(&mut self) -> Option<Step> {
        while self.rounds.gave_up()
            && let Some(root) = self.roots.pop()
        {
            if root.has_changed {
                return Some(Step::Failed(Skipped::new(root.name, RESTLESS)));
            }
        }
        let pattern = self.exclusions.take_unmatched()?;
        Some(Step::Passed(pattern.into(), UNMATCHED))
    }
}

impl Iterator for Walk {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        self.is_rereading = false;
        while !self.has_ended {
            let step = if !self.folders.is_empty() {
                self.advance()
            } else if let Some(path) = self.waiting.next() {
                let failed = |error| {
                    Some(Step::Failed(sealdex_extract::skipped::from_io(
                        Name::from_path(&path),
                        &error,
                    )))
                };
                self.start_root(&path).unwrap_or_else(failed)
            } else if let Some(finding) = self.rounds.next_finding() {
                self.follow_up(finding)
            } else {
                self.has_ended = true;
                None
            };
            if step.is_some() {
                return step;
            }
        }
        self.closing_step()
    }
}

fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}
