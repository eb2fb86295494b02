//! The actor that fetches from peers what the listings have and the disk lacks.
//! Catching up, repair and filling a new replica are all this one job.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, stream};
use sealdex_wire::cluster::{GroupId, ReplicaId};
use sealdex_wire::{Fault, FaultKind, Lane, NodeId};
use serde::{Deserialize, Serialize};

use super::{Condition, Key, Listed};
use crate::chore::Chore;
use crate::messages::{PeerRequest, Refusal};
use crate::node::{Duty, Node};
use crate::rig::Event;
use crate::site::unavailable;

/// The most objects that are fetched at once, within [`Node::fetching`].
const AT_ONCE: usize = 8;
/// The most keys in a [`Lacking`].
const KEYS: usize = 4096;

/// Some of the objects that a replica lacks.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Lacking {
    pub keys: BTreeSet<Key>,
    /// Whether there are more.
    pub more: bool,
}

/// What `replica` lacks of the objects that were listed by the entry `index`.
pub fn lacking(
    node: &Node,
    group: GroupId,
    replica: ReplicaId,
    index: u64,
) -> Result<Lacking, Refusal> {
    let running = node.replica(group)?;
    running.read(|machine| {
        if running.id != replica || machine.applied.last.is_none_or(|last| last.index < index) {
            Err(unavailable("the replica is behind"))?;
        }
        let mut lacking = Lacking::default();
        for (key, _) in machine.state.listing.objects.iter().filter(|(_, it)| it.index <= index) {
            if node.objects.files().get(key) == Some(&Condition::Unverified) {
                node.wake(Duty::Scrub);
                Err(unavailable("the replica is hashing its objects"))?;
            } else if node.objects.lacks(key) {
                lacking.more |= lacking.keys.len() >= KEYS;
                if !lacking.more {
                    lacking.keys.insert(key.clone());
                }
            }
        }
        if !lacking.keys.is_empty() {
            node.wake(Duty::Mend);
        }
        Ok(lacking)
    })
}

/// The bytes of an object, from the first of `sources` that has them whole. A source
/// that cannot be reached joins `down`, and is not asked again.
pub async fn fetch(
    node: &Node,
    key: &Key,
    listed: Listed,
    sources: impl IntoIterator<Item = NodeId>,
    down: &RefCell<BTreeSet<NodeId>>,
) -> Option<Bytes> {
    let len = listed.len as usize;
    let within = node.site.config.timing.patience + Lane::allowance(len);
    for source in sources.into_iter().filter(|source| !down.borrow().contains(source)) {
        let request = PeerRequest::Fetch { key: key.clone() };
        match node.ask_on::<Bytes>(Lane::Bulk, source, request, within).await {
            Ok(bytes) => {
                let check = move || listed.matches(&bytes).then_some(bytes);
                if let Some(bytes) = node.site.platform.workers.run(check).await {
                    return Some(bytes);
                }
            }
            Err(Refusal::Fault(Fault { kind: FaultKind::Unavailable, .. })) => {
                down.borrow_mut().insert(source);
            }
            Err(_) => {}
        }
    }
    None
}

pub struct Mender {
    node: Rc<Node>,
    /// How far each replica was in the round before. What was listed since may
    /// still be on its way from the leader.
    seen: BTreeMap<GroupId, u64>,
}

impl Mender {
    pub fn new(node: Rc<Node>) -> Self {
        Self { node, seen: BTreeMap::new() }
    }

    async fn mend(
        &self,
        (group, key, listed): (GroupId, Key, Listed),
        down: &RefCell<BTreeSet<NodeId>>,
    ) -> Result<(), Fault> {
        let (node, objects) = (&*self.node, &self.node.objects);
        let is_wanted = || objects.lacks(&key) && node.listed(&key).is_some();
        let _room = node.fetching.take(listed.len as usize).await;
        if !is_wanted() || objects.is_arriving(&key) || !objects.has_room(listed.len) {
            return Ok(());
        }
        // Peers take turns, by the object's digest.
        let mut sources = node.peers_of(group);
        let first = usize::from(listed.digest.0[0]) % sources.len().max(1);
        sources.rotate_left(first);
        if let Some(bytes) = fetch(node, &key, listed, sources, down).await.filter(|_| is_wanted())
        {
            objects.write(vec![(key.clone(), bytes)]).await?;
            node.site.count(Event::Repair);
            // It may have been erased everywhere else while it was being written.
            if objects.condemned.borrow().contains(&key) {
                objects.remove(&[key]).await?;
            }
        }
        Ok(())
    }
}

impl Chore for Mender {
    async fn round(&mut self) -> Result<(), Fault> {
        let mut wanted = Vec::new();
        for replica in self.node.replicas() {
            replica.read(|machine| {
                let applied = machine.applied.last.map_or(0, |last| last.index);
                let seen = self.seen.insert(replica.group, applied).unwrap_or(0);
                let listed = machine.state.listing.objects.iter();
                let lacking =
                    listed.filter(|(key, it)| it.index <= seen && self.node.objects.lacks(key));
                wanted.extend(lacking.map(|(key, it)| (replica.group, key.clone(), *it)));
            });
        }
        let (down, mut outcome) = (RefCell::default(), Ok(()));
        let mends = stream::iter(wanted).map(|object| self.mend(object, &down));
        let mut mends = mends.buffer_unordered(AT_ONCE);
        while let Some(mended) = mends.next().await {
            outcome = outcome.and(mended);
        }
        outcome
    }

    fn rest(&self) -> Duration {
        self.node.site.config.timing.refresh
    }
}
