//! Nodes that stop, and disks that lose things or fill up.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::time::Duration;

use sealdex_node::{Event, Hooks};
use sealdex_wire::cluster::{CatalogRequest, GroupId};
use sealdex_wire::{FaultKind, Grant, GrantId, NodeId, Peer, Purpose, Role};
use tokio::time::Instant;

use crate::world::{World, address, until, with_cluster};
use crate::writer::bytes;

#[test]
fn a_node_that_was_down_catches_up_from_snapshots_and_peers() {
    with_cluster(3, async |world| {
        world.stop(3).await;
        world.add(0..60).await;
        // A leader keeps the entries that it is sending until that attempt has failed.
        tokio::time::sleep(Duration::from_secs(1)).await;
        world.start(3);
        world.settle().await;
        world.assert_copies(0..60, 3).await;
        assert!(world.count(Event::SnapshotInstall) >= 5);
        assert_eq!(world.count(Event::Repair), 60);
    });
}

#[test]
fn a_leader_that_is_stopped_hands_over_and_all_survives_a_restart_of_all() {
    with_cluster(3, async |world| {
        world.add(0..10).await;
        let leader = world.leader(GroupId::Catalog).await.unwrap();
        let start = Instant::now();
        world.stop(leader).await;
        world.add(10..14).await;
        assert!(start.elapsed() < world.config(1).timing.election, "{:?}", start.elapsed());

        let stamp = world.stamp().await;
        for node in world.up() {
            world.stop(node).await;
        }
        (1..=3).for_each(|node| world.start(node));
        assert_eq!(world.stamp().await, stamp);
        world.settle().await;
        world.assert_copies(0..14, 3).await;
    });
}

#[test]
fn a_cluster_whose_round_trips_outlast_a_heartbeat_serves_and_keeps_its_leader() {
    with_cluster(3, async |world| {
        world.round_trip = world.config(1).timing.heartbeat * 2;
        for node in 1..=3 {
            world.stop(node).await;
        }
        (1..=3).for_each(|node| world.start(node));
        world.add(0..2).await;
        let term = async || world.statuses().await[&1].replicas[0].term;
        let before = term().await;
        world.add(2..4).await;
        assert_eq!(term().await, before);
    });
}

#[test]
fn a_minority_neither_reads_nor_writes() {
    with_cluster(3, async |world| {
        let upload = world.open(Purpose::Update).await.unwrap();
        let leader = world.leader(GroupId::Catalog).await.unwrap();
        for node in (1..=3).filter(|&node| node != leader) {
            world.stop(node).await;
        }
        assert_eq!(world.stamp().await.unwrap_err().kind, FaultKind::Unavailable);
        assert_eq!(world.put(upload, 0, bytes(0)).await.unwrap_err().kind, FaultKind::Unavailable);
    });
}

#[test]
fn damage_is_never_served_once_asked_about_and_is_repaired_unasked() {
    with_cluster(3, async |world| {
        world.add(0..8).await;
        world.settle().await;
        let mut files = world.objects(2);
        files.sort();
        fs::write(&files[0], bytes(99)).unwrap();
        fs::write(&files[1], bytes(99)).unwrap();
        fs::write(&files[2], b"stump").unwrap();
        fs::remove_file(&files[3]).unwrap();
        let refusal = world.read(2, 0, true).await.unwrap().unwrap_err();
        assert_eq!(refusal.kind, FaultKind::Damaged);
        until("the scrub found the rest", async || world.count(Event::Repair) == 4).await;
        world.assert_copies(0..8, 3).await;

        fs::remove_dir_all(world.data(1).join("objects")).unwrap();
        until("all came back", async || world.count(Event::Repair) == 12).await;
        world.assert_copies(0..8, 3).await;
    });
}

