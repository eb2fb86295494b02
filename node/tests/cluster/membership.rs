//! Nodes that join and leave.

use sealdex_wire::cluster::{CatalogReply, CatalogRequest, GroupId, Removal};
use sealdex_wire::{Fault, NodeId};

use crate::world::{SHARDS, World, address, until, with_cluster};

async fn join(world: &mut World, node: u32) {
    world.start(node);
    let request = CatalogRequest::AddNode { node: NodeId(node), address: address(node) };
    world.catalog(request).await.unwrap();
}

async fn remove(world: &World, node: u32) -> Result<CatalogReply, Fault> {
    world.catalog(CatalogRequest::RemoveNode { node: NodeId(node) }).await
}

#[test]
fn a_cluster_grows_from_one_node_and_outlives_it_while_it_is_written() {
    with_cluster(1, async |world| {
        world.add(0..8).await;
        assert!(remove(world, 1).await.unwrap_err().message.contains("last node"));
        for node in 2..=5 {
            join(world, node).await;
            world.add(node * 4..node * 4 + 4).await;
        }
        world.settle().await;
        let replicas: Vec<_> =
            world.statuses().await.values().map(|it| it.replicas.len()).collect();
        assert_eq!(replicas, [3; 5]);

        remove(world, 1).await.unwrap();
        world.add(24..40).await;
        world.settle().await;
        until("the removed node is empty", async || world.objects(1).is_empty()).await;
        assert_eq!(world.topology().await.removed[&NodeId(1)], Removal::Drained);
        world.assert_copies(0..40, 3).await;
        let files = |world: &World| (2..=5).map(|node| world.objects(node).len()).sum::<usize>();
        // Three copies of each of the forty objects, and of the history's archive.
        until("no node keeps a shard that left it", async || files(world) == 123).await;
        let again = CatalogRequest::AddNode { node: NodeId(1), address: address(1) };
        assert!(world.catalog(again).await.unwrap_err().message.contains("was removed"));
    });
}

#[test]
fn a_dead_node_is_replaced_and_a_removal_that_would_cost_a_majority_is_refused() {
    with_cluster(3, async |world| {
        world.add(0..8).await;
        world.stop(3).await;
        assert!(remove(world, 1).await.unwrap_err().message.contains("no majority"));
        assert!(remove(world, 9).await.unwrap_err().message.contains("not in the cluster"));
        join(world, 4).await;
        remove(world, 3).await.unwrap();
        world.settle().await;
        world.assert_copies(0..8, 3).await;
        assert!(world.topology().await.removed.contains_key(&NodeId(3)));
    });
}

#[test]
fn leaders_spread_again_over_a_node_that_comes_back() {
    with_cluster(3, async |world| {
        world.stop(2).await;
        world.add(0..4).await;
        world.start(2);
        until("no node leads two groups more than another", async || {
            let statuses = world.statuses().await.into_values();
            let mut led: Vec<_> =
                statuses.map(|it| it.replicas.iter().filter(|it| it.leads).count()).collect();
            led.sort();
            led == [1, 2, 2]
        })
        .await;
    });
}

#[test]
fn shards_that_lost_their_majority_start_again_once_the_nodes_are_given_up() {
    with_cluster(5, async |world| {
        world.add(0..2 * SHARDS).await;
        world.settle().await;
        let topology = world.topology().await;
        assert_eq!(topology.nodes_of(GroupId::Catalog), [1, 2, 3].map(NodeId));
        world.stop(4).await;
        let abandon = CatalogRequest::Abandon { nodes: vec![NodeId(4), NodeId(5)] };
        assert!(world.catalog(abandon.clone()).await.unwrap_err().message.contains("node-5 is up"));
        world.stop(5).await;
        world.catalog(abandon).await.unwrap();
        world.settle().await;
        assert!(world.count(sealdex_node::Event::Reseed) > 0);
        world.assert_copies(0..2 * SHARDS, 3).await;
        world.add(2 * SHARDS..3 * SHARDS).await;
    });
}
