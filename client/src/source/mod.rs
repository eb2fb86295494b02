//! Reading documents from files and folders.

mod skipped;

pub use skipped::Skipped;
