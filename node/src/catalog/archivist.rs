//! The task that keeps histories out of the catalog. While its replica leads, it finds the
//! collections that have gathered many links, and gives each a new archive.
//!
//! That goes as an update does: it opens an upload, puts the object on its shard, and commits an
//! entry that names it. So the old archive, or a new one that is never named, is garbage like any
//! other.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures::future::join_all;
use sealdex_storage::{Batch, CollectionName, ObjectInfo, ObjectKind, UploadId, Version};
use sealdex_wire::actor::PeriodicTask;
use sealdex_wire::{Fault, FaultKind, Plant, Purpose, StoredObject};

use super::history::encode_archive;
use super::requests::Requests;
use crate::hooks::Event;
use crate::protocol::{PutObjects, WriteObjects};
use crate::raft::Machine;
use crate::refusal::Refusal;
use crate::state::{Archive, Catalog, CatalogCommand};

/// How many archives are written at once.
const AT_ONCE: usize = 8;
/// The catalog keeps one in so many of the links that make a collection due.
const KEPT_SHARE: usize = 4;

pub struct Archivist {
    requests: Requests,
    /// The entry up to which changes have been looked at, in this spell as the leader.
    seen_through: Option<u64>,
    due: BTreeSet<CollectionName>,
    /// The collections whose archives are lost, each with how many links it had then. A try makes
    /// entries, so without this it would keep making the collection due.
    lost: BTreeMap<CollectionName, usize>,
}

impl Archivist {
    pub fn new(requests: Requests) -> Self {
        Self { requests, seen_through: None, due: BTreeSet::new(), lost: BTreeMap::new() }
    }

    fn note_due(&mut self) {
        let leader = &self.requests.leader;
        let most_links = leader.context.hooks.links_to_archive;
        leader.raft.read(|Machine { applied, state }| {
            let collections = &state.catalog.collections;
            let links_of = |name| collections.get(name).map_or(0, |it| it.unarchived_links());
            // It is tried again after each update, in case its history is whole by then.
            self.lost.retain(|name, links| {
                collections.get(name).is_some_and(|it| it.unarchived_links() == *links)
            });
            let is_due = |name: &_| links_of(*name) >= most_links && !self.lost.contains_key(*name);
            match self.seen_through.and_then(|index| state.catalog.changes.after(index)) {
                Some(changed) => self.due.extend(changed.filter(is_due).cloned()),
                None => self.due.extend(collections.keys().filter(is_due).cloned()),
            }
            self.seen_through = applied.last.map(|last| last.index);
        });
    }

    /// A collection whose archive is lost keeps its links here, until they are a whole history.
    fn note_lost(&mut self, name: &CollectionName) {
        let links_of = |catalog: &Catalog| Some(catalog.collections.get(name)?.unarchived_links());
        self.due.remove(name);
        let links = self.requests.leader.read_unconfirmed(links_of);
        self.lost.extend(links.map(|links| (name.clone(), links)));
    }

    async fn archive(&self, name: &CollectionName) -> Result<(), Refusal> {
        let Requests { leader, .. } = &self.requests;
        // The upload comes first. If the collection is dropped and made again after its history
        // was read, that closes the upload, and the archive is not taken for the new one's.
        let upload = self.requests.open_upload(name.clone(), Purpose::Update).await?;
        match self.write_archive(name, upload).await {
            Ok(true) => Ok(()),
            unfinished => {
                leader.write(CatalogCommand::Close(vec![upload])).await?;
                unfinished.map(drop)
            }
        }
    }

    /// Returns whether there was an archive to write, which has then closed the `upload`.
    async fn write_archive(
        &self,
        name: &CollectionName,
        upload: UploadId,
    ) -> Result<bool, Refusal> {
        let Requests { leader, peers, .. } = &self.requests;
        let context = &leader.context;
        let head = self.requests.head(name, Some(Version::default())).await?;
        let Some(mut head) = head else { return Ok(false) };
        let kept = context.hooks.links_to_archive / KEPT_SHARE;
        let Some(archived) = head.links.len().checked_sub(kept) else { return Ok(false) };
        let through = Version(head.manifest.parent().version.0 - kept as u64);
        head.links.truncate(archived);
        if Plant::ArchiveLosesLink.is_planted() {
            head.links.pop();
        }

        // The kinds of object are those of the first release, whose nodes and copies know no
        // other. Of those, only an inventory is not sealed either.
        let object = Batch(context.platform.random()).object(ObjectKind::Inventory, 0);
        let bytes = encode_archive(&head.links);
        let archive = Archive { object: ObjectInfo::of(object, &bytes), upload };
        let objects = vec![StoredObject { name: object, bytes }];
        let put = PutObjects(WriteObjects { collection: name.clone(), upload, objects });
        peers.ask_leader(peers.joined_topology()?.shard_of(&object), put).await?;

        leader
            .write(CatalogCommand::Archive { collection: name.clone(), archive, through })
            .await?;
        context.count(Event::Archive);
        Ok(true)
    }
}

impl PeriodicTask for Archivist {
    async fn round(&mut self) -> Result<(), Fault> {
        if !self.requests.leader.raft.leads() {
            self.seen_through = None;
            self.due.clear();
            self.lost.clear();
            return Ok(());
        }
        self.note_due();
        if self.due.is_empty() {
            return Ok(());
        }
        self.requests.use_second_log_version("archiving a history").await?;

        let due = Vec::from_iter(self.due.iter().cloned());
        let mut failure = Ok(());
        for names in due.chunks(AT_ONCE) {
            let outcomes = join_all(names.iter().map(|name| self.archive(name))).await;
            for (name, outcome) in names.iter().zip(outcomes) {
                match outcome.map_err(Fault::from) {
                    Ok(()) => drop(self.due.remove(name)),
                    Err(fault) if fault.kind == FaultKind::Damaged => self.note_lost(name),
                    // This may pass, and holds up no other collection meanwhile.
                    Err(fault) => failure = Err(fault),
                }
            }
        }
        failure
    }

    fn rest(&self) -> Duration {
        self.requests.leader.context.timing().garbage
    }
}
