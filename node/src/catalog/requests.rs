//! What the catalog's leader does for each of a coordinator's requests.
//!
//! A request that can be answered by a read is, because a write costs every replica a sync.
//! So clients that renew their uploads, or wait for the writer's lock, add nothing to the log.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::time::Duration;

use futures::future::{join_all, try_join_all};
use sealdex_storage::{CollectionName, ObjectName, UploadId, limits};
use sealdex_wire::actor::Address;
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, GroupId, LISTING_PAGE, LogVersion};
use sealdex_wire::{Fault, FaultKind, Grant, GrantId, Lane, NodeId, Purpose, Swap};
use sealdex_wire::{SwapOutcome, split_address};
use tokio::time::timeout;

use super::editor::{Edit, TopologyEditor};
use super::leader::CatalogLeader;
use super::uploads::{CheckRoom, ClientSpoke, Forfeit, MakeRoom, SpokeWithin, Uploads};
use crate::hooks::Event;
use crate::peers::PeersHandle;
use crate::placement::{is_settled, survey};
use crate::protocol::{CollectGarbage, Lists, PeerCall};
use crate::raft::StateMachine;
use crate::refusal::Refusal;
use crate::state::{Catalog, CatalogCommand, Upload};

/// The most objects that one swap adds and retires together.
const OBJECTS_PER_SWAP: usize = 1 << 18;

pub type Answer = Result<CatalogReply, Refusal>;

/// What a request needs. It has no state of its own, and each request has a clone.
#[derive(Clone)]
pub struct Requests {
    pub leader: CatalogLeader,
    pub peers: PeersHandle,
    pub uploads: Address<Uploads>,
    pub editor: Address<TopologyEditor>,
}

impl Requests {
    pub async fn answer(&self, request: CatalogRequest) -> Answer {
        let leader = &self.leader;
        match request {
            CatalogRequest::Stamps(names) => leader.stamps(&names).await.map(CatalogReply::Stamps),
            CatalogRequest::Head { collection, since } => {
                Ok(CatalogReply::Head(self.head(&collection, since).await?.map(Box::new)))
            }
            CatalogRequest::Collections { after } => self.list_collections(after).await,

            CatalogRequest::Open { collection, purpose } => {
                self.open_upload(collection, purpose).await.map(CatalogReply::Opened)
            }
            CatalogRequest::Renew { collection, upload, pin_only } => {
                self.renew(&collection, upload, pin_only).await
            }
            CatalogRequest::TakeWriterLock { collection, upload } => {
                self.take_writer_lock(collection, upload).await
            }
            CatalogRequest::Swap { collection, swap, payer } => {
                self.swap(collection, swap, payer).await
            }
            CatalogRequest::Charge(charge) => self.charge(charge).await,
            CatalogRequest::Drop { collection, upload } => self.drop(collection, upload).await,
            CatalogRequest::Close { collection, upload, pin_only } => {
                self.close(&collection, upload, pin_only).await
            }
            CatalogRequest::Departed { collection, upload, ago_ms } => {
                let ago = Duration::from_millis(ago_ms);
                self.departed(&collection, upload, ago).await.map(CatalogReply::Granted)
            }
            CatalogRequest::MakeRoom => self.make_room().await.map(CatalogReply::Granted),
            CatalogRequest::Purge { collection } => self.purge(collection).await,

            CatalogRequest::Grants { after } => {
                let list = |catalog: &Catalog| {
                    page(&catalog.grants, after.as_ref()).map(|(_, it)| Grant::clone(it)).collect()
                };
                leader.read(list).await.map(CatalogReply::Grants)
            }
            CatalogRequest::Grant(grant) => {
                grant.check()?;
                leader.write(CatalogCommand::Grant(grant)).await
            }
            CatalogRequest::Accounts(query) => self.accounts(query).await,
            CatalogRequest::SetTerms(terms) => self.set_terms(terms).await,
            CatalogRequest::Revoke(grant) => self.edit(Edit::Revoke(grant)).await,
            CatalogRequest::AddNode { node, address } => {
                split_address(&address)?;
                self.edit(Edit::AddNode { node, address }).await
            }
            CatalogRequest::RemoveNode { node } => self.edit(Edit::RemoveNode(node)).await,
            CatalogRequest::Abandon { nodes } => self.edit(Edit::Abandon(nodes)).await,
            CatalogRequest::Settled => self.is_settled().await.map(CatalogReply::Granted),
        }
    }

