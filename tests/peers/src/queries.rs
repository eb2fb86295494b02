//! Queries as a user of the Enron mail would type them, and what the plain index says of each.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};

use crate::mail::{LEAST_AGREEMENT, Mail, Number};
use crate::phrases;

pub const WORD: &str = "gas";
pub const PREFIX: &str = "calif*";
pub const PHRASE: &str = "\"natural gas\"";
pub const TWO_WORDS: &str = "gas price";
pub const PROXIMITY: &str = "price NEAR/5 cap";
/// Every match of this is one of [`PROXIMITY`].
pub const PROXIMITY_AT_LEAST: &str = "\"price cap\" or \"cap price\"";
/// Every match of [`PROXIMITY`] is one of this.
pub const PROXIMITY_AT_MOST: &str = "price cap";
/// A word that has other forms.
pub const INFLECTED: &str = "prices";
pub const FOLDER: &str = "folder:inbox";
/// A phrase that nearly every message has.
pub const COMMONEST_PHRASE: &str = "enron.com";
/// Whatever splits into several words is a phrase, also without quotes.
const PHRASES: [&str; 4] = [PHRASE, "\"please let me know\"", "e-mail", COMMONEST_PHRASE];
/// Addresses are taken from the mail: those of colleagues who sent about so many messages.
const ADDRESSES: [(&str, usize); 2] = [("a frequent address", 500), ("a rare address", 10)];

/// A query, and its matches in ascending order.
pub struct Expected {
    pub query: String,
    /// What the tables call it.
    pub label: String,
    pub matches: Vec<Number>,
    /// The plain index has a few matches too many for a phrase, and is otherwise right.
    pub is_exact: bool,
}

impl Expected {
    /// For a word, or a prefix that ends in `*`.
    pub fn of_term(mail: &Mail, query: &str) -> Self {
        let fits = |term: &[u8]| match query.strip_suffix('*') {
            Some(prefix) => term.starts_with(prefix.as_bytes()),
            None => term == query.as_bytes(),
        };
        let lists = mail.index().0.iter().filter(|(term, _)| fits(term));
        let matches: BTreeSet<Number> = lists.flat_map(|(_, list)| list).copied().collect();
        let matches = matches.into_iter().collect();
        Self { query: query.into(), label: format!("`{query}`"), matches, is_exact: true }
    }

    /// For each of [`PHRASES`] and [`ADDRESSES`].
    pub fn of_phrases(mail: &Mail) -> Vec<Self> {
        let phrase = |query: &str, label| Self {
            query: query.into(),
            label,
            matches: Vec::new(),
            is_exact: false,
        };
        let mut all = Vec::from(PHRASES.map(|query| phrase(query, format!("`{query}`"))));
        let senders = senders(mail);
        for (label, sent) in ADDRESSES {
            let nearest = senders.iter().min_by_key(|(_, count)| count.abs_diff(sent));
            all.extend(nearest.map(|(address, _)| phrase(address, label.into())));
        }

        let words: Vec<_> = all.iter().map(Self::words).collect();
        let found = phrases::find(&mail.messages, &words);
        all.into_iter().zip(found).map(|(phrase, matches)| Self { matches, ..phrase }).collect()
    }

    fn words(&self) -> Vec<&str> {
        self.query.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
    }

    /// Fails unless Sealdex may be right to count so many matches.
    pub fn check_count(&self, count: usize) -> Result<()> {
        let most = self.matches.len();
        let least = if self.is_exact { most } else { (most as f64 * LEAST_AGREEMENT) as usize };
        let query = &self.query;
        ensure!((least..=most).contains(&count), "Sealdex counts {count} of {most} for {query}");
        Ok(())
    }

    /// Fails unless `listed` may be the newest matches, in their order.
    pub fn check_newest(&self, mail: &Mail, listed: &[Number]) -> Result<()> {
        let query = &self.query;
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

/// How many messages each plain address at [`COMMONEST_PHRASE`] sent.
fn senders(mail: &Mail) -> BTreeMap<&str, usize> {
    let is_plain = |name: &str| name.split('.').all(|word| word.len() > 1 && is_lowercase(word));
    let mut senders = BTreeMap::new();
    for message in &mail.messages {
        let mut lines = message.bytes().split(|byte| *byte == b'\n');
        let sender = lines.find_map(|line| line.strip_prefix(b"From: "));
        let Some(Ok(address)) = sender.map(<[u8]>::trim_ascii).map(str::from_utf8) else {
            continue;
        };
        if let Some((name, COMMONEST_PHRASE)) = address.split_once('@')
            && is_plain(name)
        {
            *senders.entry(address).or_default() += 1;
        }
    }
    senders
}

fn is_lowercase(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_lowercase())
}
