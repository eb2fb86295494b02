//! What the replicas of a group agree on: the [`Catalog`], or a shard's [`Listing`].
//! Nothing here does I/O or reads a clock.

mod accounts;
mod catalog;
mod collection;
mod journal;
mod listing;

#[cfg(test)]
mod tests;

use std::fmt;

use sealdex_wire::Fault;
use sealdex_wire::cluster::{CatalogReply, Epoch, LogVersion};
use serde::{Deserialize, Serialize};

pub use accounts::{LEAST_OBJECT_BYTES, collections_of, past_quota, working_room};
pub use catalog::{Catalog, CatalogCommand, UPLOADS, UPLOADS_PER_COLLECTION, Upload, Verdict};
pub use collection::{Archive, PartialHead};
pub use listing::{Listed, Listing, ObjectKey, ShardCommand};

use crate::raft::{Position, RaftHandle, StateMachine};
use journal::Journal;

/// The Raft of one of this node's replicas.
pub type Raft = RaftHandle<GroupState>;

/// What a leader asks its group to do.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Command {
    Catalog(CatalogCommand),
    Shard(ShardCommand),
    /// From here on, no leader changes the membership by a placement older than this.
    Fence(Epoch),
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Catalog(_) => "catalog command",
            Self::Shard(_) => "shard command",
            Self::Fence(_) => "fence",
        })
    }
}

/// The state of a group of either kind, as a snapshot stores it. The catalog's group has
/// an empty listing, and a shard an empty catalog.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct GroupState {
    /// The latest [`Command::Fence`].
    pub fence: Epoch,
    pub catalog: Catalog,
    pub listing: Listing,
}

impl StateMachine for GroupState {
    type Command = Command;
    /// Only the catalog's commands have more to say than that they are done.
    type Reply = CatalogReply;

    const DONE: CatalogReply = CatalogReply::Done;

    fn restored(&mut self, index: u64) {
        self.catalog.changes = Journal::starting_after(index);
        self.listing.restored(index);
    }

    fn log_version(&self) -> LogVersion {
        self.catalog.topology.as_ref().map(|topology| topology.log_version).unwrap_or_default()
    }

    fn apply(&mut self, command: Command, position: Position) -> Result<CatalogReply, Fault> {
        match command {
            Command::Catalog(command) => self.catalog.apply(command, position.index),
            Command::Shard(command) => {
                self.listing.apply(command, position.index, position.membership)?;
                Ok(Self::DONE)
            }
            Command::Fence(epoch) => {
                self.fence = self.fence.max(epoch);
                Ok(Self::DONE)
            }
        }
    }
}
