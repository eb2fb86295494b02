//! A cluster that outlives its first authority, and all the certificates that it began with.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use sealdex_storage::Platform;
use sealdex_tests::{Cluster, Load, Sandbox, message, wait_until};
use sealdex_wire::{
    Authority, CoordinatorRequest, Coordinators, Credentials, FaultKind, TlsNetwork,
};
use tokio::time::timeout;

const DAY: Duration = Duration::from_secs(86_400);
/// What is left of the first certificates when the test begins.
const LAST_MOMENTS: Duration = Duration::from_secs(30);
const SERVERS: [&str; 4] = ["node-1", "node-2", "node-3", "coordinator-1"];

/// Gives the file at `path` a certificate of `authority` that ends at `end`.
pub fn sign(cluster: &Cluster, authority: &Authority, path: &Path, end: SystemTime) {
    let holder = Credentials::load(path).unwrap().peer().clone();
    let credentials = authority.issue(&holder, end - DAY, 1).unwrap();
    let text = sealdex_wire::replace_credentials(&fs::read_to_string(path).unwrap(), &credentials);
    fs::rename(cluster.write("draft", text.unwrap()), path).unwrap();
}

/// A running cluster whose authority and certificates all end at the time that it returns.
fn nearly_over() -> (Cluster, SystemTime) {
    let cluster = Cluster::new();
    cluster.sealdex(&["init"]).ok();
    cluster.sealdex(&["cluster", "grant", "laptop", "--role", "writer"]).ok();
    cluster.sealdex(&["cluster", "down", "--dir", "cluster"]).ok();

    let end = SystemTime::now() + LAST_MOMENTS;
    let lasting = Authority::load(&cluster.file("authority.toml")).unwrap();
    let mut authority = lasting.successor(end - DAY, 1).unwrap();
    authority.retire_earlier();
    fs::write(cluster.file("authority.toml"), authority.to_file()).unwrap();
    let mut files = Vec::from(SERVERS.map(|server| cluster.file(&format!("{server}.toml"))));
    files.extend([cluster.file("admin.credentials"), cluster.path("laptop.credentials")]);
    files.iter().for_each(|file| sign(&cluster, &authority, file, end));
    // This renews the certificates, but none outlasts its authority.
    cluster.restart();
    assert!(files.iter().all(|file| Credentials::load(file).unwrap().expires() <= end));
    (cluster, end)
}

/// Whether status and the metrics of every server ask for a renewal. They must agree.
fn is_renewal_due(cluster: &Cluster, is_due: bool) -> bool {
    let metric = format!("sealdex_renewal_due {}", u8::from(is_due));
    let shows = |server: &&str| cluster.get(server, "/metrics").1.lines().any(|it| it == metric);
    cluster.status()["renewal_due"] == is_due && SERVERS.iter().all(shows)
}

#[test]
fn a_cluster_serves_through_the_end_of_its_first_authority_and_certificates() {
    let (cluster, end) = nearly_over();
    let as_holder_of = |file: &str, arguments: &[&str]| {
        cluster.sealdex(arguments).env("SEALDEX_CREDENTIALS", file)
    };
    let processes = || SERVERS.map(|it| fs::read(cluster.file(&format!("{it}.pid"))).unwrap());
    let first_processes = processes();
    fs::copy(cluster.path("laptop.credentials"), cluster.path("forgotten.credentials")).unwrap();

    wait_until("all warn of the end", || is_renewal_due(&cluster, true));
    let status = cluster.sealdex(&["cluster", "status"]).ok();
    assert!(status.stdout.contains("cluster renew --authority"), "{status}");
    as_holder_of("laptop.credentials", &["status"]).ok().assert_says(&["warning", "end on"]);

    // Each add is a new process with a new connection, and none may fail.
    let add = |load: &Load, worker: usize| {
        let text = message(load.done(worker), &format!("worker {worker}"), "tide");
        as_holder_of("laptop.credentials", &["add", "-"]).stdin(text).ok();
        load.advance(worker);
    };
    let load = Load::run(add, |load| {
        cluster.sealdex(&["cluster", "renew", "--authority"]).ok();
        // A client whose file is not renewed yet is still admitted.
        load.goes_on();
        cluster.sealdex(&["cluster", "renew", "laptop.credentials"]).ok();
        assert!(SystemTime::now() < end, "the machine is too slow to renew in time");
        // A certificate holds through the whole of its last second.
        let forgotten = Credentials::load(&cluster.path("forgotten.credentials")).unwrap();
        wait_until("the first certificates have ended", || forgotten.has_expired());
        load.goes_on();
        cluster.sealdex(&["cluster", "renew", "--retire-authority"]).ok();
    });

    assert_eq!(processes(), first_processes);
    wait_until("none warns any more", || is_renewal_due(&cluster, false));
    as_holder_of("forgotten.credentials", &["search", "tide"]).fails(&["expired"]);
    cluster.kill("node-1");
    cluster.restart();
    cluster.settle();
    assert_eq!(cluster.count("tide"), (load.done(0) + load.done(1)) as u64);
}

#[tokio::test]
async fn a_retired_authority_admits_nobody_even_on_an_open_connection() {
    let cluster = Cluster::up(Sandbox::new(), &["--nodes", "1", "--shards", "1"]);
    cluster.sealdex(&["init"]).ok();
    cluster.sealdex(&["cluster", "grant", "laptop", "--role", "reader"]).ok();
    let status = || cluster.sealdex(&["status", "--credentials", "laptop.credentials"]);

    cluster.sealdex(&["cluster", "renew", "--authority"]).ok();
    status().ok();
    let network = Arc::new(TlsNetwork::open(&cluster.path("laptop.credentials")).unwrap());
    let open = Coordinators::new(&cluster.env("SEALDEX_STORE"), network, Platform::real()).unwrap();
    open.call(CoordinatorRequest::Ping).await.unwrap();

    cluster.sealdex(&["cluster", "renew", "--retire-authority"]).ok();
    // No new connection tells the coordinator to read its file again.
    let refusal = async {
        loop {
            if let Err(fault) = open.call(CoordinatorRequest::Ping).await {
                return fault.kind;
            }
        }
    };
    assert_eq!(timeout(Duration::from_secs(30), refusal).await, Ok(FaultKind::Denied));
    status().fails(&["different authorities"]);
    cluster.sealdex(&["cluster", "renew", "laptop.credentials"]).fails(&["laptop.credentials"]);
    cluster.sealdex(&["status"]).ok();
}
