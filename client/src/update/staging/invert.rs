//! Inverting documents: from each document's terms to each term's documents.
//!
//! An [`Inverter`] gives every distinct term a number, and logs those numbers as documents arrive.
//! When it is full it sorts the log by term and writes a [`Run`], so its memory is bounded however
//! many documents there are.

use std::sync::Arc;

use foldhash::HashMap;
use sealdex_text::Position;

use super::staged::{StagedNumber, StagedRun};
use crate::error::Result;
use crate::format::dictionary::DictionaryWriter;
use crate::scheme::{DocNumber, DocSet, IndexFormat, PositionWriter};
use crate::spool::Scratch;
use crate::update::merge::run::{Run, RunPositions};

/// A run ends after the document that brings its log to this length, or to this many distinct terms.
const RUN_OCCURRENCES: usize = 15 << 17;
const RUN_TERMS: usize = 200_000;
/// With these, a run ends even in the middle of a document.
const MAX_OCCURRENCES: usize = 1 << 21;
const MAX_TERMS: usize = 2 * RUN_TERMS;
/// How many short terms are looked up in one go.
const LOOKUPS_AT_ONCE: usize = 128;

/// Collects the terms of one run, with the documents that have them.
pub(crate) struct Inverter {
    format: IndexFormat,
    short_terms: HashMap<ShortTerm, TermState>,
    long_terms: HashMap<Box<[u8]>, TermState>,
    /// Short terms of the current document that are not logged yet. Most of a look-up is a wait for
    /// memory, and in a tight loop the processor waits for several at once.
    waiting: Vec<(ShortTerm, Position)>,
    log: Log,
    /// How many documents, from the first, continue one that an earlier run has.
    continued: usize,
}

/// Which term stands where, in order of documents.
#[derive(Default)]
struct Log {
    term_count: u32,
    /// The terms of one document after another. Format 1 logs each only once for a document.
    entries: Vec<Logged>,
    /// The documents that have ended. The entries after the last one's end are the current one's.
    documents: Vec<EndedDocument>,
    /// How many distinct terms the current document has.
    current_pairs: u32,
}

#[derive(Clone, Copy)]
struct TermState {
    /// Terms are numbered in order of first sight.
    number: u32,
    /// The last document that had the term, counted from 1. It is 0 for a term that is new.
    last_document: u32,
}

#[derive(Clone, Copy)]
struct Logged {
    term: u32,
    position: Position,
}

struct EndedDocument {
    staged: StagedNumber,
    /// Where its terms end in [`Log::entries`].
    log_end: usize,
}

impl Log {
    /// The state of a term that has not been seen before.
    fn new_term(&self) -> TermState {
        TermState { number: self.term_count, last_document: 0 }
    }

    /// Notes that the term with this `state` stands at `position` of the current document.
    #[inline]
    fn push(&mut self, state: &mut TermState, position: Position, format: IndexFormat) {
        let current_document = self.documents.len() as u32 + 1;
        let is_new_pair = state.last_document != current_document;
        self.term_count += u32::from(state.last_document == 0);
        self.current_pairs += u32::from(is_new_pair);
        state.last_document = current_document;
        if format.has_positions() || is_new_pair {
            self.entries.push(Logged { term: state.number, position });
        }
    }
}

impl Inverter {
    pub fn new(format: IndexFormat) -> Self {
        Self {
            format,
            short_terms: HashMap::default(),
            long_terms: HashMap::default(),
            waiting: Vec::new(),
            log: Log::default(),
            continued: 0,
        }
    }

    /// Notes a term of the current document, at a `position` that is not before the last one.
    /// Empty terms are ignored.
    #[inline]
    pub fn add_term(&mut self, term: &[u8], position: Position) {
        if let Some(short) = ShortTerm::new(term) {
            self.waiting.push((short, position));
            if self.waiting.len() == LOOKUPS_AT_ONCE {
                self.log_waiting();
            }
        } else if !term.is_empty() {
            self.log_long_term(term, position);
        }
    }

