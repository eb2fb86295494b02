//! What the unit tests of a node's actors share: a machine, a clock, and stand-ins.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sealdex_storage::{Platform, Workers};
use sealdex_wire::cluster::Incarnation;
use sealdex_wire::{ClusterId, NodeConfig, NodeId};

use crate::context::NodeContext;
use crate::hooks::Hooks;

/// The configuration of a `node` with its data in `dir`.
pub fn config(node: NodeId, dir: &Path) -> NodeConfig {
    NodeConfig {
        cluster: ClusterId([0; 16]),
        node,
        listen: String::new(),
        monitor: String::new(),
        data: dir.into(),
        founding: None,
        nodes: BTreeMap::new(),
        timing: Default::default(),
        limits: Default::default(),
    }
}

/// The real disk, with workers that need no thread.
pub fn platform() -> Platform {
    Platform { workers: Workers::inline(|| Duration::ZERO), ..Platform::real() }
}

/// The context of a node whose incarnation is its number.
pub fn context(config: NodeConfig) -> Arc<NodeContext> {
    let incarnation = Incarnation(config.node.0.into());
    NodeContext::new(config, incarnation, platform(), Hooks::default()).0
}
