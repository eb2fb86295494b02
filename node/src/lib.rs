//! The storage node of a Sealdex cluster.
//!
//! A node runs replicas of several Raft groups: shards, which list objects, and perhaps
//! the catalog, which holds manifests, uploads and the topology. It never holds a user's
//! key. `docs/cluster.md` explains the protocols.
//!
//! A node is a tree of actors. Each owns its state, and is stopped by its parent. Those
//! in lower case are periodic tasks.
//!
//! ```text
//! Node                    starts and stops its children, and routes requests to them
//! ├─ Replicas             the replicas that run, and those that are lost
//! │  ├─ reconciler        opens and closes replicas as the topology says
//! │  ├─ CatalogReplica    its Raft; answers requests about collections and uploads
//! │  │  ├─ Uploads        how long each upload's client has been silent
//! │  │  ├─ TopologyEditor commits changes of the topology, one at a time
//! │  │  ├─ upload reaper  suspends and aborts the uploads of silent clients
//! │  │  ├─ rebalancer     surveys the nodes, and decides where replicas belong
//! │  │  └─ log writer, mover, reporter
//! │  └─ ShardReplica…     its Raft; puts, and the listing of objects
//! │     ├─ repairer       fetches the listed objects that this node lacks
//! │     └─ log writer, mover, reporter
//! ├─ Objects              the objects' files, and the condition of each
//! │  └─ scrubber          hashes files to find damage
//! ├─ Peers                the topology, links to the other nodes, and who leads each group
//! ├─ Witness              how far each node's replicas have come, to catch a rollback
//! │  └─ claimant…         tells one peer how far this node's replicas have come
//! ├─ collector            removes the objects that the catalog calls garbage
//! └─ joiner               finds the cluster, or founds it
//! ```
//!
//! A shard's replica lives, with its children, on one of the [`Arbiters`]. All other actors
//! live on the thread that starts the node, which must be in a tokio `LocalSet`. Disk and
//! CPU work goes to the platform's workers. `docs/architecture.md` lists the little that
//! actors share.
//!
//! This crate is internal to Sealdex and has no stable API; operators run the
//! `sealdex-node` binary.

mod arbiters;
mod catalog;
mod collector;
mod context;
mod disk;
mod hooks;
mod joiner;
mod node;
mod objects;
mod peers;
mod placement;
mod protocol;
mod raft;
mod recover;
mod refusal;
mod replica;
mod replicas;
mod router;
mod server;
mod shard;
mod state;
mod status;
mod witness;

#[cfg(test)]
mod testing;

pub use arbiters::Arbiters;
#[cfg(feature = "plants")]
pub use hooks::Plant;
pub use hooks::{Counters, Event, Hooks};
pub use recover::recover;
pub use server::{Server, Setup, run};
