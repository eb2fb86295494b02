//! A node whose disk is put back to an older state.

use std::fs;

use sealdex_tests::{Cluster, wait_until};

use super::add;

#[test]
fn a_node_that_is_put_back_from_a_snapshot_is_reported_and_rebuilt() {
    let cluster = Cluster::new();
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0);
    cluster.kill("node-2");
    cluster.command("cp").args(["-a", "cluster/node-2", "snapshot"]).ok();
    cluster.restart();
    (1..4).for_each(|number| add(&cluster, number));
    let status = cluster.settle();
    assert_eq!(status["nodes"][1]["rolled_back"], false, "{status}");

    // Everything stops, so the others must know from their disks how far it had come.
    cluster.sealdex(&["cluster", "down", "--dir", "cluster"]).ok();
    fs::remove_dir_all(cluster.file("node-2")).unwrap();
    fs::rename(cluster.path("snapshot"), cluster.file("node-2")).unwrap();
    cluster.restart();
    let settled = cluster.settle();

    assert!(cluster.log("node-2").contains("was put back"), "{}", cluster.log("node-2"));
    let nodes = settled["nodes"].as_array().unwrap();
    let rolled_back: Vec<_> = nodes.iter().map(|node| node["rolled_back"] == true).collect();
    assert_eq!(rolled_back, [false, true, false], "{settled}");
    let verdict = cluster.sealdex(&["cluster", "status"]).ok();
    assert!(verdict.lines()[0].contains("node-2 was put back"), "{verdict}");
    for (server, line) in [
        ("node-1", "sealdex_node_rollbacks_total 0"),
        ("node-2", "sealdex_node_rollbacks_total 1"),
        ("coordinator-1", r#"sealdex_node_rolled_back{node="node-2"} 1"#),
    ] {
        let (_, metrics) = cluster.get(server, "/metrics");
        assert!(metrics.lines().any(|it| it == line), "{line} is not in\n{metrics}");
    }

    wait_until("it has every object", || cluster.settle()["nodes"][1]["lacking"] == 0);
    cluster.kill("node-1");
    add(&cluster, 4);
    assert_eq!(cluster.count("tide"), 5);
}
