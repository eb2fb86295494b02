//! The `ShardReplica` actor, and the messages that only a shard handles.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use actix::{Context, Handler, Message, MessageResult, ResponseFuture};
use sealdex_storage::{CollectionName, ObjectInfo, UploadId};
use sealdex_wire::actor::{Address, Child, Periodic};
use sealdex_wire::cluster::ReplicaId;
use sealdex_wire::{Fault, StoredObject};

use super::fetch::{FetchLimits, Fetcher};
use super::put::Putter;
use super::repairer::Repairer;
use crate::any_replica::{Replica, ReplicaSetup, Role};
use crate::objects::{Compare, FindListed, Objects, RepairSoon, ScrubSoon};
use crate::protocol::{Commit, FindLacking, Lacking, Lists, Measure, WriteObjects};
use crate::raft::Machine;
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
    /// Only the repairer sets it.
    expected_through: Rc<Cell<Option<u64>>>,
}

impl Role for Shard {
    fn expected_through(&self) -> Option<u64> {
        self.expected_through.get()
    }
}

/// Starts a shard's replica on this thread.
pub async fn start(
    setup: ReplicaSetup,
    objects: Address<Objects>,
    limits: FetchLimits,
) -> Result<Child<ShardReplica>, Fault> {
    Replica::start(setup, |context, raft, peers| {
        let fetcher = Fetcher { context: context.clone(), peers: peers.clone(), limits };
        let expected_through = Rc::new(Cell::new(None));
        let repairer =
            Repairer::new(raft.clone(), objects.clone(), fetcher.clone(), expected_through.clone());
        let putter = Putter { context, raft, peers, objects: objects.clone(), fetcher };
        Shard { objects, putter, repairer: Periodic::start(repairer), expected_through }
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
    type Result = Vec<Option<Listed>>;

    fn handle(&mut self, FindListed(keys): FindListed, _: &mut Context<Self>) -> Self::Result {
        self.raft.read(|machine| machine.state.listing.find_all(&keys))
    }
}

impl Handler<Measure> for ShardReplica {
    type Result = ResponseFuture<Result<Option<u64>, Refusal>>;

    fn handle(&mut self, Measure(keys): Measure, _: &mut Context<Self>) -> Self::Result {
        let raft = self.raft.clone();
        Box::pin(async move {
            let total = || {
                let listed = raft.read(|machine| machine.state.listing.find_all(&keys));
                listed.into_iter().map(|listed| Some(listed?.len)).sum::<Option<u64>>()
            };
            if total().is_none() {
                // This replica may only be behind.
                raft.confirm_leadership().await?;
            }
            Ok(total())
        })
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

/// Asks for the keys that were listed `after` an entry, or are of one of the collections `or_of`.
/// Without an entry of this very replica, that is every key.
pub struct ListKeys {
    pub after: Option<ListingCursor>,
    pub or_of: Arc<[CollectionName]>,
}

/// How far one replica's listing has been read.
#[derive(Clone, Copy)]
pub struct ListingCursor {
    replica: ReplicaId,
    index: u64,
}

/// The answer to a [`ListKeys`]. A key may be in it twice.
pub struct ListedKeys {
    pub keys: Vec<ObjectKey>,
    /// The last entry that the replica has applied, if there is one.
    pub through: Option<ListingCursor>,
}

impl Message for ListKeys {
    type Result = ListedKeys;
}

impl Handler<ListKeys> for ShardReplica {
    type Result = MessageResult<ListKeys>;

    fn handle(&mut self, request: ListKeys, _: &mut Context<Self>) -> Self::Result {
        let replica = self.raft.id;
        let after = request.after.filter(|it| it.replica == replica).map(|cursor| cursor.index);
        MessageResult(self.raft.read(|Machine { applied, state }| {
            let mut keys = state.listing.keys_listed_after(after);
            keys.extend(request.or_of.iter().flat_map(|it| state.listing.keys_of(it)).cloned());
            let through = applied.last.map(|last| ListingCursor { replica, index: last.index });
            ListedKeys { keys, through }
        }))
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

/// Has a replica take garbage off its listing, if it leads. It is answered by what it still lists
/// of that. The collector offers it again in its next round, when this replica may lead.
pub struct Unlist(pub Arc<BTreeSet<ObjectKey>>);

impl Message for Unlist {
    type Result = Vec<ObjectKey>;
}

impl Handler<Unlist> for ShardReplica {
    type Result = ResponseFuture<Vec<ObjectKey>>;

    fn handle(&mut self, Unlist(garbage): Unlist, _: &mut Context<Self>) -> Self::Result {
        let raft = self.raft.clone();
        Box::pin(async move {
            let mut listed: Vec<_> = raft.read(|machine| {
                let objects = &machine.state.listing.objects;
                garbage.iter().filter(|key| objects.contains_key(key)).cloned().collect()
            });
            while !listed.is_empty() && raft.leads() {
                let start = listed.len().saturating_sub(KEYS_PER_REMOVAL);
                let removal = Command::Shard(ShardCommand::Remove(listed[start..].to_vec()));
                if raft.write(removal).await.is_err() {
                    break;
                }
                listed.truncate(start);
            }
            listed
        })
    }
}
