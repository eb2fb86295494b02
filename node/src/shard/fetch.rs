//! Getting an object's bytes from whichever node has them whole.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use sealdex_wire::{FaultKind, Lane, NodeId};
use tokio::sync::Semaphore;

use crate::context::NodeContext;
use crate::peers::{Allowance, NoteUnreachable, PeersHandle, ReachableFirst};
use crate::protocol::Fetch;
use crate::refusal::Refusal;
use crate::state::{Listed, ObjectKey};

/// The nodes that some fetches have failed to reach. The fetches of one round share it,
/// so that a node which is down costs the round one wait, and not one for each object.
#[derive(Default)]
pub struct Unreachable(RefCell<BTreeSet<NodeId>>);

/// The most objects that a node repairs at once, which leaves its disk to puts.
pub const REPAIRS_AT_ONCE: usize = 8;

/// The bounds on what all of a node's shards fetch together. Clones share them.
#[derive(Clone)]
pub struct FetchLimits {
    /// A caller takes room here before a fetch, and keeps it until it has stored the bytes.
    pub bytes: Allowance,
    pub repairs: Arc<Semaphore>,
}

impl Default for FetchLimits {
    fn default() -> Self {
        Self { bytes: Allowance::default(), repairs: Arc::new(Semaphore::new(REPAIRS_AT_ONCE)) }
    }
}

/// What a fetch needs.
#[derive(Clone)]
pub struct Fetcher {
    pub context: Arc<NodeContext>,
    pub peers: PeersHandle,
    pub limits: FetchLimits,
}

impl Fetcher {
    /// The bytes of an object, from the first of `sources` whose copy is as `listed`.
    pub async fn fetch(
        &self,
        key: &ObjectKey,
        listed: Listed,
        sources: Vec<NodeId>,
        unreachable: &Unreachable,
    ) -> Option<Bytes> {
        let within = self.context.timing().patience + Lane::allowance(listed.len as usize);
        // What another shard has learnt of a node spares this one a wait for it.
        let sources = self.peers.actor().ask(ReachableFirst(sources)).await.ok()?;
        for source in sources {
            if unreachable.0.borrow().contains(&source) {
                continue;
            }
            match self.peers.ask_on(Lane::Bulk, source, Fetch { key: key.clone() }, within).await {
                Ok(bytes) => {
                    // The source sends its file unchecked, and that may be damaged too.
                    let check = move || listed.matches(&bytes).then_some(bytes);
                    if let Some(bytes) = self.context.platform.workers.run(check).await {
                        return Some(bytes);
                    }
                }
                Err(Refusal::Fault(fault)) if fault.kind == FaultKind::Unavailable => {
                    unreachable.0.borrow_mut().insert(source);
                    self.peers.actor().ask(NoteUnreachable(source)).await.ok()?;
                }
                // It cannot give this object just now, and may well give the next.
                Err(_) => {}
            }
        }
        None
    }
}
