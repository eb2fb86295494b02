//! How an actor asks another node, or a group's leader.

use std::collections::BTreeSet;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use sealdex_wire::actor::{Address, Child, Recipient, Stopped};
use sealdex_wire::cluster::{Epoch, GroupId, LeaderQuestion, LeaderSearch, NodeAnswer, Topology};
use sealdex_wire::{Fault, FaultKind, Lane, Message, NodeId};
use tokio::sync::watch;
use tokio::time::Instant;

use super::actor::{FromThisNode, Hear, LikeliestLeader, NoteLeader, Peers, PeersSetup};
use super::allowance::Allowance;
use super::view::{Route, View};
use crate::context::NodeContext;
use crate::protocol::{Envelope, Greet, PeerCall, PeerRequest};
use crate::refusal::{Refusal, ReplyOrRedirect};

/// The address of [`Peers`], with the view that it publishes. It works from any thread,
/// and a request is sent from the thread that asks.
#[derive(Clone)]
pub struct PeersHandle {
    context: Arc<NodeContext>,
    actor: Address<Peers>,
    view: watch::Receiver<View>,
    this_node: Recipient<FromThisNode>,
}

/// A request of type `Q` that was encoded once, to be sent to several nodes.
#[derive(Clone)]
pub struct Packed<Q> {
    message: Message,
    lane: Lane,
    request: PhantomData<Q>,
}

impl<Q> Packed<Q> {
    /// Its length in bytes.
    pub fn size(&self) -> usize {
        self.message.size()
    }
}

impl PeersHandle {
    /// Starts the actor on this thread.
    pub fn start(setup: PeersSetup) -> (Child<Peers>, Self) {
        let context = setup.context.clone();
        let this_node = setup.this_node.clone();
        let peers = Peers::new(setup);
        let view = peers.view.subscribe();
        let child = Child::start(peers);
        let handle = Self { context, actor: child.address(), view, this_node };
        (child, handle)
    }

    /// The actor, for the messages that have no method here.
    pub fn actor(&self) -> &Address<Peers> {
        &self.actor
    }

    // The topology.

    /// The newest topology heard of.
    pub fn topology(&self) -> Option<Arc<Topology>> {
        self.view.borrow().topology.clone()
    }

    /// The same, or the fault of a node that has none.
    pub fn joined_topology(&self) -> Result<Arc<Topology>, Fault> {
        self.topology().ok_or_else(|| {
            Fault::unavailable(format_args!("{} has yet to join a cluster", self.context.id()))
        })
    }

    pub fn epoch(&self) -> Option<Epoch> {
        self.view.borrow().topology.as_ref().map(|topology| topology.epoch)
    }

    /// Whether the cluster knows this node in this life.
    pub fn is_member(&self) -> bool {
        self.topology().is_some_and(|topology| self.context.is_member_of(&topology))
    }

    /// Adopts `topology` if it is a later one of this cluster, and returns whether it was.
    /// Every handle shows it by the time that this returns.
    pub async fn hear(&self, topology: Arc<Topology>) -> Result<bool, Stopped> {
        if !self.is_behind(&topology) {
            return Ok(false);
        }
        self.actor.ask(Hear(topology)).await
    }

    pub(super) fn is_behind(&self, topology: &Topology) -> bool {
        self.view.borrow().is_behind(topology)
    }

    /// The other members that have, or had, a replica of `group`.
    pub fn others_with_slots(&self, group: GroupId) -> Vec<NodeId> {
        let Some(topology) = self.topology() else { return Vec::new() };
        let Some(placement) = topology.groups.get(&group) else { return Vec::new() };
        let mut nodes: BTreeSet<_> = placement.slots.values().map(|slot| slot.node).collect();
        nodes.retain(|node| *node != self.context.id() && topology.nodes.contains_key(node));
        nodes.into_iter().collect()
    }

    /// Refuses a message of Raft's to or from a `peer` that has yet to be asked whether
    /// this node has forgotten anything.
    pub fn check_raft_allowed(&self, peer: NodeId) -> Result<(), Fault> {
        if self.view.borrow().raft_allowed.contains(&peer) {
            return Ok(());
        }
        Err(Fault::unavailable(format_args!("{} has yet to reach {peer}", self.context.id())))
    }

    // Requests to one node.

    fn route(&self, node: NodeId) -> Result<Route, Fault> {
        let route = self.view.borrow().routes.get(&node).cloned();
        route.ok_or_else(|| Fault::unavailable(format_args!("{node} is no member")))
    }

    /// The bound on the objects that are on their way to `node`.
    pub fn backlog(&self, node: NodeId) -> Result<Allowance, Fault> {
        Ok(self.route(node)?.backlog)
    }

    pub(super) fn envelope(&self, request: PeerRequest) -> Envelope {
        let origin = self.view.borrow().topology.as_ref().map(|topology| topology.origin);
        Envelope { origin, log_version: self.context.hooks.log_version, request }
    }

    /// Sends an encoded [`Envelope`] to another node, with time added for its size.
    pub(super) async fn send(
        &self,
        node: NodeId,
        lane: Lane,
        request: Message,
        within: Duration,
    ) -> Result<Message, Fault> {
        let within = within + Lane::allowance(request.size());
        self.route(node)?.link.send(lane, request, within).await
    }

