//! Inverting documents: from each document's terms to each term's documents.
//!
//! An [`Inverter`] gives every distinct term a number, and logs those numbers as documents arrive.
//! When it is full it sorts the log by term and writes a [`Run`], so its memory is bounded however
//! many documents there are.

use std::sync::Arc;

use foldhash::HashMap;

use super::staged::{StagedNumber, StagedRun};
use crate::error::Result;
use crate::format::dictionary::DictionaryWriter;
use crate::scheme::{DocNumber, DocSet};
use crate::spool::Scratch;
use crate::update::merge::run::Run;

/// A run ends after the document that brings it to this many pairs, or this many distinct terms.
const RUN_PAIRS: usize = 3 << 20;
const RUN_TERMS: usize = 200_000;
/// With this many distinct terms, a run ends even in the middle of a document.
const MAX_TERMS: usize = 2 * RUN_TERMS;

/// Collects the (term, document) pairs of one run.
#[derive(Default)]
pub(crate) struct Inverter {
    short_terms: HashMap<ShortTerm, TermState>,
    long_terms: HashMap<Box<[u8]>, TermState>,
    term_count: u32,
    /// The numbers of the distinct terms of one document after another.
    pairs: Vec<u32>,
    /// The documents that have ended. The pairs after the last one's are the current document's.
    documents: Vec<EndedDocument>,
}

#[derive(Clone, Copy)]
struct TermState {
    /// Terms are numbered in order of first sight.
    number: u32,
    /// The last document that had the term, counted from 1. It is 0 for a term that is new.
    last_document: u32,
}

struct EndedDocument {
    staged: StagedNumber,
    /// Where its pairs end in [`Inverter::pairs`].
    pairs_end: usize,
}

impl Inverter {
    /// Notes a term of the current document. Repeats and empty terms are ignored.
    #[inline]
    pub fn add_term(&mut self, term: &[u8]) {
        let new_term = TermState { number: self.term_count, last_document: 0 };
        let state = match ShortTerm::new(term) {
            Some(short) => self.short_terms.entry(short).or_insert(new_term),
            None if term.is_empty() => return,
            // Looking first saves allocating a key for a term that is known.
            None => match self.long_terms.get_mut(term) {
                Some(state) => state,
                None => self.long_terms.entry(term.into()).or_insert(new_term),
            },
        };
        let current_document = self.documents.len() as u32 + 1;
        if state.last_document != current_document {
            self.term_count += u32::from(state.last_document == 0);
            state.last_document = current_document;
            self.pairs.push(state.number);
        }
    }

    /// Ends the current document, and returns how many distinct terms it has.
    pub fn end_document(&mut self, staged: StagedNumber) -> u32 {
        let pairs_start = self.documents.last().map_or(0, |last| last.pairs_end);
        self.documents.push(EndedDocument { staged, pairs_end: self.pairs.len() });
        (self.pairs.len() - pairs_start) as u32
    }

    /// Whether the run should end after the current document.
    pub fn is_full(&self) -> bool {
        self.pairs.len() >= RUN_PAIRS || self.term_count as usize >= RUN_TERMS
    }

    /// Whether the run should end at once.
    #[inline]
    pub fn is_overfull(&self) -> bool {
        self.term_count as usize >= MAX_TERMS
    }

    /// Makes a run of the documents that have ended, and keeps only the current one.
    pub fn take_ended_documents(&mut self, scratch: &Arc<Scratch>) -> Result<Option<StagedRun>> {
        let Some(last_ended) = self.documents.last() else { return Ok(None) };
        let current_document = self.documents.len() as u32 + 1;
        let mut kept = Self::default();
        for (term, state) in &self.short_terms {
            if state.last_document == current_document {
                kept.add_term(term.unpack().as_bytes());
            }
        }
        for (term, state) in &self.long_terms {
            if state.last_document == current_document {
                kept.add_term(term);
            }
        }
        // A term that only the current document has is left without a pair, and so out of the run.
        self.pairs.truncate(last_ended.pairs_end);
        std::mem::replace(self, kept).take_run(scratch)
    }

