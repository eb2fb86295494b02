//! The objects that this node has on its disk.
//!
//! A shard's listing says which objects there should be, and is agreed through Raft. The
//! files are each node's own, and three tasks bring them into line with the listings:
//!
//! - The scrubber, here, hashes files and finds those that are damaged or gone.
//! - Each shard's repairer fetches what its listing has and the disk lacks.
//! - The collector removes what the catalog calls garbage.
//!
//! The [`Objects`] actor knows the condition of each file, and every write and removal
//! goes through it. A read only asks it which file to use: the [`ObjectReader`] then goes
//! straight to the workers, so it waits for no put unless it must hash the file.

mod actor;
mod files;
mod listings;
mod mapping;
mod messages;
mod reader;
mod scrubber;
mod table;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use sealdex_wire::Fault;
use sealdex_wire::actor::{Child, Mailbox, Periodic};

pub use actor::Objects;
pub use listings::{CheckShardRuns, FindListed, Listings, RepairSoon};
pub use messages::{
    Compare, Expect, HoldsNothing, ListFiles, ListingOutline, MeasureDisk, NeedsRepair,
    RemoveGarbage,
};
pub use messages::{RemoveStrays, ScrubAll, ScrubSoon, StoreObjects, StoreRepaired, Tally};
pub use reader::ObjectReader;

use crate::context::NodeContext;
use crate::disk::DataDir;
use files::ObjectFiles;
use scrubber::Scrubber;
use table::FileTable;

/// Finds the files in `data`, and starts the actor and its scrubber on this thread. The cluster
/// has so many `shards`, as far as the node knows.
pub async fn start(
    context: Arc<NodeContext>,
    data: DataDir,
    listings: Listings,
    shards: u32,
) -> Result<(Child<Objects>, ObjectReader), Fault> {
    let files = ObjectFiles::new(context.clone(), data);
    let table = files.list_all(move |found| FileTable::new(found, shards)).await?;
    let space = files.measure().await?;

    let mailbox = Mailbox::default();
    let scrubber = Scrubber::new(context.timing(), mailbox.address(), listings.clone());
    let reader = ObjectReader::new(context.clone(), mailbox.address(), files.clone(), listings);
    let objects = Objects::new(context, files, table, space, Periodic::start(scrubber));
    Ok((mailbox.start(objects), reader))
}