    /// Asks `node`, which may be this one, for something small and quick.
    pub async fn ask<Q: PeerCall>(&self, node: NodeId, request: Q) -> Result<Q::Reply, Refusal> {
        self.ask_on(Lane::Quick, node, request, self.context.timing().silence).await
    }

    /// Like [`ask`](Self::ask), on a lane and with a deadline of the caller's choice. A request
    /// to this node itself has neither, and ends by its handler's own deadlines.
    pub async fn ask_on<Q: PeerCall>(
        &self,
        lane: Lane,
        node: NodeId,
        request: Q,
        within: Duration,
    ) -> Result<Q::Reply, Refusal> {
        let answer = self.exchange(lane, node, request.into(), within).await?;
        self.decode::<Q>(answer).await
    }

    async fn exchange(
        &self,
        lane: Lane,
        node: NodeId,
        request: PeerRequest,
        within: Duration,
    ) -> Result<Message, Fault> {
        if node == self.context.id() {
            return self.this_node.ask(FromThisNode(request)).await?;
        }
        let is_greeting = matches!(request, PeerRequest::Greet(_));
        match self.send(node, lane, Message::encode(&self.envelope(request)), within).await {
            // It is this node that a peer denies, not the client that it works for, whom
            // another node may serve. Only a greeting asks how this node itself stands.
            Err(fault) if fault.kind == FaultKind::Denied && !is_greeting => {
                Err(Fault::unavailable(fault))
            }
            answer => answer,
        }
    }

    async fn decode<Q: PeerCall>(&self, answer: Message) -> Result<Q::Reply, Refusal> {
        let reply: ReplyOrRedirect<Q::Reply> =
            answer.unpack(&self.context.platform.workers).await?;
        reply.map_err(Refusal::Elsewhere)
    }

    /// Encodes `request` for [`ask_packed`](Self::ask_packed).
    pub async fn pack<Q: PeerCall>(&self, request: Q, lane: Lane) -> Packed<Q> {
        let envelope = self.envelope(request.into());
        let message = Message::pack(envelope, lane, &self.context.platform.workers).await;
        Packed { message, lane, request: PhantomData }
    }

    /// Asks another node than this one.
    pub async fn ask_packed<Q: PeerCall>(
        &self,
        node: NodeId,
        request: Packed<Q>,
        within: Duration,
    ) -> Result<Q::Reply, Refusal> {
        let answer = self.send(node, request.lane, request.message, within).await?;
        self.decode::<Q>(answer).await
    }

    /// Whether `node` answers at all.
    pub async fn is_up(&self, node: NodeId) -> bool {
        self.ask(node, Greet { known: self.epoch(), claim: None }).await.is_ok()
    }

    // Requests to a leader.

    /// Asks the leader of `group`, and waits out one election for it. The request may be
    /// carried out more than once. Every failure is `Unavailable`.
    pub async fn ask_leader<Q: PeerCall>(
        &self,
        group: GroupId,
        request: Q,
    ) -> Result<Q::Reply, Fault> {
        // Whatever went wrong is this node's trouble, and no fault of the client's request.
        self.search_for_leader(group, request).await.map_err(Fault::unavailable)
    }

    /// Like [`ask_leader`](Self::ask_leader), but gives `None` if it meets a node of a release
    /// that does not know the request.
    pub async fn ask_leader_of_any_release<Q: PeerCall>(
        &self,
        group: GroupId,
        request: Q,
    ) -> Result<Option<Q::Reply>, Fault> {
        match self.search_for_leader(group, request).await {
            Err(fault) if fault.is_undecodable() => Ok(None),
            outcome => outcome.map(Some).map_err(Fault::unavailable),
        }
    }

    async fn search_for_leader<Q: PeerCall>(
        &self,
        group: GroupId,
        request: Q,
    ) -> Result<Q::Reply, Fault> {
        let timing = self.context.timing();
        let search = LeaderSearch {
            group,
            likeliest: self.actor.ask(LikeliestLeader(group)).await?,
            lane: Lane::Quick,
            deadline: Instant::now() + timing.silence + timing.election,
            extra: Duration::ZERO,
            timing,
        };
        let question = Question { peers: self, group, request };
        let found = search.run(&question).await?;
        if search.likeliest != Some(found.leader) {
            self.actor.ask(NoteLeader { group, leader: found.leader }).await?;
        }
        Ok(found.reply)
    }
}

/// A request for the leader of `group`.
struct Question<'a, Q> {
    peers: &'a PeersHandle,
    group: GroupId,
    request: Q,
}

impl<Q: PeerCall> LeaderQuestion for Question<'_, Q> {
    type Reply = Q::Reply;

    async fn candidates(&self, _: Instant) -> Result<Vec<NodeId>, Fault> {
        Ok(self.peers.joined_topology()?.nodes_of(self.group))
    }

    async fn ask(&self, node: NodeId, _: Duration) -> Result<NodeAnswer<Q::Reply>, Fault> {
        // Each try gets the usual `silence`, also one that begins just before the deadline.
        match self.peers.ask(node, self.request.clone()).await {
            Ok(reply) => Ok(NodeAnswer::Answered(reply)),
            Err(Refusal::Elsewhere(leader)) => Ok(NodeAnswer::Elsewhere(leader)),
            // The node may be of an older release. Asking again would not help.
            Err(Refusal::Fault(fault)) if fault.kind == FaultKind::Invalid => Err(fault),
            Err(Refusal::Fault(fault)) => Err(Fault::unavailable(fault)),
        }
    }
}
