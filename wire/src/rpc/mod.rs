//! Requests and replies, many at a time on one connection.
//!
//! A caller opens a connection with a greeting that settles the version. It then sends
//! numbered requests, and the server answers each once, in any order. While a server works
//! or reads it sends heartbeats, so a caller tells a slow answer from a dead peer without
//! guessing how long the work takes. A request cannot be cancelled: its handler runs to the
//! end, whatever becomes of the connection.
//!
//! ```text
//! calling     Link ── one Connection for each Lane ──┐
//!                                                    │ frames of Messages
//! serving     Service ── ServedConnection ── serve ──┘
//! ```
//!
//! Nothing here knows what a message means, and a request that has left is never sent again.

mod budget;
mod connection;
pub(crate) mod frame;
mod lane;
mod link;
mod message;
mod presence;
mod serve;
mod served;
mod service;
mod silence;
mod transfer;

#[cfg(test)]
mod tests;

pub use budget::Limits;
pub use lane::Lane;
pub use link::Link;
pub use message::Message;
pub use presence::{ConnectionWatch, Presence};
pub use serve::serve;
pub use service::{Caller, Service};
pub use silence::SilenceRange;