    fn log_waiting(&mut self) {
        for (term, position) in self.waiting.drain(..) {
            let state = self.short_terms.entry(term).or_insert(self.log.new_term());
            self.log.push(state, position, self.format);
        }
    }

    /// It may overtake short terms that are waiting. Only each term's own order matters.
    fn log_long_term(&mut self, term: &[u8], position: Position) {
        // Looking first saves allocating a key for a term that is known.
        let state = match self.long_terms.get_mut(term) {
            Some(state) => state,
            None => self.long_terms.entry(term.into()).or_insert(self.log.new_term()),
        };
        self.log.push(state, position, self.format);
    }

    /// Says that an earlier run has terms of the current document too. The same must hold for every
    /// document before it in this run.
    pub fn continue_document(&mut self) {
        self.continued = self.log.documents.len() + 1;
    }

    /// Ends the current document, and returns how many distinct terms it has in this run.
    pub fn end_document(&mut self, staged: StagedNumber) -> u32 {
        self.log_waiting();
        self.log.documents.push(EndedDocument { staged, log_end: self.log.entries.len() });
        std::mem::take(&mut self.log.current_pairs)
    }

    /// Whether the run should end, now that a document has.
    pub fn is_full(&self) -> bool {
        self.log.entries.len() >= RUN_OCCURRENCES || self.log.term_count as usize >= RUN_TERMS
    }

    /// Whether the run should end at once.
    #[inline]
    pub fn is_overfull(&self) -> bool {
        let occurrences = self.log.entries.len() + self.waiting.len();
        occurrences >= MAX_OCCURRENCES || self.log.term_count as usize >= MAX_TERMS
    }

    /// Returns this inverter, whose last document has ended, and leaves an empty one in its place.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::new(self.format))
    }

    /// Writes the run of the documents that have ended. There is none if they have no pair.
    pub fn into_run(self, scratch: &Arc<Scratch>) -> Result<Option<StagedRun>> {
        let Self { format, short_terms, long_terms, log, continued, .. } = self;
        let Log { term_count, entries, documents, .. } = log;
        if entries.is_empty() {
            return Ok(None);
        }
        let sorted = SortedLog::new(entries, term_count, &documents);
        let document_count = documents.len() as u32;
        let mut dictionary = DictionaryWriter::new(format, document_count);
        write_dictionary(short_terms, long_terms, &sorted, format, &mut dictionary);
        drop(sorted);

        let mut spool = scratch.spool();
        let terms = spool.append(&dictionary.terms)?;
        let postings = spool.append(&dictionary.postings)?;
        let lists = spool.append(&dictionary.positions)?;
        let positions = format.has_positions().then_some(RunPositions { lists, locators: None });
        let spool = Arc::new(spool);
        Ok(Some(StagedRun {
            run: Run { spool, terms, postings, positions, documents: document_count },
            documents: documents.iter().map(|document| document.staged).collect(),
            continued,
        }))
    }
}

/// One place where a term stands.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Place {
    document: DocNumber,
    position: Position,
}

/// The places of all the terms of a run, end to end in order of the terms' numbers.
struct SortedLog {
    places: Vec<Place>,
    /// The places of term `t` run from `bounds[t]` to `bounds[t + 1]`.
    bounds: Vec<u32>,
}

impl SortedLog {
    /// Groups `log` by term. A counting sort is stable, so each term's places come out ascending.
    fn new(log: Vec<Logged>, term_count: u32, ended: &[EndedDocument]) -> Self {
        // Counting term `t` at `t + 2` and summing leaves the start of its places at `t + 1`.
        let mut bounds = vec![0u32; term_count as usize + 2];
        for logged in &log {
            bounds[logged.term as usize + 2] += 1;
        }
        for at in 2..bounds.len() {
            bounds[at] += bounds[at - 1];
        }

        // Filling them in moves that entry on to their end, which is where the next term's start.
        let mut places = vec![Place { document: DocNumber(0), position: Position(0) }; log.len()];
        let mut log_start = 0;
        for (ended, document) in ended.iter().zip((0..).map(DocNumber)) {
            for &Logged { term, position } in &log[log_start..ended.log_end] {
                let next_free = &mut bounds[term as usize + 1];
                places[*next_free as usize] = Place { document, position };
                *next_free += 1;
            }
            log_start = ended.log_end;
        }
        Self { places, bounds }
    }

