//! One connection of a link: the calls that wait on it, and the task that carries them.
//!
//! A caller, on any thread, queues its request and waits for a [`Delivery`]. The [`Driver`]
//! task connects, and then does three things at once: it writes the queued requests, hands
//! each answer to its caller, and watches for silence. When any of them fails, every call
//! on the connection ends. A connection is never opened again; its link makes a new one.
//!
//! The first requests leave with the greeting, which saves a round trip. That is safe because
//! a server reads no request until it has accepted the caller's certificate and version.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, sleep_until};

use super::frame::{self, Greeting, Kind};
use super::message::Message;
use super::silence::SilenceLimit;
use super::transfer::{Reader, Writer};
use crate::network::Network;
use crate::peer::Target;
use crate::protocol::{Fault, FaultKind};

/// The most requests that one connection has unanswered.
const UNANSWERED: usize = 2048;
/// How long an unused connection is kept. A server keeps it twice as long, so
/// that it never closes one just as a request sets out.
pub(super) const IDLE: Duration = Duration::from_secs(60);
/// A timer that fires this late shows that the process stood still.
const STANDSTILL: Duration = Duration::from_millis(500);

/// What the connections of one link share.
pub(super) struct Route {
    pub network: Arc<dyn Network>,
    pub address: String,
    pub target: Target,
    /// The silence that the server is asked never to keep while it owes an answer.
    pub silence: Duration,
    pub limit: Mutex<SilenceLimit>,
}

/// What a server answered, or why no answer came.
pub(super) type Outcome = Result<Result<Message, Fault>, Fault>;

/// What became of a request that a connection took.
pub(super) enum Delivery {
    Ended(Outcome),
    /// The connection had been established, and turned out to be broken before
    /// this request left. A new one may well succeed.
    Returned {
        request: Message,
        fault: Fault,
    },
}

impl Delivery {
    pub fn into_outcome(self) -> Outcome {
        match self {
            Self::Ended(outcome) => outcome,
            Self::Returned { fault, .. } => Err(fault),
        }
    }
}

pub(super) struct Connection {
    calls: Mutex<Calls>,
    /// Wakes the driver when a request is queued.
    queued: Notify,
}

/// A request that waits to be written.
struct Unsent {
    id: u64,
    request: Message,
}

struct Calls {
    last_id: u64,
    unsent: Vec<Unsent>,
    /// A call stays here until it is answered, even if its caller gives up, so
    /// that a silent server is noticed however short the deadlines are.
    unanswered: BTreeMap<u64, oneshot::Sender<Delivery>>,
    /// When the server last sent anything, or began to owe something.
    heard: Instant,
    /// Whether the server has answered the greeting.
    is_established: bool,
    /// Why the connection was closed, once it is.
    closed: Option<Fault>,
}

impl Calls {
    fn end(&mut self, id: u64, delivery: Delivery) {
        if let Some(caller) = self.unanswered.remove(&id) {
            // The caller may have given up.
            let _ = caller.send(delivery);
        }
    }

    fn return_unsent(&mut self, fault: &Fault) {
        for Unsent { id, request } in std::mem::take(&mut self.unsent) {
            self.end(id, Delivery::Returned { request, fault: fault.clone() });
        }
    }

    fn close(&mut self, fault: Fault) {
        self.unsent.clear();
        for caller in std::mem::take(&mut self.unanswered).into_values() {
            let _ = caller.send(Delivery::Ended(Err(fault.clone())));
        }
        self.closed.get_or_insert(fault);
    }
}

impl Connection {
    pub fn new() -> Self {
        let calls = Calls {
            last_id: 0,
            unsent: Vec::new(),
            unanswered: BTreeMap::new(),
            heard: Instant::now(),
            is_established: false,
            closed: None,
        };
        Self { calls: Mutex::new(calls), queued: Notify::new() }
    }

    pub fn is_open(&self) -> bool {
        self.calls.lock().closed.is_none()
    }

    /// Whether the handshakes are over, so that a request would leave at once.
    pub fn is_established(&self) -> bool {
        let calls = self.calls.lock();
        calls.is_established && calls.closed.is_none()
    }

    pub fn enqueue(&self, request: Message) -> Result<oneshot::Receiver<Delivery>, Fault> {
        let mut calls = self.calls.lock();
        if let Some(fault) = &calls.closed {
            return Err(fault.clone());
        }
        match calls.unanswered.len() {
            // The server owed nothing until now, so its silence so far does not count.
            0 => calls.heard = Instant::now(),
            UNANSWERED.. => return Err(Fault::new(FaultKind::Busy, "too many requests wait")),
            _ => {}
        }
        calls.last_id += 1;
        let id = calls.last_id;
        let (caller, delivery) = oneshot::channel();
        calls.unsent.push(Unsent { id, request });
        calls.unanswered.insert(id, caller);
        self.queued.notify_one();
        Ok(delivery)
    }

