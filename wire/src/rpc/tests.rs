//! Links and servers together, over TLS on loopback.

use std::cell::Cell;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{sleep, timeout};

use super::frame::{self, Greeting, Header, Kind};
use super::*;
use crate::credentials::Authority;
use crate::network::Network;
use crate::peer::{ClusterId, CoordinatorId, NodeId, Peer, Target};
use crate::protocol::{Fault, FaultKind};
use crate::tls::TlsNetwork;

const WITHIN: Duration = Duration::from_secs(30);
const NODE: NodeId = NodeId(1);

fn now() -> SystemTime {
    sealdex_storage::Platform::real().clock.now()
}

/// Sends each request back. One that is empty first waits at the gate.
struct Echo {
    gate: Semaphore,
    calls: Cell<usize>,
    waiting: Cell<usize>,
    shut: Cell<bool>,
}

impl Service for Echo {
    fn admit(&self, _: &Peer) -> Result<(), Fault> {
        if self.shut.get() { Err(Fault::new(FaultKind::Denied, "shut out")) } else { Ok(()) }
    }

    async fn call(&self, _: &mut Caller, request: Message) -> Result<Message, Fault> {
        self.calls.set(self.calls.get() + 1);
        if request.decode::<Bytes>()?.is_empty() {
            self.waiting.set(self.waiting.get() + 1);
            let _ = self.gate.acquire().await;
        }
        Ok(request)
    }
}

/// A running server, and the authority that admits its callers.
struct Server {
    dir: tempfile::TempDir,
    authority: Authority,
    address: String,
    echo: Rc<Echo>,
}

impl Server {
    fn issue(&self, peer: &Peer, now: SystemTime) -> PathBuf {
        let path = self.dir.path().join(peer.to_string());
        std::fs::write(&path, self.authority.issue(peer, now, 1).unwrap().to_file()).unwrap();
        path
    }

    fn network(&self, number: u32, now: SystemTime) -> Arc<TlsNetwork> {
        let peer = Peer::Coordinator(CoordinatorId(number));
        Arc::new(TlsNetwork::open(&self.issue(&peer, now)).unwrap())
    }

    fn link(&self, number: u32) -> Link {
        Link::new(self.network(number, now()), &self.address, Target::Node(NODE), WITHIN)
    }
}

async fn with_server(limits: Limits, test: impl AsyncFnOnce(Server)) {
    let run = async {
        let authority = Authority::generate(ClusterId([1; 16]), now()).unwrap();
        let echo = Echo {
            gate: Semaphore::new(0),
            calls: 0.into(),
            waiting: 0.into(),
            shut: false.into(),
        };
        let dir = tempfile::tempdir().unwrap();
        let mut server = Server { dir, authority, address: String::new(), echo: Rc::new(echo) };
        let network = TlsNetwork::open(&server.issue(&Peer::Node(NODE), now())).unwrap();
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        server.address = socket.local_addr().unwrap().to_string();
        spawn_local(serve(network.listen_on(socket), limits, server.echo.clone()));
        test(server).await;
    };
    LocalSet::new().run_until(run).await;
}

async fn echo(link: &Link, len: usize) -> Result<(), Fault> {
    let sent: Bytes = (0..len).map(|at| (at % 251) as u8).collect();
    let back: Bytes = link.call(Lane::for_bytes(len), &sent, WITHIN).await?;
    assert!(back == sent, "{len} bytes came back changed");
    Ok(())
}

#[tokio::test]
async fn calls_of_any_size_pass_one_that_waits() {
    with_server(Limits::default(), async |server| {
        let link = server.link(1);
        let others = async {
            let sizes = [1, 100, 65_523, 65_536, 70_000, 3 << 20];
            let outcomes = join_all(sizes.map(|len| echo(&link, len))).await;
            assert!(outcomes.iter().all(Result::is_ok), "{outcomes:?}");
            server.echo.gate.close();
        };
        tokio::join!(echo(&link, 0), others).0.unwrap();
    })
    .await;
}

