//! A part: one self-contained stripe of an index.
//!
//! After the header come the shape ([`PartLayout`]), the directory's pages, and
//! each level's buckets. A bucket keeps its tags together, then its cells' data,
//! so that a scan is one batched AES pass and a comparison.

mod directory;
mod file;
mod layout;
mod scan;
mod writer;

pub use directory::{AbsenceProof, ENTRY_LEN, PAGE_ENTRIES, PAGE_MAC_LEN};
pub use file::{PartError, PartFile};
pub use layout::{CELL_DATA, CELL_LEN, Level, PartLayout, Position, StoredLevel};
pub use scan::Part;
pub use writer::PartWriter;

const FORMAT: crate::Format = crate::Format::new("part", b"prt", 1);
