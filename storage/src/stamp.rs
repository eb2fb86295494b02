//! The versions of a collection, and the hash chain over them.
//!
//! ```text
//! link(v) = H(the manifest of version v)
//! hash(v) = H(hash(v − 1) ‖ link(v))        hash(0) is all zeros
//! ```
//!
//! The running hash depends on every manifest so far, so a version and its hash, together
//! called a stamp, identify one whole history.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::digest::Digest;
use crate::limits;

/// The number of a manifest. Each swap raises it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Version(pub u64);

impl Version {
    /// The version of a new collection.
    pub const FIRST: Self = Self(1);

    /// How many links lie strictly between `since` and this version, as far as
    /// a store keeps them.
    pub fn links_since(self, since: Self) -> usize {
        let between = self.0.saturating_sub(since.0).saturating_sub(1);
        between.min(limits::HISTORY_LINKS as u64) as usize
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
