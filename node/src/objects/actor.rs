//! The `Objects` actor. Each slow handler has the workers do something to the files, and
//! then changes the table to match.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;

use actix::{Actor, ActorFutureExt, ActorTryFutureExt, Context, Handler, MessageResult};
use actix::{ResponseActFuture, ResponseFuture, WrapFuture, fut};
use bytes::Bytes;
use sealdex_storage::{CollectionName, Space};
use sealdex_wire::Fault;
use sealdex_wire::actor::{Child, Periodic};
use sealdex_wire::cluster::{GroupId, ShardId};
use tokio::sync::Semaphore;

use super::files::{IncomingFile, ObjectFiles, has_room};
use super::messages::*;
use super::table::{Condition, FileTable, ShardFiles};
use crate::context::NodeContext;
use crate::hooks::Event;
use crate::protocol::Fetch;
use crate::refusal::Refusal;
use crate::state::ObjectKey;

/// Work that ends with a change to the actor.
type Work = ResponseActFuture<Objects, Result<(), Fault>>;

/// The actor that owns the objects' files, and knows the condition of each.
pub struct Objects {
    context: Arc<NodeContext>,
    files: ObjectFiles,
    table: FileTable,
    next_incoming: u64,
    /// The room on the disk when it was last measured.
    space: Space,
    /// Objects are hashed whole, in memory, so only one at a time.
    hashing: Arc<Semaphore>,
    scrubber: Child<Periodic>,
}

impl Actor for Objects {
    type Context = Context<Self>;
}

impl Objects {
    pub(super) fn new(
        context: Arc<NodeContext>,
        files: ObjectFiles,
        table: FileTable,
        space: Space,
        scrubber: Child<Periodic>,
    ) -> Self {
        let hashing = Arc::new(Semaphore::new(1));
        Self { context, files, table, next_incoming: 0, space, hashing, scrubber }
    }

    fn store(&mut self, objects: Vec<(ObjectKey, Bytes)>) -> Work {
        let mut keys = Vec::new();
        let mut incoming = Vec::new();
        for (key, bytes) in objects {
            self.table.begin_write(&key);
            keys.push(key.clone());
            incoming.push(IncomingFile { key, bytes, number: self.next_incoming });
            self.next_incoming += 1;
        }
        let writing = self.files.clone().write(incoming).into_actor(self);
        Box::pin(writing.map(|written, this, _| {
            for key in keys {
                this.table.end_write(&key);
                if written.is_ok() {
                    // A map would still show the file that this one has replaced.
                    this.files.maps().forget(&key);
                    this.table.set(&key, Some(Condition::Sound));
                }
            }
            written
        }))
    }

    fn remove(&mut self, keys: Vec<ObjectKey>) -> Work {
        if keys.is_empty() {
            return Box::pin(fut::ok(()));
        }
        for key in &keys {
            self.table.set(key, None);
        }
        let collections: BTreeSet<_> = keys.iter().map(|key| key.collection.clone()).collect();
        let collections = Vec::from_iter(collections);
        let is_emptied = |it: &&CollectionName| self.table.keys_of(it).next().is_none();
        let emptied = collections.iter().filter(is_emptied).cloned().collect();
        let removing = self.files.remove(keys, emptied).into_actor(self);
        Box::pin(removing.then(|removed, this, _| -> Work {
            let Err(fault) = removed else { return Box::pin(fut::ok(())) };
            // Some files are left. They must be known, to be removed another time.
            Box::pin(this.take_stock(collections).map(|listed, _, _| listed.and(Err(fault))))
        }))
    }

    fn take_stock(&self, collections: Vec<CollectionName>) -> Work {
        let listing = self.files.list(collections.clone()).into_actor(self);
        Box::pin(listing.map_ok(move |found, this, _| {
            this.table.take_stock(&collections, found.into_iter().collect());
        }))
    }

