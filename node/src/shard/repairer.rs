//! The task that fetches from peers what a shard's listing has and this node's disk lacks.
//!
//! Repairing a damaged file, catching up after being down, and filling a new replica are
//! all this one job. It runs on every replica, leader or not. Each round:
//!
//! 1. takes the keys from the listing, and asks `Objects` which of them are lacking;
//! 2. fetches each from a peer, and checks it against the listing's digest;
//! 3. has `Objects` store it, in place of any damaged file.
//!
//! An object that no peer can give stays lacking, and is tried again in the next round.

use std::rc::Rc;
use std::time::Duration;

use futures::{StreamExt, stream};
use sealdex_wire::Fault;
use sealdex_wire::actor::{Address, PeriodicTask};

use super::fetch::{Fetcher, REPAIRS_AT_ONCE, Unreachable};
use crate::objects::{Compare, NeedsRepair, Objects, StoreRepaired};
use crate::state::{Listed, ObjectKey, Raft};

pub struct Repairer {
    raft: Rc<Raft>,
    objects: Address<Objects>,
    fetcher: Fetcher,
    /// The index of the last entry that the replica had applied in the round before.
    applied_before: u64,
}

impl Repairer {
    pub fn new(raft: Rc<Raft>, objects: Address<Objects>, fetcher: Fetcher) -> Self {
        Self { raft, objects, fetcher, applied_before: 0 }
    }

    /// The keys that should have files here by now. What was listed since the round before
    /// is left out, because its bytes may still be on their way from the leader.
    fn due_keys(&mut self) -> Vec<ObjectKey> {
        let (keys, applied) = self.raft.read(|machine| {
            let keys = machine.state.listing.keys_listed_by(self.applied_before);
            (keys, machine.applied.last.map_or(0, |last| last.index))
        });
        self.applied_before = applied;
        keys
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
        let due = self.due_keys();
        let lacking = self.objects.ask(Compare(due)).await?.lacking;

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
