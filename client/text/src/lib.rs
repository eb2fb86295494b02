//! From bytes to terms: charsets, HTML, dates and the word rule.
//!
//! Documents and queries both go through [`words`], so they cannot disagree about what a word is.
//! Nothing here does I/O, but for looking up a time zone by its name.

#![allow(missing_docs)]

pub mod cards;
pub mod charset;
mod fold;
pub mod html;
pub mod idn;
pub mod json;
pub mod line_wrap;
mod phrase;
pub mod printable;
pub mod query;
pub mod terminal;
pub mod terms;
pub mod time;
pub mod transfer;
mod words;

pub use phrase::{Phrase, Spelling};
pub use terms::Field;
pub use words::{Word, words};

/// The version of the rule that turns a document into terms. A collection records it, because an
/// index is only right for queries that are read under the same rule.
pub const WORD_RULE_VERSION: u32 = 1;
