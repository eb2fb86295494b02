//! What a server implements to be served, and what it is told of each request's sender.

use std::rc::Rc;

use super::budget::{Budget, Held};
use super::message::Message;
use super::presence::ConnectionWatch;
use crate::peer::Peer;
use crate::protocol::Fault;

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

/// Who sent a request, and what the request holds of the server's limits.
pub struct Caller {
    peer: Rc<Peer>,
    connection: ConnectionWatch,
    share: Rc<Budget>,
    held: Vec<Held>,
    /// Whether `held` includes room for a large message.
    has_room: bool,
}

impl Caller {
    /// The sender of a new request, if the peer's `share` has a place for one.
    pub(super) fn new(
        peer: Rc<Peer>,
        connection: ConnectionWatch,
        share: Rc<Budget>,
    ) -> Result<Self, Fault> {
        let held = vec![share.request()?];
        Ok(Self { peer, connection, share, held, has_room: false })
    }

    /// What the request holds, to be kept until its answer has left.
    pub(super) fn into_held(self) -> Vec<Held> {
        self.held
    }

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
