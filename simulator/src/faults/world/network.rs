//! The simulation's [`Network`], in memory. It behaves as TCP does:
//! bytes that meet a partition wait, in order, and arrive once it is mended.
//!
//! A connection has two endpoints. Each write becomes a segment that is due after a drawn
//! latency, and [`Net::deliver`] hands over the due ones at every step. Segments are never
//! reordered, and are lost only when their connection is reset.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::{Buf, Bytes};
use futures::future::{BoxFuture, poll_fn};
use parking_lot::Mutex;
use sealdex_wire::{Arrival, Fault, FaultKind, Listener, Network, Peer, Stream, Target};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::mpsc;

use super::dice::Dice;
use super::process::{Life, Process};
use super::trace::Trace;
use super::uplink::{Bottleneck, Uplink};

/// The most bytes that one end has written and the other has yet to read.
const WINDOW: usize = 256 << 10;

enum Segment {
    Open(Peer),
    Accept,
    Data(Bytes),
    Close,
    Reset,
}

/// A segment on its way.
struct InFlight {
    due: Duration,
    segment: Segment,
}

/// Why no more bytes will arrive.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Finish {
    Closed,
    Reset,
}

/// One end of a connection.
struct Endpoint {
    at: Process,
    /// Whether a [`Socket`] holds it.
    open: bool,
    /// Whether the server has accepted. Only the caller's end needs to know.
    established: bool,
    finished: Option<Finish>,
    unread: VecDeque<Bytes>,
    /// The bytes that it has written, and the other end has yet to read.
    in_window: usize,
    reader: Option<Waker>,
    writer: Option<Waker>,
}

impl Endpoint {
    fn new(at: Process) -> Self {
        Self {
            at,
            open: false,
            established: false,
            finished: None,
            unread: VecDeque::new(),
            in_window: 0,
            reader: None,
            writer: None,
        }
    }

    fn wake(&mut self) {
        self.reader.take().into_iter().chain(self.writer.take()).for_each(Waker::wake);
    }
}

/// The two ends of a connection have numbers that differ in the last bit.
fn other_end(number: u64) -> u64 {
    number ^ 1
}

/// One way between two processes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Direction {
    pub from: Process,
    pub to: Process,
}

/// What is wrong with the network just now.
#[derive(Default)]
pub struct Conditions {
    /// The directions that nothing gets through.
    pub blocked: BTreeSet<Direction>,
    /// The processes that nothing reaches or leaves: paused, or without power.
    offline: BTreeSet<Process>,
    /// The most that is added to the latency of a process's segments, in milliseconds.
    pub delays: BTreeMap<Process, u32>,
    /// How long a segment takes from one node to another, at the least.
    pub distance: Duration,
    /// The processes whose segments leave through a slow uplink.
    bottlenecks: BTreeMap<Process, Bottleneck>,
}

impl Conditions {
    fn is_clear(&self, direction: Direction) -> bool {
        !self.blocked.contains(&direction)
            && !self.offline.contains(&direction.from)
            && !self.offline.contains(&direction.to)
    }
}

/// A connection that has reached a server.
struct Incoming {
    socket: Socket,
    peer: Peer,
}

/// Where a process takes connections.
struct Listening {
    life: Life,
    backlog: mpsc::UnboundedSender<Incoming>,
}

impl Listening {
    fn accepts(&self) -> bool {
        !self.life.is_over() && !self.backlog.is_closed()
    }
}

#[derive(Default)]
struct State {
    ends: BTreeMap<u64, Endpoint>,
    next_number: u64,
    /// The segments that are on their way, by the end that sent them.
    in_flight: BTreeMap<u64, VecDeque<InFlight>>,
    listening: BTreeMap<Process, Listening>,
    addresses: BTreeMap<String, Process>,
    conditions: Conditions,
}

impl State {
    fn end(&mut self, number: u64) -> &mut Endpoint {
        self.ends.get_mut(&number).expect("both ends are kept while either is in use")
    }

    /// The most bytes that the end `number` may have on their way.
    fn window(&self, number: u64) -> usize {
        let bottleneck = self.conditions.bottlenecks.get(&self.ends[&number].at);
        bottleneck.map_or(0, Bottleneck::capacity).max(WINDOW)
    }

    /// Takes the segments that are due and can get through, each with the end that it reaches.
    fn take_due(&mut self, now: Duration) -> Vec<(u64, Segment)> {
        let mut arrived = Vec::new();
        self.in_flight.retain(|&sender, queue| {
            let receiver = other_end(sender);
            let direction = Direction { from: self.ends[&sender].at, to: self.ends[&receiver].at };
            if self.conditions.is_clear(direction) {
                while let Some(first) = queue.pop_front_if(|first| first.due <= now) {
                    arrived.push((receiver, first.segment));
                }
            }
            !queue.is_empty()
        });
        arrived
    }
}

/// The network. Clones are the same one.
#[derive(Clone)]
pub struct Net {
    state: Arc<Mutex<State>>,
    dice: Dice,
    trace: Trace,
    /// The most latency without a fault, besides a step's, in milliseconds.
    jitter: u32,
}

