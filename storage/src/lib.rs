//! What the clients and the servers of Sealdex share below the network.
//!
//! | modules | job |
//! |---|---|
//! | `format`, `packed` | The header that starts every file, and MessagePack within limits |
//! | `names`, `digest`, `inventory`, `spans` | How objects are named, described and read |
//! | `stamp`, `manifest`, `history` | A collection's versions, as a server sees them |
//! | `token`, `search`, `part` | The server's half of a search: from tokens to sealed cells |
//! | `seam`, `open_files` | The machine, behind traits that a simulator can implement |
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
mod packed;
mod part;
mod seam;
mod search;
mod spans;
mod stamp;
mod token;

pub use digest::Digest;
pub use format::{Format, FormatError};
pub use history::{Ancestry, Head};
pub use inventory::{Inventory, ObjectInfo};
pub use manifest::{CollectionId, IndexEntry, Manifest, Order, PublicHalf};
pub use names::{Batch, CollectionName, NameError, ObjectKind, ObjectName, UploadId};
pub use open_files::{OpenFile, OpenFiles};
pub use packed::{decode_packed, encode_packed};
pub use part::{AbsenceProof, CELL_DATA, CELL_LEN, ENTRY_LEN, Level, PAGE_ENTRIES, PAGE_MAC_LEN};
pub use part::{Part, PartError, PartFile, PartLayout, PartWriter, Position, StoredLevel};
pub use seam::{Clock, Disk, Entropy, File, FileState, Lock, OpenMode, OsDisk, Platform};
pub use seam::{Space, Workers, publish, sync_directory, sync_file, write_durably};
pub use search::{Answer, IndexQuery, PartQuery, Probe, SearchPlan};
pub use spans::{Span, read_spans};
pub use stamp::{Stamp, Version};
pub use token::{Label, Token};
