//! The `Replicas` actor, and its messages.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use actix::{Actor, ActorFutureExt, ActorTryFutureExt, Context, Handler, Message, MessageResult};
use actix::{ResponseActFuture, ResponseFuture, WrapFuture, fut};
use futures::future::{LocalBoxFuture, join_all};
use sealdex_storage::ObjectName;
use sealdex_wire::actor::{Address, Child, Periodic, Stopped};
use sealdex_wire::cluster::{GroupId, ReplicaId};
use sealdex_wire::{Fault, StoredObject};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::address::ReplicaAddress;
use crate::any_replica::{Close, ReplicaSetup};
use crate::arbiters::Arbiters;
use crate::catalog::{self, CatalogReplica};
use crate::context::NodeContext;
use crate::objects::{CheckShardRuns, FindListed, Objects, RepairSoon};
use crate::peers::PeersHandle;
use crate::protocol::WriteObjects;
use crate::raft::OpenLog;
use crate::refusal::Refusal;
use crate::shard::{self, FetchLimits, ShardReplica};
use crate::state::{Command, Listed};
use crate::witness::{ReplicaClosed, Witness};

/// The actors that replicas and their reconciler work with.
#[derive(Clone)]
pub(super) struct Neighbours {
    pub context: Arc<NodeContext>,
    pub peers: PeersHandle,
    pub objects: Address<Objects>,
    pub witness: Address<Witness>,
}

/// The actor that owns the replicas that run, and knows those that are lost.
pub struct Replicas {
    neighbours: Neighbours,
    arbiters: Arbiters,
    running: BTreeMap<GroupId, Running>,
    /// The replicas whose logs are gone, or have forgotten something. They never run again,
    /// and are reported until the catalog has replaced them.
    lost: BTreeSet<ReplicaId>,
    /// Whether this node has found that it was put back to an older state.
    was_rolled_back: bool,
    fetch_limits: FetchLimits,
    /// Held while a replica opens or closes, so that `CloseAll` can wait for that.
    changing: Arc<Mutex<()>>,
    /// Gone once the node stops.
    reconciler: Option<Child<Periodic>>,
}

/// A replica that runs.
struct Running {
    id: ReplicaId,
    actor: ReplicaChild,
}

enum ReplicaChild {
    Catalog(Child<CatalogReplica>),
    Shard(Child<ShardReplica>),
}

impl Running {
    fn address(&self) -> ReplicaAddress {
        match &self.actor {
            ReplicaChild::Catalog(catalog) => ReplicaAddress::Catalog(catalog.address()),
            ReplicaChild::Shard(shard) => ReplicaAddress::Shard(shard.address()),
        }
    }

    /// Stops its Raft, and then its actor.
    async fn close(self) {
        let _ = self.address().ask(Close).await;
    }
}

impl Actor for Replicas {
    type Context = Context<Self>;
}

impl Replicas {
    /// The actor of a node whose replicas of `given_up` were found rolled back before its start.
    pub(super) fn new(
        neighbours: Neighbours,
        arbiters: Arbiters,
        reconciler: Child<Periodic>,
        given_up: BTreeSet<ReplicaId>,
    ) -> Self {
        Self {
            neighbours,
            arbiters,
            running: BTreeMap::new(),
            was_rolled_back: !given_up.is_empty(),
            lost: given_up,
            fetch_limits: FetchLimits::default(),
            changing: Arc::default(),
            reconciler: Some(reconciler),
        }
    }

    fn start_replica(
        &mut self,
        log: OpenLog<Command>,
    ) -> LocalBoxFuture<'static, Result<ReplicaChild, Fault>> {
        let Neighbours { context, peers, objects, witness } = self.neighbours.clone();
        let group = log.group;
        let setup = ReplicaSetup { context, peers, witness, log };
        if group == GroupId::Catalog {
            // Every search waits for the catalog's leader and one follower. On the thread that
            // takes the requests, neither has to wake another thread.
            return Box::pin(async { catalog::start(setup).await.map(ReplicaChild::Catalog) });
        }
        let limits = self.fetch_limits.clone();
        let starting = self.arbiters.run_on_next(move || shard::start(setup, objects, limits));
        Box::pin(async { starting.await?.map(ReplicaChild::Shard) })
    }

    /// The right to open or close a replica. Only the reconciler asks for it, and for one
    /// change at a time, so it is refused only when the node stops.
    fn begin_change(&self) -> Result<OwnedMutexGuard<()>, Stopped> {
        self.reconciler.as_ref().ok_or(Stopped)?;
        self.changing.clone().try_lock_owned().map_err(|_| Stopped)
    }

    fn find(&self, group: GroupId) -> Result<ReplicaAddress, Refusal> {
        self.running.get(&group).map(Running::address).ok_or(Refusal::Elsewhere(None))
    }

    /// The replica here of the one shard that all of `objects` belong to.
    fn replica_for(&self, objects: &[StoredObject]) -> Result<ReplicaId, Refusal> {
        let shard = shard::shard_of_all(&*self.neighbours.peers.joined_topology()?, objects)?;
        self.running.get(&shard).map(|running| running.id).ok_or(Refusal::Elsewhere(None))
    }

    fn shard_of(&self, object: &ObjectName) -> Result<Address<ShardReplica>, Refusal> {
        self.find(self.neighbours.peers.joined_topology()?.shard_of(object))?.into_shard()
    }
}

