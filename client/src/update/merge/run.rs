//! Runs, and reading several of them as one sorted sequence of terms.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::Arc;

use sealdex_storage::Span;

use crate::codec::Cursor;
use crate::error::{Error, Result};
use crate::format::dictionary::{self, ENTRY_BYTES, locator_of};
use crate::format::manifest::IndexInfo;
use crate::format::sections::between;
use crate::scheme::{Locator, postings};
use crate::spool::{Spool, Window};

/// Most position lists are shorter than this, so that one read gets them with their length.
const SHORT_LIST_BYTES: u64 = 256;

/// A term dictionary in a spool: sorted terms, and their posting lists in the same order. It holds
/// either some staged documents, or a whole index that was downloaded.
#[derive(Clone)]
pub(crate) struct Run {
    pub spool: Arc<Spool>,
    pub terms: Span,
    pub postings: Span,
    /// Format 1 has none.
    pub positions: Option<RunPositions>,
    /// How many documents it has. Its posting lists number them from 0.
    pub documents: u32,
}

/// Where a run has its position lists.
#[derive(Clone, Copy)]
pub(crate) struct RunPositions {
    pub lists: Span,
    /// Where each term's list lies. Without these, the lists are in the order of the terms.
    pub locators: Option<Span>,
}

impl Run {
    /// The run of a stored index, whose whole term dictionary is in `spool`.
    pub fn of_index(info: &IndexInfo, spool: Spool) -> Self {
        let layout = info.dictionary;
        let positions =
            RunPositions { lists: layout.positions(), locators: Some(layout.locators()) };
        Self {
            spool: Arc::new(spool),
            terms: layout.terms(),
            postings: layout.postings(),
            positions: info.loads.is_some().then_some(positions),
            documents: info.documents(),
        }
    }
}

/// The error for a term dictionary that cannot be decoded, or that disagrees with its index.
pub(crate) fn damaged_dictionary() -> Error {
    Error::damaged("a ledger")
}

/// A run that has the current term.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Occurrence {
    /// The run's position among those being read.
    pub run: usize,
    /// How many of the run's documents have the term.
    pub count: u32,
}

/// The next term of one run.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NextTerm {
    term: Vec<u8>,
    occurrence: Occurrence,
}

/// Visits the terms of several runs in order, each term once.
pub(crate) struct TermMerger {
    readers: Vec<RunReader>,
    /// The next term of each run that has one left, with the smallest on top.
    heap: BinaryHeap<Reverse<NextTerm>>,
    current: Vec<u8>,
}

impl TermMerger {
    pub fn new(runs: Vec<Run>) -> Result<Self> {
        let mut readers: Vec<_> = runs.into_iter().map(RunReader::new).collect();
        let mut heap = BinaryHeap::new();
        for (run, reader) in readers.iter_mut().enumerate() {
            let mut term = Vec::new();
            if let Some(count) = reader.next_term(&mut term)? {
                heap.push(Reverse(NextTerm { term, occurrence: Occurrence { run, count } }));
            }
        }
        Ok(Self { readers, heap, current: Vec::new() })
    }

    pub fn is_finished(&self) -> bool {
        self.heap.is_empty()
    }

    /// Moves to the next term, and fills `occurrences` with the runs that have it. Returns false
    /// if no term is left.
    pub fn advance(&mut self, occurrences: &mut Vec<Occurrence>) -> Result<bool> {
        occurrences.clear();
        while let Some(mut top) = self.heap.peek_mut() {
            let Reverse(smallest) = &*top;
            if occurrences.is_empty() {
                self.current.clone_from(&smallest.term);
            } else if smallest.term != self.current {
                break;
            }
            occurrences.push(smallest.occurrence);

            // The run's next term takes its place, and sinks into the heap when `top` is dropped.
            let Reverse(NextTerm { term, occurrence }) = &mut *top;
            match self.readers[occurrence.run].next_term(term)? {
                Some(count) => occurrence.count = count,
                None => drop(PeekMut::pop(top)),
            }
        }
        Ok(!occurrences.is_empty())
    }