#[tokio::test]
async fn a_slow_server_is_waited_for_and_a_silent_one_is_not() {
    with_server(Limits::default(), async |server| {
        let silence = Duration::from_secs(1);
        let network = server.network(1, now());
        let link = |address| Link::new(network.clone(), address, Target::Node(NODE), silence);
        let mute = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mute_address = mute.local_addr().unwrap().to_string();
        let slow = link(&server.address);
        let silent = link(&mute_address);
        let outlast = async {
            for _ in 0..2 {
                assert!(echo(&silent, 1).await.unwrap_err().message.contains("silent"));
            }
            server.echo.gate.close();
        };
        tokio::join!(echo(&slow, 0), outlast).0.unwrap();
    })
    .await;
}

#[tokio::test]
async fn a_greedy_peer_is_told_busy_and_leaves_room_for_others() {
    with_server(Limits { requests: 4, connections: 2, ..Limits::default() }, async |server| {
        let greedy = server.link(1);
        let past_the_limit = async {
            while server.echo.waiting.get() < 2 {
                sleep(Duration::from_millis(1)).await;
            }
            assert_eq!(echo(&greedy, 1).await.unwrap_err().kind, FaultKind::Busy);
            let second_connection = echo(&server.link(1), 1).await.unwrap_err();
            assert!(second_connection.message.contains("limit of connections"));
            echo(&server.link(2), 1).await.unwrap();
            server.echo.gate.close();
        };
        let (first, second, ()) = tokio::join!(echo(&greedy, 0), echo(&greedy, 0), past_the_limit);
        first.and(second).and(echo(&greedy, 1).await).unwrap();
    })
    .await;
}

#[tokio::test]
async fn a_peer_that_is_shut_out_loses_its_open_connection() {
    with_server(Limits::default(), async |server| {
        let link = server.link(1);
        echo(&link, 1).await.unwrap();
        server.echo.shut.set(true);
        assert_eq!(echo(&link, 1).await.unwrap_err().kind, FaultKind::Denied);
    })
    .await;
}

#[tokio::test]
async fn expired_credentials_are_refused_until_their_file_is_renewed() {
    with_server(Limits::default(), async |server| {
        let network = server.network(1, now() - Duration::from_secs(3 * 86_400));
        let link = Link::new(network, &server.address, Target::Node(NODE), WITHIN);
        let fault = echo(&link, 1).await.unwrap_err();
        assert!(fault.message.contains("expired"), "{fault}");
        server.issue(&Peer::Coordinator(CoordinatorId(1)), now());
        echo(&link, 1).await.unwrap();
    })
    .await;
}

#[tokio::test]
async fn no_call_fails_when_a_certificate_that_was_renewed_in_time_ends() {
    with_server(Limits::default(), async |server| {
        let lifetime = Duration::from_secs(86_400);
        let network = server.network(1, now() - lifetime + Duration::from_secs(3));
        let old = network.credentials();
        let link = Link::new(network, &server.address, Target::Node(NODE), WITHIN);
        echo(&link, 1).await.unwrap();

        server.issue(&Peer::Coordinator(CoordinatorId(1)), now());
        while !old.has_expired() {
            sleep(Duration::from_millis(20)).await;
        }
        echo(&link, 1).await.unwrap();
    })
    .await;
}

#[tokio::test]
async fn a_server_cannot_pass_for_another() {
    with_server(Limits::default(), async |server| {
        for target in [Target::Node(NodeId(2)), Target::Coordinator] {
            let link = Link::new(server.network(1, now()), &server.address, target, WITHIN);
            assert!(echo(&link, 1).await.unwrap_err().message.contains("another server"));
        }
    })
    .await;
}

