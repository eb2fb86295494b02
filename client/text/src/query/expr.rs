//! The tree that a query is parsed into.

use std::ops::RangeInclusive;

use super::sequence::Sequence;
use crate::phrase::Phrase;

/// What a query asks of an index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expr {
    /// Every document.
    All,
    /// The documents that have this term.
    Term(Vec<u8>),
    /// The documents that have a term which starts with these bytes.
    Prefix(Vec<u8>),
    /// Those of the `candidates` whose text really holds the phrase. Only word rule 1 gives this.
    Phrase {
        /// The documents that have every term of the phrase, which an index can tell.
        candidates: Box<Expr>,
        /// What their text is then checked for.
        phrase: Phrase,
    },
    /// The documents that have these terms side by side. Word rule 1 never gives this.
    Sequence(Sequence),
    /// The documents dated in this range of seconds since 1970. One without a date is in no range.
    Dates(RangeInclusive<i64>),
    /// The documents whose id starts with these 8 to 32 hexadecimal digits, in lower case.
    Id(String),
    /// `name:word`, whose meaning depends on whether the collection has a field of that name.
    OwnField {
        /// The field's name, in lower case.
        name: String,
        /// What is asked if the collection has the field.
        known: Box<Expr>,
        /// What is asked if not: the name and the word, as text.
        otherwise: Box<Expr>,
    },
    /// The documents that match all of these.
    And(Vec<Expr>),
    /// The documents that match any of these.
    Or(Vec<Expr>),
    /// The documents that do not match this.
    Not(Box<Expr>),
}

/// The only one of `operands`, or all of them under `operator`.
pub(super) fn combine(operands: Vec<Expr>, operator: fn(Vec<Expr>) -> Expr) -> Expr {
    match <[Expr; 1]>::try_from(operands) {
        Ok([only]) => only,
        Err(operands) => operator(operands),
    }
}
