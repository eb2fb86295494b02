//! One object in one round: the order in which its replicas are asked, and what it means
//! when none gives it. Nothing here does I/O.

use std::collections::BTreeSet;

use sealdex_storage::ObjectName;
use sealdex_wire::cluster::{GroupId, Placement, Topology};
use sealdex_wire::{Fault, FaultKind, NodeId};

/// An object that no replica has given yet.
pub(super) struct Wanted {
    shard: GroupId,
    /// The replicas not yet asked, the best last.
    untried: Vec<NodeId>,
    /// The replicas that have yet to answer, in the order in which they were asked.
    awaited: Vec<NodeId>,
    failures: Vec<Failure>,
}

/// Why one replica did not give the object.
struct Failure {
    node: NodeId,
    fault: Fault,
}

impl Wanted {
    /// `failed_checks` counts the answers that failed the client's check so far.
    pub fn new(
        object: &ObjectName,
        topology: &Topology,
        suspects: &BTreeSet<NodeId>,
        failed_checks: u8,
    ) -> Self {
        let shard = topology.shard_of(object);
        let mut untried = topology.nodes_of(shard);
        if failed_checks == 0 {
            order_by_shard(&mut untried, object, topology);
        } else {
            order_after_failed_check(&mut untried, failed_checks, topology);
        }
        // The sort is stable, so this only moves the suspects to the end.
        untried.sort_by_key(|node| suspects.contains(node));
        untried.reverse();
        Self { shard, untried, awaited: Vec::new(), failures: Vec::new() }
    }

    pub fn is_awaited(&self) -> bool {
        !self.awaited.is_empty()
    }

    pub fn has_untried(&self) -> bool {
        !self.untried.is_empty()
    }

    /// The best replica not yet asked, which is awaited from now on.
    pub fn ask_next(&mut self) -> Option<NodeId> {
        let node = self.untried.pop()?;
        self.awaited.push(node);
        Some(node)
    }

    pub fn note_failure(&mut self, node: NodeId, fault: Fault) {
        self.awaited.retain(|&other| other != node);
        self.failures.push(Failure { node, fault });
    }

    /// The replicas that were asked before `node`, and have yet to answer.
    pub fn overtaken_by(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.awaited.iter().copied().take_while(move |&other| other != node)
    }

    pub fn failed_replicas(&self) -> impl Iterator<Item = NodeId> {
        self.failures.iter().map(|failure| failure.node)
    }

    /// Why no replica gave the object. Unless that is `Unavailable` or `Busy`, asking the
    /// same replicas again is no use.
    pub fn into_fault(self, topology: &Topology) -> Fault {
        // A replica that is down or busy might have the object, and then its fault is the
        // one to report. But any majority holds each object, so one that a majority
        // misses was retired, whatever the others would say.
        let has_transient = self.failures.iter().any(|failure| failure.fault.is_transient());
        let may_pass = has_transient && !self.is_missed_by_majority(topology);
        let faults = self.failures.into_iter().map(|failure| failure.fault);
        let relevant = faults.filter(|fault| fault.is_transient() == may_pass);

        // Any other kind, such as `Damaged` or `Busy`, says more than these two.
        let says_little =
            |fault: &Fault| matches!(fault.kind, FaultKind::Missing | FaultKind::Unavailable);
        let why = match relevant.min_by_key(says_little) {
            Some(fault) if fault.kind != FaultKind::Unavailable => return fault,
            Some(fault) => fault.message,
            None => "it has none".into(),
        };
        Fault::unavailable(format_args!(
            "no replica of {} can answer ({why}); see `sealdex cluster status`, and start the \
             nodes that are down",
            self.shard,
        ))
    }

    fn is_missed_by_majority(&self, topology: &Topology) -> bool {
        let Some(placement) = topology.groups.get(&self.shard) else { return false };
        let misses = self.failures.iter().filter(|it| it.fault.kind == FaultKind::Missing);
        no_majority_holds(placement, &misses.map(|failure| failure.node).collect())
    }
}

/// Whether an object that the `missing` nodes lack is on no majority of the group's voters.
fn no_majority_holds(placement: &Placement, missing: &BTreeSet<NodeId>) -> bool {
    let may_hold =
        |replica: &&_| placement.node_of(**replica).is_none_or(|it| !missing.contains(&it));
    let voters = &placement.voters;
    match &placement.target {
        None => 2 * voters.iter().filter(may_hold).count() < voters.len(),
        // The topology learns of a move only when it is over, so any of the slots may be voting.
        Some(target) => {
            2 * placement.slots.keys().filter(may_hold).count() < voters.len().min(target.len())
        }
    }
}

/// Has a shard's objects keep to one voter, whose page cache then holds them, and
/// different shards to different voters. `replicas` has the voters at its front.
fn order_by_shard(replicas: &mut [NodeId], object: &ObjectName, topology: &Topology) {
    let placement = topology.groups.get(&topology.shard_of(object));
    let voter_count = placement.map_or(0, |it| it.voters.len()).min(replicas.len());
    let voters = &mut replicas[..voter_count];
    voters.sort();
    voters.rotate_left(object.shard(topology.shards()) as usize % voter_count.max(1));
}

/// Has every object prefer the same nodes, and each try other ones, so that some
/// try leaves out the node whose answers were wrong.
fn order_after_failed_check(replicas: &mut [NodeId], failed_checks: u8, topology: &Topology) {
    let position = usize::from(failed_checks - 1) % topology.nodes.len().max(1);
    let first = topology.nodes.keys().nth(position);
    // The nodes from `first` upwards, and then those below it.
    replicas.sort_by_key(|node| (Some(node) < first, *node));
}

#[cfg(test)]
mod tests {
    use sealdex_wire::cluster::{Epoch, ReplicaId, Seed, Slot};

    use super::*;

    #[test]
    fn the_old_voters_of_a_group_that_moves_do_not_prove_an_object_gone() {
        let replicas = |numbers: [u64; 3]| BTreeSet::from(numbers.map(ReplicaId));
        let slot = |node: u32| (ReplicaId(node.into()), Slot { node: NodeId(node), lost: false });
        let mut placement = Placement {
            epoch: Epoch(1),
            slots: (1..=3).map(slot).collect(),
            voters: replicas([1, 2, 3]),
            target: None,
            seed: Seed { epoch: Epoch(1), voters: replicas([1, 2, 3]) },
        };
        let is_gone = |placement: &Placement, missing: &[u32]| {
            no_majority_holds(placement, &missing.iter().copied().map(NodeId).collect())
        };
        assert!(!is_gone(&placement, &[1]));
        assert!(is_gone(&placement, &[1, 3]));

        // Replicas 2 and 4 may be a majority already.
        placement.slots.extend([slot(4)]);
        placement.target = Some(replicas([1, 2, 4]));
        assert!(!is_gone(&placement, &[1, 3]));
        assert!(is_gone(&placement, &[1, 3, 4]));
    }
}