#[test]
fn a_node_without_the_hash_of_an_object_does_not_vouch_for_it() {
    with_cluster(3, async |world| {
        world.add(0..1).await;
        world.settle().await;
        for node in 1..=3 {
            world.stop(node).await;
        }
        fs::write(&world.objects(2)[0], bytes(99)).unwrap();
        for log in world.data(2).join("logs").read_dir().unwrap() {
            fs::remove_file(log.unwrap().path()).unwrap();
        }
        world.start(2);
        let serves = async || world.read(2, 0, false).await == Some(Ok(bytes(99)));
        until("it serves what it has", serves).await;
        assert_eq!(world.read(2, 0, true).await, None);
    });
}

#[test]
fn a_wiped_founder_comes_back_under_new_identities() {
    with_cluster(3, async |world| {
        world.add(0..8).await;
        let before = world.replicas_on(1).await;
        let origin = world.topology().await.origin;
        world.stop(1).await;
        fs::remove_dir_all(world.data(1)).unwrap();
        world.start(1);
        until("it has its objects again", async || world.objects(1).len() == 8).await;
        world.settle().await;
        let after = world.replicas_on(1).await;
        assert_eq!(after.len(), before.len());
        assert!(after.iter().all(|replica| !before.contains(replica)));
        assert_eq!(world.topology().await.origin, origin);
        world.stop(2).await;
        world.add(8..12).await;
        world.assert_copies(0..12, 2).await;
    });
}

#[test]
fn a_lost_or_damaged_log_costs_only_its_own_replica() {
    with_cluster(3, async |world| {
        world.add(0..8).await;
        world.settle().await;
        let before = world.replicas_on(2).await;
        world.stop(2).await;
        let logs = world.data(2).join("logs");
        fs::remove_file(logs.join(format!("catalog-{}", before[0].0))).unwrap();
        let shard = logs.join(format!("shard-0-{}", before[1].0));
        let mut rotten = fs::read(&shard).unwrap();
        rotten[40] ^= 4;
        fs::write(&shard, rotten).unwrap();
        world.start(2);
        until("both were replaced", async || {
            let after = world.replicas_on(2).await;
            after.len() == before.len() && after[0] != before[0] && after[1] != before[1]
        })
        .await;
        world.settle().await;
        assert_eq!(world.replicas_on(2).await[2..], before[2..]);
        assert_eq!(world.count(Event::Repair), 0, "its objects were still there");
        world.assert_copies(0..8, 3).await;
    });
}

#[test]
fn a_running_node_writes_its_own_damaged_files_again() {
    with_cluster(1, async |world| {
        world.add(0..4).await;
        let before = world.replicas_on(1).await;
        let stamp = world.stamp().await;
        let logs = world.data(1).join("logs").read_dir().unwrap().map(|log| log.unwrap().path());
        let files: Vec<_> = logs.chain([world.data(1).join("node")]).collect();
        for file in &files {
            fs::File::options().write(true).open(file).unwrap().write_all(&[0xff; 64]).unwrap();
        }
        let is_whole = |file| fs::read(file).unwrap().starts_with(b"SDX");
        until("all are whole", async || files.iter().all(is_whole)).await;
        world.stop(1).await;
        world.start(1);
        assert_eq!(world.stamp().await, stamp);
        assert_eq!(world.replicas_on(1).await, before);
    });
}

#[test]
fn full_disks_stop_writes_once_they_are_a_majority_and_never_reads() {
    with_cluster(3, async |world| {
        world.disk.full.lock().insert(world.data(1));
        world.add(0..4).await;
        let upload = world.open(Purpose::Update).await.unwrap();
        world.disk.full.lock().insert(world.data(2));
        let fault = world.put(upload, 4, bytes(4)).await.unwrap_err();
        assert_eq!(fault.kind, FaultKind::Full, "{fault}");
        assert!(fault.message.contains("node-2"), "{fault}");
        let is_full = |fault: sealdex_wire::Fault| fault.kind == FaultKind::Full;
        until("updates are refused", async || {
            world.open(Purpose::Update).await.is_err_and(is_full)
        })
        .await;
        world.stamp().await.unwrap();
        world.open(Purpose::Pin).await.unwrap();
        assert_eq!(world.read(2, 0, false).await, Some(Ok(bytes(0))));

        world.disk.full.lock().clear();
        world.settle().await;
        world.assert_copies(0..4, 3).await;
        until("updates are taken", async || world.open(Purpose::Update).await.is_ok()).await;
    });
}

