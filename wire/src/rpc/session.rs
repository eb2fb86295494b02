//! One connection at a server: its requests go to tasks of their own, and their
//! answers go back as they are ready.

use std::cell::Cell;
use std::convert::Infallible;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::{mpsc, watch};
use tokio::task::spawn_local;
use tokio::time::{Instant, sleep, timeout};

use super::budget::{Budget, Held};
use super::connection::IDLE;
use super::frame::{self, Greeting, Kind};
use super::presence::{ConnectionWatch, Presence};
use super::transfer::{Reader, STALL, Writer, unavailable};
use crate::{Fault, FaultKind, Lane, Message, Peer, Service, Stream};

/// The most answers that wait for the socket. Past it, handlers wait, and hold
/// their places in the peer's share.
const OUTBOX: usize = 256;
/// How long a refused peer has to read why.
const FAREWELL: Duration = Duration::from_secs(1);

/// Who sent a request, and what the request holds of the server's limits.
pub struct Caller {
    peer: Rc<Peer>,
    connection: ConnectionWatch,
    share: Rc<Budget>,
    held: Vec<Held>,
    has_room: bool,
}

impl Caller {
    /// The authenticated sender.
    pub fn peer(&self) -> &Peer {
        &self.peer
    }

    /// The connection that the request came on.
    pub fn connection(&self) -> &ConnectionWatch {
        &self.connection
    }

    /// Takes room for a reply of about `bytes` until it is sent. A handler that
    /// knows the size asks before it gathers the bytes.
    pub async fn reserve(&mut self, bytes: usize) -> Result<(), Fault> {
        // A request that waited for more room while it held some could deadlock.
        if !self.has_room {
            let room = self.share.room(bytes).await?;
            self.has_room = room.is_some();
            self.held.extend(room);
        }
        Ok(())
    }
}

struct Outgoing {
    kind: Kind,
    id: u64,
    body: Message,
    _held: Vec<Held>,
}

impl Outgoing {
    fn answer(id: u64, answer: Result<Message, Fault>, _held: Vec<Held>) -> Self {
        match answer {
            Ok(body) => Self { kind: Kind::Reply, id, body, _held },
            Err(fault) => Self { kind: Kind::Fault, id, body: Message::encode(&fault), _held },
        }
    }

    fn notice(kind: Kind, body: Message) -> Self {
        Self { kind, id: 0, body, _held: Vec::new() }
    }
}

pub(super) struct Session<S> {
    service: Rc<S>,
    peer: Rc<Peer>,
    presence: watch::Sender<Presence>,
    connection: ConnectionWatch,
    share: Rc<Budget>,
    /// Each request in hand keeps a clone.
    working: Rc<()>,
    /// Whether bytes arrived, and whether any left, since the last beat was due.
    heard: Cell<bool>,
    spoke: Cell<bool>,
}

impl<S: Service> Session<S> {
    pub fn new(service: Rc<S>, peer: Peer, share: Rc<Budget>) -> Self {
        let (presence, published) = watch::channel(Presence::Connected);
        Self {
            service,
            peer: Rc::new(peer),
            presence,
            connection: published.into(),
            share,
            working: Rc::new(()),
            heard: Cell::new(false),
            spoke: Cell::new(false),
        }
    }

    pub async fn run(self, stream: Stream, greeting: Greeting) {
        let (input, output) = tokio::io::split(stream);
        let mut reader = Reader::new(input);
        let mut writer = Writer::new(output, Greeting::answer());
        let (outbox, queue) = mpsc::channel(OUTBOX);
        let listen = async {
            let Err(fault) = self.receive(greeting, &mut reader, &outbox).await;
            if fault.kind == FaultKind::Unavailable {
                return;
            }
            self.service.refused(&fault);
            // Closing a socket with bytes unread resets it, and the peer would lose
            // the reason. So read on until the peer hangs up.
            let farewell = async {
                let _ = outbox.send(Outgoing::notice(Kind::Close, Message::encode(&fault))).await;
                reader.skip(frame::BODY_BYTES, || {}).await
            };
            let _ = timeout(FAREWELL, farewell).await;
        };
        tokio::select! {
            biased;
            () = listen => {}
            _ = self.transmit(&mut writer, queue) => {}
            () = self.beat(greeting.silence, &outbox) => {}
        }
        let has_hung_up = reader.hung_up || writer.hung_up;
        let end = if has_hung_up { Presence::HungUp(Instant::now()) } else { Presence::Dropped };
        self.presence.send_replace(end);
    }

