//! Storing objects. The shard's leader sends the bytes to every replica, and once a
//! majority holds them durably it commits an entry that names those holders.
//!
//! Only the entry needs a leader. Sending the bytes takes far longer, and if each
//! change of leader made it start again, a put might never fit between two. So a
//! leader that is deposed in the meantime carries on, and hands just the entry to
//! its successor. The entry's holders are checked when it is applied, so it does not
//! matter who gathered them.

use std::collections::BTreeSet;
use std::rc::Rc;

use futures::StreamExt;
use futures::channel::mpsc;
use sealdex_storage::{CollectionName, ObjectInfo, UploadId, limits};
use sealdex_wire::cluster::{GroupId, ReplicaId};
use sealdex_wire::{Fault, FaultKind, Lane, Message, NodeId, StoredObject};
use tokio::sync::oneshot;
use tokio::task::spawn_local;

use super::{Key, ShardCommand, mender};
use crate::messages::{Led, PeerRequest, Refusal};
use crate::node::Node;
use crate::raft::{Command, Replica, Roster};
use crate::rig::{Event, Plant};
use crate::site::{invalid, unavailable};

/// The replica here of the one shard that all of `objects` belong to.
fn replica_for(node: &Node, objects: &[StoredObject]) -> Result<Rc<Replica>, Refusal> {
    let topology = node.site.joined()?;
    let shards: BTreeSet<GroupId> = objects.iter().map(|it| topology.shard_of(&it.name)).collect();
    let names: BTreeSet<_> = objects.iter().map(|object| object.name).collect();
    let fits = objects.len() <= limits::OBJECTS_PER_PUT
        && names.len() == objects.len()
        && objects.iter().all(|object| object.bytes.len() <= limits::OBJECT_BYTES);
    match shards.first() {
        Some(&shard) if fits && shards.len() == 1 => node.replica(shard),
        _ => Err(invalid(format_args!(
            "a put has 1 to {} different objects of one shard, each of at most {} bytes",
            limits::OBJECTS_PER_PUT,
            limits::OBJECT_BYTES
        )))?,
    }
}

/// Writes objects for a shard's leader, and returns the replica that holds them.
pub async fn stage(
    node: &Node,
    collection: &CollectionName,
    upload: UploadId,
    objects: Vec<StoredObject>,
) -> Result<ReplicaId, Refusal> {
    let replica = replica_for(node, &objects)?;
    let keyed = |it: StoredObject| (Key::new(collection, it.name, upload), it.bytes);
    node.objects.write(objects.into_iter().map(keyed).collect()).await?;
    // A replica that was dropped meanwhile is no voter, so its claim counts for nothing.
    Ok(replica.id)
}

/// Stores objects on a majority of their shard.
pub async fn put(
    node: &Rc<Node>,
    collection: CollectionName,
    upload: UploadId,
    objects: Vec<StoredObject>,
) -> Result<(), Refusal> {
    let replica = replica_for(node, &objects)?;
    if !replica.led_lately() {
        replica.check_leader()?;
    }
    let workers = &node.site.platform.workers;
    let copies = objects.clone();
    let hash = workers.run(move || -> Vec<_> {
        copies.iter().map(|object| ObjectInfo::of(object.name, &object.bytes)).collect()
    });
    let key = |name| Key::new(&collection, name, upload);
    let is_repeat = replica.read(|machine| {
        objects.iter().any(|object| machine.state.listing.objects.contains_key(&key(object.name)))
    });
    let spread = spread(node, &replica, &collection, upload, objects);
    let (objects, holders) = if is_repeat {
        // Listed files are about to be replaced, and must be by the same bytes.
        let infos = hash.await;
        replica.read(|machine| {
            infos.iter().try_for_each(|info| machine.state.listing.check(&key(info.name), info))
        })?;
        (infos, spread.await?)
    } else {
        let (infos, holders) = futures::join!(hash, spread);
        (infos, holders?)
    };
    commit(node, &replica, ShardCommand::Add { collection, upload, objects, holders }).await?;
    node.site.count(Event::Put);
    Ok(())
}

/// Has whoever leads the shard by now commit `command`.
async fn commit(node: &Node, replica: &Replica, command: ShardCommand) -> Result<(), Refusal> {
    match replica.write(Command::Shard(command.clone())).await {
        Err(Refusal::Elsewhere(_)) => {}
        written => return written.map(drop),
    }
    let shard = replica.group;
    if node.ask_leader(shard, PeerRequest::Commit { shard, command }).await == Ok(true) {
        return Ok(());
    }
    // The successor may not know the request, or have an objection. Either way the
    // coordinator finds out by sending it the whole put.
    Err(Refusal::Elsewhere(replica.leader().filter(|&it| it != node.id())))
}