    fn of(&self, term: usize) -> &[Place] {
        &self.places[self.bounds[term] as usize..self.bounds[term + 1] as usize]
    }
}

/// Sorts the terms by their bytes, and writes each with its lists.
fn write_dictionary(
    short_terms: HashMap<ShortTerm, TermState>,
    long_terms: HashMap<Box<[u8]>, TermState>,
    sorted: &SortedLog,
    format: IndexFormat,
    dictionary: &mut DictionaryWriter,
) {
    let unpacked: Vec<_> =
        short_terms.into_iter().map(|(term, state)| (term.unpack(), state)).collect();
    let short = unpacked.iter().map(|(term, state)| SortableTerm::new(term.as_bytes(), state));
    let long = long_terms.iter().map(|(term, state)| SortableTerm::new(term, state));
    let mut terms: Vec<_> = short.chain(long).collect();
    terms.sort_unstable();

    // One buffer of each kind serves all the lists.
    let mut numbers = Vec::new();
    let mut positions = PositionWriter::default();
    for term in terms {
        numbers.clear();
        for in_one_document in sorted.of(term.number).chunk_by(|a, b| a.document == b.document) {
            numbers.push(in_one_document[0].document);
            if format.has_positions() {
                write_positions(in_one_document, &mut positions);
            }
        }
        let documents = DocSet::new(numbers);
        positions.end_list(|list| dictionary.push(term.bytes, &documents, list));
        numbers = documents.into_vec();
    }
}

/// Writes the positions of the `places` that a term has in one document.
#[inline]
fn write_positions(places: &[Place], positions: &mut PositionWriter) {
    // Most terms stand once in a document.
    if let [only] = places {
        return positions.start_group(1).push(only.position);
    }
    // A term that is no word, such as an address, may be given twice at one position.
    let distinct = places.chunk_by(|a, b| a == b);
    let mut group = positions.start_group(distinct.clone().count() as u32);
    distinct.for_each(|same| group.push(same[0].position));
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
    use crate::format::dictionary::Entries;
    use crate::update::merge;

    #[test]
    fn terms_of_every_length_come_out_once_and_in_order() {
        let spelling = b"abcdefghijklmnopqrstuvwxyz";
        let mut terms: Vec<_> = (1..=spelling.len()).map(|len| spelling[..len].to_vec()).collect();
        terms.extend([b"a\0".to_vec(), b"a\0\0".to_vec()]);
        let mut inverter = Inverter::new(IndexFormat::Two);
        terms.iter().chain(&terms).rev().for_each(|term| inverter.add_term(term, Position(4)));
        assert_eq!(inverter.end_document(StagedNumber(7)), terms.len() as u32);
        inverter.add_term(b"abc", Position(0));
        assert_eq!(inverter.end_document(StagedNumber(9)), 1);

        let scratch = Scratch::new(&Platform::real(), 1 << 20);
        let StagedRun { run, documents, .. } = inverter.into_run(&scratch).unwrap().unwrap();
        terms.sort();
        let entries = run.spool.read(run.terms).unwrap();
        let every_term = sealdex_text::query::Pattern::Prefix(Vec::new());
        assert_eq!(Entries::all(&entries, 2).expand(&every_term, 99).unwrap(), terms);
        assert_eq!(
            merge::measure(vec![run], IndexFormat::Two, 2).unwrap().tally.pairs,
            terms.len() as u64 + 1
        );
        assert_eq!(documents, [7, 9].map(StagedNumber));
    }
}
