//! The task that keeps one peer told of this node's watermarks. Each peer has its own, so
//! that a silent one holds no other up.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use actix::Message;
use sealdex_wire::actor::{Address, Periodic, PeriodicTask, Recipient, Stopped};
use sealdex_wire::cluster::{GroupId, ReplicaId};
use sealdex_wire::{Fault, NodeId};
use tokio::sync::watch;

use super::memory::raise_all;
use crate::context::NodeContext;
use crate::peers::{AllowRaft, PeersHandle};
use crate::protocol::{Claim, Greet};
use crate::raft::{Watermark, Watermarks};

/// How far each of this node's running replicas has come.
pub type OwnWatermarks = BTreeMap<GroupId, Reached>;

pub struct Reached {
    pub replica: ReplicaId,
    pub watermark: Watermark,
}

/// Tells the `Witness` what a peer holds of this node that this process never sent it.
/// It is answered by whether some replica has forgotten anything.
pub struct Recall(pub Watermarks);

impl Message for Recall {
    type Result = bool;
}

/// What all of a node's claimants are given.
#[derive(Clone)]
pub struct ClaimantSetup {
    pub context: Arc<NodeContext>,
    pub peers: PeersHandle,
    pub witness: Recipient<Recall>,
    pub reconciler: Address<Periodic>,
    pub own_watermarks: watch::Receiver<OwnWatermarks>,
}

pub struct Claimant {
    setup: ClaimantSetup,
    peer: NodeId,
    /// What the peer last acknowledged, or `None` until it has answered.
    acknowledged: Option<Watermarks>,
    /// The highest that was sent to it, whether or not that arrived.
    sent: Watermarks,
    has_failed: bool,
}

impl Claimant {
    pub fn new(setup: ClaimantSetup, peer: NodeId) -> Self {
        Self { setup, peer, acknowledged: None, sent: Watermarks::new(), has_failed: false }
    }

    /// The watermarks of the replicas whose groups the peer is in.
    fn shared_watermarks(&mut self) -> Watermarks {
        let own = self.setup.own_watermarks.borrow_and_update();
        let Some(topology) = self.setup.peers.topology() else { return Watermarks::new() };
        let is_shared = |group: &GroupId| {
            let placement = topology.groups.get(group);
            placement.is_some_and(|placement| placement.replica_on(self.peer).is_some())
        };
        let shared = own.iter().filter(|(group, _)| is_shared(group));
        shared.map(|(_, reached)| (reached.replica, reached.watermark)).collect()
    }

    /// Waits until there is something new to claim.
    async fn next_claim(&mut self) -> Result<Watermarks, Stopped> {
        // The first message only asks. A claim would raise what the peer is to be asked for.
        if self.acknowledged.is_none() {
            return Ok(Watermarks::new());
        }
        loop {
            let watermarks = self.shared_watermarks();
            if self.acknowledged.as_ref() != Some(&watermarks) {
                return Ok(watermarks);
            }
            // A peer that joins a group is noticed too, since that takes entries in its log.
            self.setup.own_watermarks.changed().await.map_err(|_| Stopped)?;
        }
    }

    /// Claims `watermarks`, and returns whether the peer's answer shows that a replica here
    /// has forgotten something.
    async fn claim(&mut self, watermarks: &Watermarks) -> Result<bool, Fault> {
        let ClaimantSetup { context, peers, witness, .. } = &self.setup;
        let sent_before = self.sent.clone();
        raise_all(&mut self.sent, watermarks);

        let claim = Claim { node: context.id(), watermarks: watermarks.clone() };
        let greeting = peers.ask(self.peer, Greet { known: peers.epoch(), claim: Some(claim) });
        let greeting = greeting.await?;
        if let Some(topology) = greeting.topology {
            peers.hear(topology).await?;
        }

        // Every answer is checked, not just the first. That also finds a machine that was
        // resumed from a snapshot of its memory.
        let mut recalled = greeting.watermarks;
        for (replica, held) in &mut recalled {
            *held = held.beyond(sent_before.get(replica).copied().unwrap_or_default());
        }
        Ok(witness.ask(Recall(recalled)).await?)
    }
}

impl PeriodicTask for Claimant {
    async fn round(&mut self) -> Result<(), Fault> {
        let watermarks = self.next_claim().await?;
        let outcome = self.claim(&watermarks).await;
        self.has_failed = outcome.is_err();
        let has_forgotten = outcome?;

        let is_first_answer = self.acknowledged.is_none();
        self.acknowledged = Some(watermarks);
        if is_first_answer || has_forgotten {
            // Raft may talk to this peer only once the forgetful replicas are stopped. The
            // reconciler stops them whatever else fails in its round.
            let _other_steps = self.setup.reconciler.run_round().await?;
            self.setup.peers.actor().ask(AllowRaft(self.peer)).await?;
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        let heartbeat = self.setup.context.timing().heartbeat;
        if self.has_failed { heartbeat } else { heartbeat / 3 }
    }
}
