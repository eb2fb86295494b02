//! The `Objects` actor. Each slow handler has the workers do something to the files, and
//! then changes the table to match.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;

use actix::{Actor, ActorFutureExt, ActorTryFutureExt, Context, Handler, MessageResult};
use actix::{ResponseActFuture, ResponseFuture, WrapFuture, fut};
use bytes::Bytes;
use sealdex_storage::Space;
use sealdex_wire::Fault;
use sealdex_wire::actor::{Child, Periodic};
use sealdex_wire::cluster::GroupId;
use tokio::sync::Semaphore;

use super::files::{IncomingFile, ObjectFiles, has_room};
use super::messages::*;
use super::table::{Condition, FileTable};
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
    /// The actor of a disk on which the files of `found` are.
    pub(super) fn new(
        context: Arc<NodeContext>,
        files: ObjectFiles,
        found: BTreeSet<ObjectKey>,
        space: Space,
        scrubber: Child<Periodic>,
    ) -> Self {
        let mut table = FileTable::default();
        table.take_stock(found);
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
                    this.table.conditions.insert(key, Condition::Sound);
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
            self.table.conditions.remove(key);
        }
        let removing = self.files.remove(keys).into_actor(self);
        Box::pin(removing.then(|removed, this, _| -> Work {
            let Err(fault) = removed else { return Box::pin(fut::ok(())) };
            // Some files are left. They must be known, to be removed another time.
            Box::pin(this.take_stock().map(|listed, _, _| listed.and(Err(fault))))
        }))
    }

    fn take_stock(&self) -> Work {
        let listing = self.files.list().into_actor(self);
        Box::pin(listing.map_ok(|found, this, _| this.table.take_stock(found)))
    }

    /// Notes what hashing a file has shown, and returns whether the file is sound.
    fn note_hash(&mut self, key: ObjectKey, matches: io::Result<bool>) -> bool {
        // It may have been removed while it was being hashed.
        let Some(&before) = self.table.conditions.get(&key) else { return false };
        match matches {
            Ok(true) => {
                self.table.conditions.insert(key, Condition::Sound);
                return true;
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                self.table.conditions.remove(&key);
            }
            Ok(false) | Err(_) => {
                self.table.conditions.insert(key.clone(), Condition::Damaged);
            }
        }
        // Garbage that is gone is no damage. It is in the table if the directories were
        // listed just before it was removed.
        let is_news = before != Condition::Damaged && !self.table.garbage.contains(&key);
        if is_news {
            let path = self.files.path(&key);
            tracing::warn!("{} is damaged or gone; it will be fetched", path.display());
            self.context.count(Event::Damage);
        }
        false
    }

    /// How the `listed` keys of a group that has `files` here differ from those files.
    fn count_files(&self, listed: &[ObjectKey], files: u64) -> FileCounts {
        let count = |is_counted: &dyn Fn(&ObjectKey) -> bool| {
            listed.iter().filter(|key| is_counted(key)).count() as u64
        };
        let listed_files = count(&|key| self.table.conditions.contains_key(key));
        FileCounts {
            lacking: count(&|key| self.table.lacks(key)),
            unverified: count(&|key| self.table.is_unverified(key)),
            unlisted: files.saturating_sub(listed_files),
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
        let stored = garbage.iter().filter(|key| self.table.conditions.contains_key(key));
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
        // A lost replica's slot counts: its files spare the next replica some fetching.
        let has_slot = |key: &ObjectKey| {
            let placement = topology.groups.get(&topology.shard_of(&key.object));
            placement.is_some_and(|it| it.slots.values().any(|slot| slot.node == self.context.id()))
        };
        let strays = self.table.conditions.keys().filter(|key| !has_slot(key)).cloned().collect();
        self.remove(strays)
    }
}

// Asking what there is.

impl Handler<Locate> for Objects {
    type Result = MessageResult<Locate>;

    fn handle(&mut self, request: Locate, _: &mut Context<Self>) -> Self::Result {
        let files_of = |object| self.table.files_of(&request.collection, object);
        MessageResult(request.objects.into_iter().map(files_of).collect())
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
        let is_wanted = |condition: Condition| match which {
            ListFiles::All => true,
            ListFiles::Unverified => condition == Condition::Unverified,
        };
        let files = self.table.conditions.iter().filter(|(_, condition)| is_wanted(**condition));
        files.map(|(key, _)| key.clone()).collect()
    }
}

impl Handler<HoldsNothing> for Objects {
    type Result = bool;

    fn handle(&mut self, _: HoldsNothing, _: &mut Context<Self>) -> bool {
        self.table.conditions.is_empty()
    }
}

impl Handler<Compare> for Objects {
    type Result = MessageResult<Compare>;

    fn handle(&mut self, Compare(listed): Compare, _: &mut Context<Self>) -> Self::Result {
        let mut shortfall = Shortfall::default();
        for key in listed {
            if self.table.is_unverified(&key) {
                shortfall.unverified += 1;
            } else if self.table.lacks(&key) {
                shortfall.lacking.push(key);
            }
        }
        MessageResult(shortfall)
    }
}

impl Handler<Tally> for Objects {
    type Result = MessageResult<Tally>;

    fn handle(&mut self, tally: Tally, _: &mut Context<Self>) -> Self::Result {
        let mut files_by_shard = BTreeMap::<GroupId, u64>::new();
        if let Some(topology) = &tally.topology {
            for key in self.table.conditions.keys() {
                *files_by_shard.entry(topology.shard_of(&key.object)).or_default() += 1;
            }
        }
        let mut groups = BTreeMap::new();
        for (group, listed) in &tally.listings {
            let files = files_by_shard.get(group).copied().unwrap_or(0);
            groups.insert(*group, self.count_files(listed, files));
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
        let keys: Vec<_> = self.table.conditions.keys().cloned().collect();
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

impl Handler<Verify> for Objects {
    type Result = ResponseActFuture<Self, bool>;

    fn handle(&mut self, Verify { key, listed }: Verify, _: &mut Context<Self>) -> Self::Result {
        let permit = self.hashing.clone().acquire_owned();
        let matches = self.files.matches(key.clone(), listed);
        let hashing = async {
            let _one_at_a_time = permit.await;
            matches.await
        };
        Box::pin(hashing.into_actor(self).map(|matches, this, _| this.note_hash(key, matches)))
    }
}

impl Handler<TakeStock> for Objects {
    type Result = Work;

    fn handle(&mut self, _: TakeStock, _: &mut Context<Self>) -> Work {
        self.take_stock()
    }
}