    /// Notes what hashing a listed file has shown, and returns whether the file is sound.
    fn note_hash(&mut self, key: &ObjectKey, matches: io::Result<bool>) -> bool {
        // It may have been removed while it was being hashed.
        let Some(before) = self.table.condition(key) else { return false };
        match matches {
            Ok(true) => {
                self.table.set(key, Some(Condition::Sound));
                return true;
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => self.table.set(key, None),
            Ok(false) | Err(_) => self.table.set(key, Some(Condition::Damaged)),
        }
        self.table.note_lacking(key.clone());

        // Garbage that is gone is no damage. It is in the table if the directories were
        // listed just before it was removed.
        let is_news = before != Condition::Damaged && !self.table.garbage.contains(key);
        if is_news {
            let path = self.files.path(key);
            tracing::warn!("{} is damaged or gone; it will be fetched", path.display());
            self.context.count(Event::Damage);
        }
        false
    }

    /// How a shard's `files` differ from its `listing`.
    fn count_files(&self, listing: &ListingOutline, files: &ShardFiles) -> FileCounts {
        let is_also_lacking =
            |key: &&ObjectKey| self.table.lacks(key) && !files.lacking.contains(key);
        let lacking = || files.lacking.iter().chain(listing.newest.iter().filter(is_also_lacking));
        let without_file = lacking().filter(|key| self.table.condition(key).is_none()).count();
        let is_unlisted = |key: &&ObjectKey| self.table.condition(key) == Some(Condition::Unlisted);
        FileCounts {
            lacking: lacking().count() as u64,
            unverified: (files.unverified.len() + listing.newest.iter().filter(is_unlisted).count())
                as u64,
            unlisted: (files.count + without_file as u64).saturating_sub(listing.len),
        }
    }
}

// Writing and removing.

impl Handler<StoreObjects> for Objects {
    type Result = Work;

    fn handle(&mut self, StoreObjects(objects): StoreObjects, _: &mut Context<Self>) -> Work {
        self.store(objects)
    }
}

impl Handler<NeedsRepair> for Objects {
    type Result = bool;

    fn handle(&mut self, NeedsRepair { key, len }: NeedsRepair, _: &mut Context<Self>) -> bool {
        self.table.lacks(&key) && !self.table.is_arriving(&key) && has_room(self.space, len)
    }
}

impl Handler<StoreRepaired> for Objects {
    type Result = Work;

    fn handle(&mut self, repaired: StoreRepaired, _: &mut Context<Self>) -> Work {
        let StoreRepaired { key, bytes } = repaired;
        if !self.table.lacks(&key) {
            return Box::pin(fut::ok(()));
        }
        Box::pin(self.store(vec![(key.clone(), bytes)]).and_then(|(), this, _| {
            this.context.count(Event::Repair);
            // It may have been erased everywhere else while it was being written.
            let is_garbage = this.table.garbage.contains(&key);
            this.remove(if is_garbage { vec![key] } else { Vec::new() })
        }))
    }
}

impl Handler<RemoveGarbage> for Objects {
    type Result = Work;

    fn handle(&mut self, RemoveGarbage(garbage): RemoveGarbage, _: &mut Context<Self>) -> Work {
        garbage.iter().for_each(|key| self.table.forget_lacking(key));
        let stored = garbage.iter().filter(|key| self.table.condition(key).is_some());
        let stored: Vec<_> = stored.cloned().collect();
        let count = stored.len();
        self.table.garbage = garbage;
        Box::pin(self.remove(stored).map_ok(move |(), this, _| {
            this.context.hooks.counters.add(Event::Collected, count);
        }))
    }
}

impl Handler<RemoveStrays> for Objects {
    type Result = Work;

