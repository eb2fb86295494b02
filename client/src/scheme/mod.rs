//! The searchable encryption itself, as pure functions over bytes: how a list is
//! encoded and sealed, what shape an index has, and where its chunks go.

pub(crate) mod list;
mod numbers;
mod place;
mod seal;
mod shape;
#[cfg(test)]
mod vectors;

pub(crate) use numbers::{DocNumber, DocSet};
pub(crate) use place::{PartBuilder, assign};
pub(crate) use seal::{cells_for, open_answer, seal_list};
pub(crate) use shape::{Shape, Tuning, coarse};
