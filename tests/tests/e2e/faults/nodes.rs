//! Nodes that are killed, frozen and cut off.

use std::time::{Duration, Instant};

use rustix::process::Signal;
use sealdex_tests::{Cluster, message};

use super::load::under_load;
use super::proxy::Proxies;

const NODES: [&str; 3] = ["node-1", "node-2", "node-3"];

/// With `--nocapture`, this prints how long an add waits for a leader that is killed.
#[test]
fn each_node_is_killed_in_turn_and_nothing_acknowledged_is_lost() {
    let cluster = Cluster::new();
    under_load(&cluster, |load| {
        let mut left = NODES.to_vec();
        while !left.is_empty() {
            let leader = cluster.catalog_leader();
            let node = left.remove(left.iter().position(|node| *node == leader).unwrap_or(0));
            let killed = Instant::now();
            cluster.kill(node);
            cluster.sealdex(&["add", "-"]).stdin(message(0, "wreck", node)).ok();
            let role = if node == leader { "the catalog's leader" } else { "a follower" };
            println!(
                "killed {node}, {role}: an add was acknowledged after {:.2?}",
                killed.elapsed()
            );
            load.goes_on();
            cluster.restart();
            cluster.settle();
        }
    });

    NODES.iter().for_each(|node| cluster.signal(node, Signal::KILL));
    sealdex_tests::wait_until("all are gone", || !NODES.iter().any(|it| cluster.is_running(it)));
    cluster.restart();
    assert_eq!(cluster.count("wreck"), 3);
    cluster.sealdex(&["check", "--state-dir", "a-third-device"]).ok();
}

#[test]
fn a_frozen_leader_is_replaced_and_tells_nothing_stale_when_it_thaws() {
    let cluster = Cluster::new();
    under_load(&cluster, |load| {
        for _ in 0..2 {
            let leader = cluster.catalog_leader();
            cluster.signal(&leader, Signal::STOP);
            load.goes_on();
            cluster.signal(&leader, Signal::CONT);
            load.goes_on();
            cluster.settle();
        }
    });
}

#[test]
fn a_leader_that_only_the_coordinator_reaches_is_replaced() {
    let cluster = Cluster::new();
    let proxies = Proxies::before(&cluster, &NODES);
    under_load(&cluster, |load| {
        let leader = cluster.catalog_leader();
        proxies.cut_off(Some(&leader));
        load.goes_on();
        assert_ne!(cluster.catalog_leader(), leader);
        proxies.cut_off(None);
        cluster.settle();
    });
}

#[test]
fn updates_go_on_with_150_ms_from_node_to_node_and_outlast_the_leader() {
    let cluster = Cluster::new();
    let proxies = Proxies::before(&cluster, &NODES);
    cluster.sealdex(&["init"]).ok();
    proxies.set_apart(Duration::from_millis(150));
    let add = |number| cluster.sealdex(&["add", "-"]).stdin(message(number, "far", "tide")).ok();

    (0..2).for_each(|number| drop(add(number)));
    cluster.kill(&cluster.catalog_leader());
    (2..4).for_each(|number| drop(add(number)));
    assert_eq!(cluster.count("tide"), 4);
}