    fn handle(&mut self, RemoveStrays(topology): RemoveStrays, _: &mut Context<Self>) -> Work {
        self.table.divide_among(topology.shards());
        // A lost replica's slot counts: its files spare the next replica some fetching.
        let has_slot = |shard: ShardId| {
            let placement = topology.groups.get(&GroupId::Shard(shard));
            placement.is_some_and(|it| it.slots.values().any(|slot| slot.node == self.context.id()))
        };
        let is_in_use = |files: &ShardFiles| files.count > 0 || !files.lacking.is_empty();
        let left: Vec<_> = self
            .table
            .shards()
            .filter(|&(shard, files)| is_in_use(files) && !has_slot(shard))
            .collect();
        if left.is_empty() {
            return Box::pin(fut::ok(()));
        }

        let unwanted: Vec<_> = left.iter().flat_map(|(_, files)| files.lacking.clone()).collect();
        let left: BTreeSet<_> = left.iter().map(|(shard, _)| GroupId::Shard(*shard)).collect();
        let is_stray = |key: &&ObjectKey| left.contains(&topology.shard_of(&key.object));
        let strays = self.table.keys_after(None).filter(is_stray).cloned().collect();
        unwanted.iter().for_each(|key| self.table.forget_lacking(key));
        self.remove(strays)
    }
}

// Asking what there is.

impl Handler<Locate> for Objects {
    type Result = MessageResult<Locate>;

    fn handle(&mut self, request: Locate, _: &mut Context<Self>) -> Self::Result {
        let files_of = |(collection, object)| self.table.files_of(&collection, object);
        MessageResult(request.0.into_iter().map(files_of).collect())
    }
}

impl Handler<Fetch> for Objects {
    type Result = ResponseFuture<Result<Bytes, Refusal>>;

    fn handle(&mut self, Fetch { key }: Fetch, _: &mut Context<Self>) -> Self::Result {
        let loading = self.files.load(key);
        Box::pin(async { Ok(loading.await?) })
    }
}

impl Handler<ListFiles> for Objects {
    type Result = Vec<ObjectKey>;

    fn handle(&mut self, which: ListFiles, _: &mut Context<Self>) -> Vec<ObjectKey> {
        let table = &mut self.table;
        match which {
            ListFiles::All => table.keys_after(None).cloned().collect(),
            ListFiles::Page { after, len } => {
                table.keys_after(after.as_ref()).take(len).cloned().collect()
            }
            ListFiles::Of(collections) => {
                collections.iter().flat_map(|it| table.keys_of(it)).cloned().collect()
            }
            ListFiles::Newcomers => std::mem::take(&mut table.newcomers).into_iter().collect(),
            ListFiles::Unverified => {
                let unverified = table.shards().flat_map(|(_, files)| &files.unverified);
                let mut keys: Vec<_> = unverified.cloned().collect();
                // This brings the files of one directory together.
                keys.sort();
                keys
            }
        }
    }
}

impl Handler<HoldsNothing> for Objects {
    type Result = bool;

    fn handle(&mut self, _: HoldsNothing, _: &mut Context<Self>) -> bool {
        self.table.keys_after(None).next().is_none()
    }
}

impl Handler<Compare> for Objects {
    type Result = MessageResult<Compare>;

    fn handle(&mut self, Compare(listed): Compare, _: &mut Context<Self>) -> Self::Result {
        let mut shortfall = Shortfall::default();
        for key in listed {
            if self.table.waits_for_hash(&key) {
                // It has a digest now, whether or not it had before.
                self.table.mark_unverified(&key);
                shortfall.unverified += 1;
            } else if self.table.lacks(&key) {
                shortfall.lacking.push(key);
            }
        }
        MessageResult(shortfall)
    }
}

impl Handler<Expect> for Objects {
    type Result = Vec<ObjectKey>;

    fn handle(&mut self, expect: Expect, _: &mut Context<Self>) -> Vec<ObjectKey> {
        self.table.divide_among(expect.shards);
        expect.unlisted.iter().for_each(|key| self.table.forget_lacking(key));
        expect.listed.into_iter().for_each(|key| self.table.note_listed(key));
        self.table.shard(expect.shard).iter().flat_map(|files| &files.lacking).cloned().collect()
    }
}

impl Handler<Tally> for Objects {
    type Result = MessageResult<Tally>;

