//! One connection at a server.
//!
//! Its task does three things at once, and ends when any of them does: it reads requests,
//! writes the answers from an outbox, and sends heartbeats. Each request is answered on a
//! task of its own, so answers leave as they are ready, and a request outlives its connection.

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
use super::frame::{self, Greeting, Header, Kind};
use super::lane::Lane;
use super::message::Message;
use super::presence::{ConnectionWatch, Presence};
use super::service::{Caller, Service};
use super::transfer::{Reader, STALL, Writer};
use crate::network::Stream;
use crate::peer::Peer;
use crate::protocol::{Fault, FaultKind};

/// The most answers that wait for the socket. Past it, handlers wait, and hold
/// their places in the peer's share.
const OUTBOX: usize = 256;
/// How long a refused peer has to read why.
const FAREWELL: Duration = Duration::from_secs(1);
/// The shortest time between heartbeats, whatever silence a caller says that it bears.
const SHORTEST_HEARTBEAT: Duration = Duration::from_millis(10);

/// A frame in the outbox.
struct Outgoing {
    kind: Kind,
    id: u64,
    body: Message,
    /// What its request took of the peer's share, which is given back once it is written.
    _held: Vec<Held>,
}

impl Outgoing {
    fn answer(id: u64, answer: Result<Message, Fault>, _held: Vec<Held>) -> Self {
        match answer {
            Ok(body) => Self { kind: Kind::Reply, id, body, _held },
            Err(fault) => Self { kind: Kind::Fault, id, body: Message::encode(&fault), _held },
        }
    }

    /// A frame that answers no request.
    fn notice(kind: Kind, body: Message) -> Self {
        Self { kind, id: 0, body, _held: Vec::new() }
    }
}

type Outbox = mpsc::Sender<Outgoing>;

pub(super) struct ServedConnection<S> {
    service: Rc<S>,
    peer: Rc<Peer>,
    /// The peer's share of the server's limits, for all its connections together.
    share: Rc<Budget>,
    presence: watch::Sender<Presence>,
    /// The other end of `presence`, which each request is given.
    watch: ConnectionWatch,
    /// Each request in hand keeps a clone, so the count of clones tells whether any is.
    in_hand: Rc<()>,
    /// Whether bytes have arrived since the last heartbeat was due.
    has_heard: Cell<bool>,
    /// Whether a frame has been written since then.
    has_spoken: Cell<bool>,
}

impl<S: Service> ServedConnection<S> {
    pub fn new(service: Rc<S>, peer: Peer, share: Rc<Budget>) -> Self {
        let (presence, published) = watch::channel(Presence::Connected);
        Self {
            service,
            peer: Rc::new(peer),
            share,
            presence,
            watch: published.into(),
            in_hand: Rc::new(()),
            has_heard: Cell::new(false),
            has_spoken: Cell::new(false),
        }
    }

    /// Serves `stream`, on which the caller's `greeting` has come, until either end gives it up.
    pub async fn run(self, stream: Stream, greeting: Greeting) {
        let (input, output) = tokio::io::split(stream);
        let mut reader = Reader::new(input);
        let mut writer = Writer::new(output, Greeting::answer());
        let (outbox, queue) = mpsc::channel(OUTBOX);
        let listen = async {
            let Err(fault) = self.receive(greeting, &mut reader, &outbox).await;
            // `Unavailable` means that the connection is broken, so nobody would hear why.
            if fault.kind != FaultKind::Unavailable {
                self.refuse(fault, &mut reader, &outbox).await;
            }
        };
        tokio::select! {
            biased;
            () = listen => {}
            _ = self.transmit(&mut writer, queue) => {}
            () = self.send_heartbeats(greeting.silence, &outbox) => {}
        }

        let has_hung_up = reader.hung_up || writer.hung_up;
        let end = if has_hung_up { Presence::HungUp(Instant::now()) } else { Presence::Dropped };
        self.presence.send_replace(end);
    }

    /// Admits the peer, and reads its requests until the connection has to end.
    async fn receive(
        &self,
        greeting: Greeting,
        reader: &mut Reader<impl AsyncRead + Unpin>,
        outbox: &Outbox,
    ) -> Result<Infallible, Fault> {
        greeting.check()?;
        self.service.admit(&self.peer)?;
        let _held = self.share.connection()?;
        loop {
            let header = reader.header().await?;
            self.has_heard.set(true);
            if header.kind != Kind::Request {
                return Err(frame::malformed("a caller sends only requests"));
            }
            self.receive_request(header, reader, outbox).await?;
        }
    }

