//! The mail, and a plain inverted index of it that says what is right.
//!
//! The index takes its terms from Sealdex's `internals`. None of that is timed.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use sealdex::{Document, Name, Sources, internals};

use crate::phrases;
use crate::timing::{Times, time};

/// The least share of matches that a system with another word rule must get right.
pub const LEAST_AGREEMENT: f64 = 0.9;

/// A message's place in the order in which the folder is read.
pub type Number = u32;

/// Each term with its posting list: the messages that have it, in the order of their insertion.
#[derive(Default)]
pub struct InvertedIndex(pub HashMap<Vec<u8>, Vec<Number>>);

impl InvertedIndex {
    pub fn insert(&mut self, term: &[u8], number: Number) {
        match self.0.get_mut(term) {
            Some(postings) if postings.last() == Some(&number) => {}
            Some(postings) => postings.push(number),
            None => drop(self.0.insert(term.to_vec(), vec![number])),
        }
    }
}

/// A word or a phrase to search for, and its matches in ascending order.
pub struct Search<'a> {
    pub text: &'a str,
    pub matches: &'a [Number],
}

impl Search<'_> {
    pub fn is_phrase(&self) -> bool {
        self.text.contains(' ')
    }

    /// The query for it in Sealdex and in notmuch. Quotes turn off operators and stemming.
    pub fn quoted(&self) -> String {
        format!("\"{}\"", self.text)
    }

    /// Fails unless `system` found exactly these matches.
    pub fn check(&self, system: &str, mut found: Vec<Number>) -> Result<()> {
        found.sort_unstable();
        let word = self.text;
        let right = self.matches.len();
        let given = found.len();
        ensure!(
            found == self.matches,
            "{system} is wrong about {word}: {given} found, {right} right"
        );
        Ok(())
    }
}

