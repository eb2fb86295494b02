//! One replica of a Raft group, on openraft: its log, its state machine and its
//! messages. No type of openraft's leaves this module or reaches a disk or a peer.

mod file;
mod heartbeats;
mod log;
mod machine;
mod network;
mod records;
mod replica;
mod runtime;
mod watermark;

#[cfg(test)]
mod tests;

pub use file::LogFile;
pub use log::Contents;
pub use machine::{Command, Machine, Outcome};
pub use network::RaftRequest;
pub use records::{EntryId, Roster};
pub use replica::Replica;
pub use runtime::seed_timers;
pub use watermark::{Watermark, Watermarks};

openraft::declare_raft_types!(
    pub Types:
        D = Command,
        R = Outcome,
        Node = openraft::EmptyNode,
        AsyncRuntime = runtime::LocalRuntime,
);
