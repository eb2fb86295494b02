//! Getting an object's bytes from whichever node has them whole.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use sealdex_wire::{FaultKind, Lane, NodeId};

use crate::context::NodeContext;
use crate::peers::{Allowance, PeersHandle};
use crate::protocol::Fetch;
use crate::refusal::Refusal;
use crate::state::{Listed, ObjectKey};

/// The nodes that some fetches have failed to reach. The fetches of one round share it,
/// so that a node which is down costs the round one wait, and not one for each object.
#[derive(Default)]
pub struct Unreachable(RefCell<BTreeSet<NodeId>>);

/// What a fetch needs.
#[derive(Clone)]
pub struct Fetcher {
    pub context: Arc<NodeContext>,
    pub peers: PeersHandle,
    /// The bound on what the node holds of fetched objects. A caller takes room in it
    /// before a fetch, and keeps that until it has stored the bytes.
    pub fetching: Allowance,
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
                }
                // It is up, and has no such file.
                Err(_) => {}
            }
        }
        None
    }
}
