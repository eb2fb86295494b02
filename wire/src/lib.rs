//! How the programs of Sealdex talk: messages, framing, TLS and the network seam.
//!
//! This crate is internal to Sealdex and has no stable API; programs use the
//! `sealdex` crate.

mod protocol;

pub use protocol::{Fault, FaultKind, Purpose, Request, Response, Store, StoredObject, Swap};
pub use protocol::{SwapOutcome, UPLOAD_RENEWAL};
