//! Who a cluster lets in, and what it lets them do.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use sealdex_storage::Platform;
use sealdex_tests::{Cluster, PATIENCE, Run, message};
use sealdex_wire::cluster::{NodeReply, NodeRequest};
use sealdex_wire::frame::Greeting;
use sealdex_wire::{Authority, CoordinatorRequest, Coordinators, Fault, FaultKind};
use sealdex_wire::{Lane, Link, NodeId, Purpose, Request, Response, Target, TlsNetwork};

use super::add;
use super::ageing::sign;

/// A cluster with a message in `default`, and `reader.credentials` and
/// `writer.credentials` for that collection.
fn with_grants(mut cluster: Cluster) -> Cluster {
    cluster.set_env("SEALDEX_STATE_DIR", "state");
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0);
    for role in ["reader", "writer"] {
        cluster.sealdex(&["cluster", "grant", role, "--role", role]).ok();
    }
    cluster
}

fn run_as(cluster: &Cluster, name: &str, arguments: &[&str]) -> Run {
    cluster.sealdex(arguments).env("SEALDEX_CREDENTIALS", format!("{name}.credentials"))
}

fn network(cluster: &Cluster, file: &str) -> Arc<TlsNetwork> {
    Arc::new(TlsNetwork::open(&cluster.path(file)).unwrap())
}

fn connect(cluster: &Cluster, file: &str, coordinator: &str) -> Coordinators {
    let address = cluster.setting(coordinator, "listen");
    Coordinators::new(&address, network(cluster, file), Platform::real()).unwrap()
}

async fn call(client: &Coordinators, request: Request) -> Result<Response, Fault> {
    let collection = "default".parse().unwrap();
    match client.call(CoordinatorRequest::Store { collection, request }).await? {
        sealdex_wire::CoordinatorReply::Store(response) => Ok(response),
        other => panic!("{other:?}"),
    }
}

async fn ping_node(cluster: &Cluster, file: &str) -> Result<NodeReply, Fault> {
    let address = cluster.setting("node-1", "listen");
    let link = Link::new(network(cluster, file), &address, Target::Node(NodeId(1)), PATIENCE);
    link.call(Lane::Raft, &NodeRequest::Ping, PATIENCE).await
}

/// The PEM text that `key` has in a file.
fn pem(cluster: &Cluster, file: &str, key: &str) -> String {
    let text = fs::read_to_string(cluster.path(file)).unwrap();
    text.split_once(&format!("{key} = '''\n")).unwrap().1.split("'''").next().unwrap().to_owned()
}

/// Greets `server` over TLS without a certificate, and returns why no answer came.
// The workspace builds rustls with ring alone.
#[allow(deprecated)]
fn greet_without_certificate(cluster: &Cluster, server: &str, name: &'static str) -> String {
    let mut roots = rustls::RootCertStore::empty();
    let authority = pem(cluster, "reader.credentials", "authority");
    roots.add(CertificateDer::from_pem_slice(authority.as_bytes()).unwrap()).unwrap();
    let config = rustls::ClientConfig::builder_with_provider(
        rustls::crypto::ring::default_provider().into(),
    );
    let config =
        config.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots);
    let tls = rustls::ClientConnection::new(
        config.with_no_client_auth().into(),
        name.try_into().unwrap(),
    );
    let socket = TcpStream::connect(cluster.setting(server, "listen")).unwrap();
    let mut stream = rustls::StreamOwned::new(tls.unwrap(), socket);
    // An admitted caller would wait here for its turn to greet, until the server hung up.
    stream.read_exact(&mut [0]).unwrap_err().to_string()
}

#[tokio::test]
async fn strangers_are_kept_out() {
    let cluster = with_grants(Cluster::new());
    run_as(&cluster, "none", &["search", "tide"]).fails(&["none.credentials"]);
    for (server, name) in
        [("coordinator-1", "coordinator.sealdex.invalid"), ("node-1", "node-1.sealdex.invalid")]
    {
        let why = greet_without_certificate(&cluster, server, name);
        assert!(why.contains("CertificateRequired"), "{why}");

        let mut plain = TcpStream::connect(cluster.setting(server, "listen")).unwrap();
        let mut answer = Vec::new();
        plain.write_all(&Greeting::new(PATIENCE).encode()).unwrap();
        let _ = plain.read_to_end(&mut answer);
        assert!(!answer.starts_with(&Greeting::answer()));
    }

    let other = [
        "cluster",
        "init",
        "--dir",
        "other",
        "--node",
        "127.0.0.1:1",
        "--coordinator",
        "127.0.0.1:2",
    ];
    cluster.sealdex(&other).ok();
    run_as(&cluster, "other/admin", &["search", "tide"]).fails(&["different authorities"]);
    // Credentials that trust this cluster get as far as its own check of them.
    let trusting = |file: &str, to: &str| {
        let authorities = [file, "reader.credentials"].map(|file| pem(&cluster, file, "authority"));
        let text = fs::read_to_string(cluster.path(file)).unwrap();
        cluster.write(to, text.replace(&authorities[0], &authorities[1]));
    };
    trusting("other/admin.credentials", "foreign.credentials");
    run_as(&cluster, "foreign", &["search", "tide"]).fails(&["refused"]);
    cluster.sealdex(&["cluster", "renew", "foreign.credentials"]).fails(&["did not issue"]);
    trusting("other/node-1.toml", "foreign.toml");
    assert_eq!(ping_node(&cluster, "foreign.toml").await.unwrap_err().kind, FaultKind::Denied);

    assert_eq!(run_as(&cluster, "reader", &["search", "--count", "tide"]).ok().stdout, "1\n");
}

