//! The actor of one replica: what it does for a group of either kind.
//!
//! A [`Replica`] owns its Raft, and lives on one thread with its tasks. Its [`Role`] is the
//! catalog or a shard. Those two modules add their own state, children and handlers.

mod mover;
mod reporter;

use std::rc::Rc;
use std::sync::Arc;

use actix::{Actor, Context, Handler, Message, MessageResult, ResponseFuture};
use sealdex_wire::Fault;
use sealdex_wire::actor::{Address, Child, Periodic};
use sealdex_wire::cluster::{ReplicaId, ReplicaStatus};

use crate::context::NodeContext;
use crate::objects::ListingOutline;
use crate::peers::{PeersHandle, RaftTransport};
use crate::protocol::{HandOver, Progress, RaftMessage};
use crate::raft::{Machine, OpenLog};
use crate::refusal::Refusal;
use crate::state::{Command, Raft};
use crate::witness::Witness;
use mover::Mover;
use reporter::Reporter;

/// What a replica does besides Raft.
pub trait Role: Unpin + 'static {
    /// Stops what it does only as the leader, and that no request waits for.
    fn step_down(&mut self) {}

    /// The entry up to which `Objects` has been told what the listing has.
    fn expected_through(&self) -> Option<u64> {
        None
    }
}

/// What a replica of either kind is started with.
pub struct ReplicaSetup {
    pub context: Arc<NodeContext>,
    pub peers: PeersHandle,
    pub witness: Address<Witness>,
    pub log: OpenLog<Command>,
}

/// The actor of one replica.
pub struct Replica<R> {
    /// Shared with this actor's children, and with the requests that it has under way.
    /// An `Rc` cannot leave the replica's thread.
    pub raft: Rc<Raft>,
    pub role: R,
    /// Gone once the replica has stepped down.
    mover: Option<Child<Periodic>>,
    /// Gone once the replica has closed.
    reporter: Option<Child<Periodic>>,
}

impl<R: Role> Actor for Replica<R> {
    type Context = Context<Self>;
}

impl<R: Role> Replica<R> {
    /// Starts the replica's Raft on this thread, then its role, and then the actor.
    pub async fn start(
        setup: ReplicaSetup,
        start_role: impl FnOnce(Arc<NodeContext>, Rc<Raft>, PeersHandle) -> R,
    ) -> Result<Child<Self>, Fault> {
        let ReplicaSetup { context, peers, witness, log } = setup;
        let transport =
            RaftTransport { context: context.clone(), peers: peers.clone(), group: log.group };
        let transport = Arc::new(transport);
        let raft = Rc::new(Raft::start(context.clone(), log, transport.clone(), transport).await?);

        let mover = Mover::new(context.clone(), raft.clone(), peers.clone());
        let reporter = Reporter::new(raft.clone(), peers.actor().clone(), witness);
        Ok(Child::start(Self {
            role: start_role(context, raft.clone(), peers),
            raft,
            mover: Some(Periodic::start(mover)),
            reporter: Some(Periodic::start(reporter)),
        }))
    }

    /// Refuses unless this is the replica `id`, and has applied the entry `index`.
    pub fn check_applied(&self, id: ReplicaId, index: u64) -> Result<(), Fault> {
        let last = self.raft.read(|machine| machine.applied.last);
        if self.raft.id == id && last.is_some_and(|last| last.index >= index) {
            return Ok(());
        }
        Err(Fault::unavailable("the replica is behind"))
    }
}

impl<R: Role> Handler<RaftMessage> for Replica<R> {
    type Result = ResponseFuture<Result<sealdex_wire::Message, Refusal>>;

    fn handle(&mut self, message: RaftMessage, _: &mut Context<Self>) -> Self::Result {
        let raft = self.raft.clone();
        Box::pin(async move {
            // It may be for an earlier or a later replica of the same group on this node.
            if message.to != raft.id {
                return Err(Refusal::Elsewhere(None));
            }
            Ok(raft.receive(message.request).await?)
        })
    }
}

