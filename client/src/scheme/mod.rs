//! The searchable encryption itself, as pure functions over bytes: how a list is
//! encoded and sealed, what shape an index has, and where its chunks go.

mod numbers;
mod place;
pub(crate) mod postings;
mod seal;
mod shape;
#[cfg(test)]
mod vectors;

pub(crate) use numbers::{DocNumber, DocSet};
pub(crate) use place::{ChunkSize, PartBuilder, assign_buckets};
pub(crate) use seal::{cells_for, open_answer, seal_postings};
pub(crate) use shape::{Shape, Tuning, coarse};