    async fn list_collections(&self, after: Option<CollectionName>) -> Answer {
        let list = |catalog: &Catalog| {
            let page = page(&catalog.collections, after.as_ref());
            page.map(|(name, it)| (name.clone(), it.manifest.public().clone())).collect()
        };
        self.leader.read(list).await.map(CatalogReply::Collections)
    }

    // The life of an upload.

    /// The upload, or the fault that it is closed.
    async fn find_upload(
        &self,
        collection: &CollectionName,
        upload: UploadId,
    ) -> Result<Result<Upload, Fault>, Refusal> {
        self.leader.read(|catalog| catalog.upload(collection, upload).cloned()).await
    }

    pub(super) async fn open_upload(
        &self,
        collection: CollectionName,
        purpose: Purpose,
    ) -> Result<UploadId, Refusal> {
        self.leader.raft.check_leader()?;
        // A refusal must not cost an entry: a client that kept trying would fill the log.
        self.leader.read_unconfirmed(|catalog| catalog.check_room(&collection, purpose))?;
        // Readers go on when the disks are full.
        if purpose != Purpose::Pin {
            let catalog_nodes = self.peers.joined_topology()?.nodes_of(GroupId::Catalog);
            self.uploads.ask(CheckRoom { catalog_nodes }).await??;
        }

        let random = u32::from_le_bytes(self.leader.context.platform.random());
        let reply = self.leader.write(CatalogCommand::Open { collection, purpose, random }).await?;
        let CatalogReply::Opened(upload) = reply else {
            return Err(Fault::new(FaultKind::Other, "the catalog opened no upload").into());
        };
        self.uploads.ask(ClientSpoke(upload)).await?;
        Ok(upload)
    }

    async fn renew(&self, collection: &CollectionName, upload: UploadId, pin_only: bool) -> Answer {
        let open = self.find_upload(collection, upload).await??;
        check_allowed(&open, pin_only)?;
        self.uploads.ask(ClientSpoke(upload)).await?;
        if open.is_suspended() {
            return self.leader.write(CatalogCommand::SetSuspended { upload, since: None }).await;
        }
        Ok(CatalogReply::Done)
    }

    async fn take_writer_lock(&self, collection: CollectionName, upload: UploadId) -> Answer {
        let place_in_queue = |catalog: &Catalog| {
            let is_queued = catalog.upload(&collection, upload)?.queued.is_some();
            let is_first = || catalog.lock_holder(&collection) == Some(upload);
            Ok::<_, Fault>(is_queued.then(is_first))
        };
        let place_in_queue = self.leader.read(place_in_queue).await??;
        self.uploads.ask(ClientSpoke(upload)).await?;
        match place_in_queue {
            Some(is_first) => Ok(CatalogReply::Granted(is_first)),
            None => self.leader.write(CatalogCommand::TakeWriterLock { collection, upload }).await,
        }
    }

    async fn swap(
        &self,
        collection: CollectionName,
        swap: Box<Swap>,
        payer: Option<GrantId>,
    ) -> Answer {
        self.leader.raft.check_leader()?;
        let is_too_large = swap.added.len() + swap.retired.len() > OBJECTS_PER_SWAP
            || swap.head.links.len() > limits::HISTORY_LINKS;
        if is_too_large {
            let problem = format!("one swap changes at most {OBJECTS_PER_SWAP} objects");
            return Err(Fault::invalid(problem).into());
        }
        if !self.are_listed(&collection, swap.upload, &swap.added).await? {
            // If the upload was closed, its objects were collected, and that is the cause to give.
            self.leader.read(|catalog| catalog.check_writes(&collection, swap.upload)).await??;
            let problem = "the swap adds an object that was never stored";
            return Err(Fault::new(FaultKind::Missing, problem).into());
        }

        let reply = match self.if_it_has_terms(payer, swap.upload).await? {
            Some(payer) => self.swap_within_quota(collection, swap, payer).await?,
            None => {
                self.leader.write(CatalogCommand::Swap { collection, swap, payer: None }).await?
            }
        };
        match reply {
            CatalogReply::Swapped(SwapOutcome::Done) => self.leader.context.count(Event::Swap),
            CatalogReply::Swapped(SwapOutcome::Lost) => self.leader.context.count(Event::LostSwap),
            _ => {}
        }
        Ok(reply)
    }

