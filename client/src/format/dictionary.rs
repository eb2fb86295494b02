//! A ledger: an index's words in order, then their lists in the same order.
//!
//! A word is the number of bytes that it shares with the one before, the rest as
//! a string, and the count of its list. The words come apart from the lists so
//! that a prefix is expanded without reading any list.

use sealdex_storage::Span;
use serde::{Deserialize, Serialize};

use crate::codec::{Cursor, VARINT_LEN, put_string, put_varint};
use crate::scheme::{DocSet, cells_for, postings};

/// The longest term that a ledger holds. The word rule stays well below it.
pub(crate) const TERM_BYTES: usize = 1024;
/// The most bytes that one word takes.
pub(crate) const ENTRY_BYTES: usize = TERM_BYTES + 3 * VARINT_LEN;

/// The lengths of a ledger's two sections.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DictionaryLayout {
    #[serde(rename = "words")]
    pub terms: u64,
    #[serde(rename = "lists")]
    pub postings: u64,
}

impl DictionaryLayout {
    pub fn terms(self) -> Span {
        Span { offset: 0, len: self.terms }
    }

    pub fn postings(self) -> Span {
        Span { offset: self.terms, len: self.postings }
    }

    pub fn len(self) -> u64 {
        self.terms.saturating_add(self.postings)
    }
}

/// What some words of a ledger add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub terms: u64,
    pub pairs: u64,
    pub cells: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.terms += more.terms;
        self.pairs += more.pairs;
        self.cells += more.cells;
    }
}

/// Writes a stretch of a ledger. Stretches can be joined, section by section.
pub(crate) struct DictionaryWriter {
    documents: u32,
    last: Vec<u8>,
    pub terms: Vec<u8>,
    pub postings: Vec<u8>,
    pub tally: Tally,
}

impl DictionaryWriter {
    pub fn new(documents: u32) -> Self {
        let (last, terms, postings, tally) = Default::default();
        Self { documents, last, terms, postings, tally }
    }

    /// Adds a word that sorts after all those before it, unless its list is empty.
    pub fn push(&mut self, term: &[u8], set: &DocSet) {
        if !set.is_empty() {
            self.push_term(term, set.len() as u32);
            postings::encode(set, self.documents, &mut self.postings);
        }
    }

    /// Adds a word and leaves out its list.
    pub fn push_term(&mut self, term: &[u8], count: u32) {
        let shared = self.last.iter().zip(term).take_while(|(a, b)| a == b).count();
        put_varint(&mut self.terms, shared as u64);
        put_string(&mut self.terms, &term[shared..]);
        put_varint(&mut self.terms, count.into());
        self.last.truncate(shared);
        self.last.extend_from_slice(&term[shared..]);
        let cells = cells_for(count, self.documents) as u64;
        self.tally += Tally { terms: 1, pairs: count.into(), cells };
    }
}

/// Reads the word after `word` into its place, and returns the count of its list.
pub(crate) fn read_term(terms: &mut Cursor<'_>, term: &mut Vec<u8>, documents: u32) -> Option<u32> {
    let (shared, rest) = (terms.number()?, terms.string()?);
    if rest <= term.get(shared..)? || shared + rest.len() > TERM_BYTES {
        return None;
    }
    term.truncate(shared);
    term.extend_from_slice(rest);
    terms.number().filter(|count| (1..=documents).contains(count))
}

/// The words of a whole section that start with `prefix`, up to one past `limit`.
pub(crate) fn expand(
    terms: &[u8],
    documents: u32,
    prefix: &[u8],
    limit: usize,
) -> Option<Vec<Vec<u8>>> {
    let (mut terms, mut term, mut found) = (Cursor(terms), Vec::new(), Vec::new());
    while !terms.is_empty() && found.len() <= limit {
        read_term(&mut terms, &mut term, documents)?;
        if term.starts_with(prefix) {
            found.push(term.clone());
        } else if &term[..] > prefix {
            break;
        }
    }
    Some(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn section(terms: &[&str]) -> Vec<u8> {
        let mut writer = DictionaryWriter::new(9);
        terms.iter().for_each(|term| writer.push(term.as_bytes(), &DocSet::range(2..4)));
        writer.terms
    }

    #[test]
    fn a_prefix_finds_its_words_across_joined_stretches() {
        let terms = [section(&["cab", "cal", "calf"]), section(&["call", "cam"])].concat();
        assert_eq!(expand(&terms, 9, b"cal", 9).unwrap(), [&b"cal"[..], b"calf", b"call"]);
        assert_eq!(expand(&terms, 9, b"c", 1).unwrap().len(), 2);
        assert!(expand(&terms, 9, b"d", 9).unwrap().is_empty());
    }

    #[test]
    fn words_out_of_order_and_impossible_counts_are_refused() {
        assert_eq!(expand(&section(&["b", "a"]), 9, b"z", 9), None);
        assert_eq!(expand(&section(&["a", "a"]), 9, b"z", 9), None);
        assert_eq!(expand(&section(&["a"]), 1, b"z", 9), None);
    }
}
