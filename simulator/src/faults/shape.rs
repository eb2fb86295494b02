//! The cluster that a simulation builds, and its servers' configurations.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use sealdex_node::Hooks;
use sealdex_wire::Plant;
use sealdex_wire::{ClusterId, CoordinatorConfig, Founding, Limits, NodeConfig, NodeId, Timing};

use super::corpus::Documents;
use super::released::Released;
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
    /// How many links of a collection the catalog holds before it archives most.
    pub links_to_archive: usize,
    /// Whether the first nodes stand in for the first release, until they are upgraded.
    pub starts_older: bool,
    /// Whether they start with the files that the first release stored. That takes three nodes,
    /// two shards and three replicas.
    pub starts_released: bool,
    /// Whether a tenant with a quota comes and goes beside the clients.
    pub has_tenant: bool,
    /// How long a message takes from one node to another, at the least.
    pub distance: Duration,
    /// The most that the network adds to a step's latency, in milliseconds.
    pub jitter: u32,
    /// The most that disk and CPU work usually waits, in milliseconds.
    pub sluggishness: u32,
    /// The documents that are large enough to cut an index into several parts.
    pub bulky: Documents,
    /// The servers' periods. Unless a script sets them, they are the defaults, except
    /// that some are short enough to pass in a simulation.
    pub timing: Timing,
    /// The bug that every process has.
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
            links_to_archive: Hooks::default().links_to_archive,
            starts_older: false,
            starts_released: false,
            has_tenant: false,
            distance: Duration::ZERO,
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
        upload_kept: Duration::from_secs(12),
        scrub: Duration::from_secs(6),
        ..Timing::default()
    }
}

impl Shape {
    /// Draws a shape. A value that is listed more than once is that much likelier.
    pub(super) fn draw(dice: &Dice) -> Self {
        let starts_released = dice.one_in(8);
        let nodes = if starts_released { 3 } else { dice.pick([3, 3, 3, 3, 3, 4, 4, 4, 5, 5, 7]) };
        Self {
            nodes,
            coordinators: dice.within(1..=2),
            clients: dice.within(2..=3),
            shards: if starts_released { 2 } else { dice.pick([1, 1, 2, 2, 3, 4]) },
            replicas: if nodes >= 5 && dice.one_in(4) { 5 } else { 3 },
            locality: dice.pick([1, 2, 4, 4, 8, 32]),
            levels: dice.pick([1, 2, 2, 3, 8]),
            format: dice.pick([1, 2, 2, 2]),
            lies_one_in: dice.pick([None, None, Some(3), Some(10)]),
            snapshot_entries: dice.pick([4, 8, 16, 256]),
            links_to_archive: dice.pick([4, 4, 8, 32]),
            starts_older: starts_released || dice.one_in(6),
            starts_released,
            has_tenant: dice.one_in(3),
            distance: Duration::from_millis(if dice.one_in(16) { 75 } else { 0 }),
            jitter: dice.pick([0, 0, 6, 20]),
            sluggishness: dice.pick([0, 4, 4, 20]),
            bulky: Documents::of(dice.one_in(32).then(|| dice.within(0..=8))),
            timing: short_timing(),
            plant: None,
        }
    }

    /// The released cluster, if the simulation starts from it. One that cannot be read has failed.
    pub(super) fn released(&self) -> Option<&'static Released> {
        self.starts_released.then(Released::get)?.ok()
    }

    fn cluster(&self) -> ClusterId {
        self.released().map_or(CLUSTER, |released| released.config.cluster)
    }

    pub(super) fn founders(&self) -> BTreeMap<NodeId, String> {
        if let Some(released) = self.released() {
            return released.config.nodes.clone();
        }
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
            cluster: self.cluster(),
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
            cluster: self.cluster(),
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
        )?;
        let traits = [
            (self.starts_released, "the release's files"),
            (self.starts_older, "older nodes"),
            (self.has_tenant, "a tenant"),
            (!self.distance.is_zero(), "nodes far apart"),
        ];
        traits.iter().filter(|(has, _)| *has).try_for_each(|(_, name)| write!(f, ", {name}"))
    }
}
