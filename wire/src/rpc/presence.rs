//! What became of the connection on which a request came.
//!
//! The task that serves a connection publishes this, so that a server can tell a caller
//! that has gone from one that is only silent.

use tokio::sync::watch;
use tokio::time::Instant;

/// Whether a caller is still connected, and if not, who ended the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// The connection is open, though the caller may be silent.
    Connected,
    /// The caller's end closed at this moment, as it does when a process ends.
    HungUp(Instant),
    /// The server gave the connection up. The caller may be asleep, or cut off.
    Dropped,
}

/// A view of one connection's [`Presence`], which outlives the connection. Two are
/// equal if they watch the same one.
#[derive(Clone)]
pub struct ConnectionWatch(watch::Receiver<Presence>);

impl ConnectionWatch {
    /// How the connection is now.
    pub fn presence(&self) -> Presence {
        *self.0.borrow()
    }
}

impl From<watch::Receiver<Presence>> for ConnectionWatch {
    fn from(published: watch::Receiver<Presence>) -> Self {
        Self(published)
    }
}

impl PartialEq for ConnectionWatch {
    fn eq(&self, other: &Self) -> bool {
        self.0.same_channel(&other.0)
    }
}
