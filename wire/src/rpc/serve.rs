//! The serving side: accepts connections, and has each peer prove who it is.
//!
//! Until it has, a connection is a newcomer, of which there may be only so many. After that
//! it is a [`ServedConnection`], within its peer's share of the server's limits.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::convert::Infallible;
use std::rc::{Rc, Weak};
use std::time::Duration;

use tokio::io::AsyncReadExt;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::budget::{Budget, Limits};
use super::frame::Greeting;
use super::served::ServedConnection;
use super::service::Service;
use crate::network::{Arrival, Listener, Stream};
use crate::peer::Peer;
use crate::protocol::Fault;
use crate::tls;

/// How long a newcomer has to prove who it is and greet the server.
const HANDSHAKE: Duration = Duration::from_secs(10);
/// The most newcomers at once. One more displaces the oldest, so that strangers
/// who connect and say nothing cannot keep a real peer out.
const NEWCOMERS: usize = 512;
/// The pause after a connection could not be accepted.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);

/// Serves `listener` until the future is dropped, which closes every connection.
/// It must run on a `LocalSet`, as an actix runtime has.
pub async fn serve(mut listener: Box<dyn Listener>, limits: Limits, service: Rc<impl Service>) {
    let server =
        Rc::new(Server { service, budget: Budget::new(limits), shares: RefCell::default() });
    let mut connections = JoinSet::new();
    let mut newcomers = Newcomers::default();
    loop {
        let arrival = match listener.accept().await {
            Ok(arrival) => arrival,
            Err(error) => {
                // Most often the process is out of file descriptors, so one is freed.
                tracing::warn!("cannot accept a connection: {error}");
                newcomers.displace_oldest();
                sleep(PAUSE_AFTER_ERROR).await;
                continue;
            }
        };
        // The set keeps the tasks that have ended until they are joined.
        while connections.try_join_next().is_some() {}
        connections.spawn_local(server.clone().attend(arrival, newcomers.add()));
    }
}

/// Becomes ready when a newcomer has lost its place. Dropping it gives the place up.
type Displaced = oneshot::Receiver<Infallible>;

/// The connections that have yet to greet the server, the oldest first.
#[derive(Default)]
struct Newcomers(VecDeque<oneshot::Sender<Infallible>>);

impl Newcomers {
    fn add(&mut self) -> Displaced {
        self.0.retain(|place| !place.is_closed());
        if self.0.len() >= NEWCOMERS {
            self.displace_oldest();
        }
        let (place, displaced) = oneshot::channel();
        self.0.push_back(place);
        displaced
    }

    fn displace_oldest(&mut self) {
        self.0.pop_front();
    }
}

/// What the connections of one listener share.
struct Server<S> {
    service: Rc<S>,
    budget: Budget,
    /// Each peer's share of the budget, which lasts while it has a connection or a request.
    shares: RefCell<BTreeMap<Peer, Weak<Budget>>>,
}

impl<S: Service> Server<S> {
    /// Takes one connection from its handshake to its end.
    async fn attend(self: Rc<Self>, arrival: Arrival, displaced: Displaced) {
        let greeted = tokio::select! {
            biased;
            greeted = greet(arrival) => greeted,
            () = sleep(HANDSHAKE) => return,
            _ = displaced => return,
        };
        match greeted {
            Ok(Greeted { stream, peer, greeting }) => {
                let share = self.share_of(&peer);
                let connection = ServedConnection::new(self.service.clone(), peer, share);
                connection.run(stream, greeting).await;
            }
            Err(fault) => self.service.refused(&fault),
        }
    }

    fn share_of(&self, peer: &Peer) -> Rc<Budget> {
        let mut shares = self.shares.borrow_mut();
        if let Some(share) = shares.get(peer).and_then(Weak::upgrade) {
            return share;
        }
        shares.retain(|_, share| share.strong_count() > 0);
        let share = Rc::new(self.budget.share());
        shares.insert(peer.clone(), Rc::downgrade(&share));
        share
    }
}

/// A connection whose peer has proved who it is, and sent its greeting.
struct Greeted {
    stream: Stream,
    peer: Peer,
    greeting: Greeting,
}

async fn greet(arrival: Arrival) -> Result<Greeted, Fault> {
    let (mut stream, peer) = arrival.await?;
    let mut bytes = [0; Greeting::LEN];
    stream.read_exact(&mut bytes).await.map_err(|error| tls::explain(&error))?;
    Ok(Greeted { stream, peer, greeting: Greeting::decode(&bytes)? })
}
