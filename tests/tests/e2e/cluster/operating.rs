//! What an operator sets up and reads: grants, scrubs, timing, pid files and units.

use std::fs;

use sealdex_tests::{Cluster, Sandbox, wait_until, workspace};
use serde_json::json;

use super::add;

fn one_node() -> Cluster {
    Cluster::up(Sandbox::new(), &["--nodes", "1", "--shards", "1"])
}

#[test]
fn commas_separate_the_collections_of_a_grant() {
    let cluster = one_node();
    let granted = |name: &str, flags: &[&str]| {
        let grant = cluster.sealdex(&["cluster", "grant", name, "--role", "reader", "--json"]);
        grant.args(flags).ok().json()["collections"].clone()
    };
    assert_eq!(granted("a", &["--collections", "eve,shared"]), json!(["eve", "shared"]));
    assert_eq!(
        granted("b", &["--collections", "eve, two words,", "x"]),
        json!(["eve", "two words", "x"])
    );
    assert_eq!(granted("c", &["--collection", "Doe, Jane"]), json!(["Doe, Jane"]));
    let none = ["cluster", "grant", "d", "--role", "reader", "--collections", ","];
    cluster.sealdex(&none).fails(&["collection's name"]);
}

#[test]
fn a_scrub_counts_what_it_repaired() {
    let cluster = Cluster::up(Sandbox::new(), &["--shards", "1"]);
    // No pass in the background may come first.
    cluster.kill("node-2");
    let text = fs::read_to_string(cluster.file("node-2.toml")).unwrap();
    cluster.write("cluster/node-2.toml", text + "[timing]\nscrub_ms = 3600000\n");
    cluster.restart();
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0);
    let scrub = || cluster.sealdex(&["cluster", "scrub"]);
    wait_until("every node has every object", || {
        let nodes = cluster.settle()["nodes"].as_array().unwrap().clone();
        nodes.iter().all(|node| node["objects"] == cluster.objects("node-2").len())
    });
    assert_eq!(scrub().arg("--json").ok().json()["repaired"], 0);

    let harm = |count: usize| {
        cluster.objects("node-2")[..count].iter().for_each(|file| fs::write(file, "rot").unwrap());
    };
    harm(3);
    assert_eq!(scrub().arg("--json").ok().json()["repaired"], 3);
    harm(2);
    let outcome = scrub().ok();
    assert!(outcome.stdout.contains("Repaired 2 objects."), "{outcome}");
}

#[test]
fn timing_that_does_not_fit_together_is_warned_of_and_still_runs() {
    let cluster = one_node();
    assert!(!cluster.log("node-1").contains("[timing]"), "{}", cluster.log("node-1"));
    cluster.restart_with_timing(&["node-1"], "heartbeat_ms = 900");
    cluster.restart_with_timing(&["coordinator-1"], "hedge_ms = 20000");
    for (server, key) in [("node-1", "election_ms"), ("coordinator-1", "hedge_ms")] {
        let log = cluster.log(server);
        assert!(log.lines().any(|it| it.contains("[timing]") && it.contains(key)), "{log}");
    }
}

#[test]
fn the_counters_that_alerts_watch_exist_before_anything_is_refused() {
    let (_, metrics) = one_node().get("coordinator-1", "/metrics");
    for reason in ["busy", "denied", "invalid"] {
        let line = format!("sealdex_refusals_total{{reason=\"{reason}\"}} 0");
        assert!(metrics.lines().any(|it| it == line), "{line} is not in\n{metrics}");
    }
}

/// NFS takes an exclusive lock only on a file that is open for writing.
#[test]
#[cfg(target_os = "linux")]
fn a_server_holds_its_pid_file_open_for_writing() {
    use std::os::unix::fs::PermissionsExt;

    let cluster = one_node();
    let id = fs::read_to_string(cluster.file("node-1.pid")).unwrap();
    let descriptor = format!("/proc/{}/fd/0", id.trim());
    assert_eq!(fs::read_link(&descriptor).unwrap(), cluster.file("node-1.pid"));
    // The link's own mode shows how the file was opened.
    assert_ne!(fs::symlink_metadata(descriptor).unwrap().permissions().mode() & 0o200, 0);
}

#[test]
fn the_operations_page_installs_and_renews_what_the_units_read() {
    let page = fs::read_to_string(workspace().join("docs/operations.md")).unwrap();
    let (_, section) = page.split_once("\n## systemd").unwrap();
    let (setting_up, renewing) = section.split_once("\n### Renew").unwrap_or((section, ""));
    let installs = |text: &str, path: &str| {
        text.lines().any(|line| line.starts_with("# install ") && line.ends_with(path))
    };
    for server in ["node", "coordinator"] {
        let name = format!("sealdex-{server}@.service");
        let unit = fs::read_to_string(workspace().join("docs/systemd").join(&name)).unwrap();
        assert!(unit.lines().any(|line| line == "Type=exec"), "{unit}");
        let command = unit.lines().find_map(|line| line.strip_prefix("ExecStart=")).unwrap();
        let (program, config) = command.split_once(" --config ").unwrap();
        let config = config.replace("%i", "1");
        for path in [program, &config, &format!("/etc/systemd/system/{name}")] {
            assert!(installs(setting_up, path), "nothing installs {path}");
        }
        assert!(installs(renewing, &config), "no renewal reaches {config}");
    }
}
