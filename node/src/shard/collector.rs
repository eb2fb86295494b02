//! The actor that removes garbage.
//!
//! Only the catalog says what garbage is, and what it has called garbage stays so.
//! Each node therefore removes its own files, in its own time and listed or not,
//! and a shard's leader takes them off the listing.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_storage::{CollectionName, Stamp};
use sealdex_wire::Fault;
use sealdex_wire::cluster::GroupId;

use super::{Key, ShardCommand};
use crate::catalog::Verdict;
use crate::chore::Chore;
use crate::messages::PeerRequest;
use crate::node::Node;
use crate::raft::{Command, Replica};
use crate::rig::Event;

/// The most keys or collections in one request or entry.
const AT_ONCE: usize = 1024;

/// The keys that a manifest was found to hold. They need no judging while it stands.
#[derive(Default)]
struct Held {
    stamp: Option<Stamp>,
    keys: BTreeSet<Key>,
}

pub struct Collector {
    node: Rc<Node>,
    held: BTreeMap<CollectionName, Held>,
}

impl Collector {
    pub fn new(node: Rc<Node>) -> Self {
        Self { node, held: BTreeMap::new() }
    }

    /// Every key that has a file here or is in a listing here.
    fn keys(&self) -> BTreeSet<Key> {
        let mut keys: BTreeSet<_> = self.node.objects.files().keys().cloned().collect();
        for replica in self.node.replicas() {
            replica.read(|machine| keys.extend(machine.state.listing.objects.keys().cloned()));
        }
        keys
    }

    /// Forgets what it knew of manifests that have changed.
    async fn refresh(&mut self, keys: &BTreeSet<Key>) -> Result<(), Fault> {
        let mut collections: Vec<_> = keys.iter().map(|key| key.collection.clone()).collect();
        collections.dedup();
        self.held.retain(|collection, _| collections.binary_search(collection).is_ok());
        for collections in collections.chunks(AT_ONCE) {
            let request = PeerRequest::Stamps(collections.to_vec());
            let stamps: Vec<Option<Stamp>> =
                self.node.ask_leader(GroupId::Catalog, request).await?;
            for (collection, stamp) in collections.iter().zip(stamps) {
                let held = self.held.entry(collection.clone()).or_default();
                if held.stamp != stamp {
                    *held = Held { stamp, keys: BTreeSet::new() };
                }
            }
        }
        Ok(())
    }

    async fn find_garbage(&mut self) -> Result<BTreeSet<Key>, Fault> {
        let keys = self.keys();
        self.refresh(&keys).await?;
        let is_held =
            |key: &Key| self.held.get(&key.collection).is_some_and(|it| it.keys.contains(key));
        let doubtful: Vec<_> = keys.into_iter().filter(|key| !is_held(key)).collect();
        let mut garbage = BTreeSet::new();
        for keys in doubtful.chunks(AT_ONCE) {
            let request = PeerRequest::Judge(keys.to_vec());
            let verdicts: Vec<Verdict> = self.node.ask_leader(GroupId::Catalog, request).await?;
            for (key, verdict) in keys.iter().cloned().zip(verdicts) {
                let into = match verdict {
                    Verdict::Held => &mut self.held.entry(key.collection.clone()).or_default().keys,
                    Verdict::Garbage => &mut garbage,
                    Verdict::Pending => continue,
                };
                into.insert(key);
            }
        }
        Ok(garbage)
    }
}

/// Takes `garbage` off a listing that `replica` leads. If that fails, this or the
/// next leader finds the same garbage in its next round.
async fn unlist(replica: Rc<Replica>, garbage: Rc<BTreeSet<Key>>) {
    let listed: Vec<_> = replica.read(|machine| {
        machine.state.listing.objects.keys().filter(|key| garbage.contains(key)).cloned().collect()
    });
    for keys in listed.chunks(AT_ONCE) {
        if replica.write(Command::Shard(ShardCommand::Remove(keys.to_vec()))).await.is_err() {
            return;
        }
    }
}

impl Chore for Collector {
    async fn round(&mut self) -> Result<(), Fault> {
        if !self.node.is_member() {
            return Ok(());
        }
        let garbage = Rc::new(self.find_garbage().await?);
        let (node, objects) = (&self.node, &self.node.objects);
        let stored = garbage.iter().filter(|key| objects.files().contains_key(key));
        let stored: Vec<_> = stored.cloned().collect();
        objects.condemned.replace((*garbage).clone());
        objects.remove(&stored).await?;
        node.site.rig.counters.add(Event::Collected, stored.len());
        let led = node.replicas().into_iter().filter(|replica| replica.leads());
        join_all(led.map(|replica| unlist(replica, garbage.clone()))).await;
        Ok(())
    }

    fn rest(&self) -> Duration {
        self.node.site.config.timing.garbage
    }
}
