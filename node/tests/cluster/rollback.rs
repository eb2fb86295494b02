//! Nodes whose disks are put back to an older state.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use sealdex_node::Event;
use sealdex_wire::cluster::{CatalogRequest, ReplicaId};
use sealdex_wire::{FaultKind, NodeId, Peer};
use tokio::time::sleep;

use crate::world::{World, address, until, with_cluster};

fn snapshot_of(world: &World, node: u32) -> PathBuf {
    world.data(node).with_extension("snapshot")
}

/// Copies a node's directory. The nodes stand still meanwhile, as they share this thread.
fn take_snapshot(world: &World, node: u32) {
    let copy =
        Command::new("cp").arg("-R").args([world.data(node), snapshot_of(world, node)]).status();
    assert!(copy.unwrap().success());
}

/// Replaces a node's directory with its snapshot.
fn put_back(world: &World, node: u32) {
    fs::remove_dir_all(world.data(node)).unwrap();
    fs::rename(snapshot_of(world, node), world.data(node)).unwrap();
}

async fn replicas_on(world: &World, node: u32) -> BTreeSet<ReplicaId> {
    world.replicas_on(node).await.into_iter().collect()
}

/// Lets the nodes tell each other how far they are.
async fn pass_a_second() {
    sleep(Duration::from_secs(1)).await;
}

#[test]
fn a_node_that_has_forgotten_an_update_does_not_outvote_the_one_that_holds_it() {
    with_cluster(3, async |world| {
        world.add(0..4).await;
        take_snapshot(world, 2);
        world.add(4..8).await;
        pass_a_second().await;
        world.stop(3).await;
        // Only nodes 1 and 2 have this one.
        world.add(8..9).await;
        let stamp = world.stamp().await;
        let before = replicas_on(world, 2).await;
        world.stop(1).await;
        world.stop(2).await;
        put_back(world, 2);

        world.start(2);
        world.start(3);
        assert_eq!(world.stamp().await.map_err(|fault| fault.kind), Err(FaultKind::Unavailable));
        assert!(world.statuses().await[&2].rolled_back);
        // It remembers that it was put back, though no peer is up to tell it again.
        world.stop(2).await;
        world.stop(3).await;
        world.start(2);
        pass_a_second().await;
        assert_eq!(world.statuses().await[&2].replicas, []);

        world.start(1);
        world.start(3);
        world.settle().await;
        assert_eq!(world.stamp().await, stamp);
        let after = replicas_on(world, 2).await;
        assert_eq!(after.len(), before.len());
        assert!(after.is_disjoint(&before));
        world.assert_copies(0..9, 3).await;
        assert_eq!(world.count(Event::Rollback), 1);
    });
}

#[test]
fn a_snapshot_from_before_a_replica_began_does_not_begin_it_again() {
    with_cluster(3, async |world| {
        world.add(0..4).await;
        world.start(4);
        pass_a_second().await;
        take_snapshot(world, 4);
        let add = CatalogRequest::AddNode { node: NodeId(4), address: address(4) };
        world.catalog(add).await.unwrap();
        world.settle().await;
        pass_a_second().await;
        let before = replicas_on(world, 4).await;
        assert!(!before.is_empty());

        world.stop(4).await;
        put_back(world, 4);
        world.start(4);
        until("none is left", async || replicas_on(world, 4).await.is_disjoint(&before)).await;
        world.settle().await;
        world.assert_copies(0..4, 3).await;
    });
}

#[test]
fn one_of_two_voters_is_reported_and_goes_on() {
    with_cluster(2, async |world| {
        take_snapshot(world, 2);
        world.add(0..4).await;
        pass_a_second().await;
        let before = replicas_on(world, 2).await;
        world.stop(2).await;
        put_back(world, 2);
        world.start(2);
        world.settle().await;
        assert!(world.statuses().await[&2].rolled_back);
        assert_eq!(replicas_on(world, 2).await, before);
        world.add(4..8).await;
        world.assert_copies(0..8, 2).await;
    });
}

#[test]
fn disks_that_all_go_back_to_one_moment_are_taken_as_they_are() {
    with_cluster(3, async |world| {
        world.add(0..4).await;
        let stamp = world.stamp().await;
        (1..=3).for_each(|node| take_snapshot(world, node));
        world.add(4..8).await;
        for node in 1..=3 {
            world.stop(node).await;
            put_back(world, node);
        }
        (1..=3).for_each(|node| world.start(node));
        world.settle().await;
        assert_eq!(world.stamp().await, stamp);
        assert_eq!(world.count(Event::Rollback), 0);
    });
}

#[test]
fn a_majority_that_was_put_back_is_recovered_from_the_node_that_was_not() {
    with_cluster(3, async |world| {
        (1..=2).for_each(|node| take_snapshot(world, node));
        world.add(0..8).await;
        world.settle().await;
        pass_a_second().await;
        let stamp = world.stamp().await;
        let before = &replicas_on(world, 1).await | &replicas_on(world, 2).await;
        for node in 1..=2 {
            world.stop(node).await;
            put_back(world, node);
        }
        (1..=2).for_each(|node| world.start(node));
        assert_eq!(world.stamp().await.map_err(|fault| fault.kind), Err(FaultKind::Unavailable));

        world.stop(1).await;
        let network = world.network(Peer::Node(NodeId(1)));
        let refusal = sealdex_node::recover(world.config(1), world.platform(), network, &[]).await;
        assert!(refusal.unwrap_err().message.contains("was put back"));
        world.start(1);

        world.stop(3).await;
        let network = world.network(Peer::Node(NodeId(3)));
        sealdex_node::recover(world.config(3), world.platform(), network, &[]).await.unwrap();
        world.start(3);
        until("the catalog has given their replicas up", async || {
            before.is_disjoint(&(&replicas_on(world, 1).await | &replicas_on(world, 2).await))
        })
        .await;
        world.catalog(CatalogRequest::Abandon { nodes: Vec::new() }).await.unwrap();
        world.settle().await;
        assert_eq!(world.stamp().await, stamp);
        world.assert_copies(0..8, 3).await;
    });
}