    /// Whether the shards list all of `objects`, which means that a majority holds each.
    async fn are_listed(
        &self,
        collection: &CollectionName,
        upload: UploadId,
        objects: &[ObjectName],
    ) -> Result<bool, Fault> {
        let topology = self.peers.joined_topology()?;
        let mut names_by_shard = BTreeMap::<GroupId, Vec<ObjectName>>::new();
        for name in objects {
            names_by_shard.entry(topology.shard_of(name)).or_default().push(*name);
        }
        let ask_shard = |(shard, names)| {
            self.ask_shard(shard, Lists { collection: collection.clone(), upload, names })
        };
        let answers = try_join_all(names_by_shard.into_iter().map(ask_shard)).await?;
        Ok(answers.into_iter().all(|lists_all| lists_all))
    }

    /// Asks a shard about objects that it should list.
    ///
    /// This node's own replica may spare the round trip. It answers if it lists them, and otherwise
    /// only as the confirmed leader. It is not waited for long, since it may be a leader that is
    /// cut off.
    pub(super) async fn ask_shard<Q: PeerCall>(
        &self,
        shard: GroupId,
        request: Q,
    ) -> Result<Q::Reply, Fault> {
        let context = &self.leader.context;
        let asking_here = self.peers.ask(context.id(), request.clone());
        match timeout(context.timing().election / 4, asking_here).await {
            Ok(Ok(reply)) => Ok(reply),
            _ => self.peers.ask_leader(shard, request).await,
        }
    }

    async fn close(&self, collection: &CollectionName, upload: UploadId, pin_only: bool) -> Answer {
        let Ok(open) = self.find_upload(collection, upload).await? else {
            return Ok(CatalogReply::Done);
        };
        check_allowed(&open, pin_only)?;
        self.leader.write(CatalogCommand::Close(vec![upload])).await
    }

    // Uploads that must end before the reaper would end them.

    /// Aborts an idle upload whose client hung up so long `ago`. Returns whether its
    /// fate is settled, so that the coordinator need not ask again.
    async fn departed(
        &self,
        collection: &CollectionName,
        upload: UploadId,
        ago: Duration,
    ) -> Result<bool, Refusal> {
        let Ok(open) = self.find_upload(collection, upload).await? else { return Ok(true) };
        let has_come_back = self.uploads.ask(SpokeWithin { upload, period: ago }).await?;
        // A copy's objects are kept for the next copy to reuse.
        if has_come_back || open.purpose == Purpose::Copy {
            return Ok(true);
        }
        // A client that wakes hangs up its old connections, and needs time to make new ones.
        if !open.is_suspended() || ago < self.leader.context.timing().upload_idle {
            return Ok(false);
        }
        self.leader.abort(vec![upload]).await?;
        Ok(true)
    }

    /// Aborts every suspended update and pin, because a put has found no room. Returns
    /// whether room is about to be freed.
    async fn make_room(&self) -> Result<bool, Refusal> {
        let must_give_way = |open: &Upload| open.is_suspended() && open.purpose != Purpose::Copy;
        let find = |catalog: &Catalog| {
            let uploads = catalog.uploads.iter().filter(|(_, open)| must_give_way(open));
            uploads.map(|(&upload, _)| upload).collect::<Vec<_>>()
        };
        let suspended = self.leader.read(find).await?;
        let is_room_coming =
            self.uploads.ask(MakeRoom { aborts_any: !suspended.is_empty() }).await?;
        self.leader.abort(suspended).await?;
        Ok(is_room_coming)
    }

