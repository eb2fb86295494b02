//! A network in memory, for the tests of both servers. It is behind the `testing`
//! feature, which only dev-dependencies turn on.
//!
//! A test makes one [`MemoryNetwork`], and each program [joins](MemoryNetwork::join) it as
//! the peer that it claims to be. That gives the program a [`Network`], to listen and
//! connect on as usual:
//!
//! ```text
//! let network = MemoryNetwork::default();
//!
//! let node = network.join(Peer::Node(NodeId(1)));
//! spawn_local(serve(node.listen("node-1:7400").await?, Limits::default(), service));
//!
//! let coordinator = network.join(Peer::Coordinator(CoordinatorId(1)));
//! let link = Link::new(coordinator, "node-1:7400", Target::Node(NodeId(1)), silence);
//! ```
//!
//! An address is any string. A connection to one where nothing listens, or whose listener
//! was dropped, is refused at once as `Unavailable`, so an empty network stands for being
//! offline. [`MemoryNetwork::join_with_delay`] gives a program a slow path. No socket or
//! thread is used, so a test may run on tokio's paused clock.
//!
//! Nothing is encrypted, lost or reordered, and the [`Target`] is not checked. Partitions
//! and broken connections are for the simulator, which has a network of its own.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use sealdex_storage::{CollectionId, Digest, Head, Manifest, PublicHalf, UploadId, Version};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex, split};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use crate::network::{Arrival, Listener, Network, Stream};
use crate::peer::{Peer, Target};
use crate::protocol::{Fault, Request, Swap};

/// The bytes that a connection holds in each direction before its writer waits.
const BUFFER_BYTES: usize = 64 << 10;

/// The server's end of a new connection, and who made it.
type Incoming = (Stream, Peer);

/// The addresses that programs listen on. Clones are the same network.
#[derive(Clone, Default)]
pub struct MemoryNetwork {
    listeners: Arc<Mutex<BTreeMap<String, mpsc::UnboundedSender<Incoming>>>>,
}

impl MemoryNetwork {
    /// The network as a program uses it whom every server takes for `peer`.
    pub fn join(&self, peer: Peer) -> Arc<dyn Network> {
        self.join_with_delay(peer, Duration::ZERO)
    }

    /// Like [`join`](Self::join), but on the connections that this program makes, each
    /// byte from the server arrives `round_trip` late.
    pub fn join_with_delay(&self, peer: Peer, round_trip: Duration) -> Arc<dyn Network> {
        Arc::new(Host { network: self.clone(), peer, round_trip })
    }
}

/// One program's place on the network.
struct Host {
    network: MemoryNetwork,
    peer: Peer,
    round_trip: Duration,
}

impl Host {
    fn open(&self, address: &str) -> Option<Stream> {
        let listener = self.network.listeners.lock().get(address).cloned()?;
        let (near, far) = duplex(BUFFER_BYTES);
        listener.send((Box::new(far), self.peer.clone())).ok()?;
        let near = if self.round_trip.is_zero() { near } else { delayed(near, self.round_trip) };
        Some(Box::new(near))
    }
}

impl Network for Host {
    fn connect<'a>(&'a self, address: &'a str, _: Target) -> BoxFuture<'a, Result<Stream, Fault>> {
        let stream = self.open(address).ok_or_else(|| Fault::unavailable("connection refused"));
        Box::pin(async { stream })
    }

    fn listen<'a>(&'a self, address: &'a str) -> BoxFuture<'a, Result<Box<dyn Listener>, Fault>> {
        let (sender, incoming) = mpsc::unbounded_channel();
        // A server that is started again takes the address over.
        self.network.listeners.lock().insert(address.into(), sender);
        Box::pin(async { Ok(Box::new(MemoryListener(incoming)) as Box<dyn Listener>) })
    }
}

struct MemoryListener(mpsc::UnboundedReceiver<Incoming>);

impl Listener for MemoryListener {
    fn accept(&mut self) -> BoxFuture<'_, io::Result<Arrival>> {
        Box::pin(async {
            let incoming = self.0.recv().await.ok_or(io::ErrorKind::NotConnected)?;
            Ok(Box::pin(async { Ok(incoming) }) as Arrival)
        })
    }
}

/// A stream that writes to `stream` at once, and reads from it `delay` late.
fn delayed(stream: DuplexStream, delay: Duration) -> DuplexStream {
    let (near, relay) = duplex(BUFFER_BYTES);
    let (mut from_near, mut to_near) = split(relay);
    let (mut from_far, mut to_far) = split(stream);
    tokio::spawn(async move { tokio::io::copy(&mut from_near, &mut to_far).await });

    // Reading and delivering are separate tasks, so that the delays of bytes overlap.
    let (under_way, mut arriving) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        let mut bytes = Vec::new();
        while let Ok(1..) = from_far.read_buf(&mut bytes).await {
            let _ = under_way.send((Instant::now() + delay, std::mem::take(&mut bytes)));
        }
    });
    tokio::spawn(async move {
        while let Some((due, bytes)) = arriving.recv().await {
            sleep_until(due).await;
            to_near.write_all(&bytes).await?;
        }
        to_near.shutdown().await
    });
    near
}

/// A request to swap in a first manifest without indexes, for a test of how it is sent.
pub fn any_swap() -> Request {
    let public = PublicHalf {
        id: CollectionId([1; 16]),
        version: Version(1),
        previous: Digest::default(),
        indexes: Vec::new(),
    };
    let manifest = Manifest::decode(public.encode().into()).expect("it was just encoded");
    let head = Head { manifest, links: Vec::new() };
    let swap = Swap {
        upload: UploadId(1),
        expected: None,
        head,
        added: Vec::new(),
        retired: Vec::new(),
        is_upkeep: false,
    };
    Request::Swap(Box::new(swap))
}
