//! A part: one self-contained stripe of an index, and the search in it.
//!
//! The paper's index is one hash table and one array of buckets for each level. Here it is
//! cut into parts, each with its own table, called the directory, and its own buckets.
//!
//! ```text
//! part       │ header │ layout │ directory │ buckets of the lowest level │ … of the top level │
//!
//! directory  │ page │ page │ … │
//! page       │ 16 entries, sorted by label │ MAC: 16 │
//! entry      │ label: 12 │ level and bucket, masked: 4 │
//!
//! bucket     │ tag: 8 │ tag: 8 │ … │ cell: 24 │ cell: 24 │ … │   a tag and a cell for each slot
//! ```
//!
//! Lengths are in bytes. To find a chunk, a server looks its label up in the directory, unmasks
//! the bucket's position, and takes the cells whose tags are the token's. A bucket keeps its
//! tags together so that this is one batched AES pass and a comparison.
//!
//! Nothing here can open a cell or check a MAC. The client's `scheme` module does both, and
//! also chooses the layout and the bucket of each chunk.

mod directory;
mod file;
mod layout;
mod scan;
mod source;
mod writer;

pub use directory::{AbsenceProof, ENTRY_LEN, PAGE_ENTRIES, PAGE_MAC_LEN};
pub use file::{PartError, PartFile};
pub use layout::{CELL_DATA, CELL_LEN, Level, PartLayout, Position, StoredLevel};
pub use scan::Part;
pub use writer::PartWriter;
