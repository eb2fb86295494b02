//! The storage node of a Sealdex cluster.
//!
//! A node runs replicas of several Raft groups: shards, which list objects, and perhaps
//! the catalog, which holds manifests, uploads and the topology. It never holds a user's
//! key. `docs/cluster.md` explains the protocols.
//!
//! A node is a tree of actors. `docs/architecture.md` draws it, and lists the little that
//! they share. Each module uses only those in the rows below it.
//!
//! | module | job |
//! |---|---|
//! | `erase` | Emptying a node that was removed |
//! | `server`, `recover` | A node's life; and starting the catalog again after a lost majority |
//! | `node` | The root actor, which starts and stops the others |
//! | `router` | Who may talk to a node, and which actor each request goes to |
//! | `status`, `collector`, `joiner` | What a node tells of itself; removing garbage; finding the cluster |
//! | `replicas` | The `Replicas` actor, which opens and closes replicas as the topology says |
//! | `catalog`, `shard` | The two kinds of replica, with their children |
//! | `any_replica` | What a replica's actor does for either kind |
//! | `objects`, `witness`, `placement` | The objects' files; catching a rollback; deciding where replicas belong |
//! | `peers` | The topology, and asking other nodes |
//! | `protocol` | The requests between nodes, each with its reply |
//! | `state` | The state machines of the catalog and of a shard |
//! | `raft` | One replica of any state machine, on openraft |
//! | `context`, `disk`, `arbiters`, `refusal` | Settings and machine; the data directory; threads; saying no |
//! | `hooks` | Counters, and what a simulation may set |
//!
//! A shard's replica lives, with its children, on one of the [`Arbiters`]. All other actors
//! live on the thread that starts the node, which must be in a tokio `LocalSet`. Disk and
//! CPU work goes to the platform's workers.
//!
//! This crate is internal to Sealdex and has no stable API; operators run the
//! `sealdex-node` binary.

mod any_replica;
mod arbiters;
mod catalog;
mod collector;
mod context;
mod disk;
mod erase;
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
pub use erase::erase;
pub use hooks::{Counters, Event, Hooks};
pub use recover::recover;
pub use server::{Server, Setup, run};
