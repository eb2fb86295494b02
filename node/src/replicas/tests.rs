//! The `Replicas` actor and its reconciler, on one node of three whose peers are down. No
//! catalog has a leader, so the test alone says what the topology is.

use std::fs;
use std::path::Path;

use sealdex_storage::OsDisk;
use sealdex_wire::NodeId;
use sealdex_wire::actor::Stopped;
use sealdex_wire::cluster::{GroupId, Removal, ReplicaId, Topology};
use sealdex_wire::testing::MemoryNetwork;

use super::actor::OpenReplica;
use super::*;
use crate::any_replica::IsLed;
use crate::raft::{Contents, LogFile, OpenLog};
use crate::testing::{SHARD, TestNode, run, topology, until};

const NODE: NodeId = NodeId(1);

async fn start_node(dir: &Path) -> TestNode {
    TestNode::start(NODE, dir, &MemoryNetwork::default(), &topology(3)).await
}

fn logs(dir: &Path) -> Vec<String> {
    let entries = fs::read_dir(dir.join("node-1/logs")).unwrap();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

async fn running(node: &TestNode) -> Vec<GroupId> {
    node.router.replicas.ask(TakeOverview).await.unwrap().running.into_keys().collect()
}

/// The next topology, in which the node has no slot in the shard.
fn without_shard() -> Topology {
    let mut topology = topology(3);
    topology.epoch.0 += 1;
    topology.groups.get_mut(&SHARD).unwrap().slots.retain(|_, slot| slot.node != NODE);
    topology
}

#[test]
fn a_replica_that_has_lost_its_slot_is_closed_and_its_log_is_removed() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let node = start_node(dir.path()).await;
        assert_eq!(running(&node).await, [GroupId::Catalog, SHARD]);
        assert_eq!(logs(dir.path()), ["catalog-1", "shard-0-4"]);
        let shard = node.replica(SHARD).await.unwrap();

        node.router.peers.hear(without_shard().into()).await.unwrap();
        until("the log is removed", async || logs(dir.path()) == ["catalog-1"]).await;
        assert_eq!(running(&node).await, [GroupId::Catalog]);
        assert_eq!(shard.ask(IsLed).await, Err(Stopped));
    });
}

#[test]
fn closing_all_also_closes_a_replica_that_is_still_opening() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let node =
            TestNode::start(NODE, dir.path(), &MemoryNetwork::default(), &without_shard()).await;
        let contents = Contents::default();
        let file = LogFile::create(Arc::new(OsDisk), dir.path().join("log"), 0, &contents.encode());
        let log = OpenLog { group: SHARD, replica: ReplicaId(4), file: file.unwrap(), contents };

        let replicas = &node.router.replicas;
        let both = tokio::join!(biased; replicas.ask(OpenReplica(log)), replicas.ask(CloseAll));
        assert_eq!(both, (Ok(Ok(())), Ok(())));
        assert_eq!(running(&node).await, []);
    });
}

#[test]
fn a_node_that_was_given_up_closes_its_replicas_and_keeps_their_logs() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        let node = start_node(dir.path()).await;
        assert_eq!(running(&node).await, [GroupId::Catalog, SHARD]);
        let mut abandoned = without_shard();
        abandoned.nodes.remove(&NODE);
        abandoned.removed.insert(NODE, Removal::Abandoned);
        node.router.peers.hear(abandoned.into()).await.unwrap();
        until("all are closed", async || running(&node).await.is_empty()).await;
        assert_eq!(logs(dir.path()), ["catalog-1", "shard-0-4"]);
    });
}

#[test]
fn a_replica_whose_log_is_damaged_never_runs_again_and_its_log_is_set_aside() {
    let dir = tempfile::tempdir().unwrap();
    run(async {
        start_node(dir.path()).await.stop().await;
        let log = dir.path().join("node-1/logs/shard-0-4");
        let mut bytes = fs::read(&log).unwrap();
        bytes[30] ^= 1;
        fs::write(&log, bytes).unwrap();

        let node = start_node(dir.path()).await;
        let lost = async || node.router.status.report().await.unwrap().lost;
        assert_eq!(running(&node).await, [GroupId::Catalog]);
        assert_eq!(lost().await, topology(3).groups[&SHARD].replica_on(NODE).into_iter().collect());

        node.router.peers.hear(without_shard().into()).await.unwrap();
        let set_aside = ["catalog-1", "shard-0-4.lost"];
        until("the log is set aside", async || logs(dir.path()) == set_aside).await;
        assert_eq!(lost().await, BTreeSet::new());
    });
}
