//! The query language: from what a user types to a tree of terms.
//!
//! ```text
//! from:ann -"natural gas"
//!     │ tokens    cuts the text into operators, parentheses and operands
//!     │ parser    builds the tree, and marks where a mistake lies
//!     │ leaves    spells words and addresses as an index knows them
//!     ▼
//! And[Sequence[02 "ann"], Not(Sequence["natural" at 0, "gas" at 1])]
//! ```
//!
//! | file | job |
//! |---|---|
//! | `keywords` | The names before a colon that are no fields of text, such as `after:` and `folder:` |
//! | `dates`, `sizes` | Read the values of those. |
//! | `sequence`, `near` | Place the words of a phrase, and tell whether words are near each other. |
//! | `pattern` | Says which terms a word, a prefix or a stem stands for. |
//! | `typography` | Knows the quotes and dashes that stand for plain ones. |
//! | `hints` | Notices what the user may have meant otherwise. |
//! | `arrangement` | Says how the results are sorted and grouped. |
//!
//! Nothing here reads any collection. The `sealdex` crate asks for the [`Expr`] under its
//! collection's word rule and own fields, and evaluates that.

mod arrangement;
mod dates;
mod error;
mod expr;
mod hints;
mod keywords;
mod leaves;
mod near;
mod operand;
mod parsed;
mod parser;
mod pattern;
mod sequence;
mod sizes;
#[cfg(test)]
mod tests;
mod tokens;
mod typography;

pub use arrangement::{Arrangement, Sort};
pub use error::QueryError;
pub use expr::Expr;
pub use near::{Near, Occurrence, Reach};
pub use parsed::{Query, arrangement_of, expr_of, hints_of, with_subject_weight};
pub use pattern::Pattern;
pub use sequence::{Placed, Sequence};
