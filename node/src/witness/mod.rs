//! How a node finds that its disk was put back to an older state.
//!
//! Raft is safe only while no replica forgets a vote or an entry. A disk snapshot is sound
//! in itself, so only another node can tell that it is old. Nodes therefore bear witness
//! for each other:
//!
//! 1. Each replica reports its watermark to the [`Witness`] actor of its own node.
//! 2. A claimant for each peer *claims* to that peer the watermarks of the replicas that
//!    they share. The peer's `Witness` keeps them, and they are stored in its [`WitnessFile`].
//! 3. The peer answers each claim with what it held before. After a start, a claimant asks
//!    for that first, before any of Raft's messages pass between the two nodes.
//! 4. If the peer holds more than a log did, the reconciler gives the node's replicas up, and
//!    the catalog replaces them as it does those without a log.
//!
//! A replica reports only what it has synced, so no crash looks like this.

mod actor;
mod claimant;
mod file;
mod memory;

#[cfg(test)]
mod tests;

pub use actor::{FollowTopology, Witness};
pub use actor::{LogCreated, LogOpened, ReplicaClosed, ReportWatermark, TakeSuspects};
pub use file::WitnessFile;
