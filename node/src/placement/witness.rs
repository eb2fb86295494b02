//! How a node finds that its disk was put back to an older state.
//!
//! Raft is safe only while no replica forgets a vote or an entry. A disk snapshot is
//! sound in itself, so only another node can tell that it is old. Each node therefore
//! tells its peers the watermarks of the replicas that it shares with them, and they
//! store these. After a start it asks each peer for them, before any of Raft's
//! messages pass between the two. If one is past what the log held, the host gives the
//! node's replicas up, and the catalog replaces them as it does those without a log.
//!
//! A replica claims only what it has synced, so no crash looks like this.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use sealdex_wire::cluster::{ReplicaId, Topology};
use sealdex_wire::{Fault, NodeId};

use crate::chore::Chore;
use crate::messages::{Claim, Greeting, PeerRequest};
use crate::node::{Duty, Node};
use crate::raft::{Watermark, Watermarks};

/// What a node remembers of its peers, and what they remember of it.
#[derive(Default)]
pub struct Witness {
    /// What each peer has claimed. The host stores it.
    pub heard: RefCell<BTreeMap<NodeId, Watermarks>>,
    /// Whether this node has found that it was put back.
    pub rolled_back: Cell<bool>,
    /// How far its own logs were when it opened them.
    opened: RefCell<Watermarks>,
    /// The replicas whose logs this process made.
    created: RefCell<BTreeSet<ReplicaId>>,
    /// What its peers hold of it, and this process has not told them.
    recalled: RefCell<Watermarks>,
}

fn raise_all(watermarks: &mut Watermarks, others: &Watermarks) {
    for (&replica, &other) in others {
        watermarks.entry(replica).or_default().raise(other);
    }
}

impl Witness {
    /// Remembers a peer's `claim`, and returns what was held of that peer before.
    pub fn hear(&self, claim: Claim) -> Watermarks {
        let mut heard = self.heard.borrow_mut();
        let held = heard.entry(claim.node).or_default();
        let before = held.clone();
        raise_all(held, &claim.watermarks);
        before
    }

    /// Forgets the replicas that `topology` shows to be gone for good.
    pub fn prune(&self, topology: &Topology) {
        let placements = topology.groups.values();
        let seated: BTreeSet<_> = placements.flat_map(|it| it.slots.keys()).collect();
        self.heard.borrow_mut().retain(|_, held| {
            // A higher id is from a topology that has yet to arrive here.
            held.retain(|replica, _| seated.contains(replica) || *replica >= topology.next_replica);
            !held.is_empty()
        });
    }

    /// Notes how far the log of `replica` is, before it runs.
    pub fn open(&self, replica: ReplicaId, watermark: Watermark) {
        self.opened.borrow_mut().insert(replica, watermark);
    }

    /// Notes that the log of `replica` was made, and not found on the disk.
    pub fn create(&self, replica: ReplicaId) {
        self.created.borrow_mut().insert(replica);
    }

    /// The replicas of which a peer remembers more than their logs held.
    fn forgetful(&self) -> BTreeSet<ReplicaId> {
        let recalled = self.recalled.borrow();
        let has_forgotten = |(replica, &opened): (&ReplicaId, &Watermark)| {
            recalled.get(replica)?.exceeds(opened).then_some(*replica)
        };
        self.opened.borrow().iter().filter_map(has_forgotten).collect()
    }

    /// The replicas to give up, each once.
    ///
    /// If a log on the disk has gone back, that is all of them: they share the disk, and
    /// the last steps of the others may not have reached a peer. A log that was not there
    /// at all speaks only for itself, since a recovery from an older topology can give a
    /// sound node back a replica that it has rightly deleted.
    pub fn take_suspects(&self) -> BTreeSet<ReplicaId> {
        let forgetful = self.forgetful();
        if forgetful.is_subset(&self.created.borrow()) {
            self.opened.borrow_mut().retain(|replica, _| !forgetful.contains(replica));
            return forgetful;
        }
        self.opened.take().into_keys().collect()
    }
}

/// The actor that keeps one peer told of this node's watermarks. Each peer has its
/// own, so that a silent one holds no other up.
pub struct Claimant {
    node: Rc<Node>,
    peer: NodeId,
    /// What the peer last acknowledged, or `None` until it has answered.
    told: Option<Watermarks>,
    /// The highest that was sent to it, whether or not it arrived.
    sent: Watermarks,
    failed: bool,
}

impl Claimant {
    pub fn new(node: Rc<Node>, peer: NodeId) -> Self {
        Self { node, peer, told: None, sent: Watermarks::new(), failed: false }
    }

    /// The watermarks of the replicas whose groups the peer is in.
    fn watermarks(&self) -> Watermarks {
        let Some(topology) = self.node.site.topology() else { return Watermarks::new() };
        let is_shared = |group| {
            let placement = topology.groups.get(&group);
            placement.is_some_and(|placement| placement.replica_on(self.peer).is_some())
        };
        let replicas = self.node.replicas().into_iter().filter(|replica| is_shared(replica.group));
        replicas.map(|replica| (replica.id, replica.watermark())).collect()
    }

    /// Waits until there is something new to tell.
    async fn news(&self) -> Watermarks {
        // The first message only asks. It would raise what the peer is to be asked for.
        let Some(told) = &self.told else { return Watermarks::new() };
        let mut progress = self.node.site.progress.subscribe();
        loop {
            let watermarks = self.watermarks();
            if watermarks != *told {
                return watermarks;
            }
            // The sender lives as long as the node.
            let _ = progress.changed().await;
        }
    }

    /// Sends `watermarks`, and notes what the peer held that this process never sent.
    /// That also finds a machine that was resumed from a snapshot of its memory.
    async fn tell(&mut self, watermarks: &Watermarks) -> Result<(), Fault> {
        let node = &self.node;
        let sent_before = self.sent.clone();
        raise_all(&mut self.sent, watermarks);
        let request = PeerRequest::Greet {
            known: node.site.topology().map(|topology| topology.epoch),
            claim: Some(Claim { node: node.id(), watermarks: watermarks.clone() }),
        };
        let greeting: Greeting =
            node.ask(self.peer, request, node.site.config.timing.silence).await?;
        if let Some(topology) = greeting.topology {
            node.site.hear(topology);
        }
        let mut recalled = node.witness.recalled.borrow_mut();
        for (replica, held) in greeting.watermarks {
            let sent = sent_before.get(&replica).copied().unwrap_or_default();
            recalled.entry(replica).or_default().raise(held.beyond(sent));
        }
        Ok(())
    }
}

impl Chore for Claimant {
    async fn round(&mut self) -> Result<(), Fault> {
        let watermarks = self.news().await;
        let outcome = self.tell(&watermarks).await;
        self.failed = outcome.is_err();
        outcome?;
        let is_first = self.told.replace(watermarks).is_none();
        if is_first || !self.node.witness.forgetful().is_empty() {
            // Whatever else fails in its round, the host stops the replicas that it gives up.
            let _ = self.node.perform(Duty::Host).await;
            self.node.site.allow_raft_with(self.peer);
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        let heartbeat = self.node.site.config.timing.heartbeat;
        if self.failed { heartbeat } else { heartbeat / 3 }
    }
}
