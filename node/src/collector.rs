//! The task that removes garbage.
//!
//! Only the catalog says what garbage is, and what it has called garbage stays so. Each
//! node therefore removes its own files, in its own time and listed or not, and a shard's
//! leader takes them off the listing.
//!
//! A key that is no garbage can become so only through an entry of the catalog about its
//! collection. So each round asks the catalog about two kinds of key, and no others:
//!
//! - Those of the collections that have changed since the round before.
//! - Those that are new here, as a file or in a listing.
//!
//! It asks about every key after a start, and when the catalog cannot say what has changed.
//!
//! One collector serves all of a node's shards, and so also finds the files of shards that do
//! not run here.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_storage::CollectionName;
use sealdex_wire::Fault;
use sealdex_wire::actor::{Address, PeriodicTask, Stopped};
use sealdex_wire::cluster::{Epoch, GroupId};

use crate::objects::{ListFiles, Objects, RemoveGarbage};
use crate::peers::PeersHandle;
use crate::protocol::{Judge, ListChanges};
use crate::replicas::{Replicas, TakeOverview};
use crate::shard::{ListKeys, ListingCursor, ShardReplica, Unlist};
use crate::state::{ObjectKey, Verdict};

/// The most keys in one request.
const AT_ONCE: usize = 1024;

/// A place in the catalog's log.
#[derive(Clone, Copy)]
struct CatalogCursor {
    /// When the catalog was founded, or last started again. After a lost majority it begins
    /// another log, with other entries at the same indexes.
    seeded_at: Epoch,
    index: u64,
}

pub struct Collector {
    period: Duration,
    peers: PeersHandle,
    objects: Address<Objects>,
    replicas: Address<Replicas>,
    /// The entries up to which the changes of the catalog and of each shard have been looked at.
    catalog_cursor: Option<CatalogCursor>,
    listing_cursors: BTreeMap<GroupId, ListingCursor>,
    /// The keys that have yet to be judged. They outlast a round that fails.
    doubtful: Vec<ObjectKey>,
    /// The garbage that may still have a file or be listed here.
    garbage: BTreeSet<ObjectKey>,
}

impl Collector {
    pub fn new(
        period: Duration,
        peers: PeersHandle,
        objects: Address<Objects>,
        replicas: Address<Replicas>,
    ) -> Self {
        Self {
            period,
            peers,
            objects,
            replicas,
            catalog_cursor: None,
            listing_cursors: BTreeMap::new(),
            doubtful: Vec::new(),
            garbage: BTreeSet::new(),
        }
    }

    async fn shards(&self) -> Result<Vec<(GroupId, Address<ShardReplica>)>, Stopped> {
        let running = self.replicas.ask(TakeOverview).await?.running.into_iter();
        Ok(running.filter_map(|(group, it)| Some((group, it.into_shard().ok()?))).collect())
    }

    /// The collections that have changed since this was last called, or `None` if any may have.
    async fn take_changes(&mut self) -> Result<Option<Vec<CollectionName>>, Fault> {
        let topology = self.peers.joined_topology()?;
        let catalog = topology.groups.get(&GroupId::Catalog);
        let seeded_at = catalog.map(|placement| placement.seed.epoch).unwrap_or_default();
        let cursor = self.catalog_cursor.filter(|cursor| cursor.seeded_at == seeded_at);

        let request = ListChanges { after: cursor.map(|cursor| cursor.index) };
        let changes = self.peers.ask_leader_of_any_release(GroupId::Catalog, request).await?;
        self.catalog_cursor =
            changes.as_ref().map(|changes| CatalogCursor { seeded_at, index: changes.through });
        Ok(changes.and_then(|changes| changes.collections))
    }

    /// Adds the keys that may have become garbage to `doubtful`.
    async fn gather_doubtful(&mut self) -> Result<(), Fault> {
        // Changes are read before keys. A key that comes in between is new in the next round.
        let changed = self.take_changes().await?;
        let is_all_in_doubt = changed.is_none();
        let changed: Arc<[CollectionName]> = changed.unwrap_or_default().into();

        self.doubtful.extend(self.objects.ask(ListFiles::Newcomers).await?);
        let files = if is_all_in_doubt { ListFiles::All } else { ListFiles::Of(changed.clone()) };
        self.doubtful.extend(self.objects.ask(files).await?);

        let cursors = std::mem::take(&mut self.listing_cursors);
        for (group, shard) in self.shards().await? {
            let after = cursors.get(&group).copied().filter(|_| !is_all_in_doubt);
            let request = ListKeys { after, or_of: changed.clone() };
            // A replica that has just closed lists nothing.
            let Ok(listed) = shard.ask(request).await else { continue };
            self.doubtful.extend(listed.keys);
            self.listing_cursors.extend(listed.through.map(|cursor| (group, cursor)));
        }
        // The runs are in order already, which this sort makes use of.
        self.doubtful.sort();
        self.doubtful.dedup();
        Ok(())
    }

    async fn judge_doubtful(&mut self) -> Result<(), Fault> {
        while !self.doubtful.is_empty() {
            let start = self.doubtful.len().saturating_sub(AT_ONCE);
            let request = Judge(self.doubtful[start..].to_vec());
            let verdicts = self.peers.ask_leader(GroupId::Catalog, request).await?;
            let judged = self.doubtful.drain(start..).zip(verdicts);
            let garbage = judged.filter(|(_, verdict)| *verdict == Verdict::Garbage);
            self.garbage.extend(garbage.map(|(key, _)| key));
        }
        self.doubtful.shrink_to_fit();
        Ok(())
    }

    /// Removes the garbage's files, and keeps what is still listed here for the next round.
    async fn remove_garbage(&mut self) -> Result<(), Fault> {
        let garbage = Arc::new(self.garbage.clone());
        self.objects.ask(RemoveGarbage(garbage.clone())).await??;
        if garbage.is_empty() {
            return Ok(());
        }
        let shards = self.shards().await?;
        let unlisting = shards.iter().map(|(_, shard)| shard.ask(Unlist(garbage.clone())));
        self.garbage = join_all(unlisting).await.into_iter().flatten().flatten().collect();
        Ok(())
    }
}

impl PeriodicTask for Collector {
    async fn round(&mut self) -> Result<(), Fault> {
        // A node that is in no cluster, or was given up, keeps whatever it has.
        if !self.peers.is_member() {
            return Ok(());
        }
        self.gather_doubtful().await?;
        self.judge_doubtful().await?;
        self.remove_garbage().await
    }

    fn rest(&self) -> Duration {
        self.period
    }
}
