//! The `Peers` actor, through its messages and its handle, among nodes that are stand-ins.

use std::cell::Cell;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use sealdex_wire::actor::Mailbox;
use sealdex_wire::cluster::{Epoch, GroupId, Incarnation, Topology};
use sealdex_wire::testing::MemoryNetwork;
use sealdex_wire::{Fault, FaultKind, Message, NodeId};

use super::*;
use crate::protocol::{CollectGarbage, Greet, ReadStamps};
use crate::refusal::{Refusal, ReplyOrRedirect, encode_reply};
use crate::testing::{self, RoundCounter, fake_node, run, start_peers, topology};

fn context() -> Arc<crate::context::NodeContext> {
    testing::context(testing::config(NodeId(1), Path::new("unused")))
}

fn at_epoch(epoch: u64) -> Topology {
    Topology { epoch: Epoch(epoch), ..topology(3) }
}

#[test]
fn only_a_later_topology_of_the_same_cluster_is_adopted_and_wakes_the_reconciler() {
    run(async {
        let (reconciler, mut rounds) = RoundCounter::start();
        let network = MemoryNetwork::default();
        let (_actor, peers) = start_peers(&context(), &network, None, reconciler.address());
        rounds.wait_for(|&rounds| rounds == 1).await.unwrap();

        // Both pass the handle's check before either reaches the actor.
        let both = tokio::join!(peers.hear(at_epoch(5).into()), peers.hear(at_epoch(4).into()));
        assert_eq!(both, (Ok(true), Ok(false)));
        let other_cluster = Topology { origin: Incarnation(9), ..at_epoch(6) };
        for refused in [at_epoch(5), other_cluster] {
            assert_eq!(peers.hear(refused.into()).await, Ok(false));
        }
        assert_eq!(peers.epoch(), Some(Epoch(5)));
        reconciler.run_round().await.unwrap().unwrap();
        assert_eq!(*rounds.borrow(), 3);
    });
}

#[test]
fn a_nodes_address_is_the_configurations_or_else_the_topologys_or_else_a_fallback() {
    run(async {
        let mut config = testing::config(NodeId(1), Path::new("unused"));
        config.nodes.insert(NodeId(2), "configured:1".into());
        let network = MemoryNetwork::default();
        let unheard = Mailbox::default().address();
        let (actor, peers) = start_peers(&testing::context(config), &network, None, unheard);
        let complaint = async |node| {
            Fault::from(peers.ask(NodeId(node), CollectGarbage).await.unwrap_err()).message
        };

        assert_eq!(complaint(3).await, "node-3 is no member");
        let fallbacks = [2, 3].map(|node| (NodeId(node), "fallback:1".to_owned()));
        actor.ask(FallBackOn(fallbacks.into())).await.unwrap();
        assert!(complaint(3).await.contains("at fallback:1"));
        peers.hear(topology(3).into()).await.unwrap();
        assert!(complaint(3).await.contains("at node-3:7400"));
        assert!(complaint(2).await.contains("at configured:1"));
    });
}

#[test]
fn raft_passes_only_to_the_peers_that_were_allowed() {
    run(async {
        let unheard = Mailbox::default().address();
        let (actor, peers) =
            start_peers(&context(), &MemoryNetwork::default(), Some(topology(3)), unheard);
        actor.ask(AllowRaft(NodeId(2))).await.unwrap();
        assert_eq!(peers.check_raft_allowed(NodeId(2)), Ok(()));
        assert_eq!(peers.check_raft_allowed(NodeId(3)).unwrap_err().kind, FaultKind::Unavailable);
    });
}

#[test]
fn a_node_that_a_fetch_could_not_reach_is_asked_last_for_a_while() {
    run(async {
        let unheard = Mailbox::default().address();
        let (actor, _) = start_peers(&context(), &MemoryNetwork::default(), None, unheard);
        let nodes = |numbers: [u32; 3]| Vec::from(numbers.map(NodeId));
        actor.ask(NoteUnreachable(NodeId(4))).await.unwrap();
        assert_eq!(actor.ask(ReachableFirst(nodes([4, 3, 2]))).await, Ok(nodes([3, 2, 4])));
        tokio::time::advance(context().timing().patience).await;
        assert_eq!(actor.ask(ReachableFirst(nodes([4, 3, 2]))).await, Ok(nodes([4, 3, 2])));
    });
}

#[test]
fn a_denial_reaches_the_caller_as_such_only_for_a_greeting() {
    run(async {
        let network = MemoryNetwork::default();
        fake_node(&network, NodeId(2), |_| Err(Fault::new(FaultKind::Denied, "removed"))).await;
        let unheard = Mailbox::default().address();
        let (_actor, peers) = start_peers(&context(), &network, Some(topology(3)), unheard);

        let kind = |refusal: Option<Refusal>| Fault::from(refusal.unwrap()).kind;
        let greeting = peers.ask(NodeId(2), Greet { known: None, claim: None }).await;
        assert_eq!(kind(greeting.err()), FaultKind::Denied);
        assert_eq!(kind(peers.ask(NodeId(2), CollectGarbage).await.err()), FaultKind::Unavailable);
    });
}

#[test]
fn a_leader_that_was_found_once_is_asked_first() {
    run(async {
        let network = MemoryNetwork::default();
        let redirects = Rc::new(Cell::new(0));
        let counted = redirects.clone();
        let follower = move |_| {
            counted.set(counted.get() + 1);
            Ok(Message::encode(&ReplyOrRedirect::<()>::Err(Some(NodeId(3)))))
        };
        fake_node(&network, NodeId(2), follower).await;
        fake_node(&network, NodeId(3), |_| Ok(encode_reply([None::<()>]))).await;
        let unheard = Mailbox::default().address();
        let (_actor, peers) = start_peers(&context(), &network, Some(topology(3)), unheard);

        for _ in 0..3 {
            let request = ReadStamps(vec![testing::mail()]);
            assert_eq!(peers.ask_leader(GroupId::Catalog, request).await, Ok(vec![None]));
        }
        assert_eq!(redirects.get(), 1);
    });
}
