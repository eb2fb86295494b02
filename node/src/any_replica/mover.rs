//! The task that moves a group. While its replica leads, it takes the group's membership
//! to the target that the topology names, one committed step at a time:
//!
//! 1. A fence is committed, so that no later leader acts on an older target.
//! 2. The newcomers join as learners, and their repairers fetch every object.
//! 3. The old and new voters become joint, so that a put needs a majority of each.
//! 4. Once a majority of the new voters holds all that was listed before step 3, the old
//!    ones leave.
//!
//! Each step is chosen from the committed state alone, so any leader can take the next.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_wire::actor::PeriodicTask;
use sealdex_wire::cluster::{Placement, ReplicaId};
use sealdex_wire::{Fault, NodeId, Plant};

use crate::context::NodeContext;
use crate::hooks::Event;
use crate::peers::PeersHandle;
use crate::protocol::{FindLacking, Lacking};
use crate::raft::{Applied, Membership};
use crate::refusal::Refusal;
use crate::state::{Command, Raft};

pub struct Mover {
    context: Arc<NodeContext>,
    raft: Rc<Raft>,
    peers: PeersHandle,
    /// The term in which its replica last led.
    term: Option<u64>,
    is_moving: bool,
}

impl Mover {
    pub fn new(context: Arc<NodeContext>, raft: Rc<Raft>, peers: PeersHandle) -> Self {
        Self { context, raft, peers, term: None, is_moving: false }
    }

    /// Takes the next step to `target`, and returns whether there was one to take just now.
    async fn step(
        &self,
        placement: &Placement,
        target: &BTreeSet<ReplicaId>,
    ) -> Result<bool, Refusal> {
        let view = self.raft.leader_view().await?;
        let current = &view.applied.membership;
        // A leader that has left the membership still leads for a moment, and openraft
        // does not let it change the membership again. Its successor goes on.
        if !current.members().contains(&self.raft.id) {
            return Ok(false);
        }

        let fence = self.raft.read(|machine| machine.state.fence);
        if fence > placement.epoch {
            // An earlier leader knew a later topology, which has yet to reach this node.
            return Ok(false);
        }
        if fence < placement.epoch {
            self.raft.write(Command::Fence(placement.epoch)).await?;
            return Ok(true);
        }

        let Some(next) = self.next_membership(placement, target, &view.applied).await else {
            return Ok(false);
        };
        self.raft.change_membership(&view, &next).await?;
        if current.is_joint() {
            self.context.count(Event::Move);
        }
        Ok(true)
    }

    /// The membership after the `applied` one, if the group is ready for it.
    async fn next_membership(
        &self,
        placement: &Placement,
        target: &BTreeSet<ReplicaId>,
        applied: &Applied,
    ) -> Option<Membership> {
        let current = &applied.membership;
        // While the voters are joint, these are the new ones.
        let voters = current.voters.last()?;
        let with_learners = Membership { voters: vec![voters.clone()], learners: target - voters };

        if current.is_joint() {
            // Step 4. The target may have changed since step 3, and is then reached next.
            let holders = self.holders(placement, applied).await;
            return with_learners.is_majority(&holders).then_some(with_learners);
        }
        if *current != with_learners {
            // Step 2.
            return Some(with_learners);
        }
        if voters == target {
            // The rebalancer sees that the move is over, and clears the target.
            return None;
        }
        // Step 3.
        let holders = self.holders(placement, applied).await;
        let have_learners_caught_up = holders.is_superset(&current.learners);
        let has_target_a_majority = Membership::of(target.clone()).is_majority(&holders);
        let joint =
            Membership { voters: vec![voters.clone(), target.clone()], learners: BTreeSet::new() };
        (have_learners_caught_up && has_target_a_majority).then_some(joint)
    }

    /// The members that hold every object that was listed when the `applied` membership began.
    async fn holders(&self, placement: &Placement, applied: &Applied) -> BTreeSet<ReplicaId> {
        let members = applied.membership.members().into_iter();
        let running: BTreeMap<ReplicaId, NodeId> =
            members.filter_map(|replica| Some((replica, placement.node_of(replica)?))).collect();
        if Plant::MoveBeforeBytes.is_planted() {
            return running.into_keys().collect();
        }

        let group = self.raft.group;
        let index = applied.membership_at.unwrap_or_default().index;
        let ask = async |(&replica, &node)| {
            let lacking = self.peers.ask(node, FindLacking { group, replica, index }).await;
            Some((replica, lacking.ok()?))
        };
        let answers: BTreeMap<ReplicaId, Lacking> =
            join_all(running.iter().map(ask)).await.into_iter().flatten().collect();

        // An object that every member lacks is lost wherever the group is, and must not
        // hold the move up for ever.
        let have_all_answered = answers.len() == running.len();
        let is_lost = |key| have_all_answered && answers.values().all(|it| it.keys.contains(key));
        let holders = answers.iter().filter(|(_, it)| !it.more && it.keys.iter().all(is_lost));
        holders.map(|(replica, _)| *replica).collect()
    }

    fn count_new_term(&mut self) {
        let term = self.raft.term();
        if self.term != Some(term) {
            self.term = Some(term);
            self.context.count(Event::Election);
        }
    }
}

impl PeriodicTask for Mover {
    async fn round(&mut self) -> Result<(), Fault> {
        self.is_moving = false;
        while self.raft.leads() {
            self.count_new_term();
            // A leader whose log has no room would hold its whole group up.
            if let Err(full) = self.raft.check_room() {
                self.raft.hand_over(None).await;
                return Err(full);
            }

            let topology = self.peers.joined_topology()?;
            let Some(placement) = topology.groups.get(&self.raft.group) else { break };
            let Some(target) = &placement.target else { break };
            // The group was started again without this replica, which is about to be closed.
            if !placement.slots.contains_key(&self.raft.id) {
                break;
            }

            self.is_moving = true;
            if !self.step(placement, target).await? {
                break;
            }
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        let timing = self.context.timing();
        if self.is_moving { timing.heartbeat } else { timing.refresh }
    }
}
