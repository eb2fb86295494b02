//! The task that removes garbage.
//!
//! Only the catalog says what garbage is, and what it has called garbage stays so. Each
//! node therefore removes its own files, in its own time and listed or not, and a shard's
//! leader takes them off the listing.
//!
//! One collector serves all of a node's shards. It so asks the catalog once for each
//! collection, and also finds the files of shards that do not run here.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_storage::{CollectionName, Stamp};
use sealdex_wire::Fault;
use sealdex_wire::actor::{Address, PeriodicTask, Stopped};
use sealdex_wire::cluster::GroupId;

use crate::objects::{ListFiles, Objects, RemoveGarbage};
use crate::peers::PeersHandle;
use crate::protocol::{Judge, ReadStamps};
use crate::replicas::{Replicas, TakeOverview};
use crate::shard::{ListKeys, ShardReplica, Unlist};
use crate::state::{ObjectKey, Verdict};

/// The most keys or collections in one request.
const AT_ONCE: usize = 1024;

/// The keys that one manifest was found to hold. They need no judging while it stands.
#[derive(Default)]
struct Held {
    stamp: Option<Stamp>,
    keys: BTreeSet<ObjectKey>,
}

pub struct Collector {
    period: Duration,
    peers: PeersHandle,
    objects: Address<Objects>,
    replicas: Address<Replicas>,
    held: BTreeMap<CollectionName, Held>,
}

impl Collector {
    pub fn new(
        period: Duration,
        peers: PeersHandle,
        objects: Address<Objects>,
        replicas: Address<Replicas>,
    ) -> Self {
        Self { period, peers, objects, replicas, held: BTreeMap::new() }
    }

    async fn shards(&self) -> Result<Vec<Address<ShardReplica>>, Stopped> {
        let running = self.replicas.ask(TakeOverview).await?.running;
        Ok(running.into_values().filter_map(|replica| replica.into_shard().ok()).collect())
    }

    /// Every key that has a file here, or is in a listing here.
    async fn all_keys(&self) -> Result<BTreeSet<ObjectKey>, Stopped> {
        let shards = self.shards().await?;
        let listings = join_all(shards.iter().map(|shard| shard.ask(ListKeys))).await;
        // A replica that has just closed lists nothing.
        let mut keys: BTreeSet<_> = listings.into_iter().flatten().flatten().collect();
        keys.extend(self.objects.ask(ListFiles::All).await?);
        Ok(keys)
    }

    /// Forgets what it knew of the manifests that have changed.
    async fn check_manifests(&mut self, keys: &BTreeSet<ObjectKey>) -> Result<(), Fault> {
        // Keys are in order of collection.
        let mut collections: Vec<_> = keys.iter().map(|key| key.collection.clone()).collect();
        collections.dedup();
        self.held.retain(|collection, _| collections.binary_search(collection).is_ok());

        for collections in collections.chunks(AT_ONCE) {
            let request = ReadStamps(collections.to_vec());
            let stamps = self.peers.ask_leader(GroupId::Catalog, request).await?;
            for (collection, stamp) in collections.iter().zip(stamps) {
                let held = self.held.entry(collection.clone()).or_default();
                if held.stamp != stamp {
                    *held = Held { stamp, keys: BTreeSet::new() };
                }
            }
        }
        Ok(())
    }

    fn is_held(&self, key: &ObjectKey) -> bool {
        self.held.get(&key.collection).is_some_and(|held| held.keys.contains(key))
    }

    async fn find_garbage(&mut self) -> Result<BTreeSet<ObjectKey>, Fault> {
        let keys = self.all_keys().await?;
        // Stamps are read before verdicts. If a manifest changes in between, the next round
        // finds another stamp, and asks again.
        self.check_manifests(&keys).await?;
        let doubtful: Vec<_> = keys.into_iter().filter(|key| !self.is_held(key)).collect();

        let mut garbage = BTreeSet::new();
        for keys in doubtful.chunks(AT_ONCE) {
            let verdicts = self.peers.ask_leader(GroupId::Catalog, Judge(keys.to_vec())).await?;
            for (key, verdict) in keys.iter().cloned().zip(verdicts) {
                match verdict {
                    Verdict::Held => {
                        self.held.entry(key.collection.clone()).or_default().keys.insert(key);
                    }
                    Verdict::Garbage => drop(garbage.insert(key)),
                    Verdict::Pending => {}
                }
            }
        }
        Ok(garbage)
    }
}

impl PeriodicTask for Collector {
    async fn round(&mut self) -> Result<(), Fault> {
        // A node that is in no cluster, or was given up, keeps whatever it has.
        if !self.peers.is_member() {
            return Ok(());
        }
        let garbage = Arc::new(self.find_garbage().await?);
        self.objects.ask(RemoveGarbage(garbage.clone())).await??;
        if !garbage.is_empty() {
            let shards = self.shards().await?;
            join_all(shards.iter().map(|shard| shard.ask(Unlist(garbage.clone())))).await;
        }
        Ok(())
    }

    fn rest(&self) -> Duration {
        self.period
    }
}
