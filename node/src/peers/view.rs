//! What the `Peers` actor publishes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sealdex_wire::cluster::Topology;
use sealdex_wire::{Link, NodeId};

use super::allowance::Allowance;

/// The cluster as this node knows it.
#[derive(Default)]
pub struct View {
    /// The newest topology heard of.
    pub topology: Option<Arc<Topology>>,
    /// A route to each node whose address is known.
    pub routes: BTreeMap<NodeId, Route>,
    /// The nodes that have been asked whether this one has forgotten anything. Raft's
    /// messages pass only to and from these.
    pub raft_allowed: BTreeSet<NodeId>,
}

/// The way to one node.
#[derive(Clone)]
pub struct Route {
    pub link: Link,
    /// The bound on the objects that are on their way to it.
    pub backlog: Allowance,
}

impl View {
    /// Whether `heard` should replace its topology: it has none, or an earlier one of the
    /// same cluster.
    pub fn is_behind(&self, heard: &Topology) -> bool {
        let precedes = |known: &Topology| known.origin == heard.origin && known.epoch < heard.epoch;
        self.topology.as_deref().is_none_or(precedes)
    }
}
