//! What every actor of a node is given: who the node is, its settings, and the machine that
//! it runs on. None of that changes. Through it, an actor can also count an event, and stop
//! the node.

use std::sync::Arc;

use sealdex_storage::{Platform, Workers};
use sealdex_wire::cluster::{Incarnation, Topology};
use sealdex_wire::{Fault, NodeConfig, NodeId, Timing};
use tokio::sync::mpsc;

use crate::hooks::{Event, Hooks};

/// The threads that write logs, so that no heartbeat waits behind a large object.
const LOG_THREADS: usize = 4;
/// The threads for reads beyond one for each core, since some wait for the disk.
const SPARE_READ_THREADS: usize = 2;

/// One node's identity, settings and machine.
pub struct NodeContext {
    pub config: NodeConfig,
    /// The life of its data directory.
    pub incarnation: Incarnation,
    /// Its `workers` write and hash objects.
    pub platform: Platform,
    pub hooks: Hooks,
    /// For Raft's logs, and the node's own small files.
    pub log_workers: Workers,
    /// For look-ups and reads, which so never queue behind a put.
    pub read_workers: Workers,
    failures: mpsc::Sender<Fault>,
}

/// Where the first fault given to [`NodeContext::fail`] arrives.
pub type Failures = mpsc::Receiver<Fault>;

impl NodeContext {
    pub fn new(
        config: NodeConfig,
        incarnation: Incarnation,
        platform: Platform,
        hooks: Hooks,
    ) -> (Arc<Self>, Failures) {
        let read_threads = platform.workers.parallelism() + SPARE_READ_THREADS;
        let (failures, first_failure) = mpsc::channel(1);
        let context = Self {
            log_workers: platform.workers.separate(LOG_THREADS),
            read_workers: platform.workers.separate(read_threads),
            config,
            incarnation,
            platform,
            hooks,
            failures,
        };
        (Arc::new(context), first_failure)
    }

    pub fn id(&self) -> NodeId {
        self.config.node
    }

    pub fn timing(&self) -> Timing {
        self.config.timing
    }

    /// Whether `topology` knows this node in this life of its data directory.
    pub fn is_member_of(&self, topology: &Topology) -> bool {
        let member = topology.nodes.get(&self.id());
        member.is_some_and(|member| member.incarnation == Some(self.incarnation))
    }

    pub fn count(&self, event: Event) {
        self.hooks.counters.add(event, 1);
    }

    /// Stops the node, because its disk or its Raft can no longer be trusted.
    pub fn fail(&self, fault: Fault) {
        // This fails only if the node is stopping for an earlier reason.
        let _ = self.failures.try_send(fault);
    }
}