/// Sends objects to all of a shard's replicas, and returns as soon as a majority
/// holds them. The other transfers go on by themselves.
async fn spread(
    node: &Rc<Node>,
    replica: &Replica,
    collection: &CollectionName,
    upload: UploadId,
    objects: Vec<StoredObject>,
) -> Result<BTreeSet<ReplicaId>, Fault> {
    let (site, roster) = (&node.site, replica.roster());
    if site.rig.has(Plant::AckBeforeMajority) {
        return stage(node, collection, upload, objects).await.map(|_| Ok(roster.members()))?;
    }
    // One answer from each member at most.
    let (answers, mut answered) = mpsc::unbounded();
    let (own, answer, copies, name) =
        (node.clone(), answers.clone(), objects.clone(), collection.clone());
    spawn_local(async move {
        let staged = stage(&own, &name, upload, copies).await;
        let _ = answer.unbounded_send(staged.map_err(Fault::from));
    });

    let others = roster.members().into_iter().filter(|&member| member != replica.id);
    let peers: Vec<_> = others.filter_map(|member| site.node_of(replica.group, member)).collect();
    let mut wanted = Vec::new();
    if !peers.is_empty() {
        let lane = Lane::for_bytes(objects.iter().map(|object| object.bytes.len()).sum());
        let request = PeerRequest::Stage { collection: collection.clone(), upload, objects };
        let message = Message::pack(site.envelope(request), lane, &site.platform.workers).await;
        for peer in peers {
            let (node, message, answer) = (node.clone(), message.clone(), answers.clone());
            let (want, unwanted) = oneshot::channel::<()>();
            wanted.push(want);
            spawn_local(async move {
                let _ = answer.unbounded_send(send(&node, peer, lane, message, unwanted).await);
            });
        }
    }
    drop(answers);

    let (mut holders, mut faults) = (BTreeSet::new(), Vec::new());
    while let Some(answer) = answered.next().await {
        match answer {
            Ok(holder) => drop(holders.insert(holder)),
            Err(fault) => faults.push(fault),
        }
        if roster.is_majority(&holders) {
            return Ok(holders);
        }
    }
    Err(shortfall(replica.group, &roster, faults))
}

/// Sends one peer its copy, once that peer's backlog has room. If the put is over
/// before then, the peer fetches the objects later, and holds no memory here.
async fn send(
    node: &Node,
    peer: NodeId,
    lane: Lane,
    message: Message,
    unwanted: oneshot::Receiver<()>,
) -> Result<ReplicaId, Fault> {
    let (backlog, patience) = (node.backlog(peer), node.site.config.timing.patience);
    let behind = || Fault::new(FaultKind::Busy, format_args!("{peer} is behind with its writes"));
    let _room = tokio::select! {
        biased;
        room = backlog.take(message.size()) => room,
        _ = tokio::time::timeout(patience, unwanted) => return Err(behind()),
    };
    let answer = node.site.send(peer, lane, message, patience).await?;
    let absent = |_| unavailable(format_args!("{peer} does not run the shard yet"));
    answer.decode::<Led<ReplicaId>>()?.map_err(absent)
}

/// Why too few replicas took a put. Full disks are the cause only if no majority
/// could do without them; anything else may pass.
fn shortfall(shard: GroupId, roster: &Roster, faults: Vec<Fault>) -> Fault {
    let (full, other): (Vec<_>, Vec<_>) =
        faults.into_iter().partition(|fault| fault.kind == FaultKind::Full);
    let hopeless = roster.voters.iter().any(|voters| 2 * full.len() >= voters.len());
    let causes: Vec<_> = full.iter().chain(&other).map(Fault::to_string).collect();
    let kind = if hopeless { FaultKind::Full } else { FaultKind::Unavailable };
    Fault::new(kind, format_args!("no majority of {shard} took the objects: {}", causes.join("; ")))
}

/// Like [`put`], from bytes that the shard lists under any upload. Returns whether
/// it has such bytes.
pub async fn reuse(
    node: &Rc<Node>,
    collection: CollectionName,
    upload: UploadId,
    info: ObjectInfo,
) -> Result<bool, Refusal> {
    let replica = node.replica(node.site.joined()?.shard_of(&info.name))?;
    replica.confirm().await?;
    let same = replica.read(|machine| {
        let mut named = machine.state.listing.objects.range(Key::all(&collection, info.name));
        let same =
            named.rfind(|(_, listed)| (listed.len, listed.digest) == (info.len, info.digest));
        same.map(|(key, listed)| (key.clone(), *listed))
    });
    let Some((key, listed)) = same else { return Ok(false) };
    if key.upload == upload {
        return Ok(true);
    }
    let _room = node.fetching.take(listed.len as usize).await;
    let sources = [node.id()].into_iter().chain(node.peers_of(replica.group));
    let found = mender::fetch(node, &key, listed, sources, &Default::default()).await;
    let Some(bytes) = found else { return Ok(false) };
    put(node, collection, upload, vec![StoredObject { name: info.name, bytes }]).await?;
    Ok(true)
}
