//! What clients and servers of Sealdex share below the network: the public
//! halves of the stored formats, the bucket scan, the plan and union of a
//! search, and the seams that let a simulator stand in for the machine.
//!
//! Nothing here holds a user's key. This crate is internal to Sealdex and has
//! no stable API; programs use the `sealdex` crate.

mod digest;
mod format;
mod history;
mod inventory;
pub mod limits;
mod manifest;
mod names;
mod open_files;
mod part;
mod seam;
mod search;
mod spans;
mod token;

pub use digest::Digest;
pub use format::{Format, FormatError, decode_packed, encode_packed};
pub use history::{Ancestry, Head, Stamp, Version};
pub use inventory::{Inventory, ObjectInfo};
pub use manifest::{CollectionId, IndexEntry, Manifest, Order, PublicHalf};
pub use names::{Batch, CollectionName, NameError, ObjectKind, ObjectName, UploadId};
pub use open_files::{OpenFile, OpenFiles};
pub use part::{AbsenceProof, CELL_DATA, CELL_LEN, ENTRY_LEN, Level, PAGE_ENTRIES, PAGE_MAC_LEN};
pub use part::{Part, PartError, PartFile, PartLayout, PartWriter, Position, StoredLevel};
pub use seam::{Clock, Disk, Entropy, File, FileState, Lock, OpenMode, OsDisk, Platform};
pub use seam::{Space, Workers, publish, sync_directory, sync_file, write_durably};
pub use search::{Answer, IndexQuery, PartQuery, Plan, Probe};
pub use spans::{Span, read_spans};
pub use token::{Label, Token};
