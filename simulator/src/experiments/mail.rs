//! A folder of mail in memory, cut into periods by date, and a plain index of its words.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::RangeInclusive;
use std::path::Path;

use sealdex::{Document, Query, Sources, internals};

use super::error::Result;

const SECONDS_PER_DAY: i64 = 86_400;

/// The messages of one span of days, which a replay adds in one update.
pub struct Period {
    /// Its first UTC day, counted from 1970. Messages without a date have none.
    pub day: Option<i64>,
    pub messages: Vec<Document>,
}

pub struct Mail {
    /// Only those that have messages, from the earliest to the latest.
    pub periods: Vec<Period>,
    /// Whether some file could not be read.
    pub skipped: bool,
}

impl Mail {
    /// Reads all that is under `path` into periods of `days`, and names what it cannot read.
    pub fn read(path: &Path, days: u32) -> Result<Self> {
        let mut by_first_day = BTreeMap::<_, Vec<_>>::new();
        let mut skipped = false;
        let days = i64::from(days);
        for input in Sources::new([path]) {
            match input {
                Ok(message) => {
                    // Only the date is wanted here, and not the terms.
                    let date = internals::terms(&message, |_| {});
                    let day = date.map(|date| date.div_euclid(days * SECONDS_PER_DAY) * days);
                    by_first_day.entry(day).or_default().push(message);
                }
                Err(unread) => {
                    eprintln!("skipped {unread}");
                    skipped = true;
                }
            }
        }
        if by_first_day.is_empty() {
            return Err(format!("there is no mail in {}", path.display()).into());
        }
        let periods =
            by_first_day.into_iter().map(|(day, messages)| Period { day, messages }).collect();
        Ok(Self { periods, skipped })
    }

    pub fn messages(&self) -> impl Iterator<Item = &Document> {
        self.periods.iter().flat_map(|period| &period.messages)
    }
}

/// Each term with its posting list: the numbers of the messages that have it. Copies of a message
/// count once, as they do in a collection.
pub fn invert<'a>(messages: impl IntoIterator<Item = &'a Document>) -> HashMap<Vec<u8>, Vec<u32>> {
    let mut seen = HashSet::new();
    let distinct = messages.into_iter().filter(|message| seen.insert(message.bytes()));
    let mut index = HashMap::<_, Vec<u32>>::new();
    for (message, number) in distinct.zip(0..) {
        internals::terms(message, |term| match index.get_mut(term) {
            Some(postings) if postings.last() == Some(&number) => {}
            Some(postings) => postings.push(number),
            None => drop(index.insert(term.to_vec(), vec![number])),
        });
    }
    index
}

/// A word of the mail.
pub struct Word {
    pub text: String,
    /// The numbers of the messages that have it.
    pub matches: Vec<u32>,
}

impl Word {
    /// The query for it. Quotes keep `and`, `or` and `not` from being operators.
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

/// The words that have about as many matches.
pub struct Band {
    pub name: &'static str,
    matches: RangeInclusive<usize>,
}

pub const BANDS: [Band; 4] = [
    Band { name: "1 to 9", matches: 1..=9 },
    Band { name: "10 to 99", matches: 10..=99 },
    Band { name: "100 to 999", matches: 100..=999 },
    Band { name: "1,000 or more", matches: 1000..=usize::MAX },
];

impl Band {
    pub fn has(&self, word: &Word) -> bool {
        self.matches.contains(&word.matches.len())
    }

    /// The places in `words` of up to `count` of this band's, evenly spread.
    pub fn sample(&self, words: &[Word], count: usize) -> Vec<usize> {
        let all: Vec<_> = (0..words.len()).filter(|&place| self.has(&words[place])).collect();
        let count = count.min(all.len());
        (0..count).map(|step| all[step * all.len() / count]).collect()
    }
}
