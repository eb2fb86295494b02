//! The nodes of a test, and the network between them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use sealdex_node::{Counters, Event, Hooks};
use sealdex_storage::{Platform, Workers};
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, GroupId, NodeReply, NodeRequest};
use sealdex_wire::cluster::{NodeStatus, ReplicaId, Topology};
use sealdex_wire::testing::MemoryNetwork;
use sealdex_wire::{ClusterId, CoordinatorId, Fault, FaultKind, Founding, Lane, Link};
use sealdex_wire::{Network, NodeConfig, NodeId, Peer, Target, Timing};
use tempfile::TempDir;
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, LocalSet, spawn_local};
use tokio::time::{Instant, sleep};

use crate::disk::Fillable;

pub const SHARDS: u32 = 4;

struct RunningNode {
    /// Dropping it asks the node to stop.
    stop: oneshot::Sender<()>,
    task: JoinHandle<Result<(), Fault>>,
}

pub struct World {
    dir: TempDir,
    /// The nodes up to this number found the cluster. Others have to be added.
    founders: u32,
    network: MemoryNetwork,
    running: BTreeMap<u32, RunningNode>,
    /// The events that all the nodes count together.
    counters: Counters,
    pub disk: Arc<Fillable>,
    /// How long an answer takes to reach the nodes that start from now on.
    pub round_trip: Duration,
}

/// Runs `test` on a cluster of `founders` nodes that has just been founded.
pub fn with_cluster(founders: u32, test: impl AsyncFnOnce(&mut World)) {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_time().start_paused(true).build().unwrap();
    let mut world = World {
        dir: tempfile::tempdir().unwrap(),
        founders,
        network: MemoryNetwork::default(),
        running: BTreeMap::new(),
        counters: Counters::default(),
        disk: Arc::default(),
        round_trip: Duration::ZERO,
    };
    LocalSet::new().block_on(&runtime, async {
        (1..=founders).for_each(|node| world.start(node));
        world.settle().await;
        test(&mut world).await;
        for node in world.up() {
            world.stop(node).await;
        }
    });
}

/// Waits until `check` holds, for two minutes of the test's clock at most.
pub async fn until(what: &str, mut check: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !check().await {
        assert!(start.elapsed() < Duration::from_secs(120), "it never came about that {what}");
        sleep(Duration::from_millis(100)).await;
    }
}

pub fn address(node: u32) -> String {
    format!("node-{node}:7400")
}

impl World {
    pub fn data(&self, node: u32) -> PathBuf {
        self.dir.path().join(format!("node-{node}"))
    }

    pub fn config(&self, node: u32) -> NodeConfig {
        NodeConfig {
            cluster: ClusterId([1; 16]),
            node: NodeId(node),
            listen: address(node),
            monitor: String::new(),
            data: self.data(node),
            founding: (node <= self.founders).then_some(Founding { shards: SHARDS, replicas: 3 }),
            nodes: (1..=self.founders).map(|node| (NodeId(node), address(node))).collect(),
            timing: Timing {
                scrub: Duration::from_secs(12),
                upload_kept: Duration::from_secs(40),
                ..Timing::default()
            },
            limits: Default::default(),
        }
    }

    pub fn platform(&self) -> Platform {
        let workers = Workers::inline(|| Duration::ZERO);
        Platform { disk: self.disk.clone(), workers, ..Platform::real() }
    }

    pub fn network(&self, peer: Peer) -> Arc<dyn Network> {
        let delay = if let Peer::Node(_) = peer { self.round_trip } else { Duration::ZERO };
        self.network.join_with_delay(peer, delay)
    }

    pub fn start(&mut self, node: u32) {
        let counters = self.counters.clone();
        #[allow(clippy::needless_update, reason = "the feature `plants` adds a field")]
        let hooks = Hooks { counters, snapshot_entries: 8, ..Hooks::default() };
        let (stop, stopped) = oneshot::channel();
        let network = self.network(Peer::Node(NodeId(node)));
        let shutdown = async { stopped.await.unwrap_or(()) };
        let run = sealdex_node::run(self.config(node), self.platform(), network, hooks, shutdown);
        let earlier = self.running.insert(node, RunningNode { stop, task: spawn_local(run) });
        assert!(earlier.is_none(), "node-{node} was running already");
    }

