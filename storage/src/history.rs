//! The hash chain over a collection's manifests.
//!
//! A version's link is the digest of its manifest. Its running hash is the
//! digest of the running hash before it and its link, starting from zeros. Each
//! manifest holds the running hash before it, so the links between two versions
//! prove that one descends from the other.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Digest, Manifest, limits};

/// The number of a manifest. Each swap raises it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Version(pub u64);

impl Version {
    /// The version of a new collection.
    pub const FIRST: Self = Self(1);

    /// How many links lie strictly between `since` and this version, as far as
    /// a store keeps them.
    pub fn links_since(self, since: Self) -> usize {
        self.0.saturating_sub(since.0).saturating_sub(1).min(limits::HISTORY_LINKS as u64) as usize
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A version, with the running hash of its whole history. The default is the
/// stamp before the first version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    /// The version.
    pub version: Version,
    /// The running hash.
    pub hash: Digest,
}

impl Stamp {
    /// The stamp of the next version, whose link is `link`.
    pub fn then(self, link: Digest) -> Self {
        let version = Version(self.version.0.saturating_add(1));
        Self { version, hash: Digest::of_all(&[&self.hash.0, &link.0]) }
    }
}

/// How a manifest stands to a version seen earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ancestry {
    /// It is that version, or provably descends from it.
    Descends,
    /// It is later by more than the links reach, so descent cannot be shown.
    FarAhead,
    /// It has a lower version.
    Behind,
    /// It belongs to another history, or the links that would show otherwise are wrong.
    Forked,
}

/// A collection's current manifest, with the links that lead to it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Head {
    /// The manifest.
    pub manifest: Manifest,
    /// The links of the versions just before it, oldest first.
    pub links: Vec<Digest>,
}

impl Head {
    /// How this head stands to `earlier`.
    pub fn ancestry(&self, earlier: Stamp) -> Ancestry {
        let stamp = self.manifest.stamp();
        let descends = match stamp.version.0.checked_sub(earlier.version.0) {
            None => return Ancestry::Behind,
            Some(0) => stamp == earlier,
            Some(steps) if steps - 1 > limits::HISTORY_LINKS as u64 => return Ancestry::FarAhead,
            Some(_) => {
                let links = self.links_since(earlier.version).iter();
                links.fold(earlier, |stamp, link| stamp.then(*link)) == self.manifest.parent()
            }
        };
        if descends { Ancestry::Descends } else { Ancestry::Forked }
    }

    /// The links that it holds of the versions after `since`.
    pub fn links_since(&self, since: Version) -> &[Digest] {
        let wanted = self.manifest.public().version.links_since(since);
        &self.links[self.links.len().saturating_sub(wanted)..]
    }

    /// Whether a store may put this head in place of `current`: it is a later
    /// version of the same collection, with every link that the store must keep.
    pub fn may_replace(&self, current: Option<&Manifest>) -> bool {
        let public = self.manifest.public();
        let from = current.map(Manifest::stamp).unwrap_or_default();
        current.is_none_or(|current| current.public().id == public.id)
            && public.version > from.version
            && self.links.len() == public.version.links_since(from.version)
            && matches!(self.ancestry(from), Ancestry::Descends | Ancestry::FarAhead)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{CollectionId, PublicHalf};

    /// A history of `versions` manifests, told from others by `branch`.
    fn history(versions: usize, branch: u8) -> Vec<Manifest> {
        let mut stamp = Stamp::default();
        let mut next = || {
            let (version, previous) = (Version(stamp.version.0 + 1), stamp.hash);
            let public =
                PublicHalf { id: CollectionId([0; 16]), version, previous, indexes: vec![] };
            let manifest =
                Manifest::decode([public.encode(), vec![branch]].concat().into()).unwrap();
            stamp = manifest.stamp();
            manifest
        };
        (0..versions).map(|_| next()).collect()
    }

    fn head(history: &[Manifest]) -> Head {
        let (last, earlier) = history.split_last().unwrap();
        Head { manifest: last.clone(), links: earlier.iter().map(Manifest::link).collect() }
    }

    #[test]
    fn descent_rollback_and_forks_are_told_apart() {
        let (ours, theirs) = (history(6, 0), history(6, 1));
        for seen in &ours {
            assert_eq!(head(&ours).ancestry(seen.stamp()), Ancestry::Descends);
            assert_eq!(head(&theirs).ancestry(seen.stamp()), Ancestry::Forked);
        }
        assert_eq!(head(&ours[..3]).ancestry(ours[3].stamp()), Ancestry::Behind);
    }

    #[test]
    fn withheld_links_count_as_a_fork_while_they_are_in_reach() {
        let ours = history(limits::HISTORY_LINKS + 3, 0);
        let bare = Head { links: vec![], ..head(&ours) };
        assert_eq!(bare.ancestry(ours[1].stamp()), Ancestry::Forked);
        assert_eq!(bare.ancestry(ours[0].stamp()), Ancestry::FarAhead);
        assert_eq!(head(&ours).ancestry(ours[1].stamp()), Ancestry::Descends);
    }
}
