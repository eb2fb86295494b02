//! A real coordinator and real clients among three scripted nodes, joined by
//! pipes, on a clock that skips ahead whenever everything waits.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use sealdex_storage::{Answer, Platform, Stamp, UploadId, Workers};
use sealdex_wire::cluster::*;
use sealdex_wire::testing::MemoryNetwork;
use sealdex_wire::*;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{Instant, sleep};

/// How long a node takes over any request.
pub const WORK: Duration = Duration::from_millis(5);

/// How a node behaves.
#[derive(Clone, Copy, PartialEq)]
pub enum Mood {
    Well,
    /// It takes requests, and answers none.
    Frozen,
    /// It closes every connection.
    Dead,
    /// It answers every read and put with this fault.
    Fails(FaultKind),
}

pub struct World {
    pub moods: [Cell<Mood>; 3],
    pub leader: Cell<Option<NodeId>>,
    pub stamp: Cell<Stamp>,
    pub topology: RefCell<Topology>,
    /// Each request that a node got.
    pub log: RefCell<Vec<(Instant, NodeId, NodeRequest)>>,
    network: MemoryNetwork,
}

struct Node(NodeId, Rc<World>);

impl Service for Node {
    fn admit(&self, _: &Peer) -> Result<(), Fault> {
        let dead = self.1.mood(self.0).get() == Mood::Dead;
        if dead { Err(Fault::new(FaultKind::Unavailable, "dead")) } else { Ok(()) }
    }

    async fn call(&self, caller: &mut Caller, request: Message) -> Result<Message, Fault> {
        let (Self(node, world), request) = (self, request.decode::<NodeRequest>()?);
        world.log.borrow_mut().push((Instant::now(), *node, request.clone()));
        let (mood, stamp) = (world.mood(*node).get(), world.stamp.get());
        sleep(WORK).await;
        while world.mood(*node).get() == Mood::Frozen {
            sleep(10 * WORK).await;
        }
        self.admit(caller.peer())?;
        let (topology, leader) = (world.topology.borrow(), world.leader.get());
        let epoch = topology.epoch;
        let reply = match (request, mood) {
            (NodeRequest::Topology { known }, _) => {
                NodeReply::Topology((known < Some(epoch)).then(|| topology.clone().into()))
            }
            (NodeRequest::Catalog(_) | NodeRequest::Put { .. }, _) if leader != Some(*node) => {
                NodeReply::Elsewhere { leader, epoch }
            }
            (NodeRequest::Catalog(request), _) => {
                let reply = match request {
                    CatalogRequest::Stamps(names) => {
                        CatalogReply::Stamps(vec![Some(stamp); names.len()])
                    }
                    CatalogRequest::Open { .. } => CatalogReply::Opened(UploadId(1)),
                    _ => CatalogReply::Done,
                };
                NodeReply::Catalog { reply, epoch }
            }
            (_, Mood::Fails(kind)) => return Err(Fault::new(kind, "as scripted")),
            // A chunk's cells are its number, so a list shows its order.
            (NodeRequest::LookUp { parts, .. }, _) => {
                NodeReply::Answers(Vec::from_iter(parts.iter().map(|part| {
                    Ok(part.probes.iter().map(|it| Answer::Cells(vec![it.first])).collect())
                })))
            }
            _ => NodeReply::Done,
        };
        Ok(Message::encode(&reply))
    }
}

fn topology() -> Topology {
    let (epoch, numbers) = (Epoch(1), || 1..=3u32);
    let replica = |number: u32| ReplicaId(number.into());
    let voters: std::collections::BTreeSet<_> = numbers().map(replica).collect();
    let slots = numbers().map(|n| (replica(n), Slot { node: NodeId(n), lost: false })).collect();
    let seed = Seed { epoch, voters: voters.clone() };
    let placement = Placement { epoch, slots, voters, target: None, seed };
    let groups = (0..6).map(ShardId).map(GroupId::Shard).chain([GroupId::Catalog]);
    let member = |n| Member { address: format!("node-{n}:1"), incarnation: None, leaving: false };
    Topology {
        origin: Incarnation(1),
        epoch,
        replicas: 3,
        nodes: numbers().map(|n| (NodeId(n), member(n))).collect(),
        removed: BTreeMap::new(),
        groups: groups.map(|group| (group, placement.clone())).collect(),
        next_replica: ReplicaId(4),
        revoked: Default::default(),
    }
}

fn platform() -> Platform {
    Platform { workers: Workers::inline(|| Duration::ZERO), ..Platform::real() }
}

impl World {
    /// Runs `test` once the coordinator has found its nodes. It knows only the first.
    pub async fn run(test: impl AsyncFnOnce(&World)) {
        let world = Rc::new(World {
            moods: [Mood::Well; 3].map(Cell::new),
            leader: Some(NodeId(2)).into(),
            stamp: Cell::default(),
            topology: topology().into(),
            log: RefCell::default(),
            network: MemoryNetwork::default(),
        });
        let run = async {
            let network = world.network.join(Peer::Coordinator(CoordinatorId(1)));
            for (node, member) in topology().nodes {
                let listener = network.listen(&member.address).await.unwrap();
                spawn_local(serve(listener, Limits::default(), Rc::new(Node(node, world.clone()))));
            }
            let config = CoordinatorConfig {
                cluster: ClusterId([0; 16]),
                listen: "coordinator:1".into(),
                monitor: String::new(),
                nodes: [(NodeId(1), "node-1:1".into())].into(),
                timing: Timing::default(),
                limits: Limits::default(),
            };
            spawn_local(crate::run(config, platform(), network, std::future::pending()));
            sleep(Duration::from_millis(1100)).await;
            world.log.take();
            test(&world).await;
        };
        LocalSet::new().run_until(run).await;
    }

    pub fn mood(&self, node: NodeId) -> &Cell<Mood> {
        &self.moods[node.0 as usize - 1]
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
    pub fn seen(&self, matches: fn(&NodeRequest) -> bool) -> Vec<(Instant, NodeId, NodeRequest)> {
        self.log.take().into_iter().filter(|(_, _, request)| matches(request)).collect()
    }
}
