//! A running node: what its actors and the requests that it serves share.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::Duration;

use sealdex_wire::cluster::{GroupId, Incarnation, ReplicaId};
use sealdex_wire::{Fault, FaultKind, Lane, Message, NodeId, Peer};
use serde::de::DeserializeOwned;
use tokio::sync::{Mutex, Semaphore, SemaphorePermit};
use tokio::time::Instant;

use crate::catalog::Silences;
use crate::chore::Running;
use crate::messages::{Greeting, Led, PeerRequest, Refusal};
use crate::placement::Witness;
use crate::raft::Replica;
use crate::service;
use crate::shard::{Key, Listed, Objects};
use crate::site::{Site, unavailable};

/// The bytes that may be on their way to one peer, and that may be being fetched.
const TRANSFER_BYTES: usize = 32 << 20;

/// A node's actors, besides those of its replicas.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Duty {
    Join,
    Host,
    Steward,
    Janitor,
    Mend,
    Scrub,
    Collect,
}

/// A bound on the bytes that some transfers keep in memory.
pub struct Allowance(Semaphore);

impl Default for Allowance {
    fn default() -> Self {
        Self(Semaphore::new(TRANSFER_BYTES))
    }
}

impl Allowance {
    /// Waits for room for `bytes`. More than the whole allowance takes all of it.
    pub async fn take(&self, bytes: usize) -> Option<SemaphorePermit<'_>> {
        self.0.acquire_many(bytes.min(TRANSFER_BYTES) as u32).await.ok()
    }
}

pub struct Node {
    pub site: Arc<Site>,
    pub incarnation: Incarnation,
    pub objects: Objects,
    pub duties: RefCell<BTreeMap<Duty, Running>>,
    /// The replicas that run. Only the host changes this, and `lost`.
    pub running: RefCell<BTreeMap<GroupId, Rc<Replica>>>,
    /// Its replicas whose logs are gone, or have forgotten something.
    pub lost: RefCell<BTreeSet<ReplicaId>>,
    pub witness: Witness,
    /// The servers that were in a cluster and called while this node was in none.
    pub members_that_called: RefCell<BTreeSet<Peer>>,
    pub fetching: Allowance,
    /// When the catalog's leader last asked after it.
    pub surveyed: Cell<Option<Instant>>,
    /// As the catalog's leader: how long each open upload's client has been silent.
    pub silences: RefCell<Silences>,
    /// As the catalog's leader: when it last aborted suspended uploads because a put found no room.
    pub room_made_at: Cell<Option<Instant>>,
    /// As the catalog's leader: the nodes whose disks were full at the last survey.
    pub full: RefCell<BTreeSet<NodeId>>,
    /// As the catalog's leader: held while a new topology is worked out.
    pub editing: Mutex<()>,
    backlogs: RefCell<BTreeMap<NodeId, Rc<Allowance>>>,
    /// Who last answered as the leader of each group.
    pub leaders: RefCell<BTreeMap<GroupId, NodeId>>,
    this: Weak<Self>,
}

