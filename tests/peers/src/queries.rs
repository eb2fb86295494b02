//! Queries as a user of the Enron mail would type them, and what the plain index says of each.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};

use crate::mail::{LEAST_AGREEMENT, Mail, Number};
use crate::phrases;

pub const WORD: &str = "gas";
pub const PREFIX: &str = "calif*";
pub const PHRASE: &str = "\"natural gas\"";
/// A phrase that nearly every message has.
pub const COMMONEST_PHRASE: &str = "enron.com";
/// Whatever splits into several words is a phrase, also without quotes.
pub const PHRASES: [&str; 5] =
    [PHRASE, "\"please let me know\"", "e-mail", COMMONEST_PHRASE, "jeff.dasovich@enron.com"];

/// A query, and its matches in ascending order.
pub struct Expected {
    pub query: &'static str,
    pub matches: Vec<Number>,
    /// The plain index has a few matches too many for a phrase, and is otherwise right.
    pub is_exact: bool,
}

impl Expected {
    /// For a word, or a prefix that ends in `*`.
    pub fn of_term(mail: &Mail, query: &'static str) -> Self {
        let fits = |term: &[u8]| match query.strip_suffix('*') {
            Some(prefix) => term.starts_with(prefix.as_bytes()),
            None => term == query.as_bytes(),
        };
        let lists = mail.index().0.iter().filter(|(term, _)| fits(term));
        let matches: BTreeSet<Number> = lists.flat_map(|(_, list)| list).copied().collect();
        Self { query, matches: matches.into_iter().collect(), is_exact: true }
    }

    /// For each of [`PHRASES`].
    pub fn of_phrases(mail: &Mail) -> Vec<Self> {
        let words = PHRASES.map(|query| {
            let words = query.split(|c: char| !c.is_alphanumeric());
            words.filter(|word| !word.is_empty()).collect()
        });
        let found = PHRASES.into_iter().zip(phrases::find(&mail.messages, &words));
        found.map(|(query, matches)| Self { query, matches, is_exact: false }).collect()
    }

    /// Fails unless Sealdex may be right to count so many matches.
    pub fn check_count(&self, count: usize) -> Result<()> {
        let most = self.matches.len();
        let least = if self.is_exact { most } else { (most as f64 * LEAST_AGREEMENT) as usize };
        let query = self.query;
        ensure!((least..=most).contains(&count), "Sealdex counts {count} of {most} for {query}");
        Ok(())
    }

    /// Fails unless `listed` may be the newest matches, in their order.
    pub fn check_newest(&self, mail: &Mail, listed: &[Number]) -> Result<()> {
        let query = self.query;
        let is_match = |number| self.matches.binary_search(number).is_ok();
        ensure!(listed.iter().all(is_match), "Sealdex lists a message without {query}");

        let dates = |numbers: &[Number]| numbers.iter().map(|&n| mail.date(n)).collect::<Vec<_>>();
        let listed = dates(listed);
        ensure!(listed.is_sorted_by(|a, b| a >= b), "Sealdex lists {query} out of order");
        if self.is_exact {
            let mut all = dates(&self.matches);
            all.sort_unstable_by(|a, b| b.cmp(a));
            ensure!(all.starts_with(&listed), "Sealdex leaves out newer matches of {query}");
        }
        Ok(())
    }
}
