//! The storage node of a Sealdex cluster.
//!
//! A node hosts replicas of several Raft groups: shards, which list objects, and
//! perhaps the catalog, which holds manifests, uploads and the topology. It never
//! holds a user's key. `docs/cluster.md` explains the protocols.
//!
//! All of a node runs on one thread, which must be in a tokio `LocalSet`. Disk
//! and CPU work goes to the platform's workers.
//!
//! This crate is internal to Sealdex and has no stable API; operators run the
//! `sealdex-node` binary.

mod catalog;
mod chore;
mod data;
mod frames;
mod leader;
mod messages;
mod monitor;
mod node;
mod placement;
mod raft;
mod recover;
mod rig;
mod server;
mod service;
mod shard;
mod site;

pub use recover::recover;
#[cfg(feature = "plants")]
pub use rig::Plant;
pub use rig::{Counters, Event, Rig};
pub use server::{Server, run};
