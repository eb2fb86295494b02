//! The task that fetches from peers what a shard's listing has and this node's disk lacks.
//!
//! Repairing a damaged file, catching up after being down, and filling a new replica are
//! all this one job. It runs on every replica, leader or not. Each round:
//!
//! 1. tells `Objects` of the keys that are new in the listing, and learns which are lacking;
//! 2. fetches each from a peer, and checks it against the listing's digest;
//! 3. has `Objects` store it, in place of any damaged file.
//!
//! An object that no peer can give stays lacking, and is tried again in the next round.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use futures::{StreamExt, stream};
use sealdex_wire::actor::{Address, PeriodicTask};
use sealdex_wire::cluster::GroupId;
use sealdex_wire::{Fault, Plant};

use super::fetch::{Fetcher, REPAIRS_AT_ONCE, Unreachable};
use crate::objects::{Expect, NeedsRepair, Objects, StoreRepaired};
use crate::raft::Machine;
use crate::state::{Listed, ObjectKey, Raft};

pub struct Repairer {
    raft: Rc<Raft>,
    objects: Address<Objects>,
    fetcher: Fetcher,
    /// The index of the last entry that the replica had applied in the round before.
    applied_before: Option<u64>,
    /// The entry up to which `Objects` has been told of the listing. The replica reads it too.
    expected_through: Rc<Cell<Option<u64>>>,
}

impl Repairer {
    pub fn new(
        raft: Rc<Raft>,
        objects: Address<Objects>,
        fetcher: Fetcher,
        expected_through: Rc<Cell<Option<u64>>>,
    ) -> Self {
        Self { raft, objects, fetcher, applied_before: None, expected_through }
    }

    /// The keys that should have files here by now, and have none that is sound. What was listed
    /// since the round before is left out, because its bytes may still be on their way.
    async fn find_lacking(&mut self) -> Result<Vec<ObjectKey>, Fault> {
        let GroupId::Shard(shard) = self.raft.group else { return Ok(Vec::new()) };
        let shards = self.fetcher.peers.joined_topology()?.shards();
        let expected_through = self.expected_through.get();
        let (mut listed, due_through, applied) = self.raft.read(|Machine { applied, state }| {
            let applied = applied.last.map(|last| last.index);
            // Nothing that a replica starts with is still on its way.
            let due_through = self.applied_before.or(applied);
            let mut keys = state.listing.keys_listed_after(expected_through);
            keys.retain(|key| Some(state.listing.objects[key].index) <= due_through);
            (keys, due_through, applied)
        });
        self.applied_before = applied;
        if Plant::RepairSkipsNew.is_planted() && expected_through.is_some() {
            listed.clear();
        }

        let mut lacking =
            self.objects.ask(Expect { shard, shards, listed, unlisted: Vec::new() }).await?;
        self.expected_through.set(due_through);
        let unlisted: Vec<_> = lacking.extract_if(.., |key| self.listed(key).is_none()).collect();
        if !unlisted.is_empty() {
            self.objects.ask(Expect { shard, shards, listed: Vec::new(), unlisted }).await?;
        }
        Ok(lacking)
    }

    fn listed(&self, key: &ObjectKey) -> Option<Listed> {
        self.raft.read(|machine| machine.state.listing.objects.get(key).copied())
    }

    async fn repair(&self, key: ObjectKey, unreachable: &Unreachable) -> Result<(), Fault> {
        let Some(listed) = self.listed(&key) else { return Ok(()) };
        let _place = self.fetcher.limits.repairs.acquire().await;
        let _room = self.fetcher.limits.bytes.take(listed.len as usize).await;

        // During each wait, a put may bring the object, or it may become garbage.
        let is_needed = self.objects.ask(NeedsRepair { key: key.clone(), len: listed.len }).await?;
        if !is_needed || self.listed(&key).is_none() {
            return Ok(());
        }

        // The digest decides which peer is asked first, which spreads the load over them.
        let mut sources = self.fetcher.peers.others_with_slots(self.raft.group);
        let first = usize::from(listed.digest.0[0]) % sources.len().max(1);
        sources.rotate_left(first);
        let fetched = self.fetcher.fetch(&key, listed, sources, unreachable).await;

        match fetched {
            Some(bytes) if self.listed(&key).is_some() => {
                self.objects.ask(StoreRepaired { key, bytes }).await?
            }
            _ => Ok(()),
        }
    }
}

impl PeriodicTask for Repairer {
    async fn round(&mut self) -> Result<(), Fault> {
        let lacking = self.find_lacking().await?;

        let unreachable = Unreachable::default();
        let repairs = stream::iter(lacking).map(|key| self.repair(key, &unreachable));
        let mut repairs = repairs.buffer_unordered(REPAIRS_AT_ONCE);
        // One failure does not hold the other objects up. The first is reported.
        let mut outcome = Ok(());
        while let Some(repaired) = repairs.next().await {
            outcome = outcome.and(repaired);
        }
        outcome
    }

    fn rest(&self) -> Duration {
        self.fetcher.context.timing().refresh
    }
}