// For any actor.

/// Asks where this node's replica of a group is. It is refused if none runs.
pub struct Find(pub GroupId);

impl Message for Find {
    type Result = Result<ReplicaAddress, Refusal>;
}

impl Handler<Find> for Replicas {
    type Result = Result<ReplicaAddress, Refusal>;

    fn handle(&mut self, Find(group): Find, _: &mut Context<Self>) -> Self::Result {
        self.find(group)
    }
}

/// Asks for all the replicas.
pub struct TakeOverview;

/// A node's replicas at one moment.
pub struct Overview {
    pub running: BTreeMap<GroupId, ReplicaAddress>,
    pub lost: BTreeSet<ReplicaId>,
    pub was_rolled_back: bool,
}

impl Message for TakeOverview {
    type Result = Overview;
}

impl Handler<TakeOverview> for Replicas {
    type Result = MessageResult<TakeOverview>;

    fn handle(&mut self, _: TakeOverview, _: &mut Context<Self>) -> Self::Result {
        MessageResult(Overview {
            running: self.running.iter().map(|(group, it)| (*group, it.address())).collect(),
            lost: self.lost.clone(),
            was_rolled_back: self.was_rolled_back,
        })
    }
}

impl Handler<WriteObjects> for Replicas {
    type Result = ResponseFuture<Result<ReplicaId, Refusal>>;

    /// A follower's part in a put needs only its id. So the bytes go straight to `Objects`,
    /// which is on this thread, and not by way of the replica's arbiter.
    fn handle(&mut self, request: WriteObjects, _: &mut Context<Self>) -> Self::Result {
        let replica = self.replica_for(&request.objects);
        let objects = self.neighbours.objects.clone();
        Box::pin(async move { Ok(shard::write_as(replica?, &objects, request).await?) })
    }
}

// For the objects' side. Each is passed on to the object's shard.

impl Handler<FindListed> for Replicas {
    type Result = ResponseFuture<Vec<Option<Listed>>>;

    fn handle(&mut self, FindListed(keys): FindListed, _: &mut Context<Self>) -> Self::Result {
        let mut places_by_shard = BTreeMap::<GroupId, Vec<usize>>::new();
        if let Some(topology) = self.neighbours.peers.topology() {
            for (place, key) in keys.iter().enumerate() {
                places_by_shard.entry(topology.shard_of(&key.object)).or_default().push(place);
            }
        }
        let mut questions = Vec::new();
        for (group, places) in places_by_shard {
            let Ok(shard) = self.find(group).and_then(ReplicaAddress::into_shard) else { continue };
            let request = FindListed(places.iter().map(|&place| keys[place].clone()).collect());
            // A replica that has just closed lists nothing.
            questions.push(async move { (places, shard.ask(request).await.unwrap_or_default()) });
        }
        Box::pin(async move {
            let mut all = vec![None; keys.len()];
            for (places, found) in join_all(questions).await {
                places.into_iter().zip(found).for_each(|(place, listed)| all[place] = listed);
            }
            all
        })
    }
}

impl Handler<RepairSoon> for Replicas {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, request: RepairSoon, _: &mut Context<Self>) -> Self::Result {
        let shard = self.shard_of(&request.0);
        Box::pin(async move {
            // A replica that has closed has nothing to repair.
            if let Ok(shard) = shard {
                let _ = shard.ask(request).await;
            }
        })
    }
}

impl Handler<CheckShardRuns> for Replicas {
    type Result = Result<(), Refusal>;

    fn handle(&mut self, request: CheckShardRuns, _: &mut Context<Self>) -> Self::Result {
        self.shard_of(&request.0).map(drop)
    }
}

