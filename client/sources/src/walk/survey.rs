//! What a walk has learnt besides its documents, which a sync needs before it deletes.
//!
//! A sync deletes the stored names that a walk has not given again. A name may be missing for two
//! other reasons: its file was not read, or it was read by another path than the stored one.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use sealdex_extract::Name;
use sealdex_extract::name::{containing_file, path_of};

use super::listing::{Identity, Stamp};

/// What a walk has left unread, and the other paths to what it has read.
#[derive(Clone, Default)]
pub struct Survey {
    /// What a pattern left out.
    pub excluded: Vec<Name>,
    /// What is there, and was not read for any other reason.
    pub passed: Vec<Name>,
    /// The files that gave messages, and that an earlier release stored whole under that name.
    pub split: Vec<Name>,
    /// The files that were given whole, and may once have given messages under that name.
    pub unsplit: Vec<Name>,
    /// The other paths.
    pub aliases: Aliases,
}

/// Other paths to what a walk has read: through a link, another mount, or another case.
#[derive(Clone, Default)]
pub struct Aliases {
    /// The name under which each folder, each mbox and each file that is a root was read.
    walked: BTreeMap<Identity, Name>,
    /// The paths that are known to lead to one of those, with its name.
    known: HashMap<PathBuf, Name>,
    /// For each folder that has been looked up, whether it is among them.
    looked_up: HashMap<PathBuf, bool>,
}

impl Aliases {
    /// Notes that the walk reads this file or folder under `name`.
    pub(super) fn note_read(&mut self, identity: Identity, name: &Name) {
        self.walked.insert(identity, name.clone());
    }

    /// Notes that `path` leads to this file or folder. Returns whether the walk read that.
    pub(super) fn note_path(&mut self, path: &Path, identity: Identity) -> bool {
        let Some(name) = self.walked.get(&identity) else { return false };
        self.known.insert(path.to_owned(), name.clone());
        true
    }

    /// Whether there is anything that a name could be an alias of.
    pub fn are_possible(&self) -> bool {
        !self.walked.is_empty()
    }

    /// Asks the file system whether `name` leads into what was read, and returns whether it does.
    /// Its file need not exist any more, so long as a folder above it does.
    pub fn discover(&mut self, name: &Name) -> bool {
        let file = containing_file(name);
        if !file.is_absolute() {
            return false;
        }
        // The outermost folder speaks for the most names.
        let folders: Vec<&Path> = file.ancestors().skip(1).collect();
        for folder in folders.into_iter().rev() {
            if !self.looked_up.contains_key(folder) {
                let is_alias = self.look_up(folder);
                self.looked_up.insert(folder.to_owned(), is_alias);
            }
            if self.looked_up[folder] {
                return true;
            }
        }
        self.look_up(file)
    }

    /// Whether `path` leads to something that the walk read. If so, it is remembered.
    fn look_up(&mut self, path: &Path) -> bool {
        let Ok(metadata) = fs::metadata(path) else { return false };
        let stamp = Stamp::of(&metadata);
        let Some(name) = self.walked.get(&stamp.identity) else { return false };
        // Some network file systems give one inode number to several files, at once or in turn.
        let is_same =
            fs::metadata(path_of(name)).is_ok_and(|walked| !stamp.is_surely_changed(&walked));
        is_same && self.note_path(path, stamp.identity)
    }

    /// `name` as the walk would spell it, if it goes through a known alias.
    pub fn respell(&self, name: &Name) -> Option<Name> {
        if self.known.is_empty() {
            return None;
        }
        containing_file(name).ancestors().find_map(|path| {
            let walked = self.known.get(path)?;
            let rest = name.as_bytes().get(path.as_os_str().len()..)?;
            Some(Name::from_bytes([walked.as_bytes(), rest].concat()))
        })
    }
}