#[test]
fn a_leader_whose_log_runs_out_of_room_hands_over_and_later_catches_up() {
    with_cluster(3, async |world| {
        let leader = world.leader(GroupId::Catalog).await.unwrap();
        world.disk.full.lock().insert(world.data(leader));
        // Grants that name many collections are large entries, which soon need a longer log.
        let collections: BTreeSet<_> =
            (0..64).map(|it| format!("{it:080}").parse().unwrap()).collect();
        for id in 0..20 {
            let role = Role::Reader(collections.clone());
            let grant = Grant { id: GrantId(id), name: "large".into(), role };
            world.catalog(CatalogRequest::Grant(grant)).await.unwrap();
        }
        // The followers can commit the last of these before the leader finds its disk full.
        until("another node leads", async || {
            world.leader(GroupId::Catalog).await.is_some_and(|now| now != leader)
        })
        .await;
        world.add(0..2).await;
        world.disk.full.lock().clear();
        world.settle().await;
        world.assert_copies(0..2, 3).await;
    });
}

#[test]
fn nodes_that_restart_on_full_disks_still_elect_leaders_and_serve_reads() {
    with_cluster(3, async |world| {
        world.add(0..4).await;
        world.settle().await;
        let stamp = world.stamp().await;
        for node in 1..=3 {
            world.disk.full.lock().insert(world.data(node));
            world.stop(node).await;
        }
        (1..=3).for_each(|node| world.start(node));
        assert_eq!(world.stamp().await, stamp);
        world.assert_copies(0..4, 3).await;
    });
}

#[test]
fn a_data_directory_serves_one_node_at_a_time_and_only_its_own() {
    with_cluster(3, async |world| {
        let refusal = async |world: &World, node| {
            let config = sealdex_wire::NodeConfig { data: world.data(1), ..world.config(node) };
            let network = world.network(Peer::Node(NodeId(node)));
            let hooks = Hooks::default();
            let run = sealdex_node::run(config, world.platform(), network, hooks, async {});
            run.await.unwrap_err().message
        };
        assert!(refusal(world, 1).await.contains("another node is using"));
        world.stop(1).await;
        assert!(refusal(world, 4).await.contains("belongs to node-1"));
    });
}

#[test]
fn one_survivor_of_three_is_recovered_and_the_others_learn_that_they_are_out() {
    with_cluster(3, async |world| {
        world.add(0..20).await;
        world.settle().await;
        let stamp = world.stamp().await;
        let recover = async |world: &World| {
            let network = world.network(Peer::Node(NodeId(3)));
            let gone = [NodeId(1), NodeId(2)];
            sealdex_node::recover(world.config(3), world.platform(), network, &gone).await
        };
        world.stop(3).await;
        world.stop(1).await;
        assert!(recover(world).await.unwrap_err().message.contains("node-2 is up"));
        world.stop(2).await;
        recover(world).await.unwrap();
        world.start(3);
        assert_eq!(world.stamp().await, stamp);
        for node in [4, 5] {
            world.start(node);
            let add = CatalogRequest::AddNode { node: NodeId(node), address: address(node) };
            world.catalog(add).await.unwrap();
        }
        world.settle().await;
        world.add(20..24).await;
        world.settle().await;
        world.assert_copies(0..24, 3).await;

        world.start(1);
        world.start(2);
        tokio::time::sleep(Duration::from_secs(5)).await;
        assert!(world.statuses().await.values().take(2).all(|status| status.replicas.is_empty()));
        assert_eq!(world.objects(1).len(), 20);
    });
}
