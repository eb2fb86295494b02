//! Connections that are corrupted, refused, or outlive their certificates.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, SystemTime};

use sealdex_storage::Platform;
use sealdex_tests::{Cluster, Sandbox, wait_until};
use sealdex_wire::{Authority, CoordinatorRequest, Coordinators};
use sealdex_wire::{FaultKind, TlsNetwork};

use super::add;
use super::ageing::sign;

const DAY: Duration = Duration::from_secs(86_400);
/// The type of a TLS record that is encrypted.
const ENCRYPTED: u8 = 23;

fn one_node() -> Cluster {
    Cluster::up(Sandbox::new(), &["--nodes", "1", "--shards", "1"])
}

/// Passes TLS records on, with a bit flipped in the encrypted one that `corrupt` numbers.
fn relay(mut from: &TcpStream, mut to: &TcpStream, corrupt: Option<usize>) -> io::Result<()> {
    let mut encrypted = 0;
    loop {
        let mut header = [0; 5];
        from.read_exact(&mut header)?;
        let mut body = vec![0; u16::from_be_bytes([header[3], header[4]]).into()];
        from.read_exact(&mut body)?;
        if header[0] == ENCRYPTED {
            body[0] ^= u8::from(corrupt == Some(encrypted));
            encrypted += 1;
        }
        to.write_all(&[&header[..], &body].concat())?;
    }
}

fn join(client: TcpStream, server: &str, corrupt: Option<usize>) {
    let server = TcpStream::connect(server).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            let _ = relay(&server, &client, None);
            let _ = client.shutdown(Shutdown::Write);
        });
        let _ = relay(&client, &server, corrupt);
        let _ = server.shutdown(Shutdown::Write);
    });
}

#[test]
fn a_corrupted_record_is_no_refusal_and_is_tried_again() {
    let cluster = one_node();
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0);
    // The client's certificate, its greeting with its first request, and its next request.
    for record in 0..3 {
        let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
        let store = format!("sealdex://{}", proxy.local_addr().unwrap());
        let coordinator = cluster.setting("coordinator-1", "listen");
        let connections = thread::spawn(move || {
            for corrupt in [Some(record), None] {
                join(proxy.accept().unwrap().0, &coordinator, corrupt);
            }
        });
        let search = cluster.sealdex(&["search", "--count", "tide", "--store", &store]).ok();
        assert_eq!(search.stdout, "1\n");
        connections.join().unwrap();
    }
}

/// Gives `file` a certificate that ends at `end`.
fn end_at(cluster: &Cluster, file: &str, end: SystemTime) {
    let authority = Authority::load(&cluster.file("authority.toml")).unwrap();
    sign(cluster, &authority, &cluster.file(file), end);
}

#[tokio::test]
async fn an_open_connection_ends_with_the_certificate_of_either_side() {
    let cluster = one_node();
    for file in ["admin.credentials", "coordinator-1.toml"] {
        let end = SystemTime::now() + Duration::from_secs(4);
        end_at(&cluster, file, end);
        let network = TlsNetwork::open(&cluster.file("admin.credentials")).unwrap();
        let store = cluster.env("SEALDEX_STORE");
        let client = Coordinators::new(&store, std::sync::Arc::new(network), Platform::real());
        let client = client.unwrap();
        let fault = loop {
            // A certificate holds for the whole of its last second.
            let has_ended = SystemTime::now() > end + Duration::from_secs(1);
            match client.call(CoordinatorRequest::Ping).await {
                Ok(_) => assert!(!has_ended, "{file} still works"),
                Err(fault) => break fault,
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        };
        assert!(fault.kind == FaultKind::Denied && fault.message.contains("expired"), "{fault}");
        cluster.sealdex(&["cluster", "renew"]).ok();
    }
}

#[test]
fn a_node_whose_certificate_has_ended_shows_in_status_and_readiness_until_it_is_renewed() {
    let cluster = Cluster::up(Sandbox::new(), &["--shards", "1"]);
    let assert_shows = || {
        let (code, why) = cluster.get("node-3", "/readyz");
        assert!(code == 503 && why.contains("expired"), "{code} {why}");
        let status = cluster.status();
        assert_eq!(status["health"], "degraded", "{status}");
        assert!(status["summary"].as_str().unwrap().contains("expired"), "{status}");
    };
    // Its open connections rest on the certificate before, and go on.
    end_at(&cluster, "node-3.toml", SystemTime::now() - DAY);
    assert_shows();

    cluster.kill("node-3");
    let end = SystemTime::now() + Duration::from_secs(5);
    end_at(&cluster, "node-3.toml", end);
    let node = cluster.command(sealdex_tests::binary("sealdex-node"));
    let node = node.args(["--config", "cluster/node-3.toml"]).spawn();
    wait_until("it has started", || node.stderr().contains("listens on"));
    wait_until("its certificate has ended", || SystemTime::now() > end + Duration::from_secs(1));
    assert_shows();
    assert_eq!(cluster.status()["nodes"][2]["state"], "down");

    cluster.sealdex(&["cluster", "renew"]).ok();
    let expires = cluster.settle()["nodes"][2]["certificate_expires"].clone();
    assert!(expires.is_string(), "{expires}");
    wait_until("it is ready", || cluster.get("node-3", "/readyz").0 == 200);
}

#[test]
fn a_refused_client_is_told_why_and_not_that_the_cluster_is_out_of_reach() {
    let cluster = one_node();
    cluster.sealdex(&["init", "--collection", "eve's mail"]).ok();
    let grant = ["cluster", "grant", "eve", "--role", "reader", "--collections", "eve's mail"];
    cluster.sealdex(&grant).ok();
    let search = || cluster.sealdex(&["search", "tide", "--credentials", "eve.credentials"]);

    let outcome = search().fails(&["may not use", r"--collection 'eve'\''s mail'"]);
    assert!(!outcome.stderr.contains("other credentials"), "{outcome}");
    search().args(["--collection", "eve's mail"]).exits(1);

    cluster.sealdex(&["cluster", "revoke", "eve"]).ok();
    let outcome = search().fails(&["revoked"]);
    assert!(!outcome.stderr.contains("cannot reach"), "{outcome}");
    assert!(!outcome.stderr.contains("--collection"), "{outcome}");
}