impl<R: Role> Handler<HandOver> for Replica<R> {
    type Result = ResponseFuture<Result<(), Refusal>>;

    fn handle(&mut self, request: HandOver, _: &mut Context<Self>) -> Self::Result {
        let raft = self.raft.clone();
        Box::pin(async move {
            raft.hand_over(Some(request.to)).await;
            Ok(())
        })
    }
}

/// Asks how a replica is.
pub struct Describe;

/// How a replica is, as far as it knows. Only `Objects` knows of its files.
pub struct Description {
    /// Its counts of files are still zero.
    pub status: ReplicaStatus,
    pub progress: Progress,
    pub listing: ListingOutline,
}

impl Message for Describe {
    type Result = Description;
}

impl<R: Role> Handler<Describe> for Replica<R> {
    type Result = MessageResult<Describe>;

    fn handle(&mut self, _: Describe, _: &mut Context<Self>) -> Self::Result {
        let raft = &self.raft;
        MessageResult(raft.read(|Machine { applied, state }| {
            let objects = &state.listing.objects;
            let status = ReplicaStatus {
                group: raft.group,
                replica: raft.id,
                leads: raft.leads(),
                leader: raft.leader(),
                term: raft.term(),
                applied: applied.last.map_or(0, |last| last.index + 1),
                // One of the two is empty.
                objects: (objects.len() + state.catalog.collections.len()) as u64,
                bytes: state.listing.bytes(),
                lacking: 0,
                unverified: 0,
                garbage: state.catalog.pinned() as u64,
            };
            let progress = Progress {
                last: raft.last_entry(),
                fence: state.fence,
                membership: applied.membership.clone(),
            };
            let newest = state.listing.keys_listed_after(self.role.expected_through());
            let listing = ListingOutline { len: objects.len() as u64, newest };
            Description { status, progress, listing }
        }))
    }
}

/// Asks whether a replica leads, or has lately heard from a leader.
pub struct IsLed;

impl Message for IsLed {
    type Result = bool;
}

impl<R: Role> Handler<IsLed> for Replica<R> {
    type Result = bool;

    fn handle(&mut self, _: IsLed, _: &mut Context<Self>) -> bool {
        self.raft.is_led()
    }
}

/// Is answered by the fault that has stopped a replica's Raft, if one has.
pub struct CheckRunning;

impl Message for CheckRunning {
    type Result = Result<(), Fault>;
}

impl<R: Role> Handler<CheckRunning> for Replica<R> {
    type Result = Result<(), Fault>;

    fn handle(&mut self, _: CheckRunning, _: &mut Context<Self>) -> Self::Result {
        self.raft.check_running()
    }
}

/// Tells a replica that its node acts on a new topology, which may move its group.
pub struct TopologyChanged;

impl Message for TopologyChanged {
    type Result = ();
}

impl<R: Role> Handler<TopologyChanged> for Replica<R> {
    type Result = ();

    fn handle(&mut self, _: TopologyChanged, _: &mut Context<Self>) {
        if let Some(mover) = &self.mover {
            mover.wake();
        }
    }
}

/// Prepares a replica for [`Close`]: if it leads, it hands its group over, so that the
/// group need not wait for an election.
pub struct StepDown;

impl Message for StepDown {
    type Result = ();
}

impl<R: Role> Handler<StepDown> for Replica<R> {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, _: StepDown, _: &mut Context<Self>) -> Self::Result {
        self.mover = None;
        self.role.step_down();
        let raft = self.raft.clone();
        Box::pin(async move { raft.hand_over(None).await })
    }
}

/// Stops a replica's Raft. Its log is not written once this is answered.
pub struct Close;

impl Message for Close {
    type Result = ();
}

impl<R: Role> Handler<Close> for Replica<R> {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, _: Close, _: &mut Context<Self>) -> Self::Result {
        self.reporter = None;
        let raft = self.raft.clone();
        Box::pin(async move { raft.stop().await })
    }
}
