//! The `Witness` actor and its claimant, with a stand-in for the one peer.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use sealdex_wire::actor::{Child, Periodic};
use sealdex_wire::cluster::{GroupId, Incarnation, ReplicaId};
use sealdex_wire::testing::MemoryNetwork;
use sealdex_wire::{Message, NodeId};
use tokio::sync::{mpsc, watch};

use super::*;
use crate::peers::{Peers, PeersHandle};
use crate::protocol::{Claim, Greet, Greeting, PeerRequest};
use crate::raft::{Watermark, Watermarks};
use crate::refusal::encode_reply;
use crate::testing::{self, RoundCounter, fake_node, run, start_peers, topology, until};

const PEER: NodeId = NodeId(2);
/// This node's replicas in a topology of two.
const OF_CATALOG: ReplicaId = ReplicaId(1);
const OF_SHARD: ReplicaId = ReplicaId(3);

/// The watermark of a replica that has the entry `index`.
fn at(index: u64) -> Watermark {
    let entry = BTreeMap::from([("term", 1), ("leader", 1), ("index", index)]);
    Message::encode(&BTreeMap::from([("entry", entry)])).decode().unwrap()
}

struct Fixture {
    witness: Child<Witness>,
    peers: PeersHandle,
    /// What the peer has been sent.
    claims: mpsc::UnboundedReceiver<Watermarks>,
    reconciler_rounds: watch::Receiver<u32>,
    _reconciler: Child<Periodic>,
    _peers: Child<Peers>,
}

impl Fixture {
    /// A witness whose peer `remembers` so much of this node.
    async fn start(remembers: Watermarks) -> Self {
        let network = MemoryNetwork::default();
        let (claimed, claims) = mpsc::unbounded_channel();
        let peer = move |request| {
            let PeerRequest::Greet(Greet { claim: Some(claim), .. }) = request else { panic!() };
            claimed.send(claim.watermarks).unwrap();
            let watermarks = remembers.clone();
            let incarnation = Incarnation(2);
            let log_version = sealdex_wire::cluster::LogVersion::NEWEST;
            Ok(encode_reply(Greeting { incarnation, topology: None, watermarks, log_version }))
        };
        fake_node(&network, PEER, peer).await;

        let context = testing::context(testing::config(NodeId(1), Path::new("unused")));
        let (reconciler, reconciler_rounds) = RoundCounter::start();
        let (_peers, peers) =
            start_peers(&context, &network, Some(topology(2)), reconciler.address());
        let witness = Witness::start(context, peers.clone(), reconciler.address(), BTreeMap::new());
        Self { witness, peers, claims, reconciler_rounds, _reconciler: reconciler, _peers }
    }

    /// Opens both logs at the entry 5, has the peer asked, and returns the suspects.
    async fn suspects(&self) -> BTreeSet<ReplicaId> {
        for replica in [OF_CATALOG, OF_SHARD] {
            self.witness.ask(LogOpened { replica, watermark: at(5) }).await.unwrap();
        }
        assert!(self.peers.check_raft_allowed(PEER).is_err());
        self.witness.ask(FollowTopology(topology(2).into())).await.unwrap();
        until("Raft is allowed", async || self.peers.check_raft_allowed(PEER).is_ok()).await;
        // One round is from its start. The other must come before Raft is allowed.
        assert_eq!(*self.reconciler_rounds.borrow(), 2);
        self.witness.ask(TakeSuspects).await.unwrap()
    }
}

#[test]
fn a_peer_that_remembers_no_more_than_the_logs_hold_casts_no_suspicion() {
    run(async {
        let node = Fixture::start([(OF_CATALOG, at(5)), (OF_SHARD, at(4))].into()).await;
        assert_eq!(node.suspects().await, BTreeSet::new());
    });
}

#[test]
fn one_log_that_has_gone_back_makes_all_suspect_once() {
    run(async {
        let node = Fixture::start([(OF_SHARD, at(6))].into()).await;
        assert_eq!(node.suspects().await, [OF_CATALOG, OF_SHARD].into());
        assert_eq!(node.witness.ask(TakeSuspects).await, Ok(BTreeSet::new()));
    });
}

#[test]
fn a_log_that_was_just_made_speaks_only_for_itself() {
    run(async {
        let node = Fixture::start([(OF_SHARD, at(6))].into()).await;
        node.witness.ask(LogCreated(OF_SHARD)).await.unwrap();
        assert_eq!(node.suspects().await, [OF_SHARD].into());
    });
}

#[test]
fn a_claimant_first_only_asks_and_then_claims_what_the_replicas_report() {
    run(async {
        let mut node = Fixture::start(Watermarks::new()).await;
        let report = |index| ReportWatermark {
            group: GroupId::Catalog,
            replica: OF_CATALOG,
            watermark: at(index),
        };
        node.witness.ask(report(5)).await.unwrap();
        node.suspects().await;
        assert_eq!(node.claims.recv().await, Some(Watermarks::new()));
        assert_eq!(node.claims.recv().await, Some([(OF_CATALOG, at(5))].into()));
        node.witness.ask(report(6)).await.unwrap();
        assert_eq!(node.claims.recv().await, Some([(OF_CATALOG, at(6))].into()));
    });
}

#[test]
fn a_claim_is_answered_by_what_was_held_before_and_never_lowers_it() {
    run(async {
        let node = Fixture::start(Watermarks::new()).await;
        let theirs = ReplicaId(2);
        let claim = async |index| {
            let claim = Claim { node: PEER, watermarks: [(theirs, at(index))].into() };
            let greeting = node.witness.ask(Greet { known: None, claim: Some(claim) }).await;
            greeting.unwrap().unwrap().watermarks.get(&theirs).copied()
        };
        assert_eq!(claim(7).await, None);
        assert_eq!(claim(3).await, Some(at(7)));
        assert_eq!(claim(8).await, Some(at(7)));

        let mut moved = topology(2);
        let heard = node.witness.ask(FollowTopology(moved.clone().into())).await.unwrap();
        assert_eq!(heard[&PEER][&theirs], at(8));
        moved.groups.get_mut(&GroupId::Catalog).unwrap().slots.remove(&theirs);
        assert_eq!(node.witness.ask(FollowTopology(moved.into())).await, Ok(BTreeMap::new()));
    });
}
