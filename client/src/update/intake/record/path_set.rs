//! A set of paths, each of which stands for itself and for all that is under it.

use std::collections::BTreeSet;

use foldhash::HashSet;

/// It is asked about every entry of the record, and a shell's `*` may give it thousands of paths.
pub(super) struct PathSet {
    paths: HashSet<Vec<u8>>,
    /// The lengths that they have. Only a prefix of such a length can be one of them.
    lengths: BTreeSet<usize>,
}

impl PathSet {
    /// A path that ends in a slash stands only for what is under it.
    pub fn new(paths: impl IntoIterator<Item = Vec<u8>>) -> Self {
        let paths: HashSet<_> = paths.into_iter().collect();
        let lengths = paths.iter().map(Vec::len).collect();
        Self { paths, lengths }
    }

    pub fn covers(&self, path: &[u8]) -> bool {
        self.lengths.range(..=path.len()).any(|&length| {
            let (prefix, rest) = path.split_at(length);
            let is_whole = rest.is_empty() || rest.starts_with(b"/") || prefix.ends_with(b"/");
            is_whole && self.paths.contains(prefix)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_covers_itself_and_what_is_under_it() {
        let set = PathSet::new(["/a", "/m/box", "/z/"].map(Vec::from));
        for inside in ["/a", "/a/b", "/m/box/c/d", "/z/y"] {
            assert!(set.covers(inside.as_bytes()), "{inside}");
        }
        for outside in ["", "/", "/ab", "/a#1", "/m", "/m/boxes/c", "/z"] {
            assert!(!set.covers(outside.as_bytes()), "{outside}");
        }
        assert!(PathSet::new([Vec::from("/")]).covers(b"/a"));
    }
}
