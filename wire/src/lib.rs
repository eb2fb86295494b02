//! How the programs of Sealdex talk: messages, framing, TLS and the network seam.
//!
//! Each module uses only those in the rows below its own.
//!
//! | module | job |
//! |---|---|
//! | `actor`, `daemon` | What the two servers are made of, and what they share as processes |
//! | `frame`, `testing` | What tests and fuzzers need |
//! | `coordinator` | What a client asks of a coordinator, and how it keeps trying |
//! | `cluster` | What a coordinator asks of a node, the topology, and finding a leader |
//! | `config` | The servers' configuration files |
//! | `rpc` | Requests and replies, many at a time on one connection |
//! | `tls` | The real network |
//! | `network` | The seam between the programs and any network |
//! | `credentials` | Certificates, and the authority that signs them |
//! | `operator_file` | Reading a TOML file that has a version |
//! | `account` | What the catalog records of a grant |
//! | `peer` | Who is at the other end, and what a client may do |
//! | `protocol`, `stopwatch` | What a client asks of any store; measuring its waits |
//! | `plant` | The bugs that a test can plant |
//!
//! This crate is internal to Sealdex and has no stable API; programs use the
//! `sealdex` crate.

mod account;
#[cfg(feature = "daemon")]
pub mod actor;
pub mod cluster;
mod config;
mod coordinator;
mod credentials;
#[cfg(feature = "daemon")]
pub mod daemon;
pub mod frame;
mod network;
mod operator_file;
mod peer;
mod plant;
mod protocol;
mod rpc;
mod stopwatch;
#[cfg(any(test, feature = "testing"))]
pub mod testing;
mod tls;

pub use account::{Account, AccountQuery, Quota, Terms, Usage};
pub use config::{CoordinatorConfig, Founding, NodeConfig, PeerFiles, Timing};
pub use config::{replace_credentials, replace_nodes, replace_store};
pub use coordinator::{AdminRequest, CoordinatorReply, CoordinatorRequest, Coordinators};
pub use coordinator::{GroupReport, Health, NodeReport, NodeState, Report, byte_size};
#[cfg(any(test, feature = "authority"))]
pub use credentials::Authority;
pub use credentials::Credentials;
pub use network::{Arrival, Duplex, Listener, Network, Stream, split_address};
pub use peer::{ClusterId, CoordinatorId, Grant, GrantId, NodeId, Peer, Role, Target};
pub use plant::Plant;
pub use protocol::{Fault, FaultKind, Purpose, Request, Response, Store, StoredObject, Swap};
pub use protocol::{SwapOutcome, UPLOAD_RENEWAL};
pub use rpc::{Caller, Lane, Limits, Link, Message, Service, serve};
pub use rpc::{ConnectionWatch, Presence, SilenceRange};
pub use stopwatch::Stopwatch;
pub use tls::TlsNetwork;
