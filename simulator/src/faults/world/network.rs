//! The network seam, in memory. It behaves as TCP does and turmoil's own does not:
//! bytes that meet a partition wait, in order, and arrive once it is mended.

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

use super::{Bottleneck, Dice, Life, Process, Trace};

/// The most bytes that one end has written and the other has yet to read.
const WINDOW: usize = 256 << 10;

enum Segment {
    Open(Peer),
    Accept,
    Data(Bytes),
    Close,
    Reset,
}

/// One end of a connection. The two ends' numbers differ in the last bit.
struct End {
    at: Process,
    open: bool,
    established: bool,
    /// Set once no more bytes will arrive: whether that is for a reset.
    finished: Option<bool>,
    unread: VecDeque<Bytes>,
    in_window: usize,
    reader: Option<Waker>,
    writer: Option<Waker>,
}

impl End {
    fn new(at: Process, open: bool) -> Self {
        let (established, finished, unread, in_window, reader, writer) = Default::default();
        Self { at, open, established, finished, unread, in_window, reader, writer }
    }

    fn wake(&mut self) {
        self.reader.take().into_iter().chain(self.writer.take()).for_each(Waker::wake);
    }
}

/// What is wrong with the network just now.
#[derive(Default)]
pub struct Weather {
    /// The directions that nothing gets through.
    pub blocked: BTreeSet<(Process, Process)>,
    /// The processes that nothing reaches or leaves: paused, or without power.
    pub dark: BTreeSet<Process>,
    /// The most that is added to the latency of a process's segments, in milliseconds.
    pub slow: BTreeMap<Process, u32>,
    /// The processes whose segments leave through a slow uplink.
    pub bottlenecks: BTreeMap<Process, Bottleneck>,
}

#[derive(Default)]
struct State {
    ends: BTreeMap<u64, End>,
    next: u64,
    /// The segments that are on their way, by the end that sent them.
    flying: BTreeMap<u64, VecDeque<(Duration, Segment)>>,
    doors: BTreeMap<Process, (Life, mpsc::UnboundedSender<(Pipe, Peer)>)>,
    addresses: BTreeMap<String, Process>,
    weather: Weather,
}

/// The network. Clones are the same one.
#[derive(Clone)]
pub struct Net {
    state: Arc<Mutex<State>>,
    dice: Dice,
    trace: Trace,
    /// The most latency in good weather, besides a step's, in milliseconds.
    jitter: u32,
}

impl Net {
    pub fn new(dice: Dice, trace: Trace, jitter: u32) -> Self {
        Self { state: Arc::default(), dice, trace, jitter }
    }

    /// The network as one process sees it. Those that it calls take it for `peer`.
    pub fn port(&self, at: Process, peer: Peer, life: Life) -> Arc<dyn Network> {
        self.state.lock().addresses.insert(at.address(), at);
        Arc::new(Port { net: self.clone(), at, peer, life })
    }

    pub fn weather<T>(&self, change: impl FnOnce(&mut Weather) -> T) {
        change(&mut self.state.lock().weather);
    }

    /// Resets each connection of `process`, and drops what was on its way.
    pub fn cut(&self, process: Process) {
        let State { ends, flying, .. } = &mut *self.state.lock();
        let own = ends.iter().filter(|(_, end)| end.at == process);
        for number in own.flat_map(|(&number, _)| [number, number ^ 1]).collect::<Vec<_>>() {
            flying.remove(&number);
            ends.entry(number).and_modify(|end| end.finished = Some(true)).and_modify(End::wake);
        }
    }

    fn send(&self, state: &mut State, from: u64, segment: Segment) {
        let slow = |number| state.weather.slow.get(&state.ends[&number].at).copied().unwrap_or(0);
        let latency = self.dice.millis(0..=self.jitter + slow(from) + slow(from ^ 1));
        let bytes = if let Segment::Data(bytes) = &segment { bytes.len() } else { 0 };
        let leaves = match state.weather.bottlenecks.get_mut(&state.ends[&from].at) {
            Some(bottleneck) => bottleneck.enqueue(self.trace.now(), bytes),
            None => self.trace.now(),
        };
        state.flying.entry(from).or_default().push_back((leaves + latency, segment));
    }

    /// Delivers every segment that is due and can get through.
    pub fn deliver(&self) {
        let (now, mut arrived, mut knocks) = (self.trace.now(), Vec::new(), Vec::new());
        let mut guard = self.state.lock();
        let state = &mut *guard;
        state.flying.retain(|&from, segments| {
            let Weather { blocked, dark, .. } = &state.weather;
            let way = (state.ends[&from].at, state.ends[&(from ^ 1)].at);
            let clear = !blocked.contains(&way) && !dark.contains(&way.0) && !dark.contains(&way.1);
            while let Some((_, segment)) = segments.pop_front_if(|(due, _)| clear && *due <= now) {
                arrived.push((from ^ 1, segment));
            }
            !segments.is_empty()
        });
        for (number, segment) in arrived {
            let end = state.ends.get_mut(&number).expect("ends outlive their segments");
            let mut answer = None;
            match segment {
                Segment::Open(peer) => match state.doors.get(&end.at) {
                    Some((life, door)) if !life.is_over() && !door.is_closed() => {
                        (end.open, answer) = (true, Some(Segment::Accept));
                        let pipe = Pipe { net: self.clone(), number, life: life.clone() };
                        knocks.push((door.clone(), pipe, peer));
                    }
                    _ => answer = Some(Segment::Reset),
                },
                Segment::Accept => end.established = true,
                Segment::Data(bytes) if end.open => end.unread.push_back(bytes),
                Segment::Data(_) => answer = Some(Segment::Reset),
                Segment::Close => drop(end.finished.get_or_insert(false)),
                Segment::Reset => end.finished = Some(true),
            }
            end.wake();
            answer.into_iter().for_each(|answer| self.send(state, number, answer));
        }
        drop(guard);
        for (door, pipe, peer) in knocks {
            let _ = door.send((pipe, peer));
        }
    }

