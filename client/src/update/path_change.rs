//! The change of a leading path in names, which is what a rename asks for.

use sealdex_extract::Name;
use sealdex_extract::limits::MAX_NAME_BYTES;

use crate::error::{Error, ErrorKind, Result};

/// Puts `new` in the place of `old`, in every name that is under `old`.
#[derive(Clone, Debug)]
pub(crate) struct PathChange {
    old: Name,
    new: Name,
}

impl PathChange {
    pub fn new(old: &Name, new: &Name) -> Result<Self> {
        if old.as_bytes().is_empty() || new.as_bytes().is_empty() {
            return Err(Error::new(ErrorKind::Invalid, "a path in a rename cannot be empty"));
        }
        Ok(Self { old: without_last_slash(old), new: without_last_slash(new) })
    }

    /// Whether it changes `name`.
    pub fn applies_to(&self, name: &Name) -> bool {
        // When a folder moves into one of its own, what is there already has arrived. Otherwise a
        // rename that is repeated, because its outcome was unknown, would move it down twice.
        let has_arrived = self.new.is_under(&self.old) && name.is_under(&self.new);
        name.is_under(&self.old) && !has_arrived
    }

    /// Changes `names` in place. Of two that become the same, the first stays.
    pub fn apply(&self, names: &mut Vec<Name>) -> Result<()> {
        for name in names.iter_mut().filter(|name| self.applies_to(name)) {
            let rest = &name.as_bytes()[self.old.as_bytes().len()..];
            let changed = [self.new.as_bytes(), rest].concat();
            if changed.len() > MAX_NAME_BYTES {
                let limit = MAX_NAME_BYTES >> 10;
                let message = format!("the new name of {name} is over the limit of {limit} KiB");
                return Err(Error::new(ErrorKind::Invalid, message));
            }
            *name = Name::from_bytes(if changed.is_empty() { b"/".to_vec() } else { changed });
        }
        let mut seen = foldhash::HashSet::default();
        names.retain(|name| seen.insert(name.clone()));
        Ok(())
    }
}

/// The root folder thus becomes the empty name, which every absolute path is under.
fn without_last_slash(name: &Name) -> Name {
    Name::from_bytes(name.as_bytes().strip_suffix(b"/").unwrap_or(name.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changed(old: &str, new: &str, names: &[&str]) -> Vec<String> {
        let mut names = names.iter().copied().map(Name::from).collect();
        PathChange::new(&old.into(), &new.into()).unwrap().apply(&mut names).unwrap();
        names.iter().map(Name::to_string).collect()
    }

    #[test]
    fn only_whole_leading_components_change() {
        let names = ["/a/x", "/ab/x", "/a#3", "/a", "/b/a/x"];
        assert_eq!(changed("/a", "/c/", &names), ["/c/x", "/ab/x", "/c#3", "/c", "/b/a/x"]);
    }

    #[test]
    fn the_root_can_be_either_side() {
        assert_eq!(changed("/", "/mnt", &["/a", "/mnt/b", "c"]), ["/mnt/a", "/mnt/b", "c"]);
        assert_eq!(changed("/mnt", "/", &["/mnt/a", "/mnt"]), ["/a", "/"]);
    }

    #[test]
    fn a_document_that_has_both_paths_keeps_one() {
        assert_eq!(changed("/old", "/new", &["/old/x", "/y", "/new/x"]), ["/new/x", "/y"]);
    }

    #[test]
    fn a_move_into_a_folder_of_its_own_happens_once() {
        assert_eq!(changed("/a", "/a/b", &["/a/x", "/a/b/y"]), ["/a/b/x", "/a/b/y"]);
        assert_eq!(changed("/a", "/a", &["/a/x"]), ["/a/x"]);
    }

    #[test]
    fn a_name_cannot_grow_past_the_limit() {
        let long = Name::from("/".repeat(MAX_NAME_BYTES) + "b");
        let change = PathChange::new(&"/a".into(), &long).unwrap();
        assert_eq!(change.apply(&mut vec!["/a/x".into()]).unwrap_err().kind(), ErrorKind::Invalid);
    }
}
