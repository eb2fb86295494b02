//! One replica of a Raft group, on openraft.
//!
//! This module knows nothing of what a group is for. Its user supplies a [`StateMachine`],
//! and a [`Transport`] to the other replicas, and gets a [`RaftHandle`]. No type of
//! openraft's leaves this module or reaches a disk or a peer, so openraft can be upgraded
//! without changing a format.
//!
//! | file | job |
//! |---|---|
//! | `handle` | What the rest of the node may ask of a replica |
//! | `records` | Votes, entries, memberships and snapshots, as they are stored and sent |
//! | `contents`, `log`, `log_writer`, `file` | The log: in memory, as openraft uses it, on its way to the disk, and there |
//! | `checksums` | Finding damage to the file, a block at a time |
//! | `machine` | Applying entries, and snapshots |
//! | `messages`, `send`, `receive` | What replicas say to each other |
//! | `heartbeats` | When a leader without a majority falls silent |
//! | `watermark` | What a replica must never forget |
//! | `types`, `runtime` | The types and the runtime that openraft is given |

mod checksums;
mod contents;
mod file;
mod handle;
mod heartbeats;
mod log;
mod log_writer;
mod machine;
mod messages;
mod receive;
mod records;
mod runtime;
mod send;
mod types;
mod watermark;

#[cfg(test)]
mod tests;

pub use contents::Contents;
pub use file::LogFile;
pub use handle::{OpenLog, RaftHandle};
pub use machine::{Machine, Observer};
pub use messages::RaftRequest;
pub use records::{Applied, EntryId, Membership};
pub use send::Transport;
pub use types::{Position, StateMachine};
pub use watermark::{Watermark, Watermarks};