    pub async fn stop(&mut self, node: u32) {
        let RunningNode { stop, task } = self.running.remove(&node).unwrap();
        drop(stop);
        task.await.unwrap().unwrap();
        // Requests that were under way keep the directory locked until they end.
        let lock = std::fs::File::open(self.data(node).join("lock")).unwrap();
        until("the directory is unlocked", async || lock.try_lock().is_ok()).await;
    }

    /// The nodes that run.
    pub fn up(&self) -> Vec<u32> {
        self.running.keys().copied().collect()
    }

    pub fn count(&self, event: Event) -> u64 {
        self.counters.get(event)
    }

    /// The files under a node's `objects/`.
    pub fn objects(&self, node: u32) -> Vec<PathBuf> {
        let entries =
            |dir: PathBuf| dir.read_dir().into_iter().flatten().map(|it| it.unwrap().path());
        entries(self.data(node).join("objects")).flat_map(entries).collect()
    }

    pub async fn ask(&self, node: u32, request: &NodeRequest) -> Result<NodeReply, Fault> {
        let network = self.network(Peer::Coordinator(CoordinatorId(1)));
        let target = Target::Node(NodeId(node));
        let silence = Duration::from_secs(2);
        let link = Link::new(network, &address(node), target, silence);
        link.call(Lane::Quick, request, Duration::from_secs(60)).await
    }

    /// Asks whichever node leads, for ten seconds at most.
    pub async fn ask_leader(&self, request: NodeRequest) -> Result<NodeReply, Fault> {
        let start = Instant::now();
        let mut last = Fault::new(FaultKind::Unavailable, "no leader");
        while start.elapsed() < Duration::from_secs(10) {
            for node in self.up() {
                match self.ask(node, &request).await {
                    Ok(NodeReply::Elsewhere { .. }) => {}
                    Err(fault) if fault.kind == FaultKind::Unavailable => last = fault,
                    answer => return answer,
                }
            }
            sleep(Duration::from_millis(20)).await;
        }
        Err(last)
    }

    pub async fn catalog(&self, request: CatalogRequest) -> Result<CatalogReply, Fault> {
        match self.ask_leader(NodeRequest::Catalog(request)).await? {
            NodeReply::Catalog { reply, .. } => Ok(reply),
            other => panic!("{other:?}"),
        }
    }

    pub async fn statuses(&self) -> BTreeMap<u32, NodeStatus> {
        let mut statuses = BTreeMap::new();
        for node in self.up() {
            if let Ok(NodeReply::Status(status)) = self.ask(node, &NodeRequest::Status).await {
                statuses.insert(node, *status);
            }
        }
        statuses
    }

    /// The latest topology that any node has.
    pub async fn topology(&self) -> Topology {
        let mut known = Vec::new();
        for node in self.up() {
            let reply = self.ask(node, &NodeRequest::Topology { known: None }).await;
            if let Ok(NodeReply::Topology(Some(topology))) = reply {
                known.push(*topology);
            }
        }
        known.into_iter().max_by_key(|topology| topology.epoch).unwrap()
    }

    /// The replicas that the topology puts on `node`, in the order of their groups.
    pub async fn replicas_on(&self, node: u32) -> Vec<ReplicaId> {
        let groups = self.topology().await.groups.into_values();
        groups.filter_map(|placement| placement.replica_on(NodeId(node))).collect()
    }

    pub async fn leader(&self, group: GroupId) -> Option<u32> {
        let leads =
            |status: &NodeStatus| status.replicas.iter().any(|it| it.group == group && it.leads);
        self.statuses().await.into_iter().find(|(_, status)| leads(status)).map(|(node, _)| node)
    }

    /// Waits until no replica is to move, and every one that is up has caught up.
    pub async fn settle(&self) {
        until("the cluster settled", async || {
            let reply = self.catalog(CatalogRequest::Settled).await;
            let nothing_moves = reply == Ok(CatalogReply::Granted(true));
            let statuses = self.statuses().await;
            let all_answered = statuses.len() == self.running.len();
            nothing_moves && all_answered && are_caught_up(&statuses)
        })
        .await;
    }
}

/// Whether each replica has applied as much as the others of its group, and has verified all
/// its objects.
fn are_caught_up(statuses: &BTreeMap<u32, NodeStatus>) -> bool {
    let mut applied = BTreeMap::new();
    statuses.values().flat_map(|status| &status.replicas).all(|replica| {
        let first_applied = *applied.entry(replica.group).or_insert(replica.applied);
        replica.applied == first_applied && replica.lacking == 0 && replica.unverified == 0
    })
}
