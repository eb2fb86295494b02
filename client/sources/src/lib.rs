//! Where documents come from and go to: folders, mailboxes, chat logs and exports.
//!
//! This crate is internal to Sealdex and has no stable API; programs use the `sealdex` crate.

#![allow(missing_docs)]

mod export;
mod source;

pub use export::{MaildirWriter, MboxWriter};
pub use source::{Aliases, Encoding, Sources, Survey, take_survey, waiting_roots};

/// From this size on, the memory for one document needs care.
const LARGE_DOCUMENT_BYTES: usize = 32 << 20;
