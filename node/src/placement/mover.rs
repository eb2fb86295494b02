//! The actor of one replica. While the replica leads its group, it takes the roster
//! to the target that the topology names, one committed step at a time:
//!
//! 1. a fence, so that no later leader acts on an older target;
//! 2. the newcomers join as learners, and fetch every object;
//! 3. the old and new voters become joint, so that a put needs a majority of each;
//! 4. once a majority of the new voters holds all that was listed before that, the
//!    old ones leave.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_wire::Fault;
use sealdex_wire::cluster::{Placement, ReplicaId};

use crate::chore::Chore;
use crate::messages::{PeerRequest, Refusal};
use crate::node::Node;
use crate::raft::{Command, Replica, Roster};
use crate::rig::{Event, Plant};
use crate::shard::Lacking;

pub struct Mover {
    node: Rc<Node>,
    replica: Rc<Replica>,
    /// The term in which it last led.
    term: Option<u64>,
    moving: bool,
}

impl Mover {
    pub fn new(node: Rc<Node>, replica: Rc<Replica>) -> Self {
        Self { node, replica, term: None, moving: false }
    }

    /// The replicas that hold every object listed by the entry `index`. An object
    /// that all of them lack is lost wherever the group is, and holds no move up.
    async fn holders(
        &self,
        placement: &Placement,
        roster: &Roster,
        index: u64,
    ) -> BTreeSet<ReplicaId> {
        let (node, group) = (&self.node, self.replica.group);
        let live = |replica| Some((replica, placement.node_of(replica)?));
        let members: Vec<_> = roster.members().into_iter().filter_map(live).collect();
        if node.site.rig.has(Plant::MoveBeforeBytes) {
            return members.into_iter().map(|(replica, _)| replica).collect();
        }
        let ask = |&(replica, on): &(ReplicaId, _)| async move {
            let request = PeerRequest::Lacking { group, replica, index };
            let lacking = node.ask::<Lacking>(on, request, node.site.config.timing.silence).await;
            Some((replica, lacking.ok()?))
        };
        let answers: BTreeMap<_, _> =
            join_all(members.iter().map(ask)).await.into_iter().flatten().collect();
        let is_lost = |key| {
            answers.len() == members.len() && answers.values().all(|it| it.keys.contains(key))
        };
        let whole = answers.iter().filter(|(_, it)| !it.more && it.keys.iter().all(is_lost));
        whole.map(|(replica, _)| *replica).collect()
    }

    /// Takes the next step, and returns whether there was one to take just now.
    async fn step(
        &self,
        placement: &Placement,
        target: &BTreeSet<ReplicaId>,
    ) -> Result<bool, Refusal> {
        let replica = &self.replica;
        let tenure = replica.tenure().await?;
        // A leader that has left the roster still leads for a moment, and openraft
        // does not let it change the roster again. Its successor goes on.
        if !tenure.applied.roster.members().contains(&replica.id) {
            return Ok(false);
        }
        let fence = replica.read(|machine| machine.state.fence);
        if fence != placement.epoch {
            if fence < placement.epoch {
                replica.write(Command::Fence(placement.epoch)).await?;
            }
            return Ok(fence < placement.epoch);
        }
        let (roster, since) =
            (&tenure.applied.roster, tenure.applied.roster_at.unwrap_or_default());
        let Some(voters) = roster.voters.last() else { return Ok(false) };
        let alone = Roster { voters: vec![voters.clone()], learners: target - voters };
        let next = if roster.voters.len() > 1 {
            let holders = self.holders(placement, roster, since.index).await;
            alone.is_majority(&holders).then_some(alone)
        } else if *roster != alone {
            Some(alone)
        } else if voters != target {
            let holders = self.holders(placement, roster, since.index).await;
            let joint =
                Roster { voters: vec![voters.clone(), target.clone()], learners: [].into() };
            let ready = holders.is_superset(&roster.learners)
                && Roster::of(target.clone()).is_majority(&holders);
            ready.then_some(joint)
        } else {
            None
        };
        let Some(next) = next else { return Ok(false) };
        replica.enrol(&tenure, &next).await?;
        if roster.voters.len() > 1 {
            self.node.site.count(Event::Move);
        }
        Ok(true)
    }
}

impl Chore for Mover {
    async fn round(&mut self) -> Result<(), Fault> {
        let (site, replica) = (&self.node.site, &self.replica);
        self.moving = false;
        while replica.leads() {
            if self.term.replace(replica.term()) != Some(replica.term()) {
                site.count(Event::Election);
            }
            if let Err(full) = replica.check_room() {
                replica.hand_over(None).await;
                return Err(full);
            }
            let topology = site.joined()?;
            let placement = topology.groups.get(&replica.group);
            let seated = placement.filter(|placement| placement.slots.contains_key(&replica.id));
            let Some((placement, target)) = seated.and_then(|it| Some((it, it.target.as_ref()?)))
            else {
                break;
            };
            self.moving = true;
            if !self.step(placement, target).await? {
                break;
            }
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        let timing = self.node.site.config.timing;
        if self.moving { timing.heartbeat } else { timing.refresh }
    }
}
