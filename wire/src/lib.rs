//! How the programs of Sealdex talk: messages, framing, TLS and the network seam.
//!
//! This crate is internal to Sealdex and has no stable API; programs use the
//! `sealdex` crate.

#[cfg(feature = "daemon")]
pub mod actor;
pub mod cluster;
mod config;
mod coordinator;
#[cfg(feature = "daemon")]
pub mod daemon;
mod network;
mod peer;
mod protocol;
mod rpc;
mod stopwatch;
#[cfg(any(test, feature = "testing"))]
pub mod testing;
mod tls;

pub use config::{CoordinatorConfig, Founding, NodeConfig, PeerFiles, Timing};
pub use config::{replace_credentials, replace_nodes};
pub use coordinator::{AdminRequest, CoordinatorReply, CoordinatorRequest, Coordinators};
pub use coordinator::{GroupReport, Health, NodeReport, NodeState, Report, byte_size};
pub use network::{Arrival, Duplex, Listener, Network, Stream, split_address};
pub use peer::{ClusterId, CoordinatorId, Grant, GrantId, NodeId, Peer, Role, Target};
pub use protocol::{Fault, FaultKind, Purpose, Request, Response, Store, StoredObject, Swap};
pub use protocol::{SwapOutcome, UPLOAD_RENEWAL};
pub use rpc::{Caller, Lane, Limits, Link, Message, Service, frame, serve};
pub use rpc::{ConnectionWatch, Presence, Silence};
pub use stopwatch::Stopwatch;
#[cfg(any(test, feature = "authority"))]
pub use tls::Authority;
pub use tls::{Credentials, TlsNetwork};
