//! A folder of mail in memory, cut into batches by date.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::RangeInclusive;
use std::path::Path;

use sealdex::{Document, Query, Sources, internals};

use super::Result;

/// The messages of one span of days.
pub struct Batch {
    /// Its first UTC day, counted from 1970. Messages without a date have none.
    pub day: Option<i64>,
    pub messages: Vec<Document>,
}

pub struct Mail {
    /// Only those that have messages, from the earliest to the latest.
    pub batches: Vec<Batch>,
    /// Whether some file could not be read.
    pub skipped: bool,
}

impl Mail {
    /// Reads all that is under `path` into batches of `days`, and names what it cannot read.
    pub fn read(path: &Path, days: u32) -> Result<Self> {
        let (mut spans, mut skipped) = (BTreeMap::<_, Vec<_>>::new(), false);
        let days = i64::from(days);
        for input in Sources::new([path]) {
            match input {
                Ok(message) => {
                    let date = internals::terms(&message, |_| {});
                    let day = date.map(|date| date.div_euclid(days * 86_400) * days);
                    spans.entry(day).or_default().push(message);
                }
                Err(unread) => {
                    eprintln!("skipped {unread}");
                    skipped = true;
                }
            }
        }
        if spans.is_empty() {
            return Err(format!("there is no mail in {}", path.display()).into());
        }
        let batches = spans.into_iter().map(|(day, messages)| Batch { day, messages }).collect();
        Ok(Self { batches, skipped })
    }

    pub fn messages(&self) -> impl Iterator<Item = &Document> {
        self.batches.iter().flat_map(|batch| &batch.messages)
    }
}

/// Each term with the places of the messages that have it. Copies of a message count once.
pub fn invert<'a>(messages: impl IntoIterator<Item = &'a Document>) -> HashMap<Vec<u8>, Vec<u32>> {
    let (mut lists, mut seen) = (HashMap::<_, Vec<u32>>::new(), HashSet::new());
    for (message, place) in messages.into_iter().filter(|one| seen.insert(one.bytes())).zip(0..) {
        internals::terms(message, |term| match lists.get_mut(term) {
            Some(list) if list.last() == Some(&place) => {}
            Some(list) => list.push(place),
            None => drop(lists.insert(term.to_vec(), vec![place])),
        });
    }
    lists
}

/// A word of the mail.
pub struct Word {
    pub text: String,
    pub matches: Vec<u32>,
}

impl Word {
    /// Quotes keep `and`, `or` and `not` from being operators.
    pub fn query(&self) -> Result<Query> {
        Ok(Query::parse(&format!("\"{}\"", self.text))?)
    }
}

/// The words of `mail` in alphabetical order, without field terms and words that are
/// too long to be spelled out in a term.
pub fn vocabulary(mail: &Mail) -> Vec<Word> {
    let word = |(term, matches)| Some(Word { text: String::from_utf8(term).ok()?, matches });
    let words = invert(mail.messages()).into_iter().filter_map(word);
    let mut words: Vec<_> =
        words.filter(|word| word.text.starts_with(char::is_alphanumeric)).collect();
    words.sort_unstable_by(|a, b| a.text.cmp(&b.text));
    words
}

/// Words are grouped by their number of matches.
pub const BANDS: [(&str, RangeInclusive<usize>); 4] = [
    ("1 to 9", 1..=9),
    ("10 to 99", 10..=99),
    ("100 to 999", 100..=999),
    ("1,000 or more", 1000..=usize::MAX),
];

/// The places of up to `count` of the `words` in `band`, evenly spread.
pub fn sample(words: &[Word], band: &RangeInclusive<usize>, count: usize) -> Vec<usize> {
    let all: Vec<_> =
        (0..words.len()).filter(|at| band.contains(&words[*at].matches.len())).collect();
    let count = count.min(all.len());
    (0..count).map(|step| all[step * all.len() / count]).collect()
}
