//! The calling side: a link to one server, with a connection for each lane that
//! is made when it is first needed, and again after it breaks.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::runtime::{self, Handle};
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::connection::{Connection, Delivery, Driver, Outcome, Route};
use super::frame;
use super::silence::{Silence, SilenceLimit};
use super::transfer::unavailable;
use crate::{Fault, FaultKind, Message, Network, Target};

/// The slowest transfer that is waited for, in bytes a second.
const SLOWEST: u64 = 64 << 10;

/// Which of a link's connections a request takes. None waits for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Heartbeats, votes and log entries.
    Raft,
    /// Searches, and whatever else is small.
    Quick,
    /// Large objects.
    Bulk,
}

impl Lane {
    /// The lane for a request that moves `bytes`, either way.
    pub fn for_bytes(bytes: usize) -> Self {
        if bytes > frame::SMALL_BYTES { Self::Bulk } else { Self::Quick }
    }

    /// What a deadline gains for moving `bytes`.
    pub fn allowance(bytes: usize) -> Duration {
        Duration::from_millis((bytes as u64).saturating_mul(1000) / SLOWEST)
    }
}

/// The way to one server. Clones share their connections.
#[derive(Clone)]
pub struct Link {
    route: Arc<Route>,
    connections: Arc<Mutex<Vec<Owned>>>,
}

/// A link's hold on a connection. Only the runtime that made a connection drives
/// it, and that one may stand still, so each runtime has its own.
struct Owned {
    runtime: runtime::Id,
    lane: Lane,
    connection: Arc<Connection>,
    /// Ends the connection when the link is dropped.
    _alive: oneshot::Sender<Infallible>,
}

impl Link {
    /// A link to `target` at `address`. Calls fail once the server has owed an
    /// answer and sent nothing for `silence`.
    pub fn new(
        network: Arc<dyn Network>,
        address: &str,
        target: Target,
        silence: impl Into<Silence>,
    ) -> Self {
        let silence = silence.into();
        let route = Arc::new(Route {
            network,
            address: address.to_owned(),
            target,
            silence: silence.least,
            limit: Mutex::new(SilenceLimit::new(silence)),
        });
        Self { route, connections: Arc::default() }
    }

    /// The server's address.
    pub fn address(&self) -> &str {
        &self.route.address
    }

    /// Sends `request` once, and waits `within` for its reply.
    pub async fn call<Q: Serialize, R: DeserializeOwned>(
        &self,
        lane: Lane,
        request: &Q,
        within: Duration,
    ) -> Result<R, Fault> {
        self.send(lane, Message::encode(request), within).await?.decode()
    }

    /// Like [`call`](Self::call), for a message that is encoded already.
    pub async fn send(
        &self,
        lane: Lane,
        request: Message,
        within: Duration,
    ) -> Result<Message, Fault> {
        self.exchange(lane, request, within).await?
    }

    /// Like [`send`](Self::send), but keeps a fault that the server answered (the
    /// inner one) apart from a failure to get any answer (the outer one).
    pub async fn exchange(&self, lane: Lane, request: Message, within: Duration) -> Outcome {
        frame::check_len(request.size())?;
        let delivery = async {
            let delivery = match self.deliver(lane, request).await {
                // The server has not seen it, so this still sends it only once.
                Delivery::Returned { request, .. } => self.deliver(lane, request).await,
                ended => ended,
            };
            delivery.into_outcome()
        };
        let too_late = |_| Err(unavailable(format_args!("no answer in {within:.1?}")));
        let outcome = timeout(within, delivery).await.unwrap_or_else(too_late);
        outcome.map_err(|Fault { kind, message }| {
            let Route { target, address, .. } = &*self.route;
            // With any other kind the server was reached, and one side refused the other.
            let lead = if kind == FaultKind::Unavailable { "cannot reach " } else { "" };
            Fault::new(kind, format_args!("{lead}{target} at {address}: {message}"))
        })
    }

    /// Gives `request` to the connection for `lane`, and waits for what becomes of it.
    async fn deliver(&self, lane: Lane, request: Message) -> Delivery {
        let failed = |fault| Delivery::Ended(Err(fault));
        match self.enqueue(lane, request) {
            Ok(end) => end.await.unwrap_or_else(|_| failed(unavailable("the call was cut off"))),
            Err(fault) => failed(fault),
        }
    }

    fn enqueue(&self, lane: Lane, request: Message) -> Result<oneshot::Receiver<Delivery>, Fault> {
        let runtime = Handle::current().id();
        let mut connections = self.connections.lock();
        connections.retain(|owned| owned.connection.is_open());
        if let Some(owned) = connections.iter().find(|o| o.runtime == runtime && o.lane == lane) {
            return owned.connection.enqueue(request);
        }
        let connection = Arc::new(Connection::new());
        let answer = connection.enqueue(request);
        let (_alive, dropped) = oneshot::channel();
        tokio::spawn(Driver(connection.clone()).run(self.route.clone(), dropped));
        connections.push(Owned { runtime, lane, connection, _alive });
        answer
    }
}
