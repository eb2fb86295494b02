//! The `Peers` actor, and its messages.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use actix::{Actor, Context, Handler, Message, MessageResult};
use sealdex_wire::actor::{Address, Periodic, Recipient};
use sealdex_wire::cluster::{GroupId, Topology};
use sealdex_wire::{Fault, Link, Network, NodeId, Peer, Target};
use tokio::sync::watch;
use tokio::time::Instant;

use super::view::{Route, View};
use crate::context::NodeContext;
use crate::protocol::PeerRequest;

/// What [`Peers`] is started with.
pub struct PeersSetup {
    pub context: Arc<NodeContext>,
    pub network: Arc<dyn Network>,
    /// The topology that the node had stored.
    pub topology: Option<Arc<Topology>>,
    /// The task that is woken by each new topology.
    pub on_new_topology: Address<Periodic>,
    /// Whoever answers the requests that this node has for itself.
    pub this_node: Recipient<FromThisNode>,
}

/// A request that this node has for itself. It is answered like a peer's.
pub struct FromThisNode(pub PeerRequest);

impl Message for FromThisNode {
    type Result = Result<sealdex_wire::Message, Fault>;
}

/// The actor that owns the topology, the links to the other nodes, and who leads each group.
pub struct Peers {
    context: Arc<NodeContext>,
    network: Arc<dyn Network>,
    pub(super) view: watch::Sender<View>,
    on_new_topology: Address<Periodic>,
    /// Addresses for nodes that neither the configuration nor the topology has.
    fallbacks: BTreeMap<NodeId, String>,
    /// The node that was last known to lead each group.
    leaders: BTreeMap<GroupId, NodeId>,
    /// When a fetch last failed to reach each node.
    unreachable_at: BTreeMap<NodeId, Instant>,
    contacts: Contacts,
}

/// Who has been in touch with this node.
#[derive(Clone, Default)]
pub struct Contacts {
    /// The servers that were in a cluster, and called while this node was in none.
    pub members_that_called: BTreeSet<Peer>,
    /// When the catalog's leader last asked after this node.
    pub surveyed_at: Option<Instant>,
}

impl Actor for Peers {
    type Context = Context<Self>;
}

impl Peers {
    pub(super) fn new(setup: PeersSetup) -> Self {
        let peers = Self {
            context: setup.context,
            network: setup.network,
            view: watch::Sender::new(View { topology: setup.topology, ..View::default() }),
            on_new_topology: setup.on_new_topology,
            fallbacks: BTreeMap::new(),
            leaders: BTreeMap::new(),
            unreachable_at: BTreeMap::new(),
            contacts: Contacts::default(),
        };
        peers.view.send_modify(|view| peers.update_routes(view));
        peers
    }

    /// Gives `view` a route to each node whose address is known. A link connects only
    /// when it is first used, and one whose address has not changed is kept.
    fn update_routes(&self, view: &mut View) {
        // Each source replaces the addresses of the one before.
        let mut addresses: BTreeMap<&NodeId, &String> = self.fallbacks.iter().collect();
        if let Some(topology) = &view.topology {
            addresses.extend(topology.nodes.iter().map(|(node, member)| (node, &member.address)));
        }
        addresses.extend(&self.context.config.nodes);

        let mut old_routes = std::mem::take(&mut view.routes);
        for (&node, address) in addresses {
            let route = match old_routes.remove(&node) {
                Some(route) if route.link.address() == address => route,
                moved_or_new => {
                    let silence = self.context.timing().silence;
                    let link =
                        Link::new(self.network.clone(), address, Target::Node(node), silence);
                    let backlog = moved_or_new.map(|route| route.backlog).unwrap_or_default();
                    Route { link, backlog }
                }
            };
            view.routes.insert(node, route);
        }
    }
}

/// Offers a topology. It is answered by whether that was newer, and was adopted.
pub(super) struct Hear(pub Arc<Topology>);

impl Message for Hear {
    type Result = bool;
}

impl Handler<Hear> for Peers {
    type Result = bool;

    fn handle(&mut self, Hear(topology): Hear, _: &mut Context<Self>) -> bool {
        if !self.view.borrow().is_behind(&topology) {
            return false;
        }
        self.view.send_modify(|view| {
            view.topology = Some(topology);
            self.update_routes(view);
        });
        self.on_new_topology.wake();
        true
    }
}

