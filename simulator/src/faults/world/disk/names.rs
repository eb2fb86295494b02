//! A file system's names: those that programs see, and those that a power cut would
//! leave. A change is durable once a directory that it touches is synced. Others may
//! be too, in any order, except that changes to one path keep theirs.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// One atomic change: a file loses a name, gains one, or both.
struct Change<F> {
    from: Option<PathBuf>,
    to: Option<(PathBuf, F)>,
}

impl<F: Clone> Change<F> {
    fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.from.iter().chain(self.to.iter().map(|(path, _)| path))
    }

    /// Returns the file that is left with no name.
    fn apply(&self, names: &mut BTreeMap<PathBuf, F>) -> Option<F> {
        let removed = self.from.as_ref().and_then(|from| names.remove(from));
        match self.to.clone() {
            Some((path, file)) => names.insert(path, file),
            None => removed,
        }
    }
}

pub struct Names<F> {
    pub visible: BTreeMap<PathBuf, F>,
    pub durable: BTreeMap<PathBuf, F>,
    unsynced: Vec<Change<F>>,
}

impl<F> Default for Names<F> {
    fn default() -> Self {
        Self { visible: BTreeMap::new(), durable: BTreeMap::new(), unsynced: Vec::new() }
    }
}

impl<F: Clone> Names<F> {
    /// Takes the name `from` away and gives the name `to`. Returns the file that is
    /// left with no name.
    pub fn change(&mut self, from: Option<&Path>, to: Option<(&Path, F)>) -> Option<F> {
        let from = from.map(Path::to_owned);
        let to = to.map(|(path, file)| (path.to_owned(), file));
        let change = Change { from, to };
        let unnamed = change.apply(&mut self.visible);
        self.unsynced.push(change);
        unnamed
    }

    /// Makes the `chosen` changes durable, with the earlier ones that they rest on.
    fn persist(&mut self, mut chosen: impl FnMut(&Change<F>) -> bool) {
        let mut touched = BTreeSet::new();
        let mut persisted = Vec::new();
        // Going backwards, each change is seen after all those that may rest on it.
        for change in std::mem::take(&mut self.unsynced).into_iter().rev() {
            if chosen(&change) || change.paths().any(|path| touched.contains(path)) {
                touched.extend(change.paths().cloned());
                persisted.push(change);
            } else {
                self.unsynced.push(change);
            }
        }
        self.unsynced.reverse();
        for change in persisted.iter().rev() {
            change.apply(&mut self.durable);
        }
    }

    /// The visible paths at any depth of `dir`. They lie together, since paths sort by components.
    pub fn under<'a>(&'a self, dir: &'a Path) -> impl Iterator<Item = &'a PathBuf> {
        let from_dir = self.visible.range(dir.to_owned()..).map(|(path, _)| path);
        from_dir.take_while(move |path| path.starts_with(dir))
    }

    pub fn sync(&mut self, dir: &Path) {
        self.persist(|change| change.paths().any(|path| path.parent() == Some(dir)));
    }

    /// Keeps the unsynced changes that are `lucky`. Returns how many were lost.
    pub fn lose_power(&mut self, mut lucky: impl FnMut() -> bool) -> u64 {
        self.persist(|_| lucky());
        self.visible.clone_from(&self.durable);
        std::mem::take(&mut self.unsynced).len() as u64
    }
}