    async fn receive(
        &self,
        greeting: Greeting,
        reader: &mut Reader<impl AsyncRead + Unpin>,
        outbox: &mpsc::Sender<Outgoing>,
    ) -> Result<Infallible, Fault> {
        greeting.check()?;
        self.service.admit(&self.peer)?;
        let _connection = self.share.connection()?;
        let hear = || self.heard.set(true);
        loop {
            let header = reader.header().await?;
            hear();
            if header.kind != Kind::Request {
                return Err(frame::malformed("a caller sends only requests"));
            }
            let _working = self.working.clone();
            let in_time = STALL + Lane::allowance(header.len);
            let too_slow = |_| unavailable("the request arrived too slowly");
            match self.take_on(header.len).await {
                Ok(caller) => {
                    let body = timeout(in_time, reader.body(header.len, hear));
                    let request = body.await.map_err(too_slow)??;
                    self.service.admit(&self.peer)?;
                    self.handle(header.id, caller, request, outbox.clone());
                }
                Err(busy) => {
                    self.service.refused(&busy);
                    let _ = outbox.send(Outgoing::answer(header.id, Err(busy), Vec::new())).await;
                    timeout(in_time, reader.skip(header.len, hear)).await.map_err(too_slow)??;
                }
            }
        }
    }

    async fn take_on(&self, len: usize) -> Result<Caller, Fault> {
        let mut caller = Caller {
            peer: self.peer.clone(),
            connection: self.connection.clone(),
            share: self.share.clone(),
            held: vec![self.share.request()?],
            has_room: false,
        };
        caller.reserve(len).await.map(|()| caller)
    }

    fn handle(
        &self,
        id: u64,
        mut caller: Caller,
        request: Message,
        outbox: mpsc::Sender<Outgoing>,
    ) {
        let (service, working) = (self.service.clone(), self.working.clone());
        spawn_local(async move {
            let answer = async {
                let reply = service.call(&mut caller, request).await?;
                frame::check_len(reply.size())?;
                caller.reserve(reply.size()).await.map(|()| reply)
            };
            let answer = answer.await;
            let _ = outbox.send(Outgoing::answer(id, answer, caller.held)).await;
            drop(working);
        });
    }

    async fn transmit(
        &self,
        writer: &mut Writer<impl AsyncWrite + Unpin>,
        mut queue: mpsc::Receiver<Outgoing>,
    ) -> Result<(), Fault> {
        writer.flush().await?;
        while let Some(outgoing) = queue.recv().await {
            let Outgoing { kind, id, body, .. } = &outgoing;
            let in_time = STALL + Lane::allowance(body.size());
            let sent = timeout(in_time, writer.frame(*kind, *id, body)).await;
            sent.map_err(|_| unavailable("the reply left too slowly"))??;
            self.spoke.set(true);
            if queue.is_empty() {
                writer.flush().await?;
            }
        }
        Ok(())
    }

    /// Tells a waiting caller that the server is alive. Returns once the
    /// connection has been idle too long.
    async fn beat(&self, silence: Duration, outbox: &mpsc::Sender<Outgoing>) {
        let period = (silence / 4).clamp(Duration::from_millis(10), STALL);
        let mut active = Instant::now();
        while active.elapsed() < 2 * IDLE {
            sleep(period).await;
            let (heard, spoke) = (self.heard.take(), self.spoke.take());
            if heard || Rc::strong_count(&self.working) > 1 {
                active = Instant::now();
                if !spoke {
                    let _ = outbox.try_send(Outgoing::notice(Kind::Beat, Message(Bytes::new())));
                }
            }
        }
    }
}