/// Sets the addresses that are used when no better one is known.
pub struct FallBackOn(pub BTreeMap<NodeId, String>);

impl Message for FallBackOn {
    type Result = ();
}

impl Handler<FallBackOn> for Peers {
    type Result = ();

    fn handle(&mut self, FallBackOn(addresses): FallBackOn, _: &mut Context<Self>) {
        self.fallbacks = addresses;
        self.view.send_modify(|view| self.update_routes(view));
    }
}

/// Lets Raft's messages pass to and from a peer, which has been asked whether this node
/// has forgotten anything.
pub struct AllowRaft(pub NodeId);

impl Message for AllowRaft {
    type Result = ();
}

impl Handler<AllowRaft> for Peers {
    type Result = ();

    fn handle(&mut self, AllowRaft(peer): AllowRaft, _: &mut Context<Self>) {
        self.view.send_if_modified(|view| view.raft_allowed.insert(peer));
    }
}

/// Notes who leads a group, so that the next request for its leader goes there first.
pub struct NoteLeader {
    pub group: GroupId,
    pub leader: NodeId,
}

impl Message for NoteLeader {
    type Result = ();
}

impl Handler<NoteLeader> for Peers {
    type Result = ();

    fn handle(&mut self, NoteLeader { group, leader }: NoteLeader, _: &mut Context<Self>) {
        self.leaders.insert(group, leader);
    }
}

/// Asks which node was last known to lead a group.
pub(super) struct LikeliestLeader(pub GroupId);

impl Message for LikeliestLeader {
    type Result = Option<NodeId>;
}

impl Handler<LikeliestLeader> for Peers {
    type Result = Option<NodeId>;

    fn handle(&mut self, request: LikeliestLeader, _: &mut Context<Self>) -> Option<NodeId> {
        self.leaders.get(&request.0).copied()
    }
}

/// Notes that a fetch has just failed to reach a node.
pub struct NoteUnreachable(pub NodeId);

impl Message for NoteUnreachable {
    type Result = ();
}

impl Handler<NoteUnreachable> for Peers {
    type Result = ();

    fn handle(&mut self, NoteUnreachable(node): NoteUnreachable, _: &mut Context<Self>) {
        self.unreachable_at.insert(node, Instant::now());
    }
}

/// Asks for these nodes in their order, but with those that were lately unreachable last.
pub struct ReachableFirst(pub Vec<NodeId>);

impl Message for ReachableFirst {
    type Result = Vec<NodeId>;
}

impl Handler<ReachableFirst> for Peers {
    type Result = Vec<NodeId>;

    fn handle(&mut self, request: ReachableFirst, _: &mut Context<Self>) -> Vec<NodeId> {
        let lately = self.context.timing().patience;
        self.unreachable_at.retain(|_, at| at.elapsed() < lately);
        let ReachableFirst(mut nodes) = request;
        nodes.sort_by_key(|node| self.unreachable_at.contains_key(node));
        nodes
    }
}

/// Notes a caller that is in a cluster, so that this node founds no other.
pub struct NoteMember(pub Peer);

impl Message for NoteMember {
    type Result = ();
}

impl Handler<NoteMember> for Peers {
    type Result = ();

    fn handle(&mut self, NoteMember(caller): NoteMember, _: &mut Context<Self>) {
        self.contacts.members_that_called.insert(caller);
    }
}

/// Notes that the catalog's leader has just asked after this node.
pub struct NoteSurvey;

impl Message for NoteSurvey {
    type Result = ();
}

impl Handler<NoteSurvey> for Peers {
    type Result = ();

    fn handle(&mut self, _: NoteSurvey, _: &mut Context<Self>) {
        // A node without a topology must go on asking for one, whoever has found it.
        let has_joined = self.view.borrow().topology.is_some();
        self.contacts.surveyed_at = has_joined.then(Instant::now);
    }
}

/// Asks who has been in touch.
pub struct ReadContacts;

impl Message for ReadContacts {
    type Result = Contacts;
}

impl Handler<ReadContacts> for Peers {
    type Result = MessageResult<ReadContacts>;

    fn handle(&mut self, _: ReadContacts, _: &mut Context<Self>) -> Self::Result {
        MessageResult(self.contacts.clone())
    }
}
