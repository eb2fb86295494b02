//! The query language: from what a user types to a tree of terms.
//!
//! ```text
//! from:ann -"natural gas"
//!     │ tokens    cuts the text into operators, parentheses and operands
//!     │ parser    builds the tree, and marks where a mistake lies
//!     │ leaves    spells words, addresses and dates as an index knows them
//!     ▼
//! And[Term(02 "ann"), Not(Phrase { candidates: And[Term("gas"), Term("natural")], .. })]
//! ```
//!
//! `typography` knows the quotes and dashes that stand for plain ones, and `hints` notices what the
//! user may have meant otherwise. Nothing here knows any collection: the `sealdex` crate evaluates
//! the [`Expr`].

mod error;
mod expr;
mod hints;
mod leaves;
mod parsed;
mod parser;
#[cfg(test)]
mod tests;
mod tokens;
mod typography;

pub use error::QueryError;
pub use expr::Expr;
pub use parsed::{Query, expr_of};
