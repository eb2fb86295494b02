//! Three scripted nodes on a network in memory, for a whole coordinator or one of its
//! actors to talk to. The tests' clock is paused, and skips ahead whenever everything waits.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use sealdex_storage::{Answer, CollectionName, Digest, Platform, Probe, Stamp, UploadId, Workers};
use sealdex_wire::actor::Child;
use sealdex_wire::cluster::*;
use sealdex_wire::testing::MemoryNetwork;
use sealdex_wire::*;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{Instant, sleep};

use crate::node_client::NodeClient;
use crate::nodes::Nodes;

/// How long a node takes over any request.
pub const WORK: Duration = Duration::from_millis(5);

/// How a node behaves.
#[derive(Clone, Copy, PartialEq)]
pub enum Behaviour {
    Well,
    /// It does not know the requests that came after the first release.
    Released,
    /// It takes requests, and answers none.
    Frozen,
    /// It closes every connection.
    Dead,
    /// It answers every read and put with this fault.
    Fails(FaultKind),
}

/// A request that a node got.
#[derive(Debug, PartialEq)]
pub struct Received {
    pub at: Instant,
    pub node: NodeId,
    pub request: NodeRequest,
}

/// The script that the nodes follow. A test changes it as it goes.
pub struct World {
    pub behaviours: [Cell<Behaviour>; 3],
    /// The leader of every group.
    pub leader: Cell<Option<NodeId>>,
    /// The stamp of every collection.
    pub stamp: Cell<Stamp>,
    pub topology: RefCell<Topology>,
    /// The catalog's answer to a departure. With `None` it refuses the request.
    pub departure_is_settled: Cell<Option<bool>>,
    /// How long the catalog takes over a request, beyond [`WORK`].
    pub catalog_delay: Cell<Duration>,
    pub log: RefCell<Vec<Received>>,
    network: MemoryNetwork,
}

struct ScriptedNode {
    id: NodeId,
    world: Rc<World>,
}

impl Service for ScriptedNode {
    fn admit(&self, _: &Peer) -> Result<(), Fault> {
        if self.behaviour() == Behaviour::Dead { Err(Fault::unavailable("dead")) } else { Ok(()) }
    }

    async fn call(&self, caller: &mut Caller, request: Message) -> Result<Message, Fault> {
        let request: NodeRequest = request.decode()?;
        let received = Received { at: Instant::now(), node: self.id, request: request.clone() };
        self.world.log.borrow_mut().push(received);
        // These are read on arrival, so an answer can be stale by the time that it leaves.
        let behaviour = self.behaviour();
        let stamp = self.world.stamp.get();

        let is_for_catalog = matches!(request, NodeRequest::Catalog(_));
        let delay = if is_for_catalog { self.world.catalog_delay.get() } else { Duration::ZERO };
        sleep(WORK + delay).await;
        while self.behaviour() == Behaviour::Frozen {
            sleep(10 * WORK).await;
        }
        self.admit(caller.peer())?;
        Ok(Message::encode(&self.reply(request, behaviour, stamp)?))
    }
}

impl ScriptedNode {
    fn behaviour(&self) -> Behaviour {
        self.world.behaviour(self.id).get()
    }

    fn reply(
        &self,
        request: NodeRequest,
        behaviour: Behaviour,
        stamp: Stamp,
    ) -> Result<NodeReply, Fault> {
        let topology = self.world.topology.borrow();
        let epoch = topology.epoch;
        let leader = self.world.leader.get();
        Ok(match (request, behaviour) {
            (NodeRequest::Topology { known }, _) => {
                NodeReply::Topology((known < Some(epoch)).then(|| topology.clone().into()))
            }
            (NodeRequest::Catalog(_) | NodeRequest::Put { .. }, _) if leader != Some(self.id) => {
                NodeReply::Elsewhere { leader, epoch }
            }
            (NodeRequest::Catalog(request), _) => {
                NodeReply::Catalog { reply: self.catalog_reply(request, stamp)?, epoch }
            }
            (_, Behaviour::Fails(kind)) => return Err(Fault::new(kind, "as scripted")),
            (NodeRequest::LookUp(search), _) => NodeReply::Answers(answers(&search)),
            (NodeRequest::SharedLookUp(_), Behaviour::Released) => {
                return Err(Message::encode(&()).decode::<NodeRequest>().unwrap_err());
            }
            (NodeRequest::SharedLookUp(searches), _) => {
                NodeReply::SharedAnswers(searches.iter().map(answers).collect())
            }
            _ => NodeReply::Done,
        })
    }

    fn catalog_reply(&self, request: CatalogRequest, stamp: Stamp) -> Result<CatalogReply, Fault> {
        Ok(match request {
            CatalogRequest::Stamps(names) => CatalogReply::Stamps(vec![Some(stamp); names.len()]),
            CatalogRequest::Open { .. } => CatalogReply::Opened(UploadId(1)),
            CatalogRequest::Departed { .. } => {
                let is_settled = self.world.departure_is_settled.get();
                CatalogReply::Granted(is_settled.ok_or_else(|| Fault::invalid("as scripted"))?)
            }
            _ => CatalogReply::Done,
        })
    }
}

