//! Telling whether a manifest descends from a version that was seen earlier.
//!
//! Each manifest holds the running hash of the version before it. Whoever has an earlier
//! [`Stamp`] extends it by the links of the versions in between, and must arrive at that hash.
//! A client detects rollbacks and forks in this way, and a store checks each swap.

use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::limits;
use crate::manifest::Manifest;
use crate::stamp::{Stamp, Version};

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
        let is_same_collection = current.is_none_or(|current| current.public().id == public.id);
        let is_later = public.version > from.version;
        let has_its_links = self.links.len() == public.version.links_since(from.version);
        is_same_collection
            && is_later
            && has_its_links
            && matches!(self.ancestry(from), Ancestry::Descends | Ancestry::FarAhead)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::manifest::{CollectionId, PublicHalf};

    /// A history of `versions` manifests, told from others by `branch`.
    fn history(versions: usize, branch: u8) -> Vec<Manifest> {
        let mut stamp = Stamp::default();
        let mut next = || {
            let version = Version(stamp.version.0 + 1);
            let previous = stamp.hash;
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
        let ours = history(6, 0);
        let theirs = history(6, 1);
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
