//! The serving side: accepts connections, has each peer prove who it is, and
//! gives it a session within its share of the limits.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::convert::Infallible;
use std::rc::{Rc, Weak};
use std::time::Duration;

use tokio::io::AsyncReadExt;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::budget::Budget;
use super::frame::Greeting;
use super::session::Session;
use crate::{Arrival, Caller, Fault, Limits, Listener, Message, Peer, Stream, tls};

/// How long a newcomer has to prove who it is and greet the server.
const HANDSHAKE: Duration = Duration::from_secs(10);
/// The most newcomers at once. One more displaces the oldest, so that strangers
/// who connect and say nothing cannot keep a real peer out.
const NEWCOMERS: usize = 512;

/// What a server does with requests. It runs on one thread.
pub trait Service: 'static {
    /// Refuses a peer that may not talk to this server. It is asked when the peer
    /// connects and before each request, and a refusal closes the connection.
    fn admit(&self, peer: &Peer) -> Result<(), Fault>;

    /// Answers one request. It runs to its end even if the caller leaves.
    fn call(
        &self,
        caller: &mut Caller,
        request: Message,
    ) -> impl Future<Output = Result<Message, Fault>>;

    /// Notes, for the server's metrics, a connection or request that was refused
    /// before it reached [`call`](Self::call).
    fn refused(&self, _fault: &Fault) {}
}

struct Server<S> {
    service: Rc<S>,
    budget: Budget,
    shares: RefCell<BTreeMap<Peer, Weak<Budget>>>,
}

/// Serves `listener` until the future is dropped, which closes every connection.
/// It must run on a `LocalSet`, as an actix runtime has.
pub async fn serve(mut listener: Box<dyn Listener>, limits: Limits, service: Rc<impl Service>) {
    let server =
        Rc::new(Server { service, budget: Budget::new(limits), shares: RefCell::default() });
    let mut connections = JoinSet::new();
    let mut newcomers = VecDeque::<oneshot::Sender<Infallible>>::new();
    loop {
        let arrival = match listener.accept().await {
            Ok(arrival) => arrival,
            Err(error) => {
                // Most often the process is out of file descriptors, for now.
                tracing::warn!("cannot accept a connection: {error}");
                newcomers.pop_front();
                sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        while connections.try_join_next().is_some() {}
        newcomers.retain(|newcomer| !newcomer.is_closed());
        if newcomers.len() >= NEWCOMERS {
            newcomers.pop_front();
        }
        let (place, displaced) = oneshot::channel();
        newcomers.push_back(place);
        connections.spawn_local(server.clone().attend(arrival, displaced));
    }
}

impl<S: Service> Server<S> {
    async fn attend(self: Rc<Self>, arrival: Arrival, displaced: oneshot::Receiver<Infallible>) {
        let greeted = tokio::select! {
            biased;
            greeted = greet(arrival) => greeted,
            () = sleep(HANDSHAKE) => return,
            _ = displaced => return,
        };
        match greeted {
            Ok((stream, peer, greeting)) => {
                let share = self.share_of(&peer);
                Session::new(self.service.clone(), peer, share).run(stream, greeting).await;
            }
            Err(fault) => self.service.refused(&fault),
        }
    }

    fn share_of(&self, peer: &Peer) -> Rc<Budget> {
        let mut shares = self.shares.borrow_mut();
        shares.get(peer).and_then(Weak::upgrade).unwrap_or_else(|| {
            shares.retain(|_, share| share.strong_count() > 0);
            let share = Rc::new(self.budget.share());
            shares.insert(peer.clone(), Rc::downgrade(&share));
            share
        })
    }
}

async fn greet(arrival: Arrival) -> Result<(Stream, Peer, Greeting), Fault> {
    let (mut stream, peer) = arrival.await?;
    let mut bytes = [0; Greeting::LEN];
    stream.read_exact(&mut bytes).await.map_err(|error| tls::explain(&error))?;
    Ok((stream, peer, Greeting::decode(&bytes)?))
}
