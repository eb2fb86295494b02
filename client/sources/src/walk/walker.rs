//! The walk: from paths to files, through folders and links.

use std::collections::BTreeSet;
use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sealdex_extract::name::path_of;
use sealdex_extract::skipped::{self, is_missing};
use sealdex_extract::{Name, Skipped};

use super::bookkeeping::{Role, holds_messages, is_bookkeeping};
use super::exclusions::Exclusions;
use super::listing::{self, Entry, Identity, Stamp};
use super::rounds::{EntryKeys, Finding, Rounds, Visit, VisitKind};
use super::survey::Survey;
use crate::unchanged::Spares;

// What the user is told of something that gives no document.
const OWN: &str = "it is Sealdex's own store, cache or key, which is never added";
const SPECIAL: &str = "it is a pipe, a socket or a device, so it was not read";
const LOOP: &str =
    "it links to a folder that is read already, or lies above, so it was not followed";
const RESTLESS: &str =
    "its files kept moving while they were read, so some may be missing; try again";
const UNMATCHED: &str = "this pattern matches nothing under the paths, so it excluded nothing; \
     only *, ?, ** and {a,b} are special, and a leading / needs the whole path";

/// What a walk comes upon.
pub(crate) enum Step {
    File(File),
    /// Something that holds no document, and why. The user is warned.
    Passed(Name, &'static str),
    /// Something that may hold documents, and cannot be read.
    Failed(Skipped),
}

impl Step {
    fn failed(name: Name, error: io::Error) -> Step {
        Step::Failed(skipped::from_io(name, error))
    }
}

/// Something to open.
pub(crate) enum File {
    StandardInput,
    Path {
        name: Name,
        /// It lies in the `cur` or `new` of a Maildir, and so is one message.
        is_in_maildir: bool,
    },
}

impl File {
    pub(crate) fn name(&self) -> Option<&Name> {
        match self {
            File::StandardInput => None,
            File::Path { name, .. } => Some(name),
        }
    }

    pub(crate) fn is_in_maildir(&self) -> bool {
        matches!(self, File::Path { is_in_maildir: true, .. })
    }
}

/// An iterator over the files under some paths, its *roots*. A clone counts them without
/// disturbing the original.
#[derive(Clone)]
pub(crate) struct Walk {
    /// The roots that it has not started on.
    waiting: std::vec::IntoIter<PathBuf>,
    roots: Vec<Root>,
    /// The position in `roots` of the one that the walk is under.
    root: usize,
    /// The folder that is being read, last, and those that it lies in.
    folders: Vec<Folder>,
    /// The keys of the entry that the last step came from.
    last_keys: EntryKeys,
    /// The last step was a mailbox that had changed. Mail may arrive faster than a large one is
    /// read, so none is read a third time.
    is_rereading: bool,
    rounds: Rounds,
    has_ended: bool,
    exclusions: Exclusions,
    /// The files and folders that are never read, such as the store.
    avoided: Vec<Identity>,
    survey: Survey,
}

#[derive(Clone)]
struct Root {
    name: Name,
    /// The folders entered under it, and those above it. No link is followed to one of them.
    seen: BTreeSet<Identity>,
    /// Whether a round has found a change under it.
    has_changed: bool,
}

#[derive(Clone)]
struct Folder {
    path: PathBuf,
    stamp: Stamp,
    /// They are shared with a walk that only counts.
    entries: Arc<[Entry]>,
    /// The position of the next entry.
    next: usize,
    role: Role,
}

impl Walk {
    pub(crate) fn new(paths: Vec<PathBuf>) -> Walk {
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

    /// Leaves out what matches `pattern`.
    pub(crate) fn exclude(&mut self, pattern: &str) {
        self.exclusions.add(pattern);
    }

    /// Never reads the file or folder that is at `path` now, under any name.
    pub(crate) fn avoid(&mut self, path: &Path) {
        if let Ok(metadata) = fs::metadata(path) {
            self.avoided.push(Identity::of(&metadata));
        }
    }

    /// The names of the paths that it has not started on.
    pub(crate) fn waiting_roots(&self) -> Vec<Name> {
        let paths = self.waiting.as_slice().iter();
        paths.filter(|path| !is_standard_input(path)).map(Name::from_path).collect()
    }

    pub(crate) fn take_survey(&mut self) -> Survey {
        std::mem::take(&mut self.survey)
    }

    /// What the patterns have left out so far.
    pub(crate) fn excluded(&self) -> &[Name] {
        &self.survey.excluded
    }

    /// Notes that the last file is a mailbox, which other messages can move into. Its `metadata`
    /// was taken before it was read, so a message that the reading misses shows in the next round.
    pub(crate) fn watch_mailbox(&mut self, name: &Name, metadata: &Metadata) {
        if metadata.is_file() && !self.is_rereading {
            let path = path_of(name).to_owned();
            let stamp = Stamp::of(metadata);
            self.survey.aliases.note_read(stamp.identity, name);
            self.rounds.watch(Visit { path, stamp, root: self.root, kind: VisitKind::Mailbox });
        }
    }

    /// Notes what a sync is to keep of the file with this name.
    pub(crate) fn spare(&mut self, name: &Name, spares: Spares) {
        match spares {
            Spares::Nothing => {}
            Spares::WholeFile => self.survey.split.push(name.clone()),
            Spares::Messages => self.survey.unsplit.push(name.clone()),
        }
    }

    /// Given that the last entry was not found, says whether it may have been moved or deleted.
    /// If so it is no error, and a later round reads it wherever it is.
    pub(crate) fn take_as_moved(&mut self) -> bool {
        let Some(folder) = self.folders.last() else { return false };
        // Nothing can have left a folder that has not changed since it was listed.
        if fs::metadata(&folder.path).is_ok_and(|now| folder.stamp.is_surely_unchanged(&now)) {
            return false;
        }
        self.rounds.note_lost(self.last_keys);
        true
    }

    /// Starts on one of the paths that the walk was given. A folder is entered, and gives no step.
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
            // A link to a folder above the root would lead to all that lies beside the root.
            let real_path = fs::canonicalize(path)?;
            let above = real_path.ancestors().flat_map(fs::metadata);
            self.roots[self.root].seen.extend(above.map(|folder| Identity::of(&folder)));
            self.enter(&name, &metadata, VisitKind::RootFolder)?;
            Ok(None)
        } else if metadata.is_file() || metadata.file_type().is_fifo() {
            // A pipe is read only if the user names it, as a shell's `<(command)` does.
            self.survey.aliases.note_read(identity, &name);
            let is_in_maildir = path.parent().is_some_and(holds_messages);
            Ok(Some(Step::File(File::Path { name, is_in_maildir })))
        } else {
            Err(io::Error::other("it is a socket or a device, not a file"))
        }
    }

