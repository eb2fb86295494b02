//! Writers that race and are killed, and the garbage that they leave.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::thread;
use std::time::Instant;

use rustix::process::Signal;
use sealdex_tests::{Cluster, Sandbox, files_under, message, wait_until};

const WRITERS: usize = 3;
const BATCHES: usize = 8;
const MESSAGES: usize = 5;

/// Adds this writer's batches, and kills every other add at another point of its
/// run. Returns the batches that were acknowledged.
fn write(sandbox: &Sandbox, writer: usize) -> BTreeSet<usize> {
    let mut acknowledged = BTreeSet::new();
    let mut usual = Default::default();
    for round in 0..BATCHES {
        let batch = writer * BATCHES + round;
        let state = format!("device-{writer}");
        let folder = format!("mail/{batch}");
        for number in batch * MESSAGES..(batch + 1) * MESSAGES {
            sandbox.write(
                format!("{folder}/{number}"),
                message(number, "race", &format!("batch{batch}")),
            );
        }
        let start = Instant::now();
        let mut add = sandbox.sealdex(&["add", &folder, "--state-dir", &state]).spawn();
        if round % 2 == 0 {
            let outcome = add.wait();
            assert!(outcome.status.success(), "{outcome}");
            usual = start.elapsed();
            acknowledged.insert(batch);
        } else {
            let share = (round * WRITERS + writer) as f64 / (BATCHES * WRITERS) as f64;
            thread::sleep(usual.mul_f64(share));
            add.signal(Signal::KILL);
            acknowledged.extend(add.wait().status.success().then_some(batch));
        }
    }
    acknowledged
}

/// Runs the race, and checks that each batch is there whole or not at all.
fn race(sandbox: &Sandbox) {
    sandbox.sealdex(&["init"]).ok();
    let acknowledged: BTreeSet<_> = thread::scope(|scope| {
        let writers: Vec<_> =
            (0..WRITERS).map(|it| scope.spawn(move || write(sandbox, it))).collect();
        writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
    });
    assert!(acknowledged.len() < WRITERS * BATCHES, "no writer was killed in time");
    for batch in 0..WRITERS * BATCHES {
        let count = sandbox.count(&format!("batch{batch}")) as usize;
        assert!(
            count == MESSAGES || (count == 0 && !acknowledged.contains(&batch)),
            "{batch}: {count}"
        );
    }
    sandbox.sealdex(&["add", "mail"]).ok();
    assert_eq!(sandbox.count("race") as usize, WRITERS * BATCHES * MESSAGES);
    sandbox.sealdex(&["check"]).ok();
}

fn bytes_under(dir: &Path) -> u64 {
    files_under(dir).iter().filter_map(|file| fs::metadata(file).ok()).map(|it| it.len()).sum()
}

fn named_bytes(sandbox: &Sandbox) -> u64 {
    sandbox.sealdex(&["status", "--json"]).ok().json()["stored_bytes"].as_u64().unwrap()
}

#[test]
fn killed_writers_lose_nothing_and_leave_no_garbage_in_a_local_store() {
    let mut sandbox = Sandbox::new();
    sandbox.set_env("SEALDEX_STORE", sandbox.path("store"));
    race(&sandbox);
    // A local store has no daemon, so it is the next update that sweeps.
    sandbox.sealdex(&["add", "-"]).stdin(message(999, "last", "one more")).ok();
    let stored = bytes_under(&sandbox.path("store"));
    let named = named_bytes(&sandbox);
    assert!(
        (named..named + (16 << 10)).contains(&stored),
        "{stored} bytes, of which {named} are named"
    );
}

#[test]
fn killed_writers_lose_nothing_and_leave_no_garbage_on_a_cluster() {
    let cluster = Cluster::new();
    let nodes = ["node-1", "node-2", "node-3"];
    // A killed writer keeps its upload, and perhaps the writer's lock, until it counts as idle.
    cluster.restart_with_timing(&nodes, "upload_idle_ms = 5000\ngarbage_ms = 500");
    race(&cluster);
    let named = named_bytes(&cluster);
    for node in nodes {
        let objects = cluster.file(node).join("objects");
        wait_until("a node holds just what the manifest names", || bytes_under(&objects) <= named);
    }
    cluster.sealdex(&["check", "--state-dir", "another-device"]).ok();
}
