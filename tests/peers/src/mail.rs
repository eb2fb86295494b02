//! The mail, and a plain inverted index of it that says what is right.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use sealdex::{Document, Name, Sources, internals};

/// A message's place in the order in which the folder is read.
pub type Number = u32;

/// Each term with the messages that have it, in the order in which they were inserted.
#[derive(Default)]
pub struct Lists(pub HashMap<Vec<u8>, Vec<Number>>);

impl Lists {
    /// Inserts the terms of a message, and returns its date.
    pub fn insert(&mut self, number: Number, message: &Document) -> Option<i64> {
        internals::terms(message, |term| match self.0.get_mut(term) {
            Some(list) if list.last() == Some(&number) => {}
            Some(list) => list.push(number),
            None => drop(self.0.insert(term.to_vec(), vec![number])),
        })
    }
}

/// A word to search for, and its matches in ascending order.
pub struct Word<'a> {
    pub text: &'a str,
    pub matches: &'a [Number],
}

impl Word<'_> {
    /// The query for it in Sealdex and in notmuch. Quotes turn off operators and stemming.
    pub fn quoted(&self) -> String {
        format!("\"{}\"", self.text)
    }

    /// Fails unless `system` found exactly this word's matches.
    pub fn check(&self, system: &str, mut found: Vec<Number>) -> Result<()> {
        found.sort_unstable();
        let (word, right, given) = (self.text, self.matches.len(), found.len());
        ensure!(
            found == self.matches,
            "{system} is wrong about {word}: {given} found, {right} right"
        );
        Ok(())
    }
}

struct Analysis {
    lists: Lists,
    days: Vec<Vec<Number>>,
}

pub struct Mail {
    pub dir: PathBuf,
    pub messages: Vec<Document>,
    pub bytes: u64,
    numbers: HashMap<Name, Number>,
    analysis: OnceCell<Analysis>,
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
        let mail = Self { dir, messages, bytes, numbers, analysis: OnceCell::new() };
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
            let (mut lists, mut days) = (Lists::default(), BTreeMap::<_, Vec<_>>::new());
            for (message, number) in self.messages.iter().zip(0..) {
                let day = lists.insert(number, message).map(|date| date.div_euclid(86_400));
                days.entry(day).or_default().push(number);
            }
            Analysis { lists, days: days.into_values().collect() }
        })
    }

    pub fn lists(&self) -> &Lists {
        &self.analysis().lists
    }

    /// The messages of each UTC day that has any, from the first day to the last.
    pub fn days(&self) -> &[Vec<Number>] {
        &self.analysis().days
    }

    /// Copies of each day's messages, made before the clock starts.
    pub fn batches(&self) -> Vec<Vec<(Number, Document)>> {
        let copy = |number: &Number| (*number, self.messages[*number as usize].clone());
        self.days().iter().map(|day| day.iter().map(copy).collect()).collect()
    }

    /// Up to `count` words of small letters with that many `matches`, evenly
    /// spread over the alphabet.
    pub fn words(&self, matches: RangeInclusive<usize>, count: usize) -> Vec<Word<'_>> {
        let fitting = self.lists().0.iter().filter(|(term, list)| {
            matches.contains(&list.len()) && term.iter().all(u8::is_ascii_lowercase)
        });
        let mut words: Vec<_> = fitting
            .filter_map(|(term, matches)| Some(Word { text: str::from_utf8(term).ok()?, matches }))
            .collect();
        words.sort_unstable_by_key(|word| word.text);
        let step = (words.len() / count).max(1);
        words.into_iter().step_by(step).take(count).collect()
    }

    /// Words of every frequency.
    pub fn mixed_words(&self) -> Vec<Word<'_>> {
        let bands = [(1..=9, 100), (10..=99, 100), (100..=999, 100), (1000..=usize::MAX, 20)];
        bands.into_iter().flat_map(|(matches, count)| self.words(matches, count)).collect()
    }
}
