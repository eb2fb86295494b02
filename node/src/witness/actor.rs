//! The `Witness` actor, and its messages. It also answers a peer's `Greet`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use actix::{Actor, Context, Handler, Message, MessageResult};
use sealdex_wire::NodeId;
use sealdex_wire::actor::{Address, Child, Mailbox, Periodic};
use sealdex_wire::cluster::{GroupId, Placement, ReplicaId, Topology};
use tokio::sync::watch;

use super::claimant::{Claimant, ClaimantSetup, OwnWatermarks, Reached, Recall};
use super::memory::{OwnMemory, raise_all};
use crate::context::NodeContext;
use crate::peers::PeersHandle;
use crate::protocol::{Claim, Greet, Greeting};
use crate::raft::{Watermark, Watermarks};
use crate::refusal::Refusal;

/// The actor that remembers how far the peers' replicas have come, and checks this node's
/// own against what the peers remember.
pub struct Witness {
    context: Arc<NodeContext>,
    peers: PeersHandle,
    /// What each peer has claimed.
    heard: BTreeMap<NodeId, Watermarks>,
    memory: OwnMemory,
    /// How far the running replicas are, as the claimants read it.
    own: watch::Sender<OwnWatermarks>,
    claimant_setup: ClaimantSetup,
    claimants: BTreeMap<NodeId, Child<Periodic>>,
}

impl Actor for Witness {
    type Context = Context<Self>;
}

impl Witness {
    /// Starts the actor on this thread, with what it had `heard` before the node's start.
    /// The `reconciler` is the task that gives forgetful replicas up.
    pub fn start(
        context: Arc<NodeContext>,
        peers: PeersHandle,
        reconciler: Address<Periodic>,
        heard: BTreeMap<NodeId, Watermarks>,
    ) -> Child<Self> {
        let mailbox = Mailbox::<Self>::default();
        let (own, own_watermarks) = watch::channel(OwnWatermarks::new());
        let claimant_setup = ClaimantSetup {
            context: context.clone(),
            peers: peers.clone(),
            witness: mailbox.address().recipient(),
            reconciler,
            own_watermarks,
        };
        mailbox.start(Self {
            context,
            peers,
            heard,
            memory: OwnMemory::default(),
            own,
            claimant_setup,
            claimants: BTreeMap::new(),
        })
    }

    /// Remembers a peer's `claim`, and returns what was held of that peer before.
    fn hear(&mut self, claim: Claim) -> Watermarks {
        let held = self.heard.entry(claim.node).or_default();
        let before = held.clone();
        raise_all(held, &claim.watermarks);
        before
    }

    /// A peer is a node that this one shares a group with. In a large cluster those are few.
    fn keep_a_claimant_for_each_peer(&mut self, topology: &Topology) {
        let node = self.context.id();
        let own_groups = topology.groups.values().filter(|it| it.replica_on(node).is_some());
        let mut peers: BTreeSet<_> = own_groups.flat_map(Placement::nodes).collect();
        peers.remove(&node);
        // One that shares no group any more stays, idle. A new claimant would not know what this
        // process has claimed, and would take that for what its disk has forgotten.
        self.claimants.retain(|peer, _| topology.nodes.contains_key(peer));
        for peer in peers {
            let start = || Periodic::start(Claimant::new(self.claimant_setup.clone(), peer));
            self.claimants.entry(peer).or_insert_with(start);
        }
    }

    /// Forgets the peers' replicas that `topology` shows to be gone for good.
    fn prune(&mut self, topology: &Topology) {
        let placed: BTreeSet<_> = topology.groups.values().flat_map(|it| it.slots.keys()).collect();
        self.heard.retain(|_, held| {
            // A higher id is from a topology that has yet to arrive here.
            held.retain(|replica, _| placed.contains(replica) || *replica >= topology.next_replica);
            !held.is_empty()
        });
    }
}

impl Handler<Greet> for Witness {
    type Result = Result<Greeting, Refusal>;

    fn handle(&mut self, Greet { known, claim }: Greet, _: &mut Context<Self>) -> Self::Result {
        Ok(Greeting {
            incarnation: self.context.incarnation,
            topology: self.peers.topology().filter(|topology| Some(topology.epoch) > known),
            watermarks: claim.map(|claim| self.hear(claim)).unwrap_or_default(),
            log_version: self.context.hooks.log_version,
        })
    }
}

impl Handler<Recall> for Witness {
    type Result = bool;

    fn handle(&mut self, Recall(recalled): Recall, _: &mut Context<Self>) -> bool {
        raise_all(&mut self.memory.recalled, &recalled);
        !self.memory.forgetful().is_empty()
    }
}

/// Brings the claimants and the peers' claims into line with a topology. It is answered by
/// those claims, which the sender stores.
pub struct FollowTopology(pub Arc<Topology>);

impl Message for FollowTopology {
    type Result = BTreeMap<NodeId, Watermarks>;
}

impl Handler<FollowTopology> for Witness {
    type Result = MessageResult<FollowTopology>;

    fn handle(&mut self, request: FollowTopology, _: &mut Context<Self>) -> Self::Result {
        let FollowTopology(topology) = request;
        self.keep_a_claimant_for_each_peer(&topology);
        self.prune(&topology);
        MessageResult(self.heard.clone())
    }
}

/// Tells that a replica's log is being made, because the disk has none.
pub struct LogCreated(pub ReplicaId);

impl Message for LogCreated {
    type Result = ();
}

impl Handler<LogCreated> for Witness {
    type Result = ();

    fn handle(&mut self, LogCreated(replica): LogCreated, _: &mut Context<Self>) {
        self.memory.created.insert(replica);
    }
}

/// Tells how far a replica's log is, before the replica runs.
pub struct LogOpened {
    pub replica: ReplicaId,
    pub watermark: Watermark,
}

impl Message for LogOpened {
    type Result = ();
}

impl Handler<LogOpened> for Witness {
    type Result = ();

    fn handle(&mut self, LogOpened { replica, watermark }: LogOpened, _: &mut Context<Self>) {
        self.memory.opened.insert(replica, watermark);
    }
}

/// Asks for the replicas that may have forgotten something. Each is named only once.
pub struct TakeSuspects;

impl Message for TakeSuspects {
    type Result = BTreeSet<ReplicaId>;
}

impl Handler<TakeSuspects> for Witness {
    type Result = MessageResult<TakeSuspects>;

    fn handle(&mut self, _: TakeSuspects, _: &mut Context<Self>) -> Self::Result {
        MessageResult(self.memory.take_suspects())
    }
}

/// Tells how far a running replica has come.
pub struct ReportWatermark {
    pub group: GroupId,
    pub replica: ReplicaId,
    pub watermark: Watermark,
}

impl Message for ReportWatermark {
    type Result = ();
}

impl Handler<ReportWatermark> for Witness {
    type Result = ();

    fn handle(&mut self, report: ReportWatermark, _: &mut Context<Self>) {
        let ReportWatermark { group, replica, watermark } = report;
        self.own.send_modify(|own| {
            own.insert(group, Reached { replica, watermark });
        });
    }
}

/// Tells that this node's replica of a group has stopped.
pub struct ReplicaClosed(pub GroupId);

impl Message for ReplicaClosed {
    type Result = ();
}

impl Handler<ReplicaClosed> for Witness {
    type Result = ();

    fn handle(&mut self, ReplicaClosed(group): ReplicaClosed, _: &mut Context<Self>) {
        self.own.send_if_modified(|own| own.remove(&group).is_some());
    }
}
