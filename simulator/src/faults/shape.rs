//! The cluster that a simulation builds, and its servers' configurations.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use sealdex_node::Plant;
use sealdex_wire::{ClusterId, CoordinatorConfig, Founding, Limits, NodeConfig, NodeId, Timing};

use super::corpus::Documents;
use super::world::{Dice, Process};

const CLUSTER: ClusterId = ClusterId([1; 16]);
/// Where a node keeps its data.
pub const DATA: &str = "/data";

/// What a simulation is made of. The default is three nodes, one coordinator and one client.
#[derive(Clone, Debug)]
pub struct Shape {
    /// The nodes that found the cluster.
    pub nodes: u32,
    /// The coordinators.
    pub coordinators: u32,
    /// The clients.
    pub clients: u32,
    /// The shards.
    pub shards: u32,
    /// The replicas of each group.
    pub replicas: u32,
    /// The locality L of both collections.
    pub locality: u8,
    /// Their number of stored levels s.
    pub levels: u8,
    /// The format that they are made in.
    pub format: u32,
    /// If it is set, the cluster lies in one of this many answers to a client's reads and tokens.
    pub lies_one_in: Option<u32>,
    /// How many log entries pass between snapshots.
    pub snapshot_entries: u64,
    /// The most that the network adds to a step's latency, in milliseconds.
    pub jitter: u32,
    /// The most that disk and CPU work usually waits, in milliseconds.
    pub sluggishness: u32,
    /// The documents that are large enough to cut an index into several parts.
    pub bulky: Documents,
    /// The servers' periods. Unless a script sets them, they are the defaults, except
    /// that some are short enough to pass in a simulation.
    pub timing: Timing,
    /// The bug that every node has.
    pub plant: Option<Plant>,
}

impl Default for Shape {
    fn default() -> Self {
        Self {
            nodes: 3,
            coordinators: 1,
            clients: 1,
            shards: 2,
            replicas: 3,
            locality: 4,
            levels: 2,
            format: 2,
            lies_one_in: None,
            snapshot_entries: 8,
            jitter: 0,
            sluggishness: 0,
            bulky: Documents::default(),
            timing: short_timing(),
            plant: None,
        }
    }
}

fn short_timing() -> Timing {
    Timing {
        upload_idle: Duration::from_secs(4),
        upload_kept: Duration::from_secs(20),
        scrub: Duration::from_secs(6),
        ..Timing::default()
    }
}

impl Shape {
    /// Draws a shape. A value that is listed more than once is that much likelier.
    pub(super) fn draw(dice: &Dice) -> Self {
        let nodes = dice.pick([3, 3, 3, 4, 4, 5, 6, 7]);
        Self {
            nodes,
            coordinators: dice.within(1..=2),
            clients: dice.within(2..=3),
            shards: dice.pick([1, 2, 2, 3, 4]),
            replicas: if nodes >= 5 && dice.one_in(4) { 5 } else { 3 },
            locality: dice.pick([1, 2, 4, 4, 8, 32]),
            levels: dice.pick([1, 2, 2, 3, 8]),
            format: dice.pick([1, 2, 2, 2]),
            lies_one_in: dice.pick([None, None, Some(3), Some(10)]),
            snapshot_entries: dice.pick([4, 8, 16, 256]),
            jitter: dice.pick([0, 0, 6, 20]),
            sluggishness: dice.pick([0, 4, 4, 20]),
            bulky: Documents::of(dice.one_in(32).then(|| dice.within(0..=8))),
            timing: short_timing(),
            plant: None,
        }
    }

    fn founders(&self) -> BTreeMap<NodeId, String> {
        (1..=self.nodes).map(|node| (NodeId(node), Process::Node(node).address())).collect()
    }

    /// What clients know the cluster by.
    pub(super) fn address(&self) -> String {
        let each = (1..=self.coordinators).map(|number| Process::Coordinator(number).address());
        format!("sealdex://{}", each.collect::<Vec<_>>().join(","))
    }

    pub(super) fn node_config(&self, node: u32) -> NodeConfig {
        let founding = Founding { shards: self.shards, replicas: self.replicas };
        NodeConfig {
            cluster: CLUSTER,
            node: NodeId(node),
            listen: Process::Node(node).address(),
            monitor: String::new(),
            data: DATA.into(),
            founding: (node <= self.nodes).then_some(founding),
            nodes: self.founders(),
            timing: self.timing,
            limits: Limits::default(),
        }
    }

    pub(super) fn coordinator_config(&self, number: u32) -> CoordinatorConfig {
        CoordinatorConfig {
            cluster: CLUSTER,
            listen: Process::Coordinator(number).address(),
            monitor: String::new(),
            nodes: self.founders(),
            timing: self.timing,
            limits: Limits::default(),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { nodes, coordinators, clients, shards, replicas, locality, levels, .. } = self;
        write!(
            f,
            "nodes {nodes}, coordinators {coordinators}, clients {clients}, shards {shards}, \
             replicas {replicas}, L {locality}, s {levels}, format {}",
            self.format
        )
    }
}