impl Node {
    pub fn new(site: Arc<Site>, incarnation: Incarnation, objects: Objects) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            site,
            incarnation,
            objects,
            duties: RefCell::default(),
            running: RefCell::default(),
            lost: RefCell::default(),
            witness: Witness::default(),
            members_that_called: RefCell::default(),
            fetching: Allowance::default(),
            surveyed: Cell::new(None),
            silences: RefCell::default(),
            room_made_at: Cell::new(None),
            full: RefCell::default(),
            editing: Mutex::new(()),
            backlogs: RefCell::default(),
            leaders: RefCell::default(),
            this: this.clone(),
        })
    }

    pub fn id(&self) -> NodeId {
        self.site.config.node
    }

    /// Whether the cluster knows it in this life.
    pub fn is_member(&self) -> bool {
        let incarnation = || self.site.topology()?.nodes.get(&self.id())?.incarnation;
        incarnation() == Some(self.incarnation)
    }

    pub fn wake(&self, duty: Duty) {
        self.duties.borrow().get(&duty).inspect(|running| running.wake());
    }

    /// Has an actor do a round, and returns how that went.
    pub async fn perform(&self, duty: Duty) -> Result<(), Fault> {
        let round = self.duties.borrow().get(&duty).map(Running::round);
        round.ok_or_else(|| unavailable("the node is stopping"))?.await
    }

    pub fn replica(&self, group: GroupId) -> Result<Rc<Replica>, Refusal> {
        self.running.borrow().get(&group).cloned().ok_or(Refusal::Elsewhere(None))
    }

    pub fn replicas(&self) -> Vec<Rc<Replica>> {
        self.running.borrow().values().cloned().collect()
    }

    /// What this node's replica of the object's shard lists for `key`.
    pub fn listed(&self, key: &Key) -> Option<Listed> {
        let replica = self.replica(self.site.topology()?.shard_of(&key.object)).ok()?;
        replica.read(|machine| machine.state.listing.objects.get(key).copied())
    }

    /// The other nodes that have, or had, a replica of `group`.
    pub fn peers_of(&self, group: GroupId) -> Vec<NodeId> {
        let Some(topology) = self.site.topology() else { return Vec::new() };
        let slots = topology.groups.get(&group).into_iter().flat_map(|it| it.slots.values());
        let nodes: BTreeSet<_> = slots.map(|slot| slot.node).collect();
        let is_peer = |node: &NodeId| *node != self.id() && topology.nodes.contains_key(node);
        nodes.into_iter().filter(is_peer).collect()
    }

    /// The bound on what is on its way to `peer`.
    pub fn backlog(&self, peer: NodeId) -> Rc<Allowance> {
        self.backlogs.borrow_mut().entry(peer).or_default().clone()
    }

    /// Refuses a new update when so many of the catalog's disks are full that its
    /// entries would use up the room that elections need.
    pub fn check_room_in_catalog(&self) -> Result<(), Fault> {
        let nodes = self.site.joined()?.nodes_of(GroupId::Catalog);
        let full = nodes.iter().filter(|node| self.full.borrow().contains(node));
        let full: Vec<_> = full.map(NodeId::to_string).collect();
        if 2 * full.len() < nodes.len() {
            return Ok(());
        }
        self.site.count(crate::Event::DiskFull);
        let problem = format!("the disk is full on {}; free some room there", full.join(" and "));
        Err(Fault::new(FaultKind::Full, problem))
    }

    /// Asks `node`, which may be this one.
    pub async fn ask<R>(
        &self,
        node: NodeId,
        request: PeerRequest,
        within: Duration,
    ) -> Result<R, Refusal>
    where
        R: DeserializeOwned + Send + 'static,
    {
        self.ask_on(Lane::Quick, node, request, within).await
    }

    /// Like [`ask`](Self::ask), on a lane of the caller's choice.
    pub async fn ask_on<R>(
        &self,
        lane: Lane,
        node: NodeId,
        request: PeerRequest,
        within: Duration,
    ) -> Result<R, Refusal>
    where
        R: DeserializeOwned + Send + 'static,
    {
        let answer = match self.this.upgrade().filter(|_| node == self.id()) {
            Some(this) => Box::pin(service::answer_node(&this, request, None)).await?,
            None => {
                // It is this node that a peer denies, not the client that it works for,
                // whom another node may serve. Only a greeting asks how this one stands.
                let greets = matches!(request, PeerRequest::Greet { .. });
                let message = Message::encode(&self.site.envelope(request));
                match self.site.send(node, lane, message, within).await {
                    Err(fault) if fault.kind == FaultKind::Denied && !greets => {
                        Err(unavailable(fault))?
                    }
                    answer => answer?,
                }
            }
        };
        answer.unpack::<Led<R>>(&self.site.platform.workers).await?.map_err(Refusal::Elsewhere)
    }

    /// Whether `node` answers at all.
    pub async fn is_up(&self, node: NodeId) -> bool {
        let known = self.site.topology().map(|topology| topology.epoch);
        let within = self.site.config.timing.silence;
        self.ask::<Greeting>(node, PeerRequest::greet(known), within).await.is_ok()
    }
}