#[tokio::test]
async fn a_client_is_held_to_its_role_and_its_collections() {
    let cluster = with_grants(Cluster::new());
    cluster.write("more", message(1, "More", "Another tide."));
    cluster.sealdex(&["init", "--collection", "other"]).ok();
    for write in [&["add", "more"][..], &["delete", "--query", "tide", "--yes"], &["compact"]] {
        run_as(&cluster, "reader", write).fails(&["the reader reader may not change"]);
    }
    run_as(&cluster, "reader", &["copy", "--to", "backup"]).ok();
    run_as(&cluster, "writer", &["add", "more"]).ok();
    for client in ["reader", "writer"] {
        assert_eq!(run_as(&cluster, client, &["search", "--count", "tide"]).ok().stdout, "2\n");
        run_as(&cluster, client, &["search", "tide", "--collection", "other"])
            .fails(&["may not use"]);
        for command in [&["cluster", "status"][..], &["cluster", "revoke", "admin"]] {
            run_as(&cluster, client, command).fails(&["may not run the cluster"]);
        }
    }

    // A reader may close its own pins, and not a writer's upload.
    let [reader, writer] = ["reader", "writer"]
        .map(|it| connect(&cluster, &format!("{it}.credentials"), "coordinator-1"));
    let opened = call(&writer, Request::Open { purpose: Purpose::Copy }).await;
    let Ok(Response::Opened(upload)) = opened else { panic!("{opened:?}") };
    assert_eq!(call(&reader, Request::Close { upload }).await.unwrap_err().kind, FaultKind::Denied);
    assert_eq!(call(&writer, Request::Renew { upload }).await, Ok(Response::Done));

    // No client speaks to a node, not even an admin, and no server passes for a client.
    assert_eq!(ping_node(&cluster, "cluster/coordinator-1.toml").await, Ok(NodeReply::Done));
    for client in ["writer.credentials", "cluster/admin.credentials"] {
        assert_eq!(ping_node(&cluster, client).await.unwrap_err().kind, FaultKind::Denied);
    }
    let as_node = cluster.sealdex(&["search", "tide", "--credentials", "cluster/node-1.toml"]);
    as_node.fails(&["credentials of node-1"]);
}

#[tokio::test]
async fn revoking_ends_open_connections_on_every_coordinator_for_good() {
    let cluster = with_grants(Cluster::new());
    cluster.sealdex(&["cluster", "add-coordinator"]).ok();
    let open =
        ["coordinator-1", "coordinator-2"].map(|it| connect(&cluster, "reader.credentials", it));
    for client in &open {
        call(client, Request::Head { since: None }).await.unwrap();
    }
    cluster.sealdex(&["cluster", "revoke", "reader"]).ok();
    for client in &open {
        let fault = call(client, Request::Head { since: None }).await.unwrap_err();
        assert!(fault.message.contains("revoked"), "{fault}");
    }
    let grants = cluster.sealdex(&["cluster", "grants", "--json"]).ok().json();
    let revoked: Vec<_> =
        grants.as_array().unwrap().iter().map(|it| it["revoked"] == true).collect();
    assert_eq!(revoked, [false, true, false], "{grants}");

    cluster.sealdex(&["cluster", "revoke", "coordinator-2"]).ok();
    cluster.sealdex(&["cluster", "revoke", "coordinator-1"]).fails(&["only coordinator"]);
    cluster.sealdex(&["cluster", "revoke", "admin"]).fails(&["this command uses"]);
    cluster.sealdex(&["cluster", "revoke", "nobody"]).fails(&["no grant is called nobody"]);
    cluster.sealdex(&["cluster", "renew", "reader.credentials"]).ok();
    cluster.sealdex(&["cluster", "down", "--dir", "cluster"]).ok();
    cluster.restart();
    run_as(&cluster, "reader", &["search", "tide"]).fails(&["revoked"]);
    run_as(&cluster, "writer", &["search", "tide"]).ok();
    let fault = ping_node(&cluster, "cluster/coordinator-2.removed").await.unwrap_err();
    assert_eq!(fault.kind, FaultKind::Denied);
}

#[test]
fn certificates_are_renewed_while_the_servers_run() {
    let cluster = with_grants(Cluster::new());
    let authority = Authority::load(&cluster.file("authority.toml")).unwrap();
    let long_ago = SystemTime::now() - Duration::from_secs(10 * 86_400);
    let expire = |file: &str| sign(&cluster, &authority, &cluster.path(file), long_ago);
    let pid = || fs::read(cluster.file("coordinator-1.pid")).unwrap();
    let before = pid();
    for (file, renewal) in
        [("reader.credentials", &["reader.credentials"][..]), ("cluster/coordinator-1.toml", &[])]
    {
        expire(file);
        run_as(&cluster, "reader", &["search", "tide"]).fails(&["expired", "cluster renew"]);
        cluster.sealdex(&["cluster", "renew"]).args(renewal).ok();
        run_as(&cluster, "reader", &["search", "tide"]).ok();
    }
    add(&cluster, 1);
    assert_eq!((cluster.count("tide"), pid()), (2, before));
}
