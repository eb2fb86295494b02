//! The first node of a cluster that grew from one, when it has lost its disk.

use std::fs;
use std::path::Path;

use sealdex_tests::{Cluster, Running, Sandbox, binary, wait_until};

use super::add;

/// A cluster that began with one node and has `nodes`, with a message in it.
fn grown_to(nodes: usize) -> Cluster {
    let cluster = Cluster::up(Sandbox::new(), &["--nodes", "1", "--shards", "1"]);
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0);
    for _ in 1..nodes {
        cluster.sealdex(&["cluster", "add-node"]).ok();
    }
    cluster.settle();
    cluster
}

/// Writes the file of `node-1` as `cluster init` left it, to a host that has nothing else.
fn first_file_on_a_new_host(cluster: &Cluster) {
    let text = fs::read_to_string(cluster.file("node-1.toml")).unwrap();
    let is_later_node = |line: &str| line.starts_with("node-") && !line.starts_with("node-1 ");
    let lines: Vec<_> = text.lines().filter(|line| !is_later_node(line)).collect();
    cluster.write("host/node-1.toml", lines.join("\n"));
}

/// Starts a node without data, and returns it once it has said why it founds no cluster.
#[track_caller]
fn start_wiped(cluster: &Cluster, file: &Path, reason: &str) -> Running {
    let node = cluster.command(binary("sealdex-node")).arg("--config").arg(file).spawn();
    wait_until("the node decides", || {
        assert!(!node.stderr().contains("founds a cluster"), "{}", node.stderr());
        node.stderr().contains(reason)
    });
    node
}

#[test]
fn a_wiped_first_node_waits_for_the_nodes_that_came_later() {
    let cluster = grown_to(3);
    cluster.sealdex(&["cluster", "down", "--dir", "cluster"]).ok();
    let waits = "waits for node-2";

    // Its own file names them.
    let current = fs::read(cluster.file("node-1.toml")).unwrap();
    drop(start_wiped(&cluster, &cluster.write("other/node-1.toml", current), waits));

    // Its file does not, and a coordinator's file beside it does.
    first_file_on_a_new_host(&cluster);
    let file = cluster.path("host/node-1.toml");
    let neighbour = cluster.path("host/coordinator-1.toml");
    fs::copy(cluster.file("coordinator-1.toml"), &neighbour).unwrap();
    drop(start_wiped(&cluster, &file, waits));
    fs::remove_file(neighbour).unwrap();

    // Only its own note does, which it leaves outside its data while it is a member.
    fs::remove_dir_all(cluster.path("host/node-1")).unwrap();
    fs::rename(cluster.file("node-1"), cluster.path("host/node-1")).unwrap();
    let member = cluster.command(binary("sealdex-node")).arg("--config").arg(&file).spawn();
    wait_until("it has left a note", || cluster.path("host/node-1.peers.toml").exists());
    drop(member);
    fs::remove_dir_all(cluster.path("host/node-1")).unwrap();
    drop(start_wiped(&cluster, &file, waits));

    cluster.restart();
    cluster.settle();
    assert_eq!((cluster.count("tide"), cluster.objects("node-1").is_empty()), (1, false));
}

#[test]
fn a_wiped_first_node_that_knows_of_nobody_heeds_a_member_that_calls() {
    // With one of two nodes gone, no leader can come and tell it of the cluster.
    let cluster = grown_to(2);
    cluster.kill("node-1");
    cluster.kill("coordinator-1");
    first_file_on_a_new_host(&cluster);
    start_wiped(&cluster, &cluster.path("host/node-1.toml"), "node-2 is in one already");
}

#[test]
fn a_wiped_first_node_that_knows_of_nobody_heeds_a_coordinator_that_calls() {
    let cluster = grown_to(2);
    cluster.kill("node-1");
    cluster.kill("node-2");
    first_file_on_a_new_host(&cluster);
    start_wiped(&cluster, &cluster.path("host/node-1.toml"), "coordinator-1 is in one already");
}
