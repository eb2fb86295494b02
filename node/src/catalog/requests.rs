//! The catalog's leader, as it answers requests about collections.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::time::Duration;

use futures::future::{join_all, try_join_all};
use sealdex_storage::{CollectionName, UploadId};
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, GroupId, LISTING_PAGE};
use sealdex_wire::{Fault, FaultKind, Purpose, Swap, SwapOutcome};
use tokio::time::Instant;

use super::state::Upload;
use super::{Catalog, CatalogCommand, admin, janitor};
use crate::messages::{PeerRequest, Refusal};
use crate::node::Node;
use crate::raft::Command;
use crate::rig::{Event, Plant};
use crate::site::invalid;

/// The most objects that one swap adds and retires together.
const OBJECTS_PER_SWAP: usize = 1 << 18;

/// Reads the catalog, linearizably.
pub async fn read<T>(node: &Node, read: impl FnOnce(&Catalog) -> T) -> Result<T, Refusal> {
    let replica = node.replica(GroupId::Catalog)?;
    if !node.site.rig.has(Plant::StaleRead) {
        replica.confirm().await?;
    }
    Ok(replica.read(|machine| read(&machine.state.catalog)))
}

pub(super) async fn write(node: &Node, command: CatalogCommand) -> Result<CatalogReply, Refusal> {
    node.replica(GroupId::Catalog)?.write(Command::Catalog(command)).await
}

fn page<'a, K: Ord, V>(
    all: &'a BTreeMap<K, V>,
    after: Option<&K>,
) -> impl Iterator<Item = (&'a K, &'a V)> + use<'a, K, V> {
    all.range((after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded))
        .take(LISTING_PAGE)
}

/// Answers a coordinator.
pub async fn answer(node: &Node, request: CatalogRequest) -> Result<CatalogReply, Refusal> {
    match request {
        CatalogRequest::Stamps(collections) => {
            let stamps = |catalog: &Catalog| collections.iter().map(|c| catalog.stamp(c)).collect();
            read(node, stamps).await.map(CatalogReply::Stamps)
        }
        CatalogRequest::Head { collection, since } => {
            let head = read(node, |catalog| catalog.head(&collection, since)).await?;
            Ok(CatalogReply::Head(head.map(Box::new)))
        }
        CatalogRequest::Open { collection, purpose } => open(node, collection, purpose).await,
        CatalogRequest::Renew { collection, upload, pin_only } => {
            let open = read(node, |catalog| catalog.upload(&collection, upload).cloned()).await??;
            check_owner(open.purpose, pin_only)?;
            node.silences.borrow_mut().hear(upload);
            match open.silent_since {
                Some(_) => write(node, CatalogCommand::Silence { upload, since: None }).await,
                None => Ok(CatalogReply::Done),
            }
        }
        CatalogRequest::TakeWriterLock { collection, upload } => {
            let place = |catalog: &Catalog| {
                let queued = catalog.upload(&collection, upload)?.queued.is_some();
                Ok::<_, Fault>(queued.then(|| catalog.turn(&collection) == Some(upload)))
            };
            let place = read(node, place).await??;
            node.silences.borrow_mut().hear(upload);
            match place {
                Some(granted) => Ok(CatalogReply::Granted(granted)),
                None => write(node, CatalogCommand::TakeTurn { collection, upload }).await,
            }
        }
        CatalogRequest::Swap { collection, swap } => publish(node, collection, swap).await,
        CatalogRequest::Close { collection, upload, pin_only } => {
            let purpose =
                |catalog: &Catalog| Some(catalog.upload(&collection, upload).ok()?.purpose);
            let Some(purpose) = read(node, purpose).await? else { return Ok(CatalogReply::Done) };
            check_owner(purpose, pin_only)?;
            write(node, CatalogCommand::Close(vec![upload])).await
        }
        CatalogRequest::Departed { collection, upload, ago_ms } => {
            let ago = Duration::from_millis(ago_ms);
            departed(node, &collection, upload, ago).await.map(CatalogReply::Granted)
        }
        CatalogRequest::MakeRoom => make_room(node).await.map(CatalogReply::Granted),
        CatalogRequest::Purge { collection } => purge(node, collection).await,
        CatalogRequest::Collections { after } => {
            let list = |catalog: &Catalog| {
                let page = page(&catalog.collections, after.as_ref());
                page.map(|(name, it)| (name.clone(), it.manifest.public().clone())).collect()
            };
            read(node, list).await.map(CatalogReply::Collections)
        }
        CatalogRequest::Grants { after } => {
            let list = |catalog: &Catalog| {
                page(&catalog.grants, after.as_ref()).map(|(_, grant)| grant.clone()).collect()
            };
            read(node, list).await.map(CatalogReply::Grants)
        }
        CatalogRequest::Grant(grant) => {
            grant.check()?;
            write(node, CatalogCommand::Grant(grant)).await
        }
        CatalogRequest::Revoke(grant) => admin::revoke(node, grant).await,
        CatalogRequest::AddNode { node: new, address } => admin::add(node, new, address).await,
        CatalogRequest::RemoveNode { node: old } => admin::remove(node, old).await,
        CatalogRequest::Abandon { nodes } => admin::abandon(node, &nodes).await,
        CatalogRequest::Settled => admin::settled(node).await,
    }
}

fn check_owner(purpose: Purpose, pin_only: bool) -> Result<(), Fault> {
    if pin_only && purpose != Purpose::Pin {
        return Err(Fault::new(FaultKind::Denied, "a reader's credentials touch only pins"));
    }
    Ok(())
}