    /// Lists a folder. Its `metadata` was taken beforehand, so a change that the listing misses
    /// shows in the next round.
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
            self.rounds.note_done(EntryKeys { message: None, ..self.last_keys });
            self.survey.excluded.push(name);
            return None;
        }
        self.rounds.note_done(self.last_keys);
        self.visit_entry(&name, entry, role).unwrap_or_else(|error| {
            // A link that leads nowhere is still there, so that is a failure and no move.
            let is_gone = is_missing(&error) && !path_of(&name).is_symlink();
            let has_moved = is_gone && self.take_as_moved();
            (!has_moved).then(|| Step::failed(name, error))
        })
    }

    /// Decides what becomes of an `entry` in a folder with this `role`.
    fn visit_entry(&mut self, name: &Name, entry: &Entry, role: Role) -> io::Result<Option<Step>> {
        if is_bookkeeping(path_of(name), entry, role) {
            self.survey.passed.push(name.clone());
            return Ok(None);
        }
        let file =
            || Step::File(File::Path { name: name.clone(), is_in_maildir: role == Role::Messages });
        // Most entries are plain files, which need no look at their metadata here.
        let may_be_avoided = self.avoided.iter().any(|avoided| avoided.inode == entry.inode);
        if entry.kind.is_file() && !may_be_avoided {
            return Ok(Some(file()));
        }
        let metadata = fs::metadata(path_of(name))?;
        if self.avoided.contains(&Identity::of(&metadata)) {
            Ok(Some(self.pass_over(name, OWN)))
        } else if metadata.is_file() {
            Ok(Some(file()))
        } else if metadata.is_dir() {
            self.visit_folder(name, entry, &metadata)
        } else {
            Ok(Some(self.pass_over(name, SPECIAL)))
        }
    }

    /// Enters a folder, unless `entry` is a link to one that has been seen.
    fn visit_folder(
        &mut self,
        name: &Name,
        entry: &Entry,
        metadata: &Metadata,
    ) -> io::Result<Option<Step>> {
        let identity = Identity::of(metadata);
        let is_new = self.roots[self.root].seen.insert(identity);
        // Only a link can close a loop, so a real folder is entered even if a link led there first.
        if is_new || !entry.kind.is_symlink() {
            self.enter(name, metadata, VisitKind::Folder)?;
            return Ok(None);
        }
        let is_read_by_another_path = self.survey.aliases.note_path(path_of(name), identity);
        if is_read_by_another_path {
            // That path shows a sync what is gone, so nothing under this one needs to be spared.
            Ok(Some(Step::Passed(name.clone(), LOOP)))
        } else {
            Ok(Some(self.pass_over(name, LOOP)))
        }
    }

    /// Leaves something unread with a warning, and has a sync spare what is stored under its name.
    fn pass_over(&mut self, name: &Name, why: &'static str) -> Step {
        self.survey.passed.push(name.clone());
        Step::Passed(name.clone(), why)
    }

    /// Acts on what a round has found.
    fn follow_up(&mut self, finding: Finding) -> Option<Step> {
        match finding {
            Finding::Changed(visit, metadata) => self.read_again(visit, &metadata),
            Finding::Unreachable(visit, error) => {
                Some(Step::failed(Name::from_path(visit.path), error))
            }
        }
    }

    fn read_again(&mut self, visit: Visit, metadata: &Metadata) -> Option<Step> {
        let name = Name::from_path(&visit.path);
        self.root = visit.root;
        self.roots[visit.root].has_changed = true;
        if visit.kind == VisitKind::Mailbox {
            self.is_rereading = true;
            return Some(Step::File(File::Path { name, is_in_maildir: false }));
        }
        match self.enter(&name, metadata, visit.kind) {
            Ok(()) => None,
            // It has moved just now, which the next round will see.
            Err(error) if is_missing(&error) && metadata.is_dir() => {
                self.rounds.watch(visit);
                None
            }
            Err(error) => Some(Step::failed(name, error)),
        }
    }

    /// One of the things that are left to say when all has been read: the roots whose files never
    /// came to rest, and then the patterns that matched nothing.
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
            // The open folder comes first, then the next root, and the rounds only after all roots.
            let step = if !self.folders.is_empty() {
                self.advance()
            } else if let Some(path) = self.waiting.next() {
                let started = self.start_root(&path);
                started.unwrap_or_else(|error| Some(Step::failed(Name::from_path(&path), error)))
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
