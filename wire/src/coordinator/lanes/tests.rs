//! Which connections a coordinator sees a client's requests on, over TLS on loopback.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use sealdex_storage::{Batch, ObjectKind, ObjectName, Platform, Span, UploadId};
use tokio::net::TcpListener;
use tokio::task::{LocalSet, spawn_local};
use tokio::time::{sleep, timeout};

use super::MOST_BORROWED;
use crate::coordinator::{CoordinatorReply, CoordinatorRequest, Coordinators};
use crate::credentials::Authority;
use crate::peer::{ClusterId, CoordinatorId, NodeId, Peer};
use crate::protocol::{Fault, Purpose, Request, Response, StoredObject};
use crate::rpc::{Caller, ConnectionWatch, Limits, Message, Service, serve};
use crate::tls::TlsNetwork;

const LARGE: usize = 1 << 20;
/// The connections are numbered in the order of their first requests.
const QUICK: u64 = 0;
const BULK: u64 = 1;

/// A coordinator that answers each request with the number of the connection that it came on.
#[derive(Default)]
struct Switchboard {
    used: RefCell<Vec<ConnectionWatch>>,
    admissions: Cell<usize>,
    requests: Cell<usize>,
    /// It answers no request until so many have come.
    awaited_requests: Cell<usize>,
}

impl Switchboard {
    /// How many connections have greeted it. A peer is admitted once for each, and once
    /// for each request.
    fn connections(&self) -> usize {
        self.admissions.get() - self.requests.get()
    }
}

impl Service for Switchboard {
    fn admit(&self, _: &Peer) -> Result<(), Fault> {
        self.admissions.set(self.admissions.get() + 1);
        Ok(())
    }

    async fn call(&self, caller: &mut Caller, _: Message) -> Result<Message, Fault> {
        self.requests.set(self.requests.get() + 1);
        while self.requests.get() < self.awaited_requests.get() {
            sleep(Duration::from_millis(1)).await;
        }
        let mut used = self.used.borrow_mut();
        if !used.contains(caller.connection()) {
            used.push(caller.connection().clone());
        }
        let number = used.iter().position(|known| known == caller.connection()).unwrap();
        Ok(Message::encode(&CoordinatorReply::Store(Response::Opened(UploadId(number as u64)))))
    }
}

struct Client {
    coordinators: Coordinators,
    server: Rc<Switchboard>,
}

impl Client {
    /// The number of the connection that `request` takes.
    async fn send(&self, request: Request) -> u64 {
        let request = CoordinatorRequest::Store { collection: "mail".parse().unwrap(), request };
        match self.coordinators.call(request).await.unwrap() {
            CoordinatorReply::Store(Response::Opened(UploadId(number))) => number,
            other => panic!("{other:?}"),
        }
    }

    async fn wait_for_second_connection(&self) {
        while self.server.connections() < 2 {
            sleep(Duration::from_millis(1)).await;
        }
    }
}

/// Runs `test` with a client that has made its quick connection.
async fn with_client(limits: Limits, test: impl AsyncFnOnce(Client)) {
    let run = async {
        let now = Platform::real().clock.now();
        let authority = Authority::generate(ClusterId([1; 16]), now).unwrap();
        let dir = tempfile::tempdir().unwrap();
        let network = |peer: Peer| {
            let path = dir.path().join(peer.to_string());
            std::fs::write(&path, authority.issue(&peer, now, 1).unwrap().to_file()).unwrap();
            TlsNetwork::open(&path).unwrap()
        };
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = socket.local_addr().unwrap().to_string();
        let listener = network(Peer::Coordinator(CoordinatorId(1))).listen_on(socket);
        let server = Rc::new(Switchboard::default());
        spawn_local(serve(listener, limits, server.clone()));

        let network = Arc::new(network(Peer::Node(NodeId(1))));
        let coordinators = Coordinators::new(&address, network, Platform::real()).unwrap();
        let client = Client { coordinators, server };
        assert_eq!(client.send(Request::Head { since: None }).await, QUICK);
        timeout(Duration::from_secs(60), test(client)).await.expect("the test ends");
    };
    LocalSet::new().run_until(run).await;
}

