//! Storing objects. The shard's leader has every replica write the bytes, and once a
//! majority holds them durably it commits an entry that names those holders.
//!
//! Only the entry needs a leader. Sending the bytes takes far longer, and if each change of
//! leader made it start again, a put might never fit between two. So a leader that is
//! deposed in the meantime carries on, and hands just the entry to its successor. The entry's
//! holders are checked when it is applied, so it does not matter who gathered them.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use sealdex_storage::{CollectionName, ObjectInfo, UploadId, limits};
use sealdex_wire::actor::{Address, Stopped};
use sealdex_wire::cluster::{GroupId, ReplicaId, Topology};
use sealdex_wire::{Fault, FaultKind, Lane, NodeId, Plant, StoredObject};
use tokio::sync::watch;
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::timeout;

use super::fetch::{Fetcher, Unreachable};
use crate::context::NodeContext;
use crate::hooks::Event;
use crate::objects::{Objects, StoreObjects};
use crate::peers::{Packed, PeersHandle};
use crate::protocol::{Commit, WriteObjects};
use crate::raft::Membership;
use crate::refusal::Refusal;
use crate::state::{Command, ObjectKey, Raft, ShardCommand};

/// The one shard that all of `objects` belong to. It refuses a put that is past a limit.
pub fn shard_of_all(topology: &Topology, objects: &[StoredObject]) -> Result<GroupId, Fault> {
    let shards: BTreeSet<GroupId> = objects.iter().map(|it| topology.shard_of(&it.name)).collect();
    let names: BTreeSet<_> = objects.iter().map(|object| object.name).collect();
    let is_valid = shards.len() == 1
        && names.len() == objects.len()
        && objects.len() <= limits::OBJECTS_PER_PUT
        && objects.iter().all(|object| object.bytes.len() <= limits::OBJECT_BYTES);
    shards.first().copied().filter(|_| is_valid).ok_or_else(|| {
        Fault::invalid(format_args!(
            "a put has 1 to {} different objects of one shard, each of at most {} bytes",
            limits::OBJECTS_PER_PUT,
            limits::OBJECT_BYTES
        ))
    })
}

/// Writes objects durably on this node, and returns the `replica` that so holds them. If that
/// was closed meanwhile it is no voter, and its holding them counts for nothing.
pub async fn write_as(
    replica: ReplicaId,
    objects: &Address<Objects>,
    request: WriteObjects,
) -> Result<ReplicaId, Fault> {
    let key = |name| ObjectKey::new(&request.collection, name, request.upload);
    let keyed = request.objects.into_iter().map(|object| (key(object.name), object.bytes));
    objects.ask(StoreObjects(keyed.collect())).await??;
    Ok(replica)
}

/// What a put needs. It has no state of its own, and each put has a clone.
#[derive(Clone)]
pub struct Putter {
    pub context: Arc<NodeContext>,
    pub raft: Rc<Raft>,
    pub peers: PeersHandle,
    pub objects: Address<Objects>,
    pub fetcher: Fetcher,
}

impl Putter {
    /// Stores objects on a majority of the shard, and lists them.
    pub async fn put(&self, request: WriteObjects) -> Result<(), Refusal> {
        // A leader that was only just deposed takes the put too, since the bytes have arrived.
        // That rests on no lease: only a true leader can commit the entry.
        if !self.raft.led_lately() {
            self.raft.check_leader()?;
        }
        let collection = request.collection.clone();
        let upload = request.upload;
        let key = |name| ObjectKey::new(&collection, name, upload);

        let is_repeat = self.raft.read(|machine| {
            let listed = &machine.state.listing.objects;
            request.objects.iter().any(|object| listed.contains_key(&key(object.name)))
        });
        let hashing = self.hash(request.objects.clone());
        let writing = self.write_on_majority(request);
        let (objects, holders) = if is_repeat {
            // Listed files are about to be replaced, which must be by the same bytes.
            let objects = hashing.await;
            self.raft.read(|machine| {
                objects.iter().try_for_each(|it| machine.state.listing.check(&key(it.name), it))
            })?;
            (objects, writing.await)
        } else {
            futures::join!(hashing, writing)
        };

        self.commit(ShardCommand::Add { collection, upload, objects, holders: holders? }).await?;
        self.context.count(Event::Put);
        Ok(())
    }