    /// Empties the inverter into a run. There is none if it has no pair.
    pub fn take_run(&mut self, scratch: &Arc<Scratch>) -> Result<Option<StagedRun>> {
        let Self { short_terms, long_terms, term_count, pairs, documents } = std::mem::take(self);
        if pairs.is_empty() {
            return Ok(None);
        }
        let postings = PostingLists::sort(pairs, term_count, &documents);
        let document_count = documents.len() as u32;
        let dictionary = write_dictionary(short_terms, long_terms, postings, document_count);

        let mut spool = scratch.spool();
        let terms = spool.append(&dictionary.terms)?;
        let postings = spool.append(&dictionary.postings)?;
        Ok(Some(StagedRun {
            run: Run { spool: Arc::new(spool), terms, postings, documents: document_count },
            documents: documents.iter().map(|document| document.staged).collect(),
        }))
    }
}

/// The posting lists of all the terms of a run, end to end in order of the terms' numbers.
struct PostingLists {
    documents: Vec<DocNumber>,
    /// The list of term `t` runs from `bounds[t]` to `bounds[t + 1]`.
    bounds: Vec<u32>,
}

impl PostingLists {
    /// Groups `pairs` by term. A counting sort is stable, so each list comes out ascending.
    fn sort(pairs: Vec<u32>, term_count: u32, ended: &[EndedDocument]) -> Self {
        // Counting term `t` at `t + 2` and summing leaves the start of its list at `t + 1`.
        let mut bounds = vec![0u32; term_count as usize + 2];
        for &term in &pairs {
            bounds[term as usize + 2] += 1;
        }
        for at in 2..bounds.len() {
            bounds[at] += bounds[at - 1];
        }

        // Filling the list moves that entry on to the list's end, which is where the next starts.
        let mut documents = vec![DocNumber(0); pairs.len()];
        let mut pairs_start = 0;
        for (document, number) in ended.iter().zip(0..) {
            for &term in &pairs[pairs_start..document.pairs_end] {
                let next_free = &mut bounds[term as usize + 1];
                documents[*next_free as usize] = DocNumber(number);
                *next_free += 1;
            }
            pairs_start = document.pairs_end;
        }
        Self { documents, bounds }
    }

    fn of(&self, term: usize) -> &[DocNumber] {
        &self.documents[self.bounds[term] as usize..self.bounds[term + 1] as usize]
    }
}

/// Sorts the terms by their bytes, and writes each with its posting list.
fn write_dictionary(
    short_terms: HashMap<ShortTerm, TermState>,
    long_terms: HashMap<Box<[u8]>, TermState>,
    postings: PostingLists,
    document_count: u32,
) -> DictionaryWriter {
    let unpacked: Vec<_> =
        short_terms.into_iter().map(|(term, state)| (term.unpack(), state)).collect();
    let short = unpacked.iter().map(|(term, state)| SortableTerm::new(term.as_bytes(), state));
    let long = long_terms.iter().map(|(term, state)| SortableTerm::new(term, state));
    let mut terms: Vec<_> = short.chain(long).collect();
    terms.sort_unstable();

    let mut dictionary = DictionaryWriter::new(document_count);
    // One buffer serves all the lists.
    let mut buffer = Vec::new();
    for term in terms {
        buffer.clear();
        buffer.extend_from_slice(postings.of(term.number));
        let documents = DocSet::new(buffer);
        dictionary.push(term.bytes, &documents);
        buffer = documents.into_vec();
    }
    dictionary
}

/// A term that sorts by its bytes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SortableTerm<'a> {
    /// Its first eight bytes, as a number that sorts as they do. This settles most comparisons.
    head: u64,
    bytes: &'a [u8],
    number: usize,
}

