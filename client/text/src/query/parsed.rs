//! The public type of a query.
//!
//! A query is parsed before its collection is known, and so before its word rule and its own fields
//! are. It is well-formed if some collection could read it, and is parsed again for one that is not
//! of the usual kind.

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use jiff::ZonedDateTime;

use super::arrangement::{Arrangement, Sort};
use super::error::{QueryError, SyntaxError};
use super::expr::Expr;
use super::operand::Setting;
use super::parser::{self, Parsed};
use crate::rule::WordRule;
use crate::stem::Language;

/// What to do about a query that rule 2 can read, and rule 1 cannot.
const REINDEX: &str = "this collection has word rule 1, and `sealdex reindex` gives it the rule \
                       that can search for this";

/// A query that has been read and found well-formed.
///
/// ```
/// # use sealdex_text::query as sealdex;
/// use sealdex::{Query, Sort};
///
/// let query = Query::parse(r#"from:ann@example.org ("natural gas" or calif*) date:2001"#)?;
/// let best_conversations = query.stemmed("english")?.sorted(Sort::Relevance).by_thread();
/// assert!(Query::parse("(gas or").is_err());
/// # Ok::<(), sealdex::QueryError>(())
/// ```
#[derive(Clone)]
pub struct Query {
    text: String,
    stem: Option<Language>,
    arrangement: Arrangement,
    /// When and where its first date was read. That is kept, so that it means the same days later.
    now: OnceLock<ZonedDateTime>,
    /// What it asks of a collection that has the newest rule and no fields of its own.
    usual: Result<Parsed, QueryError>,
}

impl Query {
    /// Reads a query. Its dates are days in the local time zone, and its ages count from now.
    ///
    /// A few mistakes show only in a search, because they depend on the collection: `after:lunch` is
    /// one, unless a program has given its documents a field named `after`.
    pub fn parse(text: &str) -> Result<Query, QueryError> {
        Query::parse_at(text, OnceLock::new())
    }

    /// Reads a query at the time that `now` holds, if it holds one.
    pub(super) fn parse_at(text: &str, now: OnceLock<ZonedDateTime>) -> Result<Query, QueryError> {
        let query = Query { text: text.to_owned(), now, ..Query::all() }.parsed_afresh();
        if let Err(error) = &query.usual {
            let can_read = |rule| query.read(rule, &|_| true).is_ok();
            if !can_read(WordRule::Two) && !can_read(WordRule::One) {
                return Err(error.clone());
            }
        }
        Ok(query)
    }

    /// The query `*`, which every document matches.
    pub fn all() -> Query {
        Query {
            text: "*".into(),
            stem: None,
            arrangement: Arrangement::default(),
            now: OnceLock::new(),
            usual: Ok(Parsed { expr: Arc::new(Expr::All), hints: Vec::new() }),
        }
    }

    /// Makes each unquoted word match its other forms in `language` too, such as `english` or `de`.
    /// The words of senders and recipients stay exact.
    pub fn stemmed(self, language: &str) -> Result<Query, QueryError> {
        let Some(known) = Language::named(language) else {
            let names = Language::names().collect::<Vec<_>>().join(", ");
            let message = format!("there are no stems for this language; there are for {names}");
            return Err(SyntaxError::at(&(0..language.len()), message).in_query(language));
        };
        Ok(Query { stem: Some(known), ..self }.parsed_afresh())
    }

    /// Gives its results in this order. [`Sort::Relevance`] needs a collection of format 2.
    #[must_use]
    pub fn sorted(mut self, sort: Sort) -> Query {
        self.arrangement.sort = sort;
        self
    }

    /// Gives one result for each conversation: the first of its matches, in the query's order.
    /// Counts and ranges are then of conversations. It needs a collection of format 2.
    #[must_use]
    pub fn by_thread(mut self) -> Query {
        self.arrangement.by_thread = true;
        self
    }

    /// Gives one result for each set of copies of a message, and counts them as one. It needs a
    /// collection of format 2.
    #[must_use]
    pub fn unique(mut self) -> Query {
        self.arrangement.unique = true;
        self
    }

    /// A line for the user about each likely slip, such as a misspelled field, which was searched
    /// as text. `own_fields` are the names of the fields that the collection has.
    pub fn hints(&self, own_fields: &[String]) -> Vec<String> {
        hints_of(self, WordRule::NEWEST, own_fields)
    }

    fn parsed_afresh(self) -> Query {
        let usual = self.read(WordRule::NEWEST, &|_| false);
        Query { usual: usual.map_err(|error| error.in_query(&self.text)), ..self }
    }

    fn read(
        &self,
        rule: WordRule,
        is_own_field: &dyn Fn(&str) -> bool,
    ) -> Result<Parsed, SyntaxError> {
        // A simulation has no query with an age, and no other form depends on the time.
        #[allow(clippy::disallowed_methods)]
        let now = &|| self.now.get_or_init(ZonedDateTime::now).clone();
        parser::parse(&self.text, Setting { rule, is_own_field, stem: self.stem, now })
    }

    fn under(&self, rule: WordRule, own_fields: &[String]) -> Result<Parsed, QueryError> {
        if rule == WordRule::NEWEST && own_fields.is_empty() {
            return self.usual.clone();
        }
        let is_own_field = &|name: &str| own_fields.iter().any(|field| field == name);
        self.read(rule, is_own_field).map_err(|error| {
            let is_fault_of_rule = self.read(WordRule::NEWEST, is_own_field).is_ok();
            if is_fault_of_rule { error.with_advice(REINDEX) } else { error }.in_query(&self.text)
        })
    }
}

// These are not methods, because `sealdex` exports `Query`.

/// What `query` asks of a collection with that `rule` and those `own_fields`, or why it cannot be
/// read there.
pub fn expr_of(
    query: &Query,
    rule: WordRule,
    own_fields: &[String],
) -> Result<Arc<Expr>, QueryError> {
    Ok(query.under(rule, own_fields)?.expr)
}

/// [`Query::hints`] for a collection of `rule`. There are none if that cannot read `query`.
pub fn hints_of(query: &Query, rule: WordRule, own_fields: &[String]) -> Vec<String> {
    let Ok(parsed) = query.under(rule, own_fields) else { return Vec::new() };
    parsed.hints.iter().map(|hint| hint.line(own_fields)).collect()
}

/// How the results of `query` are sorted and grouped.
pub fn arrangement_of(query: &Query) -> Arrangement {
    query.arrangement
}

/// `query`, with another weight on the subject. With 1, its scores are those of plain BM25.
pub fn with_subject_weight(mut query: Query, weight: f32) -> Query {
    query.arrangement.subject_weight = weight;
    query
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