/// Of the matches of `searches` that either `system` or the plain index has, the share that both
/// have. It fails if that is so low that the system cannot be doing the same work.
pub fn agreement(
    system: &str,
    searches: &[Search<'_>],
    mut find: impl FnMut(&Search<'_>) -> Result<Vec<Number>>,
) -> Result<f64> {
    let mut both = 0;
    let mut either = 0;
    for search in searches {
        let found = BTreeSet::from_iter(find(search)?);
        let right = search.matches.iter().copied().collect();
        both += found.intersection(&right).count();
        either += found.union(&right).count();
    }
    let share = both as f64 / either as f64;
    ensure!(share >= LEAST_AGREEMENT, "{system} agrees on only {both} of {either} matches");
    Ok(share)
}

/// What one pass over all the messages gives.
struct Analysis {
    index: InvertedIndex,
    days: Vec<Vec<Number>>,
    dates: Vec<Option<i64>>,
}

pub struct Mail {
    pub dir: PathBuf,
    pub messages: Vec<Document>,
    pub bytes: u64,
    numbers: HashMap<Name, Number>,
    analysis: OnceCell<Analysis>,
    phrases: OnceCell<BTreeMap<String, Vec<Number>>>,
}

impl Mail {
    /// Reads the folder, which also brings it into the page cache for every system alike.
    pub fn read(dir: &Path) -> Result<Self> {
        let dir = std::path::absolute(dir)?;
        let messages: Result<Vec<_>, _> = Sources::new([&dir]).collect();
        let messages = messages.map_err(|skipped| anyhow::anyhow!("cannot read {skipped}"))?;
        ensure!(!messages.is_empty(), "{} holds no mail", dir.display());
        let names = messages.iter().zip(0..);
        let numbers = names.filter_map(|(message, n)| Some((message.name()?.clone(), n))).collect();
        let bytes = messages.iter().map(|message| message.bytes().len() as u64).sum();
        let mail = Self {
            dir,
            messages,
            bytes,
            numbers,
            analysis: OnceCell::new(),
            phrases: OnceCell::new(),
        };
        eprintln!("{}", mail.describe());
        Ok(mail)
    }

    pub fn describe(&self) -> String {
        format!("{}: {} messages, {} bytes", self.dir.display(), self.messages.len(), self.bytes)
    }

    /// The messages, read from their files again.
    pub fn files(&self) -> impl Iterator<Item = Document> + Send + use<> {
        Sources::new([&self.dir]).flatten()
    }

    pub fn number(&self, name: &Name) -> Result<Number> {
        self.numbers.get(name).copied().with_context(|| format!("{name} is not in the mail"))
    }

    fn analysis(&self) -> &Analysis {
        self.analysis.get_or_init(|| {
            let mut index = InvertedIndex::default();
            let mut days = BTreeMap::<_, Vec<_>>::new();
            let mut dates = Vec::new();
            for (message, number) in self.messages.iter().zip(0..) {
                let date = internals::terms(message, |term| index.insert(term, number));
                let day = date.map(|date| date.div_euclid(86_400));
                days.entry(day).or_default().push(number);
                dates.push(date);
            }
            Analysis { index, days: days.into_values().collect(), dates }
        })
    }

    pub fn index(&self) -> &InvertedIndex {
        &self.analysis().index
    }

    /// A message's date, in seconds since 1970.
    pub fn date(&self, number: Number) -> Option<i64> {
        self.analysis().dates[number as usize]
    }

    /// The messages of each UTC day that has any, from the first day to the last.
    pub fn days(&self) -> &[Vec<Number>] {
        &self.analysis().days
    }

    /// Times `add` on the messages of each day in turn.
    pub fn replay(
        &self,
        mut add: impl FnMut(Vec<(Number, Document)>) -> Result<()>,
    ) -> Result<Times> {
        let copy = |number: &Number| (*number, self.messages[*number as usize].clone());
        let mut times = Times::default();
        for day in self.days() {
            let batch = day.iter().map(copy).collect();
            times.0.push(time(|| add(batch))?);
        }
        Ok(times)
    }

    /// The search for `word`, if any message has it.
    pub fn word(&self, word: &[u8]) -> Option<Search<'_>> {
        let (term, matches) = self.index().0.get_key_value(word)?;
        Some(Search { text: str::from_utf8(term).ok()?, matches })
    }

    /// Up to `count` words of small letters with that many `matches`, evenly
    /// spread over the alphabet.
    pub fn words(&self, matches: RangeInclusive<usize>, count: usize) -> Vec<Search<'_>> {
        let fitting = self.index().0.iter().filter(|(term, postings)| {
            matches.contains(&postings.len()) && term.iter().all(u8::is_ascii_lowercase)
        });
        let mut words: Vec<_> = fitting
            .filter_map(|(term, matches)| {
                Some(Search { text: str::from_utf8(term).ok()?, matches })
            })
            .collect();
        words.sort_unstable_by_key(|word| word.text);
        spread(words, count)
    }

    /// The same for phrases of two words.
    pub fn phrases(&self, matches: RangeInclusive<usize>, count: usize) -> Vec<Search<'_>> {
        let phrases = self.phrases.get_or_init(|| phrases::sample(&self.messages));
        let fitting = phrases.iter().filter(|(_, postings)| matches.contains(&postings.len()));
        spread(fitting.map(|(text, matches)| Search { text, matches }).collect(), count)
    }

    /// Words of every frequency.
    pub fn mixed_words(&self) -> Vec<Search<'_>> {
        let bands = [(1..=9, 100), (10..=99, 100), (100..=999, 100), (1000..=usize::MAX, 20)];
        bands.into_iter().flat_map(|(matches, count)| self.words(matches, count)).collect()
    }
}

/// Up to `count` of `searches`, at even steps.
fn spread(searches: Vec<Search<'_>>, count: usize) -> Vec<Search<'_>> {
    let step = (searches.len() / count).max(1);
    searches.into_iter().step_by(step).take(count).collect()
}
