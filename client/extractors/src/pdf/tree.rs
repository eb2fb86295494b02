//! Walking the trees of dictionaries in which a file keeps its bookmarks, fields and names.

use std::collections::HashSet;

use hayro_syntax::object::{Array, Dict};

/// The dictionaries in the array under `key`.
pub(super) fn dictionaries<'a>(dict: &Dict<'a>, key: &str) -> Vec<Dict<'a>> {
    dict.get::<Array>(key).map_or_else(Vec::new, |array| array.filter_iter().collect())
}

/// What tells a dictionary from all others of its file: where its bytes are. An object number would
/// not do, since a dictionary that is written inside another has none of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Identity(*const u8);

impl Identity {
    pub fn of(dict: &Dict) -> Identity {
        Identity(dict.data().as_ptr())
    }
}

/// Each of `roots` followed by all below it, depth first. A node comes once, even in a cycle.
pub(super) fn walk<'a>(
    mut roots: Vec<Dict<'a>>,
    children: impl Fn(&Dict<'a>) -> Vec<Dict<'a>>,
) -> impl Iterator<Item = Dict<'a>> {
    roots.reverse();
    let mut pending = roots;
    let mut visited = HashSet::new();
    std::iter::from_fn(move || {
        loop {
            let node = pending.pop()?;
            if visited.insert(Identity::of(&node)) {
                pending.extend(children(&node).into_iter().rev());
                return Some(node);
            }
        }
    })
}
