//! The public type of a query.
//!
//! A query is parsed before its collection is known, and so before its word rule is. It therefore
//! has a tree for each rule, and is well-formed if either rule can read it.

use std::cell::OnceCell;
use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use jiff::tz::TimeZone;

use super::error::QueryError;
use super::expr::Expr;
use super::parser::{self, Parsed};
use crate::rule::WordRule;

/// What to do about a query that rule 2 can read, and rule 1 cannot.
const REINDEX: &str = "this collection has word rule 1, and `sealdex reindex` gives it the rule \
                       that can search for this";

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
    /// The zone of its dates, if it has any. It is kept so that both trees mean the same days.
    zone: Option<TimeZone>,
    /// Parsed when it is first needed, since most queries never meet a collection of rule 1.
    under_rule_1: OnceLock<Result<Parsed, QueryError>>,
    under_rule_2: Result<Parsed, QueryError>,
}

impl Query {
    /// Reads a query. Its dates are days in the local time zone.
    pub fn parse(text: &str) -> Result<Query, QueryError> {
        Query::parse_in(text, &TimeZone::system)
    }

    /// Reads a query, and asks for the `zone` only if it has a date.
    pub(super) fn parse_in(text: &str, zone: &dyn Fn() -> TimeZone) -> Result<Query, QueryError> {
        let known_zone = OnceCell::new();
        let zone = || known_zone.get_or_init(zone).clone();

        let under_rule_2 = parser::parse(text, WordRule::Two, &zone);
        let under_rule_2 = under_rule_2.map_err(|error| error.in_query(text));
        let under_rule_1 = match &under_rule_2 {
            Ok(_) => OnceLock::new(),
            Err(error) => {
                // If both rules fail, the newer one explains why.
                let parsed =
                    parser::parse(text, WordRule::One, &zone).map_err(|_| error.clone())?;
                OnceLock::from(Ok(parsed))
            }
        };
        let zone = known_zone.into_inner();
        Ok(Query { text: text.to_owned(), zone, under_rule_1, under_rule_2 })
    }

    /// The query `*`, which every document matches.
    pub fn all() -> Query {
        let all = Parsed { expr: Expr::All, hints: Vec::new() };
        Query { text: "*".into(), zone: None, under_rule_1: OnceLock::new(), under_rule_2: Ok(all) }
    }

    /// A line for the user about each likely slip, such as a misspelled field, which was searched
    /// as text. `own_fields` are the names of the fields that the collection has.
    pub fn hints(&self, own_fields: &[String]) -> Vec<String> {
        hints_of(self, WordRule::NEWEST, own_fields)
    }

    fn under(&self, rule: WordRule) -> &Result<Parsed, QueryError> {
        match rule {
            WordRule::One => self.under_rule_1.get_or_init(|| self.parse_under_rule_1()),
            WordRule::Two => &self.under_rule_2,
        }
    }

    /// This runs only for a query that rule 2 has read, so a failure is the old rule's fault.
    fn parse_under_rule_1(&self) -> Result<Parsed, QueryError> {
        // Rule 2 has met every date of the query, so without a zone there is no date.
        let zone = || self.zone.clone().unwrap_or(TimeZone::UTC);
        let parsed = parser::parse(&self.text, WordRule::One, &zone);
        parsed.map_err(|error| error.with_advice(REINDEX).in_query(&self.text))
    }
}

/// What `query` asks of an index of `rule`, or why that rule cannot read it. It is not a method,
/// because `sealdex` exports [`Query`].
pub fn expr_of(query: &Query, rule: WordRule) -> Result<&Expr, QueryError> {
    match query.under(rule) {
        Ok(parsed) => Ok(&parsed.expr),
        Err(error) => Err(error.clone()),
    }
}

/// [`Query::hints`] for a collection of `rule`. There are none if that rule cannot read `query`.
pub fn hints_of(query: &Query, rule: WordRule, own_fields: &[String]) -> Vec<String> {
    let Ok(parsed) = query.under(rule) else { return Vec::new() };
    parsed.hints.iter().filter_map(|hint| hint.line(own_fields)).collect()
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
