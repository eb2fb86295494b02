//! Requests and replies, many at a time on one connection.
//!
//! A caller opens a connection with a greeting that settles the version. It then
//! sends numbered requests, and the server answers each once, in any order. While
//! a server works or reads it sends beats, so a caller tells a slow answer from a
//! dead peer without guessing how long the work takes. A request cannot be
//! cancelled: its handler runs to the end, whatever becomes of the connection.

mod budget;
mod connection;
pub mod frame;
mod link;
mod message;
mod presence;
mod serve;
mod session;
mod silence;
mod transfer;

#[cfg(test)]
mod tests;

pub use budget::Limits;
pub use link::{Lane, Link};
pub use message::Message;
pub use presence::{ConnectionWatch, Presence};
pub use serve::{Service, serve};
pub use session::Caller;
pub use silence::Silence;
