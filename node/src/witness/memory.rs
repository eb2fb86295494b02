//! What this node's own logs held, set against what its peers remember of them.
//! Nothing here does I/O.

use std::collections::BTreeSet;

use sealdex_wire::cluster::ReplicaId;

use crate::raft::{Watermark, Watermarks};

/// Raises each of `watermarks` to wherever its counterpart in `others` is higher.
pub fn raise_all(watermarks: &mut Watermarks, others: &Watermarks) {
    for (&replica, &other) in others {
        watermarks.entry(replica).or_default().raise(other);
    }
}

/// The evidence on whether this node's replicas have forgotten anything.
#[derive(Default)]
pub struct OwnMemory {
    /// How far each log was when this process opened it.
    pub opened: Watermarks,
    /// The replicas whose logs this process made, and did not find on the disk.
    pub created: BTreeSet<ReplicaId>,
    /// What the peers hold of this node that this process never told them.
    pub recalled: Watermarks,
}

impl OwnMemory {
    /// The replicas of which a peer remembers more than their logs held.
    pub fn forgetful(&self) -> BTreeSet<ReplicaId> {
        let has_forgotten = |replica: &ReplicaId, opened: Watermark| {
            self.recalled.get(replica).is_some_and(|recalled| recalled.exceeds(opened))
        };
        let forgetful = self.opened.iter().filter(|(replica, it)| has_forgotten(replica, **it));
        forgetful.map(|(replica, _)| *replica).collect()
    }

    /// The replicas to give up. Each is returned only once.
    pub fn take_suspects(&mut self) -> BTreeSet<ReplicaId> {
        let forgetful = self.forgetful();
        let has_disk_gone_back = !forgetful.is_subset(&self.created);
        if has_disk_gone_back {
            // All logs share that disk, and the last steps of the others may not have
            // reached a peer.
            return std::mem::take(&mut self.opened).into_keys().collect();
        }
        // A log that was not there at all speaks only for itself. A recovery from an older
        // topology can give a sound node back a replica that it has rightly deleted.
        self.opened.retain(|replica, _| !forgetful.contains(replica));
        forgetful
    }
}