    /// Like [`put`](Self::put), from bytes that the shard lists under any upload. Returns
    /// whether it has such bytes.
    pub async fn reuse(
        &self,
        collection: CollectionName,
        upload: UploadId,
        object: ObjectInfo,
    ) -> Result<bool, Refusal> {
        self.raft.confirm_leadership().await?;
        let same = self.raft.read(|machine| machine.state.listing.find_same(&collection, &object));
        let Some((key, listed)) = same else { return Ok(false) };
        if key.upload == upload {
            return Ok(true);
        }

        let _room = self.fetcher.limits.bytes.take(listed.len as usize).await;
        let mut sources = vec![self.context.id()];
        sources.extend(self.peers.others_with_slots(self.raft.group));
        let fetched = self.fetcher.fetch(&key, listed, sources, &Unreachable::default()).await;
        let Some(bytes) = fetched else { return Ok(false) };

        let objects = vec![StoredObject { name: object.name, bytes }];
        self.put(WriteObjects { collection, upload, objects }).await?;
        Ok(true)
    }

    async fn write_here(&self, request: WriteObjects) -> Result<ReplicaId, Fault> {
        write_as(self.raft.id, &self.objects, request).await
    }

    async fn hash(&self, objects: Vec<StoredObject>) -> Vec<ObjectInfo> {
        let hash = move || objects.iter().map(|it| ObjectInfo::of(it.name, &it.bytes)).collect();
        self.context.platform.workers.run(hash).await
    }

    /// Sends objects to all of the shard's replicas, and returns as soon as a majority
    /// holds them.
    async fn write_on_majority(&self, request: WriteObjects) -> Result<BTreeSet<ReplicaId>, Fault> {
        let membership = self.raft.membership();
        if Plant::AckBeforeMajority.is_planted() {
            self.write_here(request).await?;
            return Ok(membership.members());
        }

        // Each transfer is a task of its own, so that those which the majority does not
        // need go on after this has returned.
        let mut transfers = FuturesUnordered::new();
        let putter = self.clone();
        let own_copy = request.clone();
        let writing = async move { putter.write_here(own_copy).await };
        transfers.push(spawn_transfer(self.raft.id, writing));

        // Nothing is sent on this channel. It closes when this function returns.
        let (_put_is_waiting, put_is_over) = watch::channel(());
        let others = self.other_members(&membership);
        if !others.is_empty() {
            let bytes = request.objects.iter().map(|object| object.bytes.len()).sum();
            let request = self.peers.pack(request, Lane::for_bytes(bytes)).await;
            for (member, peer) in others {
                let writing =
                    self.clone().write_on_peer(peer, request.clone(), put_is_over.clone());
                transfers.push(spawn_transfer(member, writing));
            }
        }

        let mut holders = BTreeSet::new();
        let mut failures = Vec::new();
        while let Some(transferred) = transfers.next().await {
            match transferred.map_err(|_| Stopped)? {
                Ok(holder) => drop(holders.insert(holder)),
                Err(failure) => failures.push(failure),
            }
            if membership.is_majority(&holders) {
                return Ok(holders);
            }
        }
        Err(no_majority(self.raft.group, &membership, failures))
    }

    /// The other members of the shard, learners included, each with the node that runs it.
    fn other_members(&self, membership: &Membership) -> BTreeMap<ReplicaId, NodeId> {
        let Some(topology) = self.peers.topology() else { return BTreeMap::new() };
        let Some(placement) = topology.groups.get(&self.raft.group) else { return BTreeMap::new() };
        let others = membership.members().into_iter().filter(|&member| member != self.raft.id);
        others.filter_map(|member| Some((member, placement.node_of(member)?))).collect()
    }

