//! The searchable encryption itself: the client's half of the paper's scheme, as functions
//! of bytes. The server's half is in `sealdex-storage`.
//!
//! | step | from | to | module |
//! |---|---|---|---|
//! | Encode | The documents that have a term | Its posting list | [`postings`] |
//! | Seal | A posting list | Cells of 24 bytes | [`seal`] |
//! | Shape | The number of documents and of cells | Parts, levels and buckets | [`shape`] |
//! | Place | Chunks of cells | Random buckets and slots of a part | [`place`] |
//! | Verify | A server's answer to a token | The documents that have the term | [`verify`] |
//!
//! Nothing here does I/O. The `update` module drives the first four steps, and cuts the cells
//! into chunks, and `search` calls the last. `docs/architecture.md` follows three documents
//! through them all.

mod coarse;
mod doc_set;
#[cfg(test)]
mod example;
mod place;
pub(crate) mod postings;
mod seal;
mod shape;
#[cfg(test)]
mod vectors;
mod verify;

pub(crate) use coarse::coarse;
pub(crate) use doc_set::{DocNumber, DocSet};
pub(crate) use place::{ChunkSize, PartBuilder, assign_buckets};
pub(crate) use seal::{cells_for, seal_postings};
pub(crate) use shape::{Shape, Tuning};
pub(crate) use verify::open_answer;
