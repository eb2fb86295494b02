//! A change of authority, over real TLS on loopback. Each check runs once more with a planted bug.

use std::fs;
use std::time::SystemTime;

use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;

use super::TlsNetwork;
use crate::credentials::Authority;
use crate::network::{Network, Stream};
use crate::peer::{ClusterId, CoordinatorId, NodeId, Peer, Target};
use crate::plant::Plant;

const CALLER: Peer = Peer::Coordinator(CoordinatorId(1));
const SERVER: Peer = Peer::Node(NodeId(1));

fn now() -> SystemTime {
    sealdex_storage::Platform::real().clock.now()
}

/// A first authority, and the one that follows it.
fn authorities() -> [Authority; 2] {
    let first = Authority::generate(ClusterId([7; 16]), now()).unwrap();
    let second = first.successor(now(), 9).unwrap();
    [first, second]
}

/// Gives `holder` a file in `dir` that `authority` signed, in place of any earlier one.
fn sign(dir: &TempDir, authority: &Authority, holder: &Peer) -> TlsNetwork {
    let path = dir.path().join(holder.to_string());
    fs::write(&path, authority.issue(holder, now(), 1).unwrap().to_file()).unwrap();
    TlsNetwork::open(&path).unwrap()
}

/// The server's and the caller's end of a connection, if each admits the other.
async fn connect(caller: &TlsNetwork, server: &TlsNetwork) -> Option<[Stream; 2]> {
    let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap().to_string();
    let mut listener = server.listen_on(socket);
    let accept = async { listener.accept().await.unwrap().await };
    let call = caller.connect(&address, Target::Node(NodeId(1)));
    let ((served, _), called) = tokio::try_join!(accept, call).ok()?;
    Some([served, called])
}

#[tokio::test]
async fn files_from_before_and_after_a_change_of_authority_admit_each_other() {
    let dir = TempDir::new().unwrap();
    for plant in [None, Some(Plant::AuthorityUnendorsed)] {
        Plant::set(plant);
        let [first, second] = &authorities();
        for (of_caller, of_server) in [(first, second), (second, first)] {
            let caller = sign(&dir, of_caller, &CALLER);
            let server = sign(&dir, of_server, &SERVER);
            assert_eq!(connect(&caller, &server).await.is_some(), plant.is_none());
        }
    }
}

#[tokio::test]
async fn an_open_connection_outlasts_a_change_of_authority_but_not_a_retirement() {
    let dir = TempDir::new().unwrap();
    for plant in [None, Some(Plant::RetiredStaysConnected)] {
        Plant::set(plant);
        let [first, mut second] = authorities();
        let caller = sign(&dir, &first, &CALLER);
        let server = sign(&dir, &first, &SERVER);
        let [mut served, _called] = connect(&caller, &server).await.unwrap();

        // The server reads its file again at its next connection.
        sign(&dir, &second, &SERVER);
        assert!(connect(&caller, &server).await.is_some());
        served.write_all(b"renewed").await.unwrap();

        second.retire_earlier();
        sign(&dir, &second, &SERVER);
        assert!(connect(&caller, &server).await.is_none());
        assert_eq!(served.write_all(b"retired").await.is_err(), plant.is_none());
    }
}
