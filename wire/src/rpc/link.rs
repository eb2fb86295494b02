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
use tokio::time::{Instant, timeout};

use super::connection::{Connection, Delivery, Driver, Outcome, Route};
use super::frame;
use super::lane::Lane;
use super::message::Message;
use super::silence::{SilenceLimit, SilenceRange};
use crate::network::Network;
use crate::peer::Target;
use crate::protocol::{Fault, FaultKind};

/// The way to one server. Clones share their connections.
#[derive(Clone)]
pub struct Link {
    route: Arc<Route>,
    connections: Arc<Mutex<Vec<HeldConnection>>>,
}

/// A link's hold on a connection. Only the runtime that made a connection drives
/// it, and that one may stand still, so each runtime has its own.
struct HeldConnection {
    runtime: runtime::Id,
    lane: Lane,
    connection: Arc<Connection>,
    /// Ends the connection when the link is dropped.
    _close_on_drop: oneshot::Sender<Infallible>,
}

impl HeldConnection {
    /// Whether this is the current runtime's connection for `lane`.
    fn serves(&self, lane: Lane) -> bool {
        self.lane == lane && self.runtime == Handle::current().id()
    }
}

impl Link {
    /// A link to `target` at `address`. Calls fail once the server has owed an
    /// answer and sent nothing for `silence`.
    pub fn new(
        network: Arc<dyn Network>,
        address: &str,
        target: Target,
        silence: impl Into<SilenceRange>,
    ) -> Self {
        let silence = silence.into();
        let route = Arc::new(Route {
            network,
            address: address.to_owned(),
            target,
            silence: silence.asked,
            limit: Mutex::new(SilenceLimit::new(silence)),
        });
        Self { route, connections: Arc::default() }
    }

    /// The server's address.
    pub fn address(&self) -> &str {
        &self.route.address
    }

    /// When the server last sent anything, on any connection.
    pub(crate) fn heard_at(&self) -> Option<Instant> {
        self.route.limit.lock().heard_at
    }

    /// Whether a request on `lane` would leave at once, with no handshake to wait for.
    pub(crate) fn is_established(&self, lane: Lane) -> bool {
        let connections = self.connections.lock();
        connections.iter().any(|held| held.serves(lane) && held.connection.is_established())
    }

    /// Starts to connect `lane` for requests to come, unless it has a connection. If that
    /// fails, nobody is told: the next request on the lane connects again.
    pub(crate) fn connect_ahead(&self, lane: Lane) {
        self.connection(lane);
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
        let outcome = match timeout(within, delivery).await {
            Ok(outcome) => outcome,
            Err(_) => Err(Fault::unavailable(format_args!("no answer in {within:.1?}"))),
        };
        outcome.map_err(|fault| self.name_server_in(fault))
    }

    fn name_server_in(&self, Fault { kind, message }: Fault) -> Fault {
        let Route { target, address, .. } = &*self.route;
        // With any other kind the server was reached, and one side refused the other.
        let prefix = if kind == FaultKind::Unavailable { "cannot reach " } else { "" };
        Fault::new(kind, format_args!("{prefix}{target} at {address}: {message}"))
    }

    /// Gives `request` to the connection for `lane`, and waits for what becomes of it.
    async fn deliver(&self, lane: Lane, request: Message) -> Delivery {
        let failed = |fault| Delivery::Ended(Err(fault));
        let cut_off = |_| failed(Fault::unavailable("the call was cut off"));
        match self.connection(lane).enqueue(request) {
            Ok(delivery) => delivery.await.unwrap_or_else(cut_off),
            Err(fault) => failed(fault),
        }
    }

    /// This runtime's connection for `lane`, which is made if none is open.
    fn connection(&self, lane: Lane) -> Arc<Connection> {
        let mut connections = self.connections.lock();
        connections.retain(|held| held.connection.is_open());
        if let Some(held) = connections.iter().find(|held| held.serves(lane)) {
            return held.connection.clone();
        }

        let connection = Arc::new(Connection::new());
        let (_close_on_drop, link_dropped) = oneshot::channel();
        tokio::spawn(Driver(connection.clone()).run(self.route.clone(), link_dropped));
        let runtime = Handle::current().id();
        connections.push(HeldConnection {
            runtime,
            lane,
            connection: connection.clone(),
            _close_on_drop,
        });
        connection
    }
}