    /// Has every node that is up remove a collection's garbage now, so that what the
    /// collection's owner has erased is off the disks.
    async fn purge(&self, collection: CollectionName) -> Answer {
        self.abort_silent_uploads(&collection).await?;
        self.leader.write(CatalogCommand::Purge(collection)).await?;
        self.collect_garbage_everywhere().await
    }

    /// Removes a collection, and has every node that is up remove its objects now.
    async fn drop(&self, collection: CollectionName, upload: UploadId) -> Answer {
        self.use_second_log_version("dropping a collection").await?;
        self.leader.write(CatalogCommand::Drop { collection, upload }).await?;
        self.leader.context.count(Event::Drop);
        self.collect_garbage_everywhere().await
    }

    async fn collect_garbage_everywhere(&self) -> Answer {
        let topology = self.peers.joined_topology()?;
        let collecting = topology.nodes.keys().map(|&node| self.collect_garbage_on(node));
        join_all(collecting).await.into_iter().collect::<Result<(), Refusal>>()?;
        Ok(CatalogReply::Done)
    }

    /// Aborts the suspended uploads of a collection, and has the others aborted if their
    /// clients turn out to be silent already. They may hold what is to be erased.
    async fn abort_silent_uploads(&self, collection: &CollectionName) -> Result<(), Refusal> {
        let mut all = Vec::new();
        let mut suspended = Vec::new();
        let sort = |catalog: &Catalog| {
            for (upload, open) in catalog.uploads_of(collection) {
                all.push(upload);
                if open.is_suspended() {
                    suspended.push(upload);
                }
            }
        };
        self.leader.read(sort).await?;
        self.uploads.ask(Forfeit(all)).await?;
        self.leader.abort(suspended).await
    }

    async fn collect_garbage_on(&self, node: NodeId) -> Result<(), Refusal> {
        let patience = self.leader.context.timing().patience;
        match self.peers.ask_on(Lane::Quick, node, CollectGarbage, patience).await {
            // A node that is down collects when it comes back.
            Err(_) if !self.peers.is_up(node).await => Ok(()),
            collected => collected,
        }
    }

    // The topology.

    async fn edit(&self, edit: Edit) -> Answer {
        self.editor.ask(edit).await??;
        Ok(CatalogReply::Done)
    }

    /// Sees to it that the logs may hold the entries that `feature` needs, or refuses it by name.
    pub(super) async fn use_second_log_version(
        &self,
        feature: &'static str,
    ) -> Result<(), Refusal> {
        let version = LogVersion::SECOND;
        self.leader.raft.check_leader()?;
        if self.leader.raft.read(|machine| machine.state.log_version()) < version {
            self.editor.ask(Edit::UseLogVersion { version, feature }).await??;
        }
        Ok(())
    }

    async fn is_settled(&self) -> Result<bool, Refusal> {
        // After a read, this node has every topology that was committed before the request.
        self.leader.read(|_| ()).await?;
        let topology = self.peers.joined_topology()?;
        Ok(is_settled(&topology, &survey(&self.peers, &topology).await))
    }
}

/// Refuses a reader, who may touch `pin_only`, any other upload.
fn check_allowed(open: &Upload, pin_only: bool) -> Result<(), Fault> {
    if pin_only && open.purpose != Purpose::Pin {
        return Err(Fault::new(FaultKind::Denied, "a reader's credentials touch only pins"));
    }
    Ok(())
}

/// The page of `all` that follows the key `after`.
pub(super) fn page<'a, K: Ord, V>(
    all: &'a BTreeMap<K, V>,
    after: Option<&K>,
) -> impl Iterator<Item = (&'a K, &'a V)> + use<'a, K, V> {
    let start = after.map_or(Bound::Unbounded, Bound::Excluded);
    all.range((start, Bound::Unbounded)).take(LISTING_PAGE)
}
