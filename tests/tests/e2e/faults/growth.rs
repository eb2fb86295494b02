//! A cluster whose nodes all change while it is used.

use sealdex_tests::Cluster;

use super::load::under_load;

#[test]
fn a_cluster_grows_and_outlives_all_its_first_nodes() {
    let cluster = Cluster::new();
    under_load(&cluster, |load| {
        for old in ["node-1", "node-2", "node-3"] {
            cluster.sealdex(&["cluster", "add-node", "--dir", "cluster"]).ok();
            if old == "node-2" {
                cluster.kill(old);
            }
            cluster.sealdex(&["cluster", "remove-node", old, "--dir", "cluster"]).ok();
            load.goes_on();
        }
    });
    let status = cluster.settle();
    let nodes = status["nodes"].as_array().unwrap().iter();
    let nodes: Vec<_> =
        nodes.map(|it| (it["name"].as_str().unwrap(), it["replicas"].as_u64())).collect();
    assert_eq!(nodes, ["node-4", "node-5", "node-6"].map(|name| (name, Some(5))));
}