/// A chunk's cells are its number, so a posting list shows its order.
fn answers(search: &LookUp) -> PartAnswers {
    let cells = |probe: &Probe| Answer::Cells(vec![probe.first]);
    search.parts.iter().map(|part| Ok(part.probes.iter().map(cells).collect())).collect()
}

/// Nodes 1 to 3, each with a replica of the catalog and of all six shards.
pub fn topology() -> Topology {
    let epoch = Epoch(1);
    let numbers = || 1..=3u32;
    let replica = |number: u32| ReplicaId(number.into());
    let voters: BTreeSet<_> = numbers().map(replica).collect();
    let slots = numbers().map(|n| (replica(n), Slot { node: NodeId(n), lost: false })).collect();
    let seed = Seed { epoch, voters: voters.clone() };
    let placement = Placement { epoch, slots, voters, target: None, seed };
    let groups = (0..6).map(ShardId).map(GroupId::Shard).chain([GroupId::Catalog]);
    let member = |n| Member {
        address: format!("node-{n}:1"),
        incarnation: Some(Incarnation(1)),
        leaving: false,
        log_version: LogVersion::NEWEST,
    };
    Topology {
        origin: Incarnation(1),
        epoch,
        replicas: 3,
        nodes: numbers().map(|n| (NodeId(n), member(n))).collect(),
        removed: BTreeMap::new(),
        groups: groups.map(|group| (group, placement.clone())).collect(),
        next_replica: ReplicaId(4),
        revoked: BTreeSet::new(),
        log_version: LogVersion::FIRST,
        terms_changed_at: 0,
    }
}

pub fn name(collection: &str) -> CollectionName {
    collection.parse().unwrap()
}

fn platform() -> Platform {
    Platform { workers: Workers::inline(|| Duration::ZERO), ..Platform::real() }
}

/// A coordinator that knows only the first node.
fn config() -> CoordinatorConfig {
    CoordinatorConfig {
        cluster: ClusterId([0; 16]),
        listen: "coordinator:1".into(),
        monitor: String::new(),
        nodes: [(NodeId(1), "node-1:1".into())].into(),
        timing: Timing::default(),
        limits: Limits::default(),
    }
}

impl World {
    /// Runs `test` among the nodes, with no coordinator.
    pub async fn run_nodes(test: impl AsyncFnOnce(&World)) {
        let world = Rc::new(World {
            behaviours: [Behaviour::Well; 3].map(Cell::new),
            leader: Some(NodeId(2)).into(),
            stamp: Cell::default(),
            topology: topology().into(),
            departure_is_settled: Some(true).into(),
            catalog_delay: Cell::default(),
            log: RefCell::default(),
            network: MemoryNetwork::default(),
        });
        let run = async {
            for (id, member) in topology().nodes {
                let network = world.network.join(Peer::Node(id));
                let listener = network.listen(&member.address).await.unwrap();
                let node = ScriptedNode { id, world: world.clone() };
                spawn_local(serve(listener, Limits::default(), Rc::new(node)));
            }
            test(&world).await;
        };
        LocalSet::new().run_until(run).await;
    }

    /// Runs `test` once a coordinator has found the nodes, between two of its surveys.
    pub async fn run(test: impl AsyncFnOnce(&World)) {
        Self::run_nodes(async |world| {
            let network = world.coordinator_network();
            spawn_local(crate::run(config(), platform(), network, std::future::pending()));
            sleep(Duration::from_millis(1100)).await;
            world.log.take();
            test(world).await;
        })
        .await;
    }

    /// Starts the actor that all talk with nodes needs. It has yet to hear of a topology.
    pub fn start_nodes_actor(&self) -> (Child<Nodes>, NodeClient) {
        let CoordinatorConfig { nodes, timing, .. } = config();
        let (nodes, view) = Nodes::start(nodes, self.coordinator_network(), timing);
        let client = NodeClient::new(nodes.address(), view, timing, platform().workers);
        (nodes, client)
    }

    fn coordinator_network(&self) -> Arc<dyn Network> {
        self.network.join(Peer::Coordinator(CoordinatorId(1)))
    }

    pub fn behaviour(&self, node: NodeId) -> &Cell<Behaviour> {
        &self.behaviours[node.0 as usize - 1]
    }

    pub fn change_manifest(&self) {
        self.stamp.set(self.stamp.get().then(Digest::default()));
    }

    /// A client of the coordinator, and of another that is down.
    pub fn connect(&self, peer: Peer) -> Coordinators {
        let network = self.network.join(peer);
        Coordinators::new("sealdex://down:1,coordinator:1", network, platform()).unwrap()
    }

    pub fn client(&self, role: Role) -> Coordinators {
        self.connect(Peer::Client(Grant { id: GrantId(77), name: "ann".into(), role }))
    }

    /// Takes the log, and keeps the requests that `match`.
    pub fn seen(&self, matches: fn(&NodeRequest) -> bool) -> Vec<Received> {
        self.log.take().into_iter().filter(|received| matches(&received.request)).collect()
    }
}