    /// Forgets the connections that are over.
    pub fn tidy(&self) {
        let State { ends, flying, .. } = &mut *self.state.lock();
        let is_over = |number: u64| !ends[&number].open && !flying.contains_key(&number);
        let over = ends.keys().copied().filter(|&number| is_over(number) && is_over(number ^ 1));
        over.collect::<Vec<_>>().iter().for_each(|number| drop(ends.remove(number)));
    }
}

struct Port {
    net: Net,
    at: Process,
    peer: Peer,
    life: Life,
}

impl Network for Port {
    fn connect<'a>(&'a self, address: &'a str, _: Target) -> BoxFuture<'a, Result<Stream, Fault>> {
        Box::pin(async move {
            let refused = || Fault::new(FaultKind::Unavailable, "connection refused");
            let pipe = {
                let state = &mut *self.net.state.lock();
                let server = state.addresses.get(address).filter(|_| !self.life.is_over());
                let (number, server) = (state.next, *server.ok_or_else(refused)?);
                state.next += 2;
                state.ends.insert(number, End::new(self.at, true));
                state.ends.insert(number + 1, End::new(server, false));
                self.net.send(state, number, Segment::Open(self.peer.clone()));
                Pipe { net: self.net.clone(), number, life: self.life.clone() }
            };
            let answered = poll_fn(|context| {
                pipe.with(|end| {
                    end.reader = Some(context.waker().clone());
                    let answered = end.established || end.finished.is_some();
                    if answered { Poll::Ready(end.established) } else { Poll::Pending }
                })
            });
            answered.await.then(|| Box::new(pipe) as Stream).ok_or_else(refused)
        })
    }

    fn listen<'a>(&'a self, _: &'a str) -> BoxFuture<'a, Result<Box<dyn Listener>, Fault>> {
        let (door, arrivals) = mpsc::unbounded_channel();
        self.net.state.lock().doors.insert(self.at, (self.life.clone(), door));
        Box::pin(async { Ok(Box::new(Door(arrivals)) as Box<dyn Listener>) })
    }
}

struct Door(mpsc::UnboundedReceiver<(Pipe, Peer)>);

impl Listener for Door {
    fn accept(&mut self) -> BoxFuture<'_, io::Result<Arrival>> {
        Box::pin(async {
            let (pipe, peer) = self.0.recv().await.ok_or(ErrorKind::NotConnected)?;
            Ok(Box::pin(async { Ok((Box::new(pipe) as Stream, peer)) }) as Arrival)
        })
    }
}

/// A process's hold on its end of a connection.
struct Pipe {
    net: Net,
    number: u64,
    life: Life,
}

impl State {
    fn end(&mut self, number: u64) -> &mut End {
        self.ends.get_mut(&number).expect("both ends are kept while either is open")
    }

    /// The most bytes that the end `number` may have on their way.
    fn window(&self, number: u64) -> usize {
        let bottleneck = self.weather.bottlenecks.get(&self.ends[&number].at);
        bottleneck.map_or(0, Bottleneck::capacity).max(WINDOW)
    }
}

impl Pipe {
    fn with<T>(&self, work: impl FnOnce(&mut End) -> T) -> T {
        work(self.net.state.lock().end(self.number))
    }
}

impl AsyncRead for Pipe {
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
                Some(true) => Poll::Ready(Err(ErrorKind::ConnectionReset.into())),
                Some(false) => Poll::Ready(Ok(())),
                None => Poll::Pending,
            };
        };
        let len = bytes.len().min(into.remaining());
        into.put_slice(&bytes[..len]);
        bytes.advance(len);
        end.unread.pop_front_if(|bytes| bytes.is_empty());
        let sender = state.end(self.number ^ 1);
        sender.in_window -= len;
        sender.writer.take().into_iter().for_each(Waker::wake);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Pipe {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let (net, state) = (&self.net, &mut *self.net.state.lock());
        let window = state.window(self.number);
        let end = state.end(self.number);
        if end.finished == Some(true) || self.life.is_over() {
            return Poll::Ready(Err(ErrorKind::BrokenPipe.into()));
        } else if end.in_window >= window {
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

impl Drop for Pipe {
    fn drop(&mut self) {
        let state = &mut *self.net.state.lock();
        let end = state.end(self.number);
        end.open = false;
        end.wake();
        let farewell = if end.unread.is_empty() { Segment::Close } else { Segment::Reset };
        end.unread.clear();
        // Tasks are dropped in no fixed order, so this draws no latency.
        state.flying.entry(self.number).or_default().push_back((Duration::ZERO, farewell));
    }
}
