//! The `ShardReplica` actor, and the messages that only a shard handles.

use std::collections::BTreeSet;
use std::sync::Arc;

use actix::{Context, Handler, Message, ResponseFuture};
use sealdex_storage::{CollectionName, ObjectInfo, UploadId};
use sealdex_wire::actor::{Address, Child, Periodic};
use sealdex_wire::{Fault, StoredObject};

use super::fetch::{FetchLimits, Fetcher};
use super::put::Putter;
use super::repairer::Repairer;
use crate::any_replica::{Replica, ReplicaSetup, Role};
use crate::objects::{Compare, FindListed, Objects, RepairSoon, ScrubSoon};
use crate::protocol::{Commit, FindLacking, Lacking, Lists, WriteObjects};
use crate::refusal::Refusal;
use crate::state::{Command, Listed, ObjectKey, ShardCommand};

/// The most keys in a [`Lacking`].
const LACKING_KEYS: usize = 4096;
/// The most keys that one entry takes off the listing.
const KEYS_PER_REMOVAL: usize = 1024;

/// The actor of one shard's replica.
pub type ShardReplica = Replica<Shard>;

/// What a shard's replica has besides its Raft.
pub struct Shard {
    objects: Address<Objects>,
    putter: Putter,
    repairer: Child<Periodic>,
}

impl Role for Shard {}

/// Starts a shard's replica on this thread.
pub async fn start(
    setup: ReplicaSetup,
    objects: Address<Objects>,
    limits: FetchLimits,
) -> Result<Child<ShardReplica>, Fault> {
    Replica::start(setup, |context, raft, peers| {
        let fetcher = Fetcher { context: context.clone(), peers: peers.clone(), limits };
        let repairer = Repairer::new(raft.clone(), objects.clone(), fetcher.clone());
        let putter = Putter { context, raft, peers, objects: objects.clone(), fetcher };
        Shard { objects, putter, repairer: Periodic::start(repairer) }
    })
    .await
}

// Storing.

/// From a coordinator, for the leader: stores objects of this shard on a majority.
pub struct Put {
    pub collection: CollectionName,
    pub upload: UploadId,
    pub objects: Vec<StoredObject>,
}

impl Message for Put {
    type Result = Result<(), Refusal>;
}

impl Handler<Put> for ShardReplica {
    type Result = ResponseFuture<Result<(), Refusal>>;

    fn handle(&mut self, put: Put, _: &mut Context<Self>) -> Self::Result {
        let putter = self.role.putter.clone();
        let Put { collection, upload, objects } = put;
        Box::pin(async move { putter.put(WriteObjects { collection, upload, objects }).await })
    }
}

/// Like [`Put`], from bytes that the shard lists under any upload. It is answered by
/// whether the shard has such bytes.
pub struct Reuse {
    pub collection: CollectionName,
    pub upload: UploadId,
    pub object: ObjectInfo,
}

impl Message for Reuse {
    type Result = Result<bool, Refusal>;
}

impl Handler<Reuse> for ShardReplica {
    type Result = ResponseFuture<Result<bool, Refusal>>;

    fn handle(&mut self, reuse: Reuse, _: &mut Context<Self>) -> Self::Result {
        let putter = self.role.putter.clone();
        Box::pin(async move { putter.reuse(reuse.collection, reuse.upload, reuse.object).await })
    }
}

impl Handler<Commit> for ShardReplica {
    type Result = ResponseFuture<Result<bool, Refusal>>;

    fn handle(&mut self, request: Commit, _: &mut Context<Self>) -> Self::Result {
        let raft = self.raft.clone();
        Box::pin(async move {
            match raft.write(Command::Shard(request.command)).await {
                Ok(_) => Ok(true),
                Err(elsewhere @ Refusal::Elsewhere(_)) => Err(elsewhere),
                // An objection is an answer. As a fault, it would be asked for again.
                Err(Refusal::Fault(_)) => Ok(false),
            }
        })
    }
}

// Reading the listing.

impl Handler<FindListed> for ShardReplica {
    type Result = Option<Listed>;

    fn handle(&mut self, FindListed(key): FindListed, _: &mut Context<Self>) -> Option<Listed> {
        self.raft.read(|machine| machine.state.listing.objects.get(&key).copied())
    }
}

impl Handler<Lists> for ShardReplica {
    type Result = ResponseFuture<Result<bool, Refusal>>;

    fn handle(&mut self, request: Lists, _: &mut Context<Self>) -> Self::Result {
        let raft = self.raft.clone();
        let Lists { collection, upload, names } = request;
        Box::pin(async move {
            let lists_all = || raft.read(|it| it.state.listing.lists(&collection, upload, &names));
            if lists_all() {
                return Ok(true);
            }
            // This replica may only be behind.
            raft.confirm_leadership().await?;
            Ok(lists_all())
        })
    }
}

/// Asks for every key in the listing.
pub struct ListKeys;

impl Message for ListKeys {
    type Result = Vec<ObjectKey>;
}

impl Handler<ListKeys> for ShardReplica {
    type Result = Vec<ObjectKey>;

    fn handle(&mut self, _: ListKeys, _: &mut Context<Self>) -> Vec<ObjectKey> {
        self.raft.read(|machine| machine.state.listing.objects.keys().cloned().collect())
    }
}

// Repair and garbage.

impl Handler<RepairSoon> for ShardReplica {
    type Result = ();

    fn handle(&mut self, _: RepairSoon, _: &mut Context<Self>) {
        self.role.repairer.wake();
    }
}

impl Handler<FindLacking> for ShardReplica {
    type Result = ResponseFuture<Result<Lacking, Refusal>>;

    fn handle(&mut self, request: FindLacking, _: &mut Context<Self>) -> Self::Result {
        let listed = self.check_applied(request.replica, request.index).map(|()| {
            self.raft.read(|machine| machine.state.listing.keys_listed_by(request.index))
        });
        let objects = self.role.objects.clone();
        let repairer = self.role.repairer.address();
        Box::pin(async move {
            let shortfall = objects.ask(Compare(listed?)).await?;
            // A file that has not been hashed may turn out to be damaged.
            if shortfall.unverified > 0 {
                objects.ask(ScrubSoon).await?;
                return Err(Fault::unavailable("the replica is hashing its objects").into());
            }
            if !shortfall.lacking.is_empty() {
                repairer.wake();
            }
            let more = shortfall.lacking.len() > LACKING_KEYS;
            Ok(Lacking { keys: shortfall.lacking.into_iter().take(LACKING_KEYS).collect(), more })
        })
    }
}

/// Has a replica take garbage off its listing, if it leads. If that fails, this or the next
/// leader is given the same garbage in its collector's next round.
pub struct Unlist(pub Arc<BTreeSet<ObjectKey>>);

impl Message for Unlist {
    type Result = ();
}

impl Handler<Unlist> for ShardReplica {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, Unlist(garbage): Unlist, _: &mut Context<Self>) -> Self::Result {
        let raft = self.raft.clone();
        Box::pin(async move {
            if !raft.leads() {
                return;
            }
            let listed: Vec<_> = raft.read(|machine| {
                let keys = machine.state.listing.objects.keys();
                keys.filter(|key| garbage.contains(key)).cloned().collect()
            });
            for keys in listed.chunks(KEYS_PER_REMOVAL) {
                let removal = Command::Shard(ShardCommand::Remove(keys.to_vec()));
                if raft.write(removal).await.is_err() {
                    return;
                }
            }
        })
    }
}