impl Net {
    pub fn new(dice: Dice, trace: Trace, jitter: u32) -> Self {
        Self { state: Arc::default(), dice, trace, jitter }
    }

    /// The network as one process sees it. Those that it calls take it for `peer`.
    pub fn port(&self, at: Process, peer: Peer, life: Life) -> Arc<dyn Network> {
        self.give_address(at, at.address());
        Arc::new(Port { net: self.clone(), at, peer, life })
    }

    /// Lets `process` be reached at `address`, besides any others.
    pub fn give_address(&self, process: Process, address: String) {
        self.state.lock().addresses.insert(address, process);
    }

    pub fn change<T>(&self, change: impl FnOnce(&mut Conditions) -> T) {
        change(&mut self.state.lock().conditions);
    }

    /// Holds back all that `process` sends and is sent, or lets it through again.
    pub fn set_offline(&self, process: Process, offline: bool) {
        self.change(|conditions| match offline {
            true => conditions.offline.insert(process),
            false => conditions.offline.remove(&process),
        });
    }

    pub fn slow_uplink(&self, process: Process, uplink: Uplink) {
        self.state.lock().conditions.bottlenecks.insert(process, Bottleneck::new(uplink));
    }

    /// Makes the uplink of `process` fast again, also for what is queued in it. One window takes
    /// 21 seconds to leave the slowest, and the fault would otherwise outlast its mending by that.
    pub fn mend_uplink(&self, process: Process) {
        let state = &mut *self.state.lock();
        state.conditions.bottlenecks.remove(&process);
        let now = self.trace.now();
        let own = state.in_flight.iter_mut().filter(|(sender, _)| state.ends[sender].at == process);
        for queued in own.flat_map(|(_, queue)| queue) {
            queued.due = queued.due.min(now);
        }
    }

    /// Resets each connection of `process`, and drops what was on its way.
    pub fn reset_connections(&self, process: Process) {
        let state = &mut *self.state.lock();
        let own = state.ends.iter().filter(|(_, end)| end.at == process);
        let numbers: Vec<_> = own.flat_map(|(&number, _)| [number, other_end(number)]).collect();
        for number in numbers {
            state.in_flight.remove(&number);
            let end = state.end(number);
            end.finished = Some(Finish::Reset);
            end.wake();
        }
    }

    fn send(&self, state: &mut State, from: u64, segment: Segment) {
        let delay =
            |number| state.conditions.delays.get(&state.ends[&number].at).copied().unwrap_or(0);
        let latency = self.dice.millis(0..=self.jitter + delay(from) + delay(other_end(from)));
        let bytes = if let Segment::Data(bytes) = &segment { bytes.len() } else { 0 };
        let leaves = match state.conditions.bottlenecks.get_mut(&state.ends[&from].at) {
            Some(bottleneck) => bottleneck.enqueue(self.trace.now(), bytes),
            None => self.trace.now(),
        };
        let is_node = |number| matches!(state.ends[&number].at, Process::Node(_));
        let distance = match is_node(from) && is_node(other_end(from)) {
            true => state.conditions.distance,
            false => Duration::ZERO,
        };
        let due = leaves + latency + distance;
        state.in_flight.entry(from).or_default().push_back(InFlight { due, segment });
    }

    /// Delivers every segment that is due and can get through.
    pub fn deliver(&self) {
        let mut accepted = Vec::new();
        let mut guard = self.state.lock();
        let state = &mut *guard;
        for (number, segment) in state.take_due(self.trace.now()) {
            let end = state.ends.get_mut(&number).expect("ends outlive their segments");
            let mut answer = None;
            match segment {
                Segment::Open(peer) => match state.listening.get(&end.at) {
                    Some(server) if server.accepts() => {
                        end.open = true;
                        answer = Some(Segment::Accept);
                        let socket =
                            Socket { net: self.clone(), number, life: server.life.clone() };
                        accepted.push((server.backlog.clone(), Incoming { socket, peer }));
                    }
                    _ => answer = Some(Segment::Reset),
                },
                Segment::Accept => end.established = true,
                Segment::Data(bytes) if end.open => end.unread.push_back(bytes),
                Segment::Data(_) => answer = Some(Segment::Reset),
                Segment::Close => end.finished = end.finished.or(Some(Finish::Closed)),
                Segment::Reset => end.finished = Some(Finish::Reset),
            }
            end.wake();
            if let Some(answer) = answer {
                self.send(state, number, answer);
            }
        }
        // A socket that cannot be handed over is dropped, and dropping one takes the lock.
        drop(guard);
        for (backlog, incoming) in accepted {
            let _ = backlog.send(incoming);
        }
    }

    /// Forgets the connections that nobody holds, and that have nothing on its way.
    pub fn forget_closed(&self) {
        let State { ends, in_flight, .. } = &mut *self.state.lock();
        let is_idle = |number: u64| !ends[&number].open && !in_flight.contains_key(&number);
        let is_over = |&number: &u64| is_idle(number) && is_idle(other_end(number));
        let over: Vec<_> = ends.keys().copied().filter(is_over).collect();
        for number in over {
            ends.remove(&number);
        }
    }
}

