//! A term dictionary: an index's terms in order, and all that it holds for each.
//!
//! ```text
//! dictionary  │ entries │ posting lists │ locators │ guide │ positions │
//! entry       │ bytes shared with the last term: varint │ the rest: string │ count: varint │
//! positions   │ position list: string │ position list: string │ … │
//! ```
//!
//! This is the paper's encrypted Δ, with the posting lists added. A part can only be searched for
//! a term that is known already, so a merge reads the dictionary instead, and so does a mirror.
//!
//! The posting lists and the locators are in the order of the terms. The entries come apart from
//! them so that a prefix is expanded without reading any. A posting list's length follows from its
//! count, so there are no offsets; the [`guide`](super::guide) has a few, to find one term by.
//!
//! The position lists are in a random order. A store sees which blocks of them a phrase reads, and
//! in the order of the terms that would show it how each word begins.
//!
//! Format 1 has only the first two sections.

use sealdex_storage::Span;
use sealdex_text::query::Pattern;
use serde::{Deserialize, Serialize};

use super::sealed_file::BLOCK_TEXT;
use super::sections::{after, end_of};
use crate::codec::{Cursor, VARINT_LEN, put_string, put_varint};
use crate::scheme::{DocSet, IndexFormat, LevelLoads, ListSizes, Locator, Tuning};
use crate::scheme::{cells_for, postings};

/// The longest term that a dictionary holds. The word rule stays below it.
pub(crate) const TERM_BYTES: usize = 1024;
/// The most bytes that one entry takes.
pub(crate) const ENTRY_BYTES: usize = TERM_BYTES + 3 * VARINT_LEN;

/// The lengths of a dictionary's sections.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DictionaryLayout {
    #[serde(rename = "words")]
    pub terms: u64,
    #[serde(rename = "lists")]
    pub postings: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub locators: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub guide: u64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub positions: u64,
}

fn is_zero(len: &u64) -> bool {
    *len == 0
}

impl DictionaryLayout {
    pub fn terms(self) -> Span {
        Span { offset: 0, len: self.terms }
    }

    pub fn postings(self) -> Span {
        after(self.terms(), self.postings)
    }

    pub fn locators(self) -> Span {
        after(self.postings(), self.locators)
    }

    pub fn guide(self) -> Span {
        after(self.locators(), self.guide)
    }

    pub fn positions(self) -> Span {
        after(self.guide(), self.positions)
    }

    pub fn len(self) -> u64 {
        end_of(self.positions())
    }

    /// What a search reads for the position list at `locator`: a power of two of whole blocks, or
    /// all the positions if they are fewer. It starts at the list's first block, unless it would
    /// then reach past the last position.
    pub fn cover(self, locator: Locator) -> Span {
        let block = BLOCK_TEXT as u64;
        let section = self.positions();
        let section_blocks = section.offset / block..end_of(section).div_ceil(block);
        let wanted_blocks = 1 << locator.size_class;

        let list_block = section.offset.saturating_add(locator.offset) / block;
        let end_block = (list_block + wanted_blocks).min(section_blocks.end);
        let first_block = end_block.saturating_sub(wanted_blocks).max(section_blocks.start);
        let offset = first_block * block;
        Span { offset, len: (end_block * block).min(end_of(section)).saturating_sub(offset) }
    }

    /// The position list at `locator`, from the `text` of its [`cover`](Self::cover).
    pub fn position_list(self, locator: Locator, text: &[u8]) -> Option<&[u8]> {
        let start = self.positions().offset.saturating_add(locator.offset);
        let start_in_text = usize::try_from(start - self.cover(locator).offset).ok()?;
        Cursor(text.get(start_in_text..)?).string()
    }
}

/// The locator of a position list that starts at `offset`, and takes `len` bytes with its length.
pub(crate) fn locator_of(offset: u64, len: u64) -> Locator {
    // This is enough wherever in a block the list starts, so the size class shows only its length.
    let most_blocks = len.saturating_sub(1).div_ceil(BLOCK_TEXT as u64) + 1;
    Locator { offset, size_class: most_blocks.next_power_of_two().ilog2() as u8 }
}

/// What some terms of a dictionary add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub terms: u64,
    /// The (term, document) pairs: the paper's N.
    pub pairs: u64,
    /// The cells that their posting lists fill once they are sealed.
    pub cells: u64,
    /// It stays empty in format 1.
    sizes: ListSizes,
}

impl Tally {
    /// How the cells are shared among the levels, if an index of this `format` records that.
    pub fn loads(&self, format: IndexFormat, tuning: Tuning, documents: u32) -> Option<LevelLoads> {
        (format == IndexFormat::Two).then(|| LevelLoads::of(tuning, documents, &self.sizes))
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.terms += more.terms;
        self.pairs += more.pairs;
        self.cells += more.cells;
        self.sizes += more.sizes;
    }
}