async fn open(
    node: &Node,
    collection: CollectionName,
    purpose: Purpose,
) -> Result<CatalogReply, Refusal> {
    let replica = node.replica(GroupId::Catalog)?;
    replica.check_leader()?;
    // A refusal must not cost an entry: a client that kept trying would fill the log.
    replica.read(|machine| machine.state.catalog.check_room(&collection, purpose))?;
    if purpose != Purpose::Pin {
        node.check_room_in_catalog()?;
    }
    let random = u32::from_le_bytes(node.site.platform.random());
    let reply = write(node, CatalogCommand::Open { collection, purpose, random }).await?;
    if let CatalogReply::Opened(upload) = reply {
        node.silences.borrow_mut().hear(upload);
    }
    Ok(reply)
}

/// Aborts an idle upload whose client hung up so long `ago`. Returns whether its
/// fate is settled.
async fn departed(
    node: &Node,
    collection: &CollectionName,
    upload: UploadId,
    ago: Duration,
) -> Result<bool, Refusal> {
    let open = read(node, |catalog| catalog.upload(collection, upload).cloned()).await?;
    let Ok(open) = open else { return Ok(true) };
    let has_come_back = node.silences.borrow().heard_within(upload, ago);
    if has_come_back || open.purpose == Purpose::Copy {
        return Ok(true);
    }
    // A client that wakes hangs up its old connections, and needs time to make new ones.
    if open.silent_since.is_none() || ago < node.site.config.timing.upload_idle {
        return Ok(false);
    }
    janitor::abort(node, vec![upload]).await.map(|()| true)
}

/// Aborts every suspended update and pin, because a put has found no room. Returns
/// whether room is about to be freed.
async fn make_room(node: &Node) -> Result<bool, Refusal> {
    let suspended: Vec<_> = read(node, |catalog| {
        let gives_way =
            |open: &Upload| open.silent_since.is_some() && open.purpose != Purpose::Copy;
        catalog.uploads.iter().filter(|(_, open)| gives_way(open)).map(|(&id, _)| id).collect()
    })
    .await?;
    if !suspended.is_empty() {
        node.room_made_at.set(Some(Instant::now()));
    }
    janitor::abort(node, suspended).await?;
    // Each node removes the files in its next collection of garbage.
    let collecting = 3 * node.site.config.timing.garbage;
    Ok(node.room_made_at.get().is_some_and(|at| at.elapsed() < collecting))
}

async fn publish(
    node: &Node,
    collection: CollectionName,
    swap: Box<Swap>,
) -> Result<CatalogReply, Refusal> {
    node.replica(GroupId::Catalog)?.check_leader()?;
    if swap.added.len() + swap.retired.len() > OBJECTS_PER_SWAP
        || swap.head.links.len() > sealdex_storage::limits::HISTORY_LINKS
    {
        Err(invalid(format_args!("one swap changes at most {OBJECTS_PER_SWAP} objects")))?;
    }
    if !is_stored(node, &collection, swap.upload, &swap).await? {
        read(node, |catalog| catalog.check_writes(&collection, swap.upload)).await??;
        Err(Fault::new(FaultKind::Missing, "the swap adds an object that was never stored"))?;
    }
    let reply = write(node, CatalogCommand::Swap { collection, swap }).await?;
    match reply {
        CatalogReply::Swapped(SwapOutcome::Done) => node.site.count(Event::Swap),
        CatalogReply::Swapped(SwapOutcome::Lost) => node.site.count(Event::LostSwap),
        _ => {}
    }
    Ok(reply)
}

/// Whether the shards list all that a swap adds. An object stays listed while its
/// upload is open, so any replica's yes will do, and only a no needs a leader.
async fn is_stored(
    node: &Node,
    collection: &CollectionName,
    upload: UploadId,
    swap: &Swap,
) -> Result<bool, Fault> {
    let (topology, mut unseen) = (node.site.joined()?, BTreeMap::<_, Vec<_>>::new());
    for name in &swap.added {
        let shard = topology.shard_of(name);
        let lists = |replica: std::rc::Rc<crate::raft::Replica>| {
            replica.read(|machine| machine.state.listing.lists(collection, upload, &[*name]))
        };
        if !node.replica(shard).is_ok_and(lists) {
            unseen.entry(shard).or_default().push(*name);
        }
    }
    let ask = |(shard, names)| {
        let request = PeerRequest::Lists { collection: collection.clone(), upload, names };
        node.ask_leader::<bool>(shard, request)
    };
    Ok(try_join_all(unseen.into_iter().map(ask)).await?.into_iter().all(|listed| listed))
}

/// Aborts the suspended uploads of a collection, and has the others aborted if their
/// clients turn out to be silent already. They may hold what is to be erased.
async fn abort_silent(node: &Node, collection: &CollectionName) -> Result<(), Refusal> {
    let suspended = read(node, |catalog| {
        let mut suspended = Vec::new();
        for (upload, open) in catalog.uploads_of(collection) {
            node.silences.borrow_mut().forfeit(upload);
            suspended.extend(open.silent_since.map(|_| upload));
        }
        suspended
    });
    janitor::abort(node, suspended.await?).await
}

async fn purge(node: &Node, collection: CollectionName) -> Result<CatalogReply, Refusal> {
    abort_silent(node, &collection).await?;
    write(node, CatalogCommand::Purge(collection)).await?;
    let (topology, within) = (node.site.joined()?, node.site.config.timing.patience);
    let collect = |&member| async move {
        match node.ask::<()>(member, PeerRequest::Collect, within).await {
            // A node that is down collects when it comes back.
            Err(_) if !node.is_up(member).await => Ok(()),
            collected => collected,
        }
    };
    join_all(topology.nodes.keys().map(collect)).await.into_iter().try_for_each(|done| done)?;
    Ok(CatalogReply::Done)
}
