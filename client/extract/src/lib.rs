//! Documents, and how the bytes of one are read as text and fields.
//!
//! This crate is internal to Sealdex and has no stable API; programs use the `sealdex` crate.

#![allow(missing_docs)]

pub mod analysis;
pub mod chat;
pub mod document;
pub mod limits;
pub mod mail;
pub mod name;
mod readable;
pub mod signed;
pub mod skipped;
pub mod stored;
#[cfg(test)]
mod tests;
mod text;

pub use document::Document;
pub use name::Name;
pub use skipped::Skipped;

use document::{Item, Kind, visit_field};
