//! What the unit tests of a node's actors share: a machine, a clock, and stand-ins.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sealdex_storage::{Batch, CollectionName, ObjectKind, ObjectName, Platform, UploadId, Workers};
use sealdex_wire::actor::{Address, Child, Mailbox, Periodic, PeriodicTask};
use sealdex_wire::cluster::{GroupId, Incarnation, LogVersion, ShardId, Topology};
use sealdex_wire::testing::MemoryNetwork;
use sealdex_wire::{Caller, ClusterId, Fault, Founding, Limits, Message, NodeConfig, NodeId};
use sealdex_wire::{Peer, Service};
use tempfile::TempDir;
use tokio::sync::watch;
use tokio::task::{JoinHandle, LocalSet, spawn_local};
use tokio::time::{Instant, sleep};

use crate::any_replica::Describe;
use crate::arbiters::Arbiters;
use crate::context::NodeContext;
use crate::disk::DataDir;
use crate::hooks::{Event, Hooks};
use crate::node::{Node, NodeSetup, Shutdown};
use crate::peers::{Peers, PeersHandle, PeersSetup};
use crate::placement::{FoundingMember, first_topology};
use crate::protocol::{Envelope, PeerRequest};
use crate::replicas::{Find, ReplicaAddress};
use crate::router::Router;
use crate::state::ObjectKey;
use crate::witness::WitnessFile;

/// Runs `test` on a clock that jumps ahead whenever all tasks wait.
pub fn run(test: impl Future<Output = ()>) {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_time().start_paused(true).build().unwrap();
    LocalSet::new().block_on(&runtime, test);
}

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

/// The name of the object `number` of one batch.
pub fn object(number: u32) -> ObjectName {
    Batch([1; 16]).object(ObjectKind::Pack, number)
}

pub fn mail() -> CollectionName {
    "mail".parse().unwrap()
}

/// The key of the object `number` in the collection `mail`, under the first upload.
pub fn key(number: u32) -> ObjectKey {
    ObjectKey::new(&mail(), object(number), UploadId(1))
}

pub fn address(node: NodeId) -> String {
    format!("{node}:7400")
}

/// The first topology of `nodes` nodes, each of which has a replica of the catalog and of
/// the one shard. The catalog's replicas have the ids of their nodes.
pub fn topology(nodes: u32) -> Topology {
    let member = |number: u32| FoundingMember {
        node: NodeId(number),
        address: address(NodeId(number)),
        incarnation: Incarnation(number.into()),
        log_version: LogVersion::NEWEST,
    };
    let members: Vec<_> = (1..=nodes).map(member).collect();
    first_topology(Founding { shards: 1, replicas: nodes }, &members)
}

/// The one shard of [`topology`].
pub const SHARD: GroupId = GroupId::Shard(ShardId(0));

/// Waits until `check` holds, for two minutes of the test's clock at most.
pub async fn until(what: &str, mut check: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !check().await {
        assert!(start.elapsed() < Duration::from_secs(120), "it never came about that {what}");
        sleep(Duration::from_millis(50)).await;
    }
}

/// Stands in for a periodic task, and only counts its rounds.
pub struct RoundCounter(watch::Sender<u32>);

impl RoundCounter {
    pub fn start() -> (Child<Periodic>, watch::Receiver<u32>) {
        let (counter, rounds) = watch::channel(0);
        (Periodic::start(Self(counter)), rounds)
    }
}

impl PeriodicTask for RoundCounter {
    async fn round(&mut self) -> Result<(), Fault> {
        self.0.send_modify(|rounds| *rounds += 1);
        Ok(())
    }

    fn rest(&self) -> Duration {
        Duration::from_secs(24 * 60 * 60)
    }
}

/// Stands in for another node, and answers each request as its function says.
struct FakeNode<Answer>(Answer);

impl<Answer: Fn(PeerRequest) -> Result<Message, Fault> + 'static> Service for FakeNode<Answer> {
    fn admit(&self, _: &Peer) -> Result<(), Fault> {
        Ok(())
    }

    async fn call(&self, _: &mut Caller, request: Message) -> Result<Message, Fault> {
        self.0(request.decode::<Envelope>()?.request)
    }
}

