//! The other nodes: who they are, how they are reached, and which of them lead.
//!
//! The [`Peers`] actor owns all of that. Other actors use it through a [`PeersHandle`].
//!
//! Every heartbeat needs a link, and every request that arrives is checked against the
//! topology in code that cannot wait for a reply. So the actor publishes those two as a
//! view, which it alone replaces, and which handles read without sending a message.

mod actor;
mod allowance;
mod handle;
mod raft_transport;
mod view;

#[cfg(test)]
mod tests;

pub use actor::{AllowRaft, FallBackOn, NoteLeader, NoteMember, NoteSurvey, ReadContacts};
pub use actor::{FromThisNode, Peers, PeersSetup};
pub use actor::{NoteUnreachable, ReachableFirst};
pub use allowance::Allowance;
pub use handle::{Packed, PeersHandle};
pub use raft_transport::RaftTransport;
