//! The parsers for PDFs, office files, archives and Outlook's formats.
#![allow(dead_code, unused_variables)]

mod code_page;
mod compound;
mod legacy;
mod office;
mod outlook;
mod pdf;
mod rtf;
mod sink;
#[cfg(test)]
mod testing;