    /// Sends one peer its copy, once that peer's backlog has room. If the put is over
    /// before then, the peer's repairer fetches the objects later. So a slow peer holds no
    /// more memory here than its backlog.
    async fn write_on_peer(
        self,
        peer: NodeId,
        request: Packed<WriteObjects>,
        mut put_is_over: watch::Receiver<()>,
    ) -> Result<ReplicaId, Fault> {
        let patience = self.context.timing().patience;
        let backlog = self.peers.backlog(peer)?;
        let _room = tokio::select! {
            biased;
            room = backlog.take(request.size()) => room,
            _ = timeout(patience, put_is_over.changed()) => {
                let problem = format!("{peer} is behind with its writes");
                return Err(Fault::new(FaultKind::Busy, problem));
            }
        };
        self.peers.ask_packed(peer, request, patience).await.map_err(|refusal| match refusal {
            Refusal::Fault(fault) => fault,
            Refusal::Elsewhere(_) => {
                Fault::unavailable(format_args!("{peer} does not run the shard yet"))
            }
        })
    }

    /// Has whoever leads the shard by now commit `command`.
    async fn commit(&self, command: ShardCommand) -> Result<(), Refusal> {
        match self.raft.write(Command::Shard(command.clone())).await {
            Err(Refusal::Elsewhere(_)) => {}
            written => return written.map(drop),
        }
        let shard = self.raft.group;
        if self.peers.ask_leader(shard, Commit { shard, command }).await == Ok(true) {
            return Ok(());
        }
        // The successor may not know the request, or have an objection. Either way the
        // coordinator finds out by sending it the whole put.
        Err(Refusal::Elsewhere(self.raft.leader().filter(|&leader| leader != self.context.id())))
    }
}

/// Why one member of a shard did not take a put.
struct Failure {
    member: ReplicaId,
    fault: Fault,
}

/// Starts the task that gives one `member` its copy of a put.
fn spawn_transfer(
    member: ReplicaId,
    writing: impl Future<Output = Result<ReplicaId, Fault>> + 'static,
) -> JoinHandle<Result<ReplicaId, Failure>> {
    spawn_local(async move { writing.await.map_err(|fault| Failure { member, fault }) })
}

/// Why too few replicas took a put. Full disks are the cause only if no majority could do
/// without them. Anything else may pass, and so is worth another try.
fn no_majority(shard: GroupId, membership: &Membership, failures: Vec<Failure>) -> Fault {
    let (full, other): (Vec<_>, Vec<_>) =
        failures.into_iter().partition(|failure| failure.fault.kind == FaultKind::Full);
    let mut with_room = membership.members();
    with_room.retain(|&member| full.iter().all(|failure| failure.member != member));
    let kind =
        if membership.is_majority(&with_room) { FaultKind::Unavailable } else { FaultKind::Full };

    let causes: Vec<_> = full.iter().chain(&other).map(|it| it.fault.to_string()).collect();
    Fault::new(kind, format_args!("no majority of {shard} took the objects: {}", causes.join("; ")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::SHARD;

    /// How a put fails if the `full` members have no room, and replica 1 cannot be reached.
    fn outcome(membership: &Membership, full: [u64; 2]) -> FaultKind {
        let failure = |id, kind| Failure { member: ReplicaId(id), fault: Fault::new(kind, "no") };
        let mut failures = vec![failure(1, FaultKind::Unavailable)];
        failures.extend(full.map(|id| failure(id, FaultKind::Full)));
        no_majority(SHARD, membership, failures).kind
    }

    #[test]
    fn a_full_disk_counts_only_against_the_sets_in_which_its_replica_votes() {
        let old_voters = BTreeSet::from([1, 2, 3].map(ReplicaId));
        let new_voters = BTreeSet::from([1, 2, 4].map(ReplicaId));
        let learning =
            Membership { voters: vec![old_voters.clone()], learners: [ReplicaId(4)].into() };
        assert_eq!(outcome(&learning, [3, 4]), FaultKind::Unavailable);
        assert_eq!(outcome(&learning, [2, 3]), FaultKind::Full);

        let joint = Membership { voters: vec![old_voters, new_voters], learners: BTreeSet::new() };
        assert_eq!(outcome(&joint, [3, 4]), FaultKind::Unavailable);
        assert_eq!(outcome(&joint, [2, 4]), FaultKind::Full);
    }
}
