//! A term dictionary: an index's terms in order, and then their posting lists in the same order.
//!
//! ```text
//! dictionary  │ entry │ entry │ … │ posting list │ posting list │ … │
//! entry       │ bytes shared with the last term: varint │ the rest: string │ count: varint │
//! ```
//!
//! This is the paper's encrypted Δ, with the posting lists added. A part can only be searched for
//! a term that is known already, so a merge reads the dictionary instead. The entries come apart
//! from the posting lists so that a prefix is expanded without reading any of those. A posting
//! list's length follows from its count, so there are no offsets.

use sealdex_storage::Span;
use serde::{Deserialize, Serialize};

use crate::codec::{Cursor, VARINT_LEN, put_string, put_varint};
use crate::scheme::{DocSet, cells_for, postings};

/// The longest term that a dictionary holds. The word rule stays well below it.
pub(crate) const TERM_BYTES: usize = 1024;
/// The most bytes that one entry takes.
pub(crate) const ENTRY_BYTES: usize = TERM_BYTES + 3 * VARINT_LEN;

/// The lengths of a dictionary's two sections.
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

/// What some terms of a dictionary add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub terms: u64,
    /// The (term, document) pairs: the paper's N.
    pub pairs: u64,
    /// The cells that their posting lists fill once they are sealed.
    pub cells: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.terms += more.terms;
        self.pairs += more.pairs;
        self.cells += more.cells;
    }
}

/// Writes a stretch of a dictionary. Its first entry shares nothing with an earlier one, so
/// stretches can be written in parallel and joined, section by section.
pub(crate) struct DictionaryWriter {
    documents: u32,
    last_term: Vec<u8>,
    /// The section of entries.
    pub terms: Vec<u8>,
    /// The section of posting lists.
    pub postings: Vec<u8>,
    pub tally: Tally,
}

impl DictionaryWriter {
    pub fn new(documents: u32) -> Self {
        Self {
            documents,
            last_term: Vec::new(),
            terms: Vec::new(),
            postings: Vec::new(),
            tally: Tally::default(),
        }
    }

    /// Adds a term that sorts after all those before it, unless no document has it.
    pub fn push(&mut self, term: &[u8], set: &DocSet) {
        if !set.is_empty() {
            self.push_term(term, set.len() as u32);
            postings::encode(set, self.documents, &mut self.postings);
        }
    }

    /// Adds a term's entry and leaves out its posting list.
    pub fn push_term(&mut self, term: &[u8], count: u32) {
        let shared = self.last_term.iter().zip(term).take_while(|(a, b)| a == b).count();
        put_varint(&mut self.terms, shared as u64);
        put_string(&mut self.terms, &term[shared..]);
        put_varint(&mut self.terms, count.into());
        self.last_term.truncate(shared);
        self.last_term.extend_from_slice(&term[shared..]);
        let cells = cells_for(count, self.documents) as u64;
        self.tally += Tally { terms: 1, pairs: count.into(), cells };
    }
}

/// Reads the next entry. `term` holds the previous term, and is changed into this one. Returns
/// the count of its posting list.
pub(crate) fn read_term(terms: &mut Cursor<'_>, term: &mut Vec<u8>, documents: u32) -> Option<u32> {
    let shared = terms.number()?;
    let rest = terms.string()?;
    // The two terms agree on their first `shared` bytes, so what follows decides their order.
    let is_ascending = rest > term.get(shared..)?;
    if !is_ascending || shared + rest.len() > TERM_BYTES {
        return None;
    }
    term.truncate(shared);
    term.extend_from_slice(rest);
    terms.number().filter(|count| (1..=documents).contains(count))
}

/// The terms that start with `prefix`, from a whole section of entries. It stops at one more than
/// `limit`, by which the caller can tell that the limit was passed.
pub(crate) fn expand(
    terms: &[u8],
    documents: u32,
    prefix: &[u8],
    limit: usize,
) -> Option<Vec<Vec<u8>>> {
    let mut terms = Cursor(terms);
    let mut term = Vec::new();
    let mut found = Vec::new();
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
    fn a_prefix_finds_its_terms_across_joined_stretches() {
        let terms = [section(&["cab", "cal", "calf"]), section(&["call", "cam"])].concat();
        assert_eq!(expand(&terms, 9, b"cal", 9).unwrap(), [&b"cal"[..], b"calf", b"call"]);
        assert_eq!(expand(&terms, 9, b"c", 1).unwrap().len(), 2);
        assert!(expand(&terms, 9, b"d", 9).unwrap().is_empty());
    }

    #[test]
    fn terms_out_of_order_and_impossible_counts_are_refused() {
        assert_eq!(expand(&section(&["b", "a"]), 9, b"z", 9), None);
        assert_eq!(expand(&section(&["a", "a"]), 9, b"z", 9), None);
        assert_eq!(expand(&section(&["a"]), 1, b"z", 9), None);
    }
}