impl<'a> SortableTerm<'a> {
    fn new(bytes: &'a [u8], state: &TermState) -> Self {
        let head = std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0));
        Self { head: u64::from_be_bytes(head), bytes, number: state.number as usize }
    }
}

/// A term of 1 to 15 bytes, as nearly all are, packed so that it needs no allocation.
///
/// ```text
/// byte  0 ..... len ..... 15
///       | term  | zeros   | len |      as two little-endian halves
/// ```
#[derive(Clone, Copy, PartialEq, Eq)]
struct ShortTerm {
    low: u64,
    high: u64,
}

impl ShortTerm {
    /// Packs `term`, unless it is empty or too long. It loads the first and the last bytes at a
    /// fixed width and lets them overlap, which is several times as fast as a copy.
    #[inline]
    fn new(term: &[u8]) -> Option<Self> {
        let len = term.len();
        let low;
        let mut high = (len as u64) << 56;
        if let (Some(first), Some(last)) = (term.first_chunk::<8>(), term.last_chunk::<8>()) {
            // The last eight bytes share 16 - len with the first eight, and those are shifted out.
            // It takes two shifts, since one of 64 bits would overflow.
            let unused = 15usize.checked_sub(len)?;
            low = u64::from_le_bytes(*first);
            high |= u64::from_le_bytes(*last) >> 8 >> (8 * unused);
        } else if let (Some(first), Some(last)) = (term.first_chunk::<4>(), term.last_chunk::<4>())
        {
            let first = u64::from(u32::from_le_bytes(*first));
            let last = u64::from(u32::from_le_bytes(*last));
            low = first | last << (8 * (len - 4));
        } else {
            // The first, middle and last bytes are all that a term of up to three has.
            let byte = |at: usize| term.get(at).map(|byte| u64::from(*byte) << (8 * at));
            low = byte(0)? | byte(len / 2)? | byte(len - 1)?;
        }
        Some(Self { low, high })
    }

    #[inline]
    fn to_u128(self) -> u128 {
        u128::from(self.high) << 64 | u128::from(self.low)
    }

    fn unpack(self) -> ShortTermBytes {
        ShortTermBytes(self.to_u128().to_le_bytes())
    }
}

impl std::hash::Hash for ShortTerm {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(self.to_u128());
    }
}

/// The sixteen bytes of a [`ShortTerm`].
struct ShortTermBytes([u8; 16]);

impl ShortTermBytes {
    fn as_bytes(&self) -> &[u8] {
        &self.0[..self.0[15].into()]
    }
}

#[cfg(test)]
mod tests {
    use sealdex_storage::Platform;

    use super::*;
    use crate::format::dictionary::expand;
    use crate::update::merge;

    #[test]
    fn terms_of_every_length_come_out_once_and_in_order() {
        let spelling = b"abcdefghijklmnopqrstuvwxyz";
        let mut terms: Vec<_> = (1..=spelling.len()).map(|len| spelling[..len].to_vec()).collect();
        terms.extend([b"a\0".to_vec(), b"a\0\0".to_vec()]);
        let mut inverter = Inverter::default();
        terms.iter().chain(&terms).rev().for_each(|term| inverter.add_term(term));
        assert_eq!(inverter.end_document(StagedNumber(7)), terms.len() as u32);
        inverter.add_term(b"abc");
        assert_eq!(inverter.end_document(StagedNumber(9)), 1);

        let scratch = Scratch::new(&Platform::real(), 1 << 20);
        let StagedRun { run, documents } = inverter.take_run(&scratch).unwrap().unwrap();
        terms.sort();
        assert_eq!(expand(&run.spool.read(run.terms).unwrap(), 2, b"", 99).unwrap(), terms);
        assert_eq!(merge::measure(vec![run], 2).unwrap().tally.pairs, terms.len() as u64 + 1);
        assert_eq!(documents, [7, 9].map(StagedNumber));
    }
}
