//! What became of the connection on which a request came.

use std::cell::Cell;
use std::rc::Rc;

use tokio::time::Instant;

/// Whether a caller is still connected, and if not, who ended the connection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Presence {
    /// The connection is open, though the caller may be silent.
    #[default]
    Connected,
    /// The caller's end closed at this moment, as it does when a process ends.
    HungUp(Instant),
    /// The server gave the connection up. The caller may be asleep, or cut off.
    Dropped,
}

/// A view of one connection's [`Presence`], which outlives the connection. Two are
/// equal if they watch the same one.
#[derive(Clone, Default)]
pub struct ConnectionWatch(Rc<Cell<Presence>>);

impl ConnectionWatch {
    /// How the connection is now.
    pub fn presence(&self) -> Presence {
        self.0.get()
    }

    pub(super) fn end(&self, by_caller: bool) {
        self.0.set(if by_caller { Presence::HungUp(Instant::now()) } else { Presence::Dropped });
    }
}

impl PartialEq for ConnectionWatch {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}