#[tokio::test]
async fn the_first_request_does_not_wait_for_the_answer_to_the_greeting() {
    with_server(Limits::default(), async |server| {
        let network = TlsNetwork::open(&server.issue(&Peer::Node(NODE), now())).unwrap();
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap().to_string();
        let mut listener = network.listen_on(socket);
        let link = Link::new(server.network(1, now()), &address, Target::Node(NODE), WITHIN);

        // This server says nothing until it has a request, and then names another version.
        let newer_server = async {
            let (mut stream, _) = listener.accept().await.unwrap().await.unwrap();
            let mut start = [0; Greeting::LEN + Header::LEN];
            timeout(WITHIN, stream.read_exact(&mut start)).await.unwrap().unwrap();
            assert_eq!(Header::decode(start.last_chunk().unwrap()).unwrap().kind, Kind::Request);
            stream.write_all(b"SDXnet\x09\0").await.unwrap();
            stream.flush().await.unwrap();
            stream
        };
        let (outcome, _stream) = tokio::join!(echo(&link, 1), newer_server);
        let fault = outcome.unwrap_err();
        assert_eq!(fault.kind, FaultKind::Unsupported);
        assert!(fault.message.contains("protocol version 9"), "{fault}");
    })
    .await;
}

/// A request that a socket takes at once, and one that is still being written when the
/// server refuses it.
const SMALL_AND_LARGE: [usize; 2] = [1, 16 << 20];

#[tokio::test]
async fn a_refused_certificate_is_named_whatever_was_sent_after_it() {
    with_server(Limits::default(), async |server| {
        // The caller trusts the server, but has a certificate that is not valid yet.
        let network = server.network(1, now() + Duration::from_secs(30 * 86_400));
        let link = Link::new(network, &server.address, Target::Node(NODE), WITHIN);
        for len in SMALL_AND_LARGE {
            let fault = echo(&link, len).await.unwrap_err();
            assert_eq!(fault.kind, FaultKind::Denied, "{len} bytes: {fault}");
        }
        assert_eq!(server.echo.calls.get(), 0);
    })
    .await;
}

#[tokio::test]
async fn a_request_that_came_with_a_refused_greeting_has_no_effect() {
    with_server(Limits { connections: 2, ..Limits::default() }, async |server| {
        let takes_the_only_connection = server.link(1);
        echo(&takes_the_only_connection, 1).await.unwrap();
        for len in SMALL_AND_LARGE {
            assert_eq!(echo(&server.link(1), len).await.unwrap_err().kind, FaultKind::Busy);
        }
        server.echo.shut.set(true);
        for len in SMALL_AND_LARGE {
            assert_eq!(echo(&server.link(2), len).await.unwrap_err().kind, FaultKind::Denied);
        }
        assert_eq!(server.echo.calls.get(), 1);
    })
    .await;
}

#[tokio::test]
async fn a_malformed_frame_is_named_and_harms_nobody_else() {
    with_server(Limits::default(), async |server| {
        let _says_nothing = TcpStream::connect(&server.address).await.unwrap();
        let network = server.network(1, now());
        let with_header = |len, kind| {
            let mut bytes = Greeting::new(WITHIN).encode();
            Header { len, kind, id: 1 }.encode(&mut bytes);
            bytes
        };
        for (bytes, named) in [
            (with_header(frame::BODY_BYTES + 1, Kind::Request), "past the limit"),
            (with_header(0, Kind::Reply), "only requests"),
            (Greeting { newest: 9, oldest: 9, silence: WITHIN }.encode(), "version 9"),
        ] {
            let mut stream = network.connect(&server.address, Target::Node(NODE)).await.unwrap();
            stream.write_all(&bytes).await.unwrap();
            let mut start = [0; Greeting::ANSWER_LEN + Header::LEN];
            stream.read_exact(&mut start).await.unwrap();
            let mut body = vec![0; Header::decode(start.last_chunk().unwrap()).unwrap().len];
            stream.read_exact(&mut body).await.unwrap();
            let fault: Fault = Message(body.into()).decode().unwrap();
            assert!(fault.message.contains(named), "{fault}");
        }
        echo(&server.link(2), 1).await.unwrap();
    })
    .await;
}