// For the reconciler.

/// Asks which replica of a group runs, and where.
pub(super) struct WhichRuns(pub GroupId);

impl Message for WhichRuns {
    type Result = Option<(ReplicaId, ReplicaAddress)>;
}

impl Handler<WhichRuns> for Replicas {
    type Result = Option<(ReplicaId, ReplicaAddress)>;

    fn handle(&mut self, WhichRuns(group): WhichRuns, _: &mut Context<Self>) -> Self::Result {
        self.running.get(&group).map(|running| (running.id, running.address()))
    }
}

/// Starts the replica of a log. No other of its group may be running.
pub(super) struct OpenReplica(pub OpenLog<Command>);

impl Message for OpenReplica {
    type Result = Result<(), Fault>;
}

impl Handler<OpenReplica> for Replicas {
    type Result = ResponseActFuture<Self, Result<(), Fault>>;

    fn handle(&mut self, OpenReplica(log): OpenReplica, _: &mut Context<Self>) -> Self::Result {
        let Ok(change) = self.begin_change() else { return Box::pin(fut::err(Stopped.into())) };
        let group = log.group;
        let id = log.replica;
        let starting = self.start_replica(log).into_actor(self);
        Box::pin(starting.map_ok(move |actor, this, _| {
            this.running.insert(group, Running { id, actor });
            drop(change);
        }))
    }
}

/// Stops the replica of a group. Its log is not written once this is answered.
pub(super) struct CloseReplica(pub GroupId);

impl Message for CloseReplica {
    type Result = Result<(), Stopped>;
}

impl Handler<CloseReplica> for Replicas {
    type Result = ResponseFuture<Result<(), Stopped>>;

    fn handle(&mut self, CloseReplica(group): CloseReplica, _: &mut Context<Self>) -> Self::Result {
        let Ok(change) = self.begin_change() else { return Box::pin(fut::err(Stopped)) };
        let running = self.running.remove(&group);
        let witness = self.neighbours.witness.clone();
        Box::pin(async move {
            if let Some(running) = running {
                running.close().await;
                witness.ask(ReplicaClosed(group)).await?;
            }
            drop(change);
            Ok(())
        })
    }
}

/// Tells of replicas that must never run again.
pub(super) enum MarkLost {
    /// Its log is missing or damaged.
    WithoutLog(ReplicaId),
    /// The node's disk was put back to an older state. There may be none to give up.
    RolledBack(BTreeSet<ReplicaId>),
}

impl Message for MarkLost {
    type Result = ();
}

impl Handler<MarkLost> for Replicas {
    type Result = ();

    fn handle(&mut self, loss: MarkLost, _: &mut Context<Self>) {
        match loss {
            MarkLost::WithoutLog(replica) => drop(self.lost.insert(replica)),
            MarkLost::RolledBack(replicas) => {
                self.was_rolled_back = true;
                self.lost.extend(replicas);
                // Some may run, and the round that is under way may have passed them.
                if let Some(reconciler) = &self.reconciler {
                    reconciler.wake();
                }
            }
        }
    }
}

/// Asks whether a replica is lost.
pub(super) struct IsLost(pub ReplicaId);

impl Message for IsLost {
    type Result = bool;
}

impl Handler<IsLost> for Replicas {
    type Result = bool;

    fn handle(&mut self, IsLost(replica): IsLost, _: &mut Context<Self>) -> bool {
        self.lost.contains(&replica)
    }
}

/// Tells that the node has no more to do with a replica. It is answered by whether that
/// was lost.
pub(super) struct Forget(pub ReplicaId);

impl Message for Forget {
    type Result = bool;
}

impl Handler<Forget> for Replicas {
    type Result = bool;

    fn handle(&mut self, Forget(replica): Forget, _: &mut Context<Self>) -> bool {
        self.lost.remove(&replica)
    }
}

// For the node.

/// Stops the reconciler, and then every replica.
pub struct CloseAll;

impl Message for CloseAll {
    type Result = ();
}

impl Handler<CloseAll> for Replicas {
    type Result = ResponseActFuture<Self, ()>;

    fn handle(&mut self, _: CloseAll, _: &mut Context<Self>) -> Self::Result {
        self.reconciler = None;
        let last_change_done = self.changing.clone().lock_owned().into_actor(self);
        Box::pin(last_change_done.then(|_, this, _| {
            let running = std::mem::take(&mut this.running).into_values();
            join_all(running.map(Running::close)).into_actor(this).map(|_, _, _| ())
        }))
    }
}
