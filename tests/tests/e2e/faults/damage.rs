//! Objects that are overwritten, cut short or deleted on one node.

use std::fs;
use std::path::PathBuf;

use sealdex_tests::{Cluster, message, wait_until};

/// The names and bytes of a node's objects.
fn contents(cluster: &Cluster, node: &str) -> Vec<(PathBuf, Vec<u8>)> {
    let read = |file: PathBuf| Some((file.file_name()?.into(), fs::read(file).ok()?));
    cluster.objects(node).into_iter().filter_map(read).collect()
}

/// Harms every object of `node`, each in another way from one `round` to the next.
fn harm(cluster: &Cluster, node: &str, round: usize) {
    for (at, file) in cluster.objects(node).into_iter().enumerate() {
        let mut bytes = fs::read(&file).unwrap();
        match (at + round) % 3 {
            // The header stays, so that only the hash or the client can tell.
            0 => bytes.iter_mut().skip(64).for_each(|byte| *byte ^= 0x55),
            1 => bytes.truncate(bytes.len() / 2),
            _ => {
                fs::remove_file(file).unwrap();
                continue;
            }
        }
        fs::write(file, bytes).unwrap();
    }
}

#[test]
fn damage_on_one_node_changes_no_answer_and_a_scrub_repairs_it() {
    let cluster = Cluster::new();
    for number in 0..300 {
        let body = format!("gauge{number} {}", ["ebb", "flood", "slack"][number % 3]);
        cluster.write(format!("mail/{number}"), message(number, "tide", &body));
    }
    cluster.sealdex(&["init"]).ok();
    cluster.sealdex(&["add", "mail"]).ok();
    cluster.sealdex(&["add", "-"]).stdin(message(300, "tide", "a second index")).ok();
    let answers = |device: &str| {
        let search = |query| cluster.sealdex(&["search", query, "--state-dir", device]).ok().stdout;
        ["tide", "ebb or gauge7", "\"gauge10 flood\"", "gauge2* not nosuchword"].map(search)
    };
    let expected = answers("device");
    cluster.settle();
    let whole = contents(&cluster, "node-1");

    for (round, (node, stopped)) in
        [("node-1", false), ("node-2", true), ("node-3", false)].into_iter().enumerate()
    {
        wait_until("the node has every object", || contents(&cluster, node) == whole);
        if stopped {
            cluster.kill(node);
        }
        harm(&cluster, node, round);
        cluster.restart();
        assert_eq!(answers(&format!("device-{round}")), expected);
        cluster.sealdex(&["cluster", "scrub"]).ok();
        assert!(contents(&cluster, node) == whole, "{node} is not whole after the scrub");
        assert!(cluster.is_running(node), "{}", cluster.log(node));
    }
}
