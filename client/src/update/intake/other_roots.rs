//! Noticing that the documents of a sync are also known under another root, as they are after a
//! move to a new machine. While that is so, removing a file never deletes its document.

use std::collections::BTreeMap;

use sealdex_extract::Name;

use crate::update::changes::Moved;

/// How many documents speak for each pair of another root and one of the sync's.
#[derive(Default)]
pub(super) struct OtherRoots {
    documents: BTreeMap<(Name, Name), u64>,
}

impl OtherRoots {
    /// Counts a document that has, or had, the name `inside` under `root`, if one of its names
    /// `outside` the sync's roots is the same below some other root.
    pub fn note(&mut self, root: &Name, inside: &Name, outside: &[Name]) {
        let root_bytes = root.as_bytes().strip_suffix(b"/").unwrap_or(root.as_bytes());
        let Some(below_root) = inside.as_bytes().strip_prefix(root_bytes) else { return };
        let other = outside.iter().find_map(|name| name.as_bytes().strip_suffix(below_root));
        // A name such as `(standard input)` is no path that files could have moved from.
        if let Some(other) = other.filter(|other| other.starts_with(b"/")) {
            *self.documents.entry((Name::from_bytes(other), root.clone())).or_default() += 1;
        }
    }

    /// For each of the sync's roots that has any, the other root that most documents speak for.
    pub fn into_moves(self) -> Vec<Moved> {
        let mut by_root = BTreeMap::<Name, Moved>::new();
        for ((from, to), documents) in self.documents {
            if by_root.get(&to).is_none_or(|best| best.documents < documents) {
                by_root.insert(to.clone(), Moved { from, to, documents });
            }
        }
        by_root.into_values().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_same_path_below_another_root_counts() {
        let mut roots = OtherRoots::default();
        for (inside, outside) in [
            ("/new/a/1", "/old/a/1"),
            ("/new/box#2", "/old/box#2"),
            ("/new/a/3", "/stray/a/3"),
            ("/new/a/4", "/copies/4"),
            ("/new/a/5", "/copies/5"),
            ("/new/a/6", "/copies/6"),
        ] {
            roots.note(&"/new".into(), &inside.into(), &[outside.into()]);
        }
        let moved = Moved { from: "/old".into(), to: "/new".into(), documents: 2 };
        assert_eq!(roots.into_moves(), [moved]);
    }
}