/// The network as one life of a process sees it.
struct Port {
    net: Net,
    at: Process,
    peer: Peer,
    life: Life,
}

impl Port {
    /// Asks the server at `address` for a connection. It gives nothing if there never was
    /// such a server, or if this process is dead.
    fn open(&self, address: &str) -> Option<Socket> {
        let state = &mut *self.net.state.lock();
        let server = *state.addresses.get(address)?;
        if self.life.is_over() {
            return None;
        }
        let number = state.next_number;
        state.next_number += 2;
        state.ends.insert(number, Endpoint { open: true, ..Endpoint::new(self.at) });
        state.ends.insert(other_end(number), Endpoint::new(server));
        self.net.send(state, number, Segment::Open(self.peer.clone()));
        Some(Socket { net: self.net.clone(), number, life: self.life.clone() })
    }
}

impl Network for Port {
    fn connect<'a>(&'a self, address: &'a str, _: Target) -> BoxFuture<'a, Result<Stream, Fault>> {
        Box::pin(async move {
            if let Some(socket) = self.open(address)
                && poll_fn(|context| socket.poll_accepted(context)).await
            {
                return Ok(Box::new(socket) as Stream);
            }
            Err(Fault::new(FaultKind::Unavailable, "connection refused"))
        })
    }

    fn listen<'a>(&'a self, _: &'a str) -> BoxFuture<'a, Result<Box<dyn Listener>, Fault>> {
        let (backlog, arrivals) = mpsc::unbounded_channel();
        let listening = Listening { life: self.life.clone(), backlog };
        self.net.state.lock().listening.insert(self.at, listening);
        Box::pin(async { Ok(Box::new(Backlog(arrivals)) as Box<dyn Listener>) })
    }
}

struct Backlog(mpsc::UnboundedReceiver<Incoming>);

impl Listener for Backlog {
    fn accept(&mut self) -> BoxFuture<'_, io::Result<Arrival>> {
        Box::pin(async {
            let Incoming { socket, peer } = self.0.recv().await.ok_or(ErrorKind::NotConnected)?;
            Ok(Box::pin(async { Ok((Box::new(socket) as Stream, peer)) }) as Arrival)
        })
    }
}

/// A process's hold on its end of a connection.
struct Socket {
    net: Net,
    number: u64,
    life: Life,
}

impl Socket {
    /// Whether the server accepted the connection, once it has answered.
    fn poll_accepted(&self, context: &Context<'_>) -> Poll<bool> {
        let mut state = self.net.state.lock();
        let end = state.end(self.number);
        end.reader = Some(context.waker().clone());
        let has_answered = end.established || end.finished.is_some();
        if has_answered { Poll::Ready(end.established) } else { Poll::Pending }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        into: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let mut state = self.net.state.lock();
        let end = state.end(self.number);
        let Some(bytes) = end.unread.front_mut() else {
            end.reader = Some(context.waker().clone());
            return match end.finished {
                Some(Finish::Reset) => Poll::Ready(Err(ErrorKind::ConnectionReset.into())),
                Some(Finish::Closed) => Poll::Ready(Ok(())),
                None => Poll::Pending,
            };
        };
        let len = bytes.len().min(into.remaining());
        into.put_slice(&bytes[..len]);
        bytes.advance(len);
        end.unread.pop_front_if(|bytes| bytes.is_empty());
        let sender = state.end(other_end(self.number));
        sender.in_window -= len;
        if let Some(writer) = sender.writer.take() {
            writer.wake();
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let net = &self.net;
        let state = &mut *net.state.lock();
        let window = state.window(self.number);
        let end = state.end(self.number);
        if end.finished == Some(Finish::Reset) || self.life.is_over() {
            return Poll::Ready(Err(ErrorKind::BrokenPipe.into()));
        }
        if end.in_window >= window {
            end.writer = Some(context.waker().clone());
            return Poll::Pending;
        }
        let bytes = &bytes[..bytes.len().min(window - end.in_window)];
        end.in_window += bytes.len();
        net.trace.check_sealed(end.at, bytes);
        net.trace.absorb(bytes);
        net.trace.count("segments", 1);
        net.send(state, self.number, Segment::Data(Bytes::copy_from_slice(bytes)));
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.net.send(&mut self.net.state.lock(), self.number, Segment::Close);
        Poll::Ready(Ok(()))
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let state = &mut *self.net.state.lock();
        let end = state.end(self.number);
        end.open = false;
        end.wake();
        // As in TCP, closing with unread bytes resets the connection.
        let segment = if end.unread.is_empty() { Segment::Close } else { Segment::Reset };
        end.unread.clear();
        // Tasks are dropped in no fixed order, so this draws no latency.
        let last = InFlight { due: Duration::ZERO, segment };
        state.in_flight.entry(self.number).or_default().push_back(last);
    }
}
