//! The node's data directory, and the framing of its own files.

mod data_dir;
pub mod frames;

pub use data_dir::{DataDir, NodeFile, format_fault, io_fault};
