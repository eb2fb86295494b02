//! Real processes that stand still in the middle of a large add. A pause is the fault
//! itself here, so its length is a sleep.

use std::thread::sleep;
use std::time::{Duration, Instant};

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rustix::process::Signal;
use sealdex_tests::{Cluster, PATIENCE, Running, Sandbox, wait_until};

const NODES: [&str; 3] = ["node-1", "node-2", "node-3"];
const FILES: u64 = 64;

/// Makes a collection, and a folder `scans` of files that do not compress.
fn prepare(cluster: &Cluster) {
    cluster.sealdex(&["init"]).ok();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for number in 0..FILES {
        let mut bytes = vec![0; 1 << 20];
        random.fill_bytes(&mut bytes[16..]);
        cluster.write(format!("scans/{number}.bin"), bytes);
    }
}

#[track_caller]
fn assert_completes(cluster: &Cluster, add: Running) {
    let outcome = add.wait();
    assert!(outcome.status.success(), "{outcome}");
    assert_eq!(cluster.count("*"), FILES);
    cluster.sealdex(&["check", "--state-dir", "another-device"]).ok();
}

#[test]
fn an_add_carries_on_after_its_client_stood_still_for_longer_than_an_upload_may_idle() {
    let cluster = Cluster::new();
    cluster.restart_with_timing(&NODES, "upload_idle_ms = 5000");
    prepare(&cluster);

    let mut add = cluster.sealdex(&["add", "scans"]).spawn();
    wait_until("some of the add is stored", || !cluster.objects("node-1").is_empty());
    add.signal(Signal::STOP);
    // This is also long enough for the coordinator to give up a frame that has stalled.
    sleep(Duration::from_secs(12));
    assert_eq!(cluster.count("*"), 0, "the add was over before its pause");
    add.signal(Signal::CONT);
    assert_completes(&cluster, add);
}

/// Leadership tends to pass to the very node that is paused next.
#[test]
fn an_add_gets_through_while_the_nodes_stand_still_in_turn() {
    let cluster = Cluster::up(Sandbox::new(), &[]);
    prepare(&cluster);
    let mut add = cluster.sealdex(&["add", "scans"]).spawn();
    let start = Instant::now();
    for node in NODES.iter().cycle() {
        if add.has_ended() {
            break;
        }
        assert!(start.elapsed() < PATIENCE, "the add makes no progress");
        cluster.signal(node, Signal::STOP);
        sleep(Duration::from_secs(1));
        cluster.signal(node, Signal::CONT);
    }
    assert_completes(&cluster, add);
}