    /// Reads the body after `header`, and has it answered. If the peer's share has no room
    /// for it, the answer is `Busy`, and the body is passed over.
    async fn receive_request(
        &self,
        header: Header,
        reader: &mut Reader<impl AsyncRead + Unpin>,
        outbox: &Outbox,
    ) -> Result<(), Fault> {
        // The caller gets heartbeats while its request waits for room, too.
        let _in_hand = self.in_hand.clone();
        let hear = || self.has_heard.set(true);
        let in_time = STALL + Lane::allowance(header.len);
        let too_slow = |_| Fault::unavailable("the request arrived too slowly");
        match self.make_room(header.len).await {
            Ok(caller) => {
                let body = timeout(in_time, reader.body(header.len, hear));
                let request = body.await.map_err(too_slow)??;
                // The peer may have been revoked since it connected.
                self.service.admit(&self.peer)?;
                self.spawn_handler(header.id, caller, request, outbox.clone());
            }
            Err(busy) => {
                self.service.refused(&busy);
                let _ = outbox.send(Outgoing::answer(header.id, Err(busy), Vec::new())).await;
                timeout(in_time, reader.skip(header.len, hear)).await.map_err(too_slow)??;
            }
        }
        Ok(())
    }

    /// Takes what a request of `len` bytes needs from the peer's share.
    async fn make_room(&self, len: usize) -> Result<Caller, Fault> {
        let mut caller = Caller::new(self.peer.clone(), self.watch.clone(), self.share.clone())?;
        caller.reserve(len).await?;
        Ok(caller)
    }

    fn spawn_handler(&self, id: u64, mut caller: Caller, request: Message, outbox: Outbox) {
        let service = self.service.clone();
        let in_hand = self.in_hand.clone();
        spawn_local(async move {
            let answer = async {
                let reply = service.call(&mut caller, request).await?;
                frame::check_len(reply.size())?;
                caller.reserve(reply.size()).await?;
                Ok(reply)
            };
            let answer = answer.await;
            // The connection may have ended meanwhile.
            let _ = outbox.send(Outgoing::answer(id, answer, caller.into_held())).await;
            drop(in_hand);
        });
    }

    /// Tells the peer the `fault` for which the connection is closed.
    async fn refuse(
        &self,
        fault: Fault,
        reader: &mut Reader<impl AsyncRead + Unpin>,
        outbox: &Outbox,
    ) {
        self.service.refused(&fault);
        let farewell = async {
            let _ = outbox.send(Outgoing::notice(Kind::Close, Message::encode(&fault))).await;
            // Closing a socket with bytes unread resets it, and the peer would lose the
            // reason. So this reads on until the peer hangs up.
            reader.skip(frame::BODY_BYTES, || {}).await
        };
        let _ = timeout(FAREWELL, farewell).await;
    }

    /// Writes the frames from the outbox. Those that are ready together share one flush.
    async fn transmit(
        &self,
        writer: &mut Writer<impl AsyncWrite + Unpin>,
        mut queue: mpsc::Receiver<Outgoing>,
    ) -> Result<(), Fault> {
        // This sends the answer to the greeting.
        writer.flush().await?;
        while let Some(outgoing) = queue.recv().await {
            let Outgoing { kind, id, body, .. } = &outgoing;
            let in_time = STALL + Lane::allowance(body.size());
            let sent = timeout(in_time, writer.frame(*kind, *id, body)).await;
            sent.map_err(|_| Fault::unavailable("the reply left too slowly"))??;
            self.has_spoken.set(true);
            if queue.is_empty() {
                writer.flush().await?;
            }
        }
        Ok(())
    }

    /// Tells a waiting caller that the server is alive, well within the `silence` that it
    /// bears. Returns once the connection has been idle too long.
    async fn send_heartbeats(&self, silence: Duration, outbox: &Outbox) {
        let period = (silence / 4).clamp(SHORTEST_HEARTBEAT, STALL);
        let mut last_active = Instant::now();
        while last_active.elapsed() < 2 * IDLE {
            sleep(period).await;
            let has_heard = self.has_heard.take();
            let has_spoken = self.has_spoken.take();
            let is_active = has_heard || Rc::strong_count(&self.in_hand) > 1;
            if is_active {
                last_active = Instant::now();
            }
            if is_active && !has_spoken {
                // A full outbox has frames enough that show the same.
                let _ = outbox.try_send(Outgoing::notice(Kind::Beat, Message(Bytes::new())));
            }
        }
    }
}
