//! A shard's replica: it stores objects on a majority, keeps their listing, and repairs them.
//!
//! The listing is agreed through Raft. The bytes travel beside the log: `put` sends them to
//! the replicas, and the `repairer` fetches those that did not arrive or were damaged.

mod actor;
mod fetch;
mod put;
mod repairer;

#[cfg(test)]
mod tests;

pub use actor::{ListKeys, ListingCursor, Put, Reuse, ShardReplica, Unlist, start};
pub use fetch::FetchLimits;
pub use put::{shard_of_all, write_as};
