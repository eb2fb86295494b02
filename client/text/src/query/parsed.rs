//! The public type of a query.

use std::fmt;
use std::str::FromStr;

use jiff::tz::TimeZone;

use super::error::QueryError;
use super::expr::Expr;
use super::hints::Hint;
use super::parser::{self, Parsed};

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

impl Query {
    /// Reads a query. Its dates are days in the local time zone.
    pub fn parse(text: &str) -> Result<Query, QueryError> {
        Query::parse_in(text, &TimeZone::system)
    }

    /// Reads a query, and asks for the `zone` only if it has a date.
    pub(super) fn parse_in(text: &str, zone: &dyn Fn() -> TimeZone) -> Result<Query, QueryError> {
        let Parsed { expr, hints } =
            parser::parse(text, zone).map_err(|error| error.in_query(text))?;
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
