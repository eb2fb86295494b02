//! The query language: from what a user types to a tree of terms.
//!
//! [`tokens`] cuts the text, [`parser`] builds the tree, and [`leaves`] turns words, addresses and
//! dates into what an index can answer. Nothing here knows any collection.

mod error;
mod hints;
mod leaves;
mod parser;
#[cfg(test)]
mod tests;
mod tokens;
mod typography;

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use jiff::tz::TimeZone;

pub use error::QueryError;

use crate::Phrase;
use hints::Hint;

/// The length of the longest query.
const MAX_QUERY_BYTES: usize = 64 << 10;
/// How deep parentheses and negations may nest.
const MAX_DEPTH: usize = 100;

/// A query that has been read and found well-formed.
///
/// ```
/// # use sealdex_text::query as sealdex;
/// use sealdex::Query;
///
/// let query = Query::parse(r#"from:ann@example.org ("natural gas" or calif*) date:2001"#)?;
/// assert!(Query::parse("(gas or").is_err());
/// # Ok::<(), sealdex::QueryError>(())
/// ```
#[derive(Clone)]
pub struct Query {
    text: String,
    expr: Expr,
    hints: Vec<Hint>,
}

/// What a query asks of an index.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expr {
    All,
    Term(Vec<u8>),
    /// Every term that starts with these bytes.
    Prefix(Vec<u8>),
    /// Those of the `candidates` whose text really holds the phrase.
    Phrase {
        candidates: Box<Expr>,
        phrase: Phrase,
    },
    /// In seconds since 1970. A document without a date is in no range.
    Dates(RangeInclusive<i64>),
    /// The first 8 to 32 hexadecimal digits of an id, in lower case.
    Id(String),
    /// `known` if the collection has a field of that name, and else `otherwise`.
    OwnField {
        name: String,
        known: Box<Expr>,
        otherwise: Box<Expr>,
    },
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
}

impl Query {
    /// Reads a query. Its dates are days in the local time zone.
    pub fn parse(text: &str) -> Result<Query, QueryError> {
        Query::parse_in(text, &TimeZone::system)
    }

    fn parse_in(text: &str, zone: &dyn Fn() -> TimeZone) -> Result<Query, QueryError> {
        let (expr, hints) = parser::parse(text, zone).map_err(|fault| fault.in_query(text))?;
        Ok(Query { text: text.to_owned(), expr, hints })
    }

    /// The query `*`, which every document matches.
    pub fn all() -> Query {
        Query { text: "*".into(), expr: Expr::All, hints: Vec::new() }
    }

    /// A line for the user about each likely slip, such as a misspelled field, which was searched
    /// as text. `own_fields` are the names of the fields that the collection has.
    pub fn hints(&self, own_fields: &[String]) -> Vec<String> {
        self.hints.iter().filter_map(|hint| hint.line(own_fields)).collect()
    }
}

/// What `query` asks of an index. It is not a method, because `sealdex` exports [`Query`].
pub fn expr_of(query: &Query) -> &Expr {
    &query.expr
}

impl FromStr for Query {
    type Err = QueryError;

    fn from_str(text: &str) -> Result<Query, QueryError> {
        Query::parse(text)
    }
}

/// The query as it was typed.
impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

/// Leaves out the words, which must not reach a log.
impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").finish_non_exhaustive()
    }
}
