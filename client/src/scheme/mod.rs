//! The searchable encryption itself: the client's half of the paper's scheme, as functions
//! of bytes. The server's half is in `sealdex-storage`.
//!
//! | step | from | to | module |
//! |---|---|---|---|
//! | Encode | The documents that have a term | Its posting list | [`postings`] |
//! | Encode | Its places in those documents | Its position list | [`positions`] |
//! | Seal | A posting list | Cells of 24 bytes | [`seal`] |
//! | Shape | The number of documents and of cells | Parts, levels and buckets | [`shape`] |
//! | Place | Chunks of cells | Random buckets and slots of a part | [`place`] |
//! | Verify | A server's answer to a token | The documents that have the term | [`verify`] |
//!
//! Nothing here does I/O. The `update` module drives all but the last step, and cuts the cells
//! into chunks, and `search` calls the last. `docs/architecture.md` follows three documents
//! through them all.

mod coarse;
mod doc_set;
#[cfg(test)]
mod example;
mod index_format;
mod locator;
mod place;
mod positions;
pub(crate) mod postings;
mod seal;
mod shape;
#[cfg(test)]
mod vectors;
mod verify;

pub(crate) use coarse::coarse;
pub(crate) use doc_set::{DocNumber, DocSet};
pub(crate) use index_format::IndexFormat;
pub(crate) use locator::Locator;
pub(crate) use place::{ChunkSize, PartBuilder, assign_buckets};
pub(crate) use positions::{GroupReader, PositionReader, PositionWriter};
pub(crate) use seal::{EncodedList, PostingList, cells_for, seal_postings};
pub(crate) use shape::{LevelLoads, ListSizes, Shape, Tuning};
pub(crate) use verify::open_answer;
