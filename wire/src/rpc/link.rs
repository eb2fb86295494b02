//! The calling side: a link to one server, with a connection for each lane that
//! is made when it is first needed, and again after it breaks.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::runtime::{self, Handle};
use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, sleep_until, timeout};

use super::frame::{self, Greeting, Kind};
use super::silence::{Silence, SilenceLimit};
use super::transfer::{Reader, Writer, unavailable};
use crate::{Fault, FaultKind, Message, Network, Target};

/// The most requests that one connection has unanswered.
const UNANSWERED: usize = 2048;
/// How long an unused connection is kept. A server keeps it twice as long, so
/// that it never closes one just as a request sets out.
pub(super) const IDLE: Duration = Duration::from_secs(60);
/// The slowest transfer that is waited for, in bytes a second.
const SLOWEST: u64 = 64 << 10;
/// A timer that fires this late shows that the process stood still.
const STANDSTILL: Duration = Duration::from_millis(500);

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

struct Route {
    network: Arc<dyn Network>,
    address: String,
    target: Target,
    /// The silence that the server is asked never to keep while it owes an answer.
    silence: Duration,
    limit: Mutex<SilenceLimit>,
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

/// What a server answered, or why no answer came.
type Outcome = Result<Result<Message, Fault>, Fault>;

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
        let outcome = match self.enqueue(lane, request) {
            Ok(answer) => match timeout(within, answer).await {
                Ok(outcome) => outcome.unwrap_or_else(|_| Err(unavailable("the call was cut off"))),
                Err(_) => Err(unavailable(format_args!("no answer in {within:.1?}"))),
            },
            Err(fault) => Err(fault),
        };
        outcome.map_err(|Fault { kind, message }| {
            let Route { target, address, .. } = &*self.route;
            // With any other kind the server was reached, and one side refused the other.
            let lead = if kind == FaultKind::Unavailable { "cannot reach " } else { "" };
            Fault::new(kind, format_args!("{lead}{target} at {address}: {message}"))
        })
    }

    fn enqueue(&self, lane: Lane, request: Message) -> Result<oneshot::Receiver<Outcome>, Fault> {
        let runtime = Handle::current().id();
        let mut connections = self.connections.lock();
        connections.retain(|owned| owned.connection.calls.lock().closed.is_none());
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

struct Connection {
    calls: Mutex<Calls>,
    queued: Notify,
}

struct Calls {
    last_id: u64,
    unsent: Vec<(u64, Message)>,
    /// A call stays here until it is answered, even if its caller gives up, so
    /// that a silent server is noticed however short the deadlines are.
    unanswered: BTreeMap<u64, oneshot::Sender<Outcome>>,
    /// When the server last sent anything, or began to owe something.
    heard: Instant,
    closed: Option<Fault>,
}

impl Connection {
    fn new() -> Self {
        let (unsent, unanswered, heard) = (Vec::new(), BTreeMap::new(), Instant::now());
        let calls = Calls { last_id: 0, unsent, unanswered, heard, closed: None };
        Self { calls: Mutex::new(calls), queued: Notify::new() }
    }

    fn enqueue(&self, request: Message) -> Result<oneshot::Receiver<Outcome>, Fault> {
        let mut calls = self.calls.lock();
        if let Some(fault) = &calls.closed {
            return Err(fault.clone());
        }
        match calls.unanswered.len() {
            0 => calls.heard = Instant::now(),
            UNANSWERED.. => return Err(Fault::new(FaultKind::Busy, "too many requests wait")),
            _ => {}
        }
        calls.last_id += 1;
        let (id, (reply, answer)) = (calls.last_id, oneshot::channel());
        calls.unsent.push((id, request));
        calls.unanswered.insert(id, reply);
        self.queued.notify_one();
        Ok(answer)
    }

    fn hear(&self, route: &Route) {
        self.calls.lock().heard = Instant::now();
        route.limit.lock().hear();
    }

    fn close(&self, fault: Fault) {
        let mut calls = self.calls.lock();
        calls.unsent.clear();
        for reply in std::mem::take(&mut calls.unanswered).into_values() {
            let _ = reply.send(Err(fault.clone()));
        }
        calls.closed.get_or_insert(fault);
    }

    async fn converse(&self, route: &Route) -> Result<Infallible, Fault> {
        let stream = route.network.connect(&route.address, route.target).await?;
        self.hear(route);
        let (input, output) = tokio::io::split(stream);
        let mut reader = Reader::new(input);
        let mut writer = Writer::new(output, Greeting::new(route.silence).encode());
        // A server that refuses the certificate may be gone before the greeting is
        // written. Its reason is then still there to be read.
        let greeted = writer.flush().await;
        Greeting::check_answer(&reader.array().await?)?;
        greeted?;
        self.hear(route);
        tokio::select! {
            biased;
            end = self.receive(route, reader) => end,
            end = self.transmit(writer) => end,
        }
    }

    async fn receive(
        &self,
        route: &Route,
        mut reader: Reader<impl AsyncRead + Unpin>,
    ) -> Result<Infallible, Fault> {
        loop {
            let header = reader.header().await?;
            self.hear(route);
            let body = reader.body(header.len, || self.hear(route)).await?;
            let answer = match header.kind {
                Kind::Reply => Ok(body),
                Kind::Fault => Err(body.decode()?),
                Kind::Beat => continue,
                Kind::Close => return Err(body.decode()?),
                Kind::Request => return Err(frame::malformed("a server sent a request")),
            };
            if let Some(reply) = self.calls.lock().unanswered.remove(&header.id) {
                let _ = reply.send(Ok(answer));
            }
        }
    }

    async fn transmit(
        &self,
        mut writer: Writer<impl AsyncWrite + Unpin>,
    ) -> Result<Infallible, Fault> {
        loop {
            self.queued.notified().await;
            let unsent = std::mem::take(&mut self.calls.lock().unsent);
            for (id, request) in unsent {
                if self.is_wanted(id) {
                    writer.frame(Kind::Request, id, &request).await?;
                }
            }
            writer.flush().await?;
        }
    }

    /// Forgets a call whose caller gave up before it was sent.
    fn is_wanted(&self, id: u64) -> bool {
        let mut calls = self.calls.lock();
        let wanted = calls.unanswered.get(&id).is_some_and(|reply| !reply.is_closed());
        if !wanted {
            calls.unanswered.remove(&id);
        }
        wanted
    }

    /// Returns once the server has been silent, or the connection unused, too long.
    async fn watch(&self, route: &Route) -> Fault {
        loop {
            let (heard, owed) = {
                let calls = self.calls.lock();
                (calls.heard, !calls.unanswered.is_empty())
            };
            let quiet = heard.elapsed();
            let remaining = match owed {
                true => route.limit.lock().remaining(quiet),
                false if quiet >= IDLE => return unavailable("the connection was idle"),
                false => Some(route.silence),
            };
            let Some(remaining) = remaining else {
                return unavailable(format_args!("it was silent for {quiet:.1?}"));
            };
            let due = Instant::now() + remaining;
            sleep_until(due).await;
            // It was this end that did not speak or listen, so the server starts afresh.
            let mut calls = self.calls.lock();
            if due.elapsed() > STANDSTILL && !calls.unanswered.is_empty() {
                calls.heard = Instant::now();
            }
        }
    }
}

/// The task behind a connection. It closes the connection however it ends, also
/// when its runtime is dropped.
struct Driver(Arc<Connection>);

impl Driver {
    async fn run(self, route: Arc<Route>, dropped: oneshot::Receiver<Infallible>) {
        tokio::select! {
            biased;
            Err(fault) = self.0.converse(&route) => self.0.close(fault),
            fault = self.0.watch(&route) => self.0.close(fault),
            _ = dropped => {}
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.0.close(unavailable("the connection was closed"));
    }
}
