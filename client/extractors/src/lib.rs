//! The parsers for PDFs, office files, archives and Outlook's formats.
#![allow(dead_code, unused_variables)]

mod archive;
mod child;
mod code_page;
mod compound;
mod file;
mod legacy;
mod number;
mod office;
mod outlook;
mod pdf;
mod rtf;
mod sheet_header;
mod sink;
#[cfg(test)]
mod testing;

pub use child::{run_as_child, serve};
