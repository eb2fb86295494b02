//! Starting, stopping, growing and shrinking a cluster.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;
use sealdex_tests::{Cluster, Sandbox, binary, files_under, wait_until};
use serde_json::json;

use super::add;

const UP: [&str; 5] = ["cluster", "up", "--dir", "cluster", "--json"];
const DOWN: [&str; 5] = ["cluster", "down", "--dir", "cluster", "--json"];

#[test]
fn up_starts_whatever_is_down_and_down_keeps_the_data() {
    let cluster = Cluster::new();
    let env = fs::read(cluster.file("env")).unwrap();
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0);
    assert_eq!(cluster.sealdex(&UP).ok().json()["started"], json!([]));
    cluster.sealdex(&UP).args(["--nodes", "5"]).fails(&["has 3 nodes, not 5", "add-node"]);

    cluster.kill("node-2");
    let status = cluster.sealdex(&["cluster", "status"]).ok();
    assert!(status.stdout.starts_with("degraded: node-2 is down"), "{status}");
    add(&cluster, 1);
    cluster.signal("coordinator-1", Signal::KILL);
    let started = cluster.sealdex(&UP).ok().json();
    assert_eq!(started["started"], json!(["node-2", "coordinator-1"]));

    cluster.signal("node-3", Signal::STOP);
    assert_eq!(cluster.sealdex(&DOWN).ok().json()["stopped"].as_array().unwrap().len(), 4);
    assert!(cluster.log("node-3").contains("stopping"));
    // A stale file may name any process, such as this one.
    cluster.write("cluster/node-1.pid", std::process::id().to_string());
    assert_eq!(cluster.sealdex(&DOWN).ok().json()["stopped"], json!([]));

    for (server, port) in [("coordinator-1", "listen"), ("node-1", "monitor")] {
        let _squatter = TcpListener::bind(cluster.setting(server, port)).unwrap();
        cluster.sealdex(&UP).fails(&[&format!("{server} did not start"), "cannot listen"]);
        cluster.sealdex(&DOWN).ok();
    }
    cluster.restart();
    assert_eq!((cluster.count("tide"), fs::read(cluster.file("env")).unwrap()), (2, env));
}

#[test]
fn a_cluster_may_live_anywhere_and_be_moved() {
    let sandbox = Sandbox::new();
    binary("sealdex-node");
    binary("sealdex-coordinator");
    let first = "it's a $dir";
    let second = "moved é";
    let with_env = |dir: &str, script: &str| {
        sandbox.sealdex(&["cluster", "up", "--dir", dir, "--nodes", "1", "--shards", "1"]).ok();
        let shell = sandbox.command("sh").args(["-ec", &format!(". \"./$1/env\"; {script}")]);
        let outcome = shell.arg(binary("sealdex")).arg(dir).ok();
        sandbox.sealdex(&["cluster", "down", "--dir", dir]).ok();
        outcome
    };
    with_env(first, "\"$0\" init; echo tide | \"$0\" add -");
    fs::rename(sandbox.path(first), sandbox.path(second)).unwrap();
    assert_eq!(with_env(second, "\"$0\" search --count tide").stdout, "1\n");
}

#[test]
fn a_lost_majority_is_an_error_and_never_no_match() {
    let cluster = Cluster::new();
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0);
    cluster.kill("node-1");
    cluster.sealdex(&["cluster", "remove-node", "node-2"]).fails(&["majority"]);
    cluster.kill("node-2");
    let commands = [&["search", "--count", "tide"][..], &["add", "-"], &["cluster", "status"]];
    for running in commands.map(|command| cluster.sealdex(command).stdin("A new tide.").spawn()) {
        let outcome = running.wait();
        assert_eq!(outcome.status.code(), Some(2), "{outcome}");
        outcome.assert_says(&["majority"]);
    }
    assert_eq!(cluster.get("coordinator-1", "/readyz").0, 503);
    assert_eq!(cluster.get("coordinator-1", "/healthz").0, 200);
    cluster.restart();
    assert_eq!(cluster.count("tide"), 1);
}

#[test]
fn a_new_cluster_keeps_to_the_ports_that_it_is_given() {
    let mut cluster = Cluster::new();
    let given = cluster.env("SEALDEX_LOOPBACK_PORTS");
    let (low, high) = given.split_once('-').unwrap();
    let ports = low.parse::<u16>().unwrap()..=high.parse().unwrap();
    cluster.sealdex(&["cluster", "add-node"]).ok();
    for server in ["node-1", "node-2", "node-3", "node-4", "coordinator-1"] {
        for key in ["listen", "monitor"] {
            let address: std::net::SocketAddr = cluster.setting(server, key).parse().unwrap();
            assert!(ports.contains(&address.port()), "{server} has {address}, outside {given}");
        }
    }
    cluster.set_env("SEALDEX_LOOPBACK_PORTS", "9-2");
    cluster.sealdex(&["cluster", "add-node"]).fails(&["SEALDEX_LOOPBACK_PORTS", "no range"]);
}

#[test]
fn nodes_come_and_go_and_none_comes_back() {
    let cluster = Cluster::new();
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0);
    cluster.sealdex(&["cluster", "remove-node", "node-9"]).fails(&["has no node-9"]);
    cluster.sealdex(&["cluster", "remove-node", "node-1", "--abandon"]).fails(&["--yes"]);
    assert_eq!(cluster.sealdex(&["cluster", "add-node", "--json"]).ok().json()["node"], "node-4");
    cluster.sealdex(&["cluster", "remove-node", "node-1"]).ok();
    assert!(!cluster.is_running("node-1"));
    add(&cluster, 1);
    cluster.sealdex(&DOWN).ok();
    let started = cluster.sealdex(&UP).ok().json();
    assert_eq!(started["started"], json!(["node-2", "node-3", "node-4", "coordinator-1"]));
    wait_until("the new node has the objects", || !cluster.objects("node-4").is_empty());
    cluster.kill("node-2");
    assert_eq!(cluster.count("tide"), 2);
}

#[test]
fn init_writes_private_files_or_none() {
    let sandbox = Sandbox::new();
    let init = |nodes: &str| {
        sandbox.sealdex(&[
            "cluster",
            "init",
            "--dir",
            "prod",
            "--coordinator",
            "db1:7410",
            "--node",
            nodes,
        ])
    };
    init("db1").fails(&["HOST:PORT"]);
    init("0.0.0.0:7400").fails(&["nobody can reach"]);
    init("db2:7400,db2:7400").fails(&["port 7400 of db2"]);
    init("db1:7510").fails(&["port 7510 of db1"]);
    let own = sandbox.write("prod/node-2.toml", "mine");
    init("db1:7400,db2:7400").fails(&["node-2.toml", "exists"]);
    assert_eq!(files_under(sandbox.root()), [own.as_path()]);
    fs::remove_file(own).unwrap();

    init("db1:7400,db2:7400,[2001:db8::3]:7400").ok();
    let files = files_under(sandbox.root());
    assert_eq!(files.len(), 7);
    assert!(files.iter().all(|file| file.metadata().unwrap().permissions().mode() & 0o077 == 0));
    sandbox.sealdex(&["cluster", "up", "--dir", "prod"]).fails(&["other hosts"]);
    sandbox.sealdex(&["cluster", "down", "--dir", "elsewhere"]).fails(&["no cluster in elsewhere"]);
    sandbox.sealdex(&["cluster", "status"]).fails(&["is not a cluster", "--dir"]);
    let coordinator = sandbox.command(binary("sealdex-coordinator"));
    coordinator.args(["--config", "prod/node-1.toml"]).fails(&["not for a coordinator"]);
}