    fn handle(&mut self, tally: Tally, _: &mut Context<Self>) -> Self::Result {
        if let Some(topology) = &tally.topology {
            self.table.divide_among(topology.shards());
        }
        let mut groups = BTreeMap::new();
        for (group, listing) in &tally.listings {
            if let GroupId::Shard(shard) = *group
                && let Some(files) = self.table.shard(shard)
            {
                groups.insert(*group, self.count_files(listing, files));
            }
        }
        MessageResult(Usage { space: self.space, is_full: !has_room(self.space, 0), groups })
    }
}

impl Handler<MeasureDisk> for Objects {
    type Result = Work;

    fn handle(&mut self, _: MeasureDisk, _: &mut Context<Self>) -> Work {
        let measuring = self.files.measure().into_actor(self);
        Box::pin(measuring.map_ok(|space, this, _| this.space = space))
    }
}

// Finding damage.

impl Handler<MarkUnverified> for Objects {
    type Result = ();

    fn handle(&mut self, MarkUnverified(key): MarkUnverified, _: &mut Context<Self>) {
        self.table.mark_unverified(&key);
        self.scrubber.wake();
    }
}

impl Handler<ScrubAll> for Objects {
    type Result = ();

    fn handle(&mut self, _: ScrubAll, _: &mut Context<Self>) {
        let keys: Vec<_> = self.table.keys_after(None).cloned().collect();
        keys.iter().for_each(|key| self.table.mark_unverified(key));
        self.scrubber.wake();
    }
}

impl Handler<ScrubSoon> for Objects {
    type Result = ();

    fn handle(&mut self, _: ScrubSoon, _: &mut Context<Self>) {
        self.scrubber.wake();
    }
}

impl Handler<MarkUnlisted> for Objects {
    type Result = ();

    fn handle(&mut self, MarkUnlisted(keys): MarkUnlisted, _: &mut Context<Self>) {
        for key in keys {
            if self.table.condition(&key) == Some(Condition::Unverified) {
                self.table.set(&key, Some(Condition::Unlisted));
            }
        }
    }
}

impl Handler<Verify> for Objects {
    type Result = ResponseActFuture<Self, Vec<ObjectKey>>;

    fn handle(&mut self, Verify(listed): Verify, _: &mut Context<Self>) -> Self::Result {
        if listed.is_empty() {
            return Box::pin(fut::ready(Vec::new()));
        }
        let keys: Vec<_> = listed.iter().map(|(key, _)| key.clone()).collect();
        let is_unsynced = |key: &&ObjectKey| self.table.condition(key) != Some(Condition::Sound);
        let unsynced = keys.iter().filter(is_unsynced).cloned().collect();
        let permit = self.hashing.clone().acquire_owned();
        let matches = self.files.match_all(listed, unsynced);
        let hashing = async {
            let _one_at_a_time = permit.await;
            matches.await
        };
        Box::pin(hashing.into_actor(self).map(|matches, this, _| {
            let outcomes = keys.into_iter().zip(matches);
            outcomes.filter_map(|(key, it)| (!this.note_hash(&key, it)).then_some(key)).collect()
        }))
    }
}

impl Handler<ListCollections> for Objects {
    type Result = ResponseActFuture<Self, Result<BTreeSet<CollectionName>, Fault>>;

    fn handle(&mut self, _: ListCollections, _: &mut Context<Self>) -> Self::Result {
        let listing = self.files.collections().into_actor(self);
        Box::pin(
            listing.map_ok(|found, this, _| {
                found.into_iter().chain(this.table.collections()).collect()
            }),
        )
    }
}

impl Handler<TakeStock> for Objects {
    type Result = Work;

    fn handle(&mut self, TakeStock(collections): TakeStock, _: &mut Context<Self>) -> Work {
        self.take_stock(collections)
    }
}
