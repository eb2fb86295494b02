//! Shards: the groups that list objects, and the files that hold their bytes.
//!
//! A listing is agreed through Raft. Files are each node's own: bytes travel beside
//! the log, and three actors bring the files into line with the listings. The
//! mender fetches what is lacking, the scrubber finds what is damaged, and the
//! collector removes what the catalog calls garbage.

mod collector;
mod listing;
mod mapping;
mod mender;
mod objects;
mod put;
mod read;
mod scrubber;

pub use collector::Collector;
pub use listing::{Key, Listed, Listing, ShardCommand};
pub use mender::{Lacking, Mender, lacking};
pub use objects::{Condition, Objects};
pub use put::{put, reuse, stage};
pub use read::{look_up, read};
pub use scrubber::Scrubber;