    /// The term that [`advance`](Self::advance) moved to.
    pub fn term(&self) -> &[u8] {
        &self.current
    }

    /// The encoded posting list of an occurrence. The lists are read in sequence, so a caller takes
    /// that of every occurrence or of none.
    pub fn next_postings(&mut self, occurrence: Occurrence) -> Result<&[u8]> {
        self.readers[occurrence.run].next_postings(occurrence.count)
    }

    /// Likewise for its position list, which is empty in format 1.
    pub fn next_positions(&mut self, occurrence: Occurrence) -> Result<&[u8]> {
        self.readers[occurrence.run].next_positions()
    }
}

/// Reads one run from front to back.
struct RunReader {
    /// The run, with its spans cut down to what is still to be read.
    unread: Run,
    terms_window: Window,
    postings_window: Window,
    locators_window: Window,
    positions_window: Window,
}

impl RunReader {
    fn new(run: Run) -> Self {
        Self {
            unread: run,
            terms_window: Window::default(),
            postings_window: Window::default(),
            locators_window: Window::default(),
            positions_window: Window::default(),
        }
    }

    /// Replaces `term` with the one after it, and returns how many documents have that. Terms are
    /// prefix-compressed, so `term` must hold the previous one.
    fn next_term(&mut self, term: &mut Vec<u8>) -> Result<Option<u32>> {
        let Run { spool, terms, documents, .. } = &mut self.unread;
        if terms.len == 0 {
            return Ok(None);
        }
        let longest_entry = Span { len: terms.len.min(ENTRY_BYTES as u64), ..*terms };
        let bytes = self.terms_window.read(spool, longest_entry)?;
        let mut rest = Cursor(bytes);
        let count =
            dictionary::read_term(&mut rest, term, *documents).ok_or_else(damaged_dictionary)?;
        split_off_front(terms, bytes.len() - rest.0.len())?;
        Ok(Some(count))
    }

    fn next_postings(&mut self, count: u32) -> Result<&[u8]> {
        let len = postings::len(count, self.unread.documents);
        let span = split_off_front(&mut self.unread.postings, len)?;
        self.postings_window.read(&self.unread.spool, span)
    }

    fn next_positions(&mut self) -> Result<&[u8]> {
        let spool = &self.unread.spool;
        let Some(RunPositions { lists, locators }) = &mut self.unread.positions else {
            return Ok(&[]);
        };
        let mut locator = None;
        if let Some(locators) = locators {
            let bytes =
                self.locators_window.read(spool, split_off_front(locators, Locator::LEN)?)?;
            locator = Some(Locator::decode(bytes.try_into().map_err(|_| damaged_dictionary())?));
        }
        let offset = locator.map_or(0, |locator| locator.offset);
        let mut string = between(*lists, offset, lists.len).ok_or_else(damaged_dictionary)?;

        let start = Span { len: string.len.min(SHORT_LIST_BYTES), ..string };
        let mut unread = Cursor(self.positions_window.read(spool, start)?);
        let before_length = unread.0.len();
        let list_len = unread.number().ok_or_else(damaged_dictionary)?;
        let length = split_off_front(&mut string, before_length - unread.0.len())?;
        let list = split_off_front(&mut string, list_len)?;
        match locator {
            None => *lists = string,
            Some(locator) if locator == locator_of(offset, length.len + list.len) => {}
            Some(_) => return Err(damaged_dictionary()),
        }
        self.positions_window.read(spool, list)
    }
}

/// Removes the first `len` bytes from `span`, and returns their span.
fn split_off_front(span: &mut Span, len: usize) -> Result<Span> {
    let front = Span { offset: span.offset, len: len as u64 };
    span.len = span.len.checked_sub(front.len).ok_or_else(damaged_dictionary)?;
    span.offset += front.len;
    Ok(front)
}
