//! Which kinds of log entry a node can read.
//!
//! A node that met an entry of a later release could not apply it, so no leader writes one until
//! every node can. Each node reports its version, and the topology records them all. The cluster's
//! own version rises when a later kind of entry is first needed, and never falls. Until then, any
//! node can still be taken back to the earlier release.

use serde::{Deserialize, Serialize};

use super::topology::Topology;
use crate::protocol::{Fault, FaultKind};

/// A set of kinds of log entry. Each version has all those of the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LogVersion(pub u16);

impl LogVersion {
    /// That of the first release, which reports none.
    pub const FIRST: Self = Self(1);
    /// Adds quotas, changed grants, dropped collections and archived histories.
    pub const SECOND: Self = Self(2);
    /// The one that this release reads.
    pub const NEWEST: Self = Self::SECOND;
}

impl Default for LogVersion {
    fn default() -> Self {
        Self::FIRST
    }
}

impl Topology {
    /// Refuses the `feature` by name, unless entries of `needed` may be written.
    pub fn check_upgraded(&self, needed: LogVersion, feature: &str) -> Result<(), Fault> {
        if self.log_version >= needed {
            return Ok(());
        }
        // A node that was never seen has no replica, and is given none unless it is new enough.
        let seen = self.nodes.iter().filter(|(_, member)| member.incarnation.is_some());
        let older = seen.filter(|(_, member)| member.log_version < needed);
        let older: Vec<_> = older.map(|(node, _)| node.to_string()).collect();
        if older.is_empty() {
            return Ok(());
        }
        let problem = format!(
            "{feature} has to wait until every node is upgraded, and that is not known of {}",
            older.join(", ")
        );
        Err(Fault::new(FaultKind::Unsupported, problem))
    }
}
