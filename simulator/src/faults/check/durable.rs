//! Durability, checked all the time and not only when a crash happens to expose it:
//! every object of an acknowledged update is synced on a majority of drives.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use sealdex::internals::ClusterStore;
use sealdex_storage::{CollectionName, ObjectName, UploadId};
use sealdex_wire::{Fault, Request, Response, Store, Swap, SwapOutcome};

use crate::faults::shape::DATA;
use crate::faults::world::World;

/// The directory of a collection's objects on a node.
pub(super) fn folder(collection: &CollectionName) -> PathBuf {
    Path::new(DATA).join("objects").join(collection.file_name())
}

#[derive(Default)]
struct State {
    /// The file of each object that an acknowledged swap has added.
    files: BTreeMap<ObjectName, PathBuf>,
    /// The objects that some swap has offered to retire, whatever came of it.
    released: BTreeSet<ObjectName>,
    /// How many swaps clients have sent.
    swaps: u64,
    /// How many searches they have sent again, because an answer failed its checks.
    searches_sent_again: u64,
}

/// What the cluster has promised to keep.
#[derive(Clone, Default)]
pub struct Promises(Arc<Mutex<State>>);

impl Promises {
    /// How many swaps clients have sent.
    pub fn swaps(&self) -> u64 {
        self.0.lock().swaps
    }

    pub fn searches_sent_again(&self) -> u64 {
        self.0.lock().searches_sent_again
    }

    /// Nothing of a collection need be kept once a request to drop it is sent.
    fn note_dropping(&self, collection: &CollectionName) {
        let folder = folder(collection);
        self.0.lock().files.retain(|_, path| !path.starts_with(&folder));
    }

    /// A swap may take effect as soon as it is sent, so what it retires need not be kept.
    fn note_sent(&self, swap: &Swap) {
        let mut state = self.0.lock();
        state.swaps += 1;
        state.released.extend(&swap.retired);
        state.files.retain(|name, _| !swap.retired.contains(name));
    }

    /// What an acknowledged swap added must be kept, unless a later swap has already offered
    /// to retire it.
    fn note_acknowledged(
        &self,
        collection: &CollectionName,
        upload: UploadId,
        added: &[ObjectName],
    ) {
        let State { files, released, .. } = &mut *self.0.lock();
        for &name in added.iter().filter(|name| !released.contains(name)) {
            files.insert(name, folder(collection).join(format!("{name}.{upload}")));
        }
    }

    /// Checks that `majority` nodes hold each object. A node that was `harmed` on
    /// purpose counts as holding all: the others must make up the rest.
    pub fn audit(
        &self,
        world: &World,
        harmed: &BTreeSet<u32>,
        majority: usize,
    ) -> Result<(), String> {
        for path in self.0.lock().files.values() {
            let holds = world.node_drives().filter(|(node, drive)| {
                harmed.contains(node)
                    || drive.durable(path, |bytes| !bytes.is_empty()) == Some(true)
            });
            let holders = holds.take(majority).count();
            if holders < majority {
                let path = path.display();
                return Err(format!(
                    "{path} was acknowledged, and is durable on {holders} node(s)"
                ));
            }
        }
        Ok(())
    }
}

/// A client's link to the cluster. It notes each swap in [`Promises`] on its way through.
pub struct SwapRecorder {
    cluster: ClusterStore,
    promises: Promises,
}

impl SwapRecorder {
    pub fn new(cluster: ClusterStore, promises: Promises) -> Self {
        Self { cluster, promises }
    }
}

impl Store for SwapRecorder {
    fn call<'a>(
        &'a self,
        collection: &'a CollectionName,
        request: Request,
    ) -> BoxFuture<'a, Result<Response, Fault>> {
        match request {
            Request::Drop { .. } => self.promises.note_dropping(collection),
            Request::Search { failed_checks: 1.., .. } => {
                self.promises.0.lock().searches_sent_again += 1;
            }
            _ => {}
        }
        let Request::Swap(swap) = &request else { return self.cluster.call(collection, request) };
        self.promises.note_sent(swap);
        let upload = swap.upload;
        let added = swap.added.clone();
        Box::pin(async move {
            let response = self.cluster.call(collection, request).await?;
            if response == Response::Swapped(SwapOutcome::Done) {
                self.promises.note_acknowledged(collection, upload, &added);
            }
            Ok(response)
        })
    }

    fn identity(&self) -> Vec<u8> {
        self.cluster.identity()
    }

    fn is_remote(&self) -> bool {
        self.cluster.is_remote()
    }
}