/// Writes a stretch of a dictionary. Its first entry shares nothing with an earlier one, so
/// stretches can be written in parallel and joined, section by section.
pub(crate) struct DictionaryWriter {
    format: IndexFormat,
    documents: u32,
    last_term: Vec<u8>,
    /// The section of entries.
    pub terms: Vec<u8>,
    /// The section of posting lists.
    pub postings: Vec<u8>,
    /// The position lists, as strings, still in the order of the terms.
    pub positions: Vec<u8>,
    pub tally: Tally,
}

impl DictionaryWriter {
    pub fn new(format: IndexFormat, documents: u32) -> Self {
        Self {
            format,
            documents,
            last_term: Vec::new(),
            terms: Vec::new(),
            postings: Vec::new(),
            positions: Vec::new(),
            tally: Tally::default(),
        }
    }

    /// Adds a term that sorts after all those before it, unless no document has it. Format 1
    /// ignores its `position_list`.
    pub fn push(&mut self, term: &[u8], set: &DocSet, position_list: &[u8]) {
        if set.is_empty() {
            return;
        }
        self.push_term(term, set.len() as u32);
        postings::encode(set, self.documents, &mut self.postings);
        if self.format.has_positions() {
            put_string(&mut self.positions, position_list);
        }
    }

    /// Adds a term's entry and leaves out its lists.
    pub fn push_term(&mut self, term: &[u8], count: u32) {
        let shared = self.last_term.iter().zip(term).take_while(|(a, b)| a == b).count();
        put_varint(&mut self.terms, shared as u64);
        put_string(&mut self.terms, &term[shared..]);
        put_varint(&mut self.terms, count.into());
        self.last_term.truncate(shared);
        self.last_term.extend_from_slice(&term[shared..]);

        let cells = cells_for(self.format, count, self.documents);
        self.tally.terms += 1;
        self.tally.pairs += u64::from(count);
        self.tally.cells += cells as u64;
        if self.format == IndexFormat::Two {
            self.tally.sizes.count(cells);
        }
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

/// Some consecutive entries.
#[derive(Clone, Copy)]
pub(crate) struct Entries<'a> {
    pub text: &'a [u8],
    /// The term that the first is spelled relative to.
    pub term_before: &'a [u8],
    /// How many documents their index has.
    pub documents: u32,
}

impl<'a> Entries<'a> {
    /// A whole section of entries.
    pub fn all(text: &'a [u8], documents: u32) -> Self {
        Self { text, term_before: &[], documents }
    }

    /// Shows `visit` each term that starts with `start`, and its count, until that returns false.
    /// Gives `None` if an entry is malformed.
    pub fn starting_with(
        self,
        start: &[u8],
        mut visit: impl FnMut(&[u8], u32) -> bool,
    ) -> Option<()> {
        let mut unread = Cursor(self.text);
        let mut term = self.term_before.to_vec();
        while !unread.is_empty() {
            let count = read_term(&mut unread, &mut term, self.documents)?;
            let goes_on =
                if term.starts_with(start) { visit(&term, count) } else { &term[..] < start };
            if !goes_on {
                break;
            }
        }
        Some(())
    }

    /// The terms of `pattern`. It stops at one more than `limit`, by which the caller can tell that
    /// the limit was passed.
    pub fn expand(self, pattern: &Pattern, limit: usize) -> Option<Vec<Vec<u8>>> {
        let mut found = Vec::new();
        self.starting_with(pattern.start(), |term, _| {
            found.extend(pattern.includes(term).then(|| term.to_vec()));
            found.len() <= limit
        })?;
        Some(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(terms: &[u8], documents: u32, prefix: &[u8], limit: usize) -> Option<Vec<Vec<u8>>> {
        Entries::all(terms, documents).expand(&Pattern::Prefix(prefix.into()), limit)
    }

    fn section(terms: &[&str]) -> Vec<u8> {
        let mut writer = DictionaryWriter::new(IndexFormat::One, 9);
        terms.iter().for_each(|term| writer.push(term.as_bytes(), &DocSet::range(2..4), &[]));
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
    fn a_cover_holds_its_list_and_its_size_shows_only_the_length() {
        let block = BLOCK_TEXT as u64;
        let layout = DictionaryLayout { terms: 5000, positions: 40 * block, ..Default::default() };
        let section = layout.positions();
        for (len, blocks) in [(2, 2), (block + 1, 2), (block + 2, 4), (9 * block, 16)] {
            for offset in (0..=section.len - len).step_by(997).chain([section.len - len]) {
                let cover = layout.cover(locator_of(offset, len));
                assert_eq!(cover.offset % block, 0);
                assert_eq!(cover.len.div_ceil(block), blocks, "{len} bytes at {offset}");
                let start = section.offset + offset;
                assert!(cover.offset <= start && start + len <= end_of(cover));
                assert!(end_of(cover) <= layout.len());
            }
        }
        let all = layout.cover(locator_of(0, section.len));
        assert_eq!((all.offset, end_of(all)), (block, layout.len()));
    }

    #[test]
    fn terms_out_of_order_and_impossible_counts_are_refused() {
        assert_eq!(expand(&section(&["b", "a"]), 9, b"z", 9), None);
        assert_eq!(expand(&section(&["a", "a"]), 9, b"z", 9), None);
        assert_eq!(expand(&section(&["a"]), 1, b"z", 9), None);
    }
}
