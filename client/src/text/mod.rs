//! From bytes to terms: charsets, HTML, dates and the word rule.
//!
//! Documents and queries both go through [`words`], so they cannot disagree about what a word is.
//! Nothing here does I/O, but for looking up a time zone by its name.

pub(crate) mod cards;
pub(crate) mod charset;
mod fold;
pub(crate) mod html;
pub(crate) mod idn;
pub(crate) mod json;
pub(crate) mod line_wrap;
mod phrase;
pub(crate) mod printable;
pub(crate) mod terminal;
pub(crate) mod terms;
pub(crate) mod time;
pub(crate) mod transfer;
mod words;

pub(crate) use phrase::{Phrase, Spelling};
pub(crate) use terms::Field;
pub(crate) use words::{Word, words};

/// The version of the rule that turns a document into terms. A collection records it, because an
/// index is only right for queries that are read under the same rule.
pub(crate) const WORD_RULE_VERSION: u32 = 1;
