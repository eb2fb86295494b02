//! The query language: from what a user types to a tree of terms.
//!
//! ```text
//! from:ann -"natural gas"
//!     │ tokens    cuts the text into operators, parentheses and operands
//!     │ parser    builds the tree, and marks where a mistake lies
//!     │ leaves    spells words, addresses and dates as an index knows them
//!     ▼
//! And[Term(02 "ann"), Not(Sequence["natural" at 0, "gas" at 1])]
//! ```
//!
//! `sequence` places the words of a phrase, `typography` knows the quotes and dashes that stand for
//! plain ones, and `hints` notices what the user may have meant otherwise. Nothing here knows any
//! collection: the `sealdex` crate asks for the [`Expr`] of its collection's word rule, and
//! evaluates that.

mod error;
mod expr;
mod hints;
mod leaves;
mod parsed;
mod parser;
mod sequence;
#[cfg(test)]
mod tests;
mod tokens;
mod typography;

pub use error::QueryError;
pub use expr::Expr;
pub use parsed::{Query, expr_of, hints_of};
pub use sequence::{Placed, Sequence};