fn any_name() -> ObjectName {
    ObjectName { batch: Batch([1; 16]), kind: ObjectKind::Pack, number: 0 }
}

fn read(bytes: usize) -> Request {
    let spans = vec![Span { offset: 0, len: bytes as u64 }];
    Request::Read { object: any_name(), spans, failed_checks: 0 }
}

fn put(bytes: usize) -> Request {
    let object = StoredObject { name: any_name(), bytes: Bytes::from(vec![0; bytes]) };
    Request::Put { upload: UploadId(1), objects: vec![object] }
}

#[tokio::test]
async fn small_requests_share_one_connection() {
    with_client(Limits::default(), async |client| {
        for _ in 0..20 {
            assert_eq!(client.send(read(256 << 10)).await, QUICK);
            assert_eq!(client.send(put(100)).await, QUICK);
        }
        assert_eq!(client.server.connections(), 1);
    })
    .await;
}

#[tokio::test]
async fn large_reads_take_the_quick_lane_only_until_the_bulk_lane_is_ready() {
    with_client(Limits::default(), async |client| {
        assert_eq!(client.send(read(LARGE)).await, QUICK);
        client.wait_for_second_connection().await;
        // Once a put is answered, the client too knows that the connection is established.
        assert_eq!(client.send(put(LARGE)).await, BULK);
        assert_eq!(client.send(read(LARGE)).await, BULK);
        assert_eq!(client.server.connections(), 2);
    })
    .await;
}

#[tokio::test]
async fn the_quick_lane_takes_only_so_many_bytes_of_large_reads() {
    with_client(Limits::default(), async |client| {
        // Workers encode the two, so the first could otherwise end before the second has begun.
        client.server.awaited_requests.set(client.server.requests.get() + 2);
        let both = tokio::join!(client.send(read(MOST_BORROWED)), client.send(read(LARGE)));
        assert!(both == (QUICK, BULK) || both == (BULK, QUICK), "{both:?}");
    })
    .await;
    with_client(Limits::default(), async |client| {
        assert_eq!(client.send(read(MOST_BORROWED + 1)).await, BULK);
    })
    .await;
}

#[tokio::test]
async fn a_large_put_never_takes_the_quick_lane() {
    with_client(Limits::default(), async |client| {
        assert_eq!(client.send(put(LARGE)).await, BULK);
    })
    .await;
}

#[tokio::test]
async fn opening_an_upload_connects_the_bulk_lane() {
    for purpose in [Purpose::Update, Purpose::Copy, Purpose::Pin] {
        with_client(Limits::default(), async |client| {
            assert_eq!(client.send(Request::Open { purpose }).await, QUICK);
            client.wait_for_second_connection().await;
            assert_eq!(client.send(put(LARGE)).await, BULK);
            assert_eq!(client.server.connections(), 2);
        })
        .await;
    }
}

#[tokio::test]
async fn no_large_read_gets_in_the_way_of_renewals() {
    with_client(Limits::default(), async |client| {
        let open = client.send(Request::Open { purpose: Purpose::Pin });
        assert_eq!(tokio::join!(biased; open, client.send(read(LARGE))), (QUICK, BULK));
    })
    .await;
}

#[tokio::test]
async fn no_request_fails_because_a_connection_made_ahead_is_refused() {
    // One peer gets half of the limit.
    with_client(Limits { connections: 2, ..Limits::default() }, async |client| {
        assert_eq!(client.send(Request::Open { purpose: Purpose::Update }).await, QUICK);
        client.wait_for_second_connection().await;
        assert_eq!(client.send(put(100)).await, QUICK);
    })
    .await;
}