/// Has `answer` answer for `node`, at its [`address`], until the test ends.
pub async fn fake_node(
    network: &MemoryNetwork,
    node: NodeId,
    answer: impl Fn(PeerRequest) -> Result<Message, Fault> + 'static,
) {
    let listener = network.join(Peer::Node(node)).listen(&address(node)).await.unwrap();
    spawn_local(sealdex_wire::serve(listener, Limits::default(), Rc::new(FakeNode(answer))));
}

/// Starts the `Peers` of a node that answers no request of its own.
pub fn start_peers(
    context: &Arc<NodeContext>,
    network: &MemoryNetwork,
    topology: Option<Topology>,
    on_new_topology: Address<Periodic>,
) -> (Child<Peers>, PeersHandle) {
    PeersHandle::start(PeersSetup {
        context: context.clone(),
        network: network.join(Peer::Node(context.id())),
        topology: topology.map(Arc::new),
        on_new_topology,
        this_node: Mailbox::<Node>::default().address().recipient(),
    })
}

/// A whole node that has stored `topology`. A test sends its actors messages through
/// the router's addresses.
pub struct TestNode {
    pub router: Rc<Router>,
    node: Child<Node>,
    server: JoinHandle<()>,
}

impl TestNode {
    pub async fn start(
        id: NodeId,
        dir: &Path,
        network: &MemoryNetwork,
        topology: &Topology,
    ) -> Self {
        let config = config(id, &dir.join(id.to_string()));
        let (data, mut node_file) = DataDir::open_on_worker(&config, &platform()).await.unwrap();
        let context = context(config);
        node_file.incarnation = context.incarnation;
        node_file.topology = Some(Arc::new(topology.clone()));
        data.save(&node_file).unwrap();

        let network = network.join(Peer::Node(id));
        let listener = network.listen(&address(id)).await.unwrap();
        let setup = NodeSetup {
            witness_file: WitnessFile::load_on_worker(&context).await.unwrap(),
            context,
            network,
            arbiters: Arbiters::none(),
            peer_files: None,
            data,
            node_file,
        };
        let (node, router) = Node::start(setup).await.unwrap();
        let server = spawn_local(sealdex_wire::serve(listener, Limits::default(), router.clone()));
        Self { router, node, server }
    }

    /// Stops it, and returns once its data directory is unlocked.
    pub async fn stop(self) {
        let lock = File::open(self.router.context.config.data.join("lock")).unwrap();
        self.server.abort();
        self.node.ask(Shutdown).await.unwrap().unwrap();
        drop(self);
        until("the directory is unlocked", async || lock.try_lock().is_ok()).await;
    }

    pub async fn replica(&self, group: GroupId) -> Option<ReplicaAddress> {
        self.router.replicas.ask(Find(group)).await.unwrap().ok()
    }

    pub async fn leads(&self, group: GroupId) -> bool {
        let Some(replica) = self.replica(group).await else { return false };
        replica.ask(Describe).await.is_ok_and(|description| description.status.leads)
    }

    pub fn count(&self, event: Event) -> u64 {
        self.router.context.hooks.counters.get(event)
    }
}

/// The running nodes of a [`topology`], once both groups have leaders.
pub struct TestCluster {
    pub nodes: Vec<TestNode>,
    pub network: MemoryNetwork,
    pub dir: TempDir,
}

impl TestCluster {
    pub async fn start(size: u32) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let network = MemoryNetwork::default();
        let mut nodes = Vec::new();
        for id in (1..=size).map(NodeId) {
            nodes.push(TestNode::start(id, dir.path(), &network, &topology(size)).await);
        }
        let cluster = Self { nodes, network, dir };
        for group in [GroupId::Catalog, SHARD] {
            until("a leader is elected", async || cluster.leader(group).await.is_some()).await;
        }
        cluster
    }

    /// The place of the group's leader in `nodes`.
    pub async fn leader(&self, group: GroupId) -> Option<usize> {
        join_all(self.nodes.iter().map(|node| node.leads(group))).await.iter().position(|&it| it)
    }
}