    /// Notes that the server has sent something.
    fn hear(&self, route: &Route) {
        self.calls.lock().heard = Instant::now();
        route.limit.lock().hear();
    }

    fn close(&self, fault: Fault) {
        self.calls.lock().close(fault);
    }

    /// Closes a connection whose stream has failed.
    ///
    /// Some failures show only when the stream is next used, such as the end of a certificate
    /// that has since been renewed. The call that finds one must not be blamed on the server.
    fn break_off(&self, fault: Fault) {
        let mut calls = self.calls.lock();
        // A server that was never reached, or that refuses, would only do the same again.
        if calls.is_established && fault.kind == FaultKind::Unavailable {
            calls.return_unsent(&fault);
        }
        calls.close(fault);
    }

    /// Connects, exchanges greetings, and carries frames both ways until that fails.
    async fn converse(&self, route: &Route) -> Result<Infallible, Fault> {
        let stream = route.network.connect(&route.address, route.target).await?;
        self.hear(route);
        let (input, output) = tokio::io::split(stream);
        let mut reader = Reader::new(input);
        let writer = Writer::new(output, Greeting::new(route.silence).encode());
        let mut transmit = pin!(self.transmit(writer));

        tokio::select! {
            biased;
            answer = reader.array() => Greeting::check_answer(&answer?)?,
            Err(fault) = &mut transmit => {
                // A server that refuses the certificate may be gone before all is
                // written. Its reason is then still there to be read.
                Greeting::check_answer(&reader.array().await?)?;
                return Err(fault);
            }
        }
        self.calls.lock().is_established = true;
        self.hear(route);

        tokio::select! {
            biased;
            end = self.receive(route, reader) => end,
            end = transmit => end,
        }
    }

    /// Hands each answer to the call that has its id.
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
            self.calls.lock().end(header.id, Delivery::Ended(Ok(answer)));
        }
    }

    /// Writes the queued requests. Those that were queued together share one flush, and
    /// the first flush also sends the greeting, which `writer` holds.
    async fn transmit(
        &self,
        mut writer: Writer<impl AsyncWrite + Unpin>,
    ) -> Result<Infallible, Fault> {
        loop {
            let unsent = std::mem::take(&mut self.calls.lock().unsent);
            for Unsent { id, request } in unsent {
                if self.keep_if_wanted(id) {
                    writer.frame(Kind::Request, id, &request).await?;
                }
            }
            writer.flush().await?;
            self.queued.notified().await;
        }
    }

    /// Whether a call is still to be sent. One whose caller has given up is forgotten.
    fn keep_if_wanted(&self, id: u64) -> bool {
        let mut calls = self.calls.lock();
        let wanted = calls.unanswered.get(&id).is_some_and(|reply| !reply.is_closed());
        if !wanted {
            calls.unanswered.remove(&id);
        }
        wanted
    }

    /// Returns once the server has been silent, or the connection unused, too long.
    async fn watch_for_silence(&self, route: &Route) -> Fault {
        loop {
            let due = match self.time_until_next_check(route) {
                Ok(remaining) => Instant::now() + remaining,
                Err(fault) => return fault,
            };
            sleep_until(due).await;

            // If this process stood still, it was this end that did not speak or listen.
            // The server's silence is then counted afresh.
            let mut calls = self.calls.lock();
            if due.elapsed() > STANDSTILL && !calls.unanswered.is_empty() {
                calls.heard = Instant::now();
            }
        }
    }

    /// How long the connection may go on as it is, or why it is to be given up.
    fn time_until_next_check(&self, route: &Route) -> Result<Duration, Fault> {
        let calls = self.calls.lock();
        let quiet = calls.heard.elapsed();
        let is_owed_an_answer = !calls.unanswered.is_empty();
        drop(calls);

        if is_owed_an_answer {
            let remaining = route.limit.lock().remaining(quiet);
            remaining
                .ok_or_else(|| Fault::unavailable(format_args!("it was silent for {quiet:.1?}")))
        } else if quiet >= IDLE {
            Err(Fault::unavailable("the connection was idle"))
        } else {
            Ok(route.silence)
        }
    }
}

/// The task behind a connection. It closes the connection however it ends, also
/// when its runtime is dropped.
pub(super) struct Driver(pub Arc<Connection>);

impl Driver {
    pub async fn run(self, route: Arc<Route>, link_dropped: oneshot::Receiver<Infallible>) {
        tokio::select! {
            biased;
            Err(fault) = self.0.converse(&route) => self.0.break_off(fault),
            fault = self.0.watch_for_silence(&route) => self.0.close(fault),
            _ = link_dropped => {}
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.0.close(Fault::unavailable("the connection was closed"));
    }
}
