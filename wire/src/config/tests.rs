//! A node's file, written, read back and amended.

use std::path::Path;
use std::time::SystemTime;

use super::*;
use crate::credentials::{Authority, Credentials};
use crate::peer::{ClusterId, NodeId, Peer};
use crate::protocol::FaultKind;
use crate::rpc::Limits;

fn now() -> SystemTime {
    sealdex_storage::Platform::real().clock.now()
}

/// A new authority, and the configuration and file of a node that it admits.
fn sample() -> (Authority, NodeConfig, String) {
    let cluster = ClusterId([7; 16]);
    let node = NodeId(1);
    let authority = Authority::generate(cluster, now()).unwrap();
    let config = NodeConfig {
        cluster,
        node,
        listen: "0.0.0.0:7400".into(),
        monitor: "127.0.0.1:7401".into(),
        data: "/srv/it's \"here\"".into(),
        founding: Some(Founding { shards: 16, replicas: 3 }),
        nodes: [(node, "db1:7400".into())].into(),
        timing: Timing::default(),
        limits: Limits::default(),
    };
    let text = config.to_file(&authority.issue(&Peer::Node(node), now(), 1).unwrap());
    (authority, config, text)
}

fn with_file<T>(text: &str, load: impl Fn(&Path) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    load(file.path())
}

#[test]
fn a_file_reads_back_however_an_editor_saved_it() {
    let (_, config, text) = sample();
    for saved in [text.clone(), format!("\u{feff}{}", text.replace('\n', "\r\n"))] {
        assert_eq!(with_file(&saved, NodeConfig::load), Ok(config.clone()));
    }
}

#[test]
fn a_mistake_is_named() {
    let (_, _, text) = sample();
    for (from, to, named) in [
        ("version = 1", "version = 9", "format version 9"),
        ("listen", "lisen", "lisen"),
        ("db1:7400", "db1", "HOST:PORT"),
        ("node = 1", "node = 2", "credentials of node-1"),
        ("shards = 16", "shards = 0", "[founding]"),
        ("[nodes]", "[timing]\nhedge_ms = 0\n[nodes]", "hedge_ms"),
        ("[nodes]", "[limits]\nrequests = 0\n[nodes]", "limit of 0"),
        ("node = 1", "node = = 1", "line 6"),
    ] {
        let fault = with_file(&text.replace(from, to), NodeConfig::load).unwrap_err();
        assert!(fault.message.contains(named), "{fault}");
    }
    let fault = with_file(&text, CoordinatorConfig::load).unwrap_err();
    assert!(fault.message.contains("not for a coordinator"), "{fault}");
}

#[test]
fn amending_a_file_keeps_what_the_operator_wrote() {
    let (authority, _, text) = sample();
    let own = "\n# Our disks are slow.\n[timing]\nhedge_ms = 80\n";
    let old = with_file(&text, Credentials::load).unwrap();
    let new = authority.issue(old.peer(), now(), 9).unwrap();
    let nodes = [(NodeId(1), "a:1".into()), (NodeId(2), "b:2".into())].into();
    let text = replace_credentials(&replace_nodes(&(text + own), &nodes).unwrap(), &new).unwrap();
    assert!(text.ends_with(own), "{text}");
    assert_eq!(with_file(&text, NodeConfig::load).unwrap().nodes, nodes);
    assert_eq!(with_file(&text, Credentials::load).unwrap().expires(), new.expires());
}

#[test]
fn a_certificate_from_another_authority_is_not_renewed() {
    let (authority, ..) = sample();
    let (.., forged) = sample();
    let forged = with_file(&forged, Credentials::load).unwrap();
    let refusal = authority.check_issued(&forged).err();
    assert_eq!(refusal.map(|fault| fault.kind), Some(FaultKind::Denied));
}
