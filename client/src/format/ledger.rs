//! A ledger: an index's words in order, then their lists in the same order.
//!
//! A word is the number of bytes that it shares with the one before, the rest as
//! a string, and the count of its list. The words come apart from the lists so
//! that a prefix is expanded without reading any list.

use sealdex_storage::Span;
use serde::{Deserialize, Serialize};

use super::codec::{Cursor, VARINT_LEN, put_string, put_varint};
use crate::scheme::{DocSet, cells_for, list};

/// The longest term that a ledger holds. The word rule stays well below it.
pub(crate) const TERM_BYTES: usize = 1024;
/// The most bytes that one word takes.
pub(crate) const ENTRY_BYTES: usize = TERM_BYTES + 3 * VARINT_LEN;

/// The lengths of a ledger's two sections.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct LedgerLayout {
    pub words: u64,
    pub lists: u64,
}

impl LedgerLayout {
    pub fn words(self) -> Span {
        Span { offset: 0, len: self.words }
    }

    pub fn lists(self) -> Span {
        Span { offset: self.words, len: self.lists }
    }

    pub fn len(self) -> u64 {
        self.words.saturating_add(self.lists)
    }
}

/// What some words of a ledger add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub words: u64,
    pub pairs: u64,
    pub cells: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.words += more.words;
        self.pairs += more.pairs;
        self.cells += more.cells;
    }
}

/// Writes a stretch of a ledger. Stretches can be joined, section by section.
pub(crate) struct LedgerWriter {
    documents: u32,
    last: Vec<u8>,
    pub words: Vec<u8>,
    pub lists: Vec<u8>,
    pub tally: Tally,
}

impl LedgerWriter {
    pub fn new(documents: u32) -> Self {
        let (last, words, lists, tally) = Default::default();
        Self { documents, last, words, lists, tally }
    }

    /// Adds a word that sorts after all those before it, unless its list is empty.
    pub fn push(&mut self, word: &[u8], set: &DocSet) {
        if !set.is_empty() {
            self.push_word(word, set.len() as u32);
            list::encode(set, self.documents, &mut self.lists);
        }
    }

    /// Adds a word and leaves out its list.
    pub fn push_word(&mut self, word: &[u8], count: u32) {
        let shared = self.last.iter().zip(word).take_while(|(a, b)| a == b).count();
        put_varint(&mut self.words, shared as u64);
        put_string(&mut self.words, &word[shared..]);
        put_varint(&mut self.words, count.into());
        self.last.truncate(shared);
        self.last.extend_from_slice(&word[shared..]);
        let cells = cells_for(count, self.documents) as u64;
        self.tally += Tally { words: 1, pairs: count.into(), cells };
    }
}

/// Reads the word after `word` into its place, and returns the count of its list.
pub(crate) fn read_word(words: &mut Cursor<'_>, word: &mut Vec<u8>, documents: u32) -> Option<u32> {
    let (shared, rest) = (words.number()?, words.string()?);
    if rest <= word.get(shared..)? || shared + rest.len() > TERM_BYTES {
        return None;
    }
    word.truncate(shared);
    word.extend_from_slice(rest);
    words.number().filter(|count| (1..=documents).contains(count))
}

/// The words of a whole section that start with `prefix`, up to one past `limit`.
pub(crate) fn expand(
    words: &[u8],
    documents: u32,
    prefix: &[u8],
    limit: usize,
) -> Option<Vec<Vec<u8>>> {
    let (mut words, mut word, mut found) = (Cursor(words), Vec::new(), Vec::new());
    while !words.is_empty() && found.len() <= limit {
        read_word(&mut words, &mut word, documents)?;
        if word.starts_with(prefix) {
            found.push(word.clone());
        } else if &word[..] > prefix {
            break;
        }
    }
    Some(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn section(words: &[&str]) -> Vec<u8> {
        let mut writer = LedgerWriter::new(9);
        words.iter().for_each(|word| writer.push(word.as_bytes(), &DocSet::range(2..4)));
        writer.words
    }

    #[test]
    fn a_prefix_finds_its_words_across_joined_stretches() {
        let words = [section(&["cab", "cal", "calf"]), section(&["call", "cam"])].concat();
        assert_eq!(expand(&words, 9, b"cal", 9).unwrap(), [&b"cal"[..], b"calf", b"call"]);
        assert_eq!(expand(&words, 9, b"c", 1).unwrap().len(), 2);
        assert!(expand(&words, 9, b"d", 9).unwrap().is_empty());
    }

    #[test]
    fn words_out_of_order_and_impossible_counts_are_refused() {
        assert_eq!(expand(&section(&["b", "a"]), 9, b"z", 9), None);
        assert_eq!(expand(&section(&["a", "a"]), 9, b"z", 9), None);
        assert_eq!(expand(&section(&["a"]), 1, b"z", 9), None);
    }
}
