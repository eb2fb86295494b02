//! Walking position lists side by side, from one document to a later one. Nothing here does I/O.
//!
//! A method gives `None` if a position list is malformed.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BTreeMap, BinaryHeap};

use bytes::Bytes;
use sealdex_text::Position;

use super::formula::{Sequence, Slot};
use crate::scheme::{DocNumber, DocSet, PositionReader};

/// About how many bytes of work it is to walk one byte of positions.
const WALKING_COST: u64 = 8;

/// Where one term stands in one index.
pub(super) struct TermPositions {
    pub documents: DocSet,
    /// It has a group for each of those documents.
    pub list: Bytes,
}

/// For each leaf, the terms that an index has of it, if their positions are needed.
#[derive(Default)]
pub(super) struct Positions {
    by_leaf: Vec<Vec<TermPositions>>,
    /// About how many bytes of work it is to walk them all.
    pub cost: u64,
}

impl Positions {
    pub fn new(by_leaf: Vec<Vec<TermPositions>>) -> Self {
        let bytes: usize = by_leaf.iter().flatten().map(|term| term.list.len()).sum();
        Self { by_leaf, cost: bytes as u64 * WALKING_COST }
    }

    /// A walker that stands before the first document.
    pub fn walker(&self) -> Walker<'_> {
        Walker { cursors: Cursors { all: self, by_leaf: BTreeMap::new() }, starts: Vec::new() }
    }
}

/// Finds words and phrases in documents. It must be asked about them in ascending order.
pub(super) struct Walker<'a> {
    cursors: Cursors<'a>,
    starts: Vec<Position>,
}

impl Walker<'_> {
    /// Where the terms of `leaf` stand in `document`, in order.
    pub fn positions(&mut self, leaf: usize, document: DocNumber) -> Option<&[Position]> {
        self.cursors.seek(leaf, document)
    }

    /// Where `sequence` starts in `document`, in order. The positions of its first term are the
    /// places where it might, and each other term strikes out those that it does not follow.
    pub fn starts(&mut self, sequence: &Sequence, document: DocNumber) -> Option<&[Position]> {
        let (first, later) = sequence.terms.split_first()?;
        if !sequence.is_phrase() {
            return self.positions(first.leaf, document);
        }
        self.starts.clear();
        self.starts.extend_from_slice(self.cursors.seek(first.leaf, document)?);
        let followed = later.iter().map(|slot| (slot, true));
        for (slot, must_follow) in followed.chain(sequence.absent.iter().map(|slot| (slot, false)))
        {
            if self.starts.is_empty() {
                break;
            }
            let positions = self.cursors.seek(slot.leaf, document)?;
            keep_starts(&mut self.starts, slot, positions, must_follow);
        }
        Some(&self.starts)
    }
}

/// Keeps the `starts` for which the term of `slot` stands in its place, or if not `must_follow`,
/// those for which it does not. The term's `positions` ascend, and so do the starts.
fn keep_starts(starts: &mut Vec<Position>, slot: &Slot, positions: &[Position], must_follow: bool) {
    let mut rest = positions.iter().map(|position| u64::from(position.0)).peekable();
    starts.retain(|start| {
        let place = u64::from(start.0) + u64::from(slot.offset);
        while rest.next_if(|position| *position < place).is_some() {}
        (rest.peek() == Some(&place)) == must_follow
    });
}

/// One cursor for each leaf, however often a phrase repeats it.
struct Cursors<'a> {
    all: &'a Positions,
    by_leaf: BTreeMap<usize, LeafCursor<'a>>,
}

impl Cursors<'_> {
    fn seek(&mut self, leaf: usize, document: DocNumber) -> Option<&[Position]> {
        let new = || LeafCursor::new(&self.all.by_leaf[leaf]);
        self.by_leaf.entry(leaf).or_insert_with(new).seek(document)
    }
}

/// Moves forward through the positions of all the terms of one leaf.
struct LeafCursor<'a> {
    terms: Vec<TermCursor<'a>>,
    /// The next document of each term that has one. A prefix may have thousands of terms, and only
    /// those that are behind are moved.
    upcoming: BinaryHeap<Reverse<(DocNumber, usize)>>,
    /// The document that was sought last.
    current: Option<DocNumber>,
    positions: Vec<Position>,
}

impl<'a> LeafCursor<'a> {
    fn new(terms: &'a [TermPositions]) -> Self {
        let firsts = terms.iter().enumerate();
        let upcoming =
            firsts.filter_map(|(at, term)| Some(Reverse((*term.documents.first()?, at))));
        Self {
            terms: terms.iter().map(TermCursor::new).collect(),
            upcoming: upcoming.collect(),
            current: None,
            positions: Vec::new(),
        }
    }

    fn seek(&mut self, document: DocNumber) -> Option<&[Position]> {
        if self.current.replace(document) == Some(document) {
            return Some(&self.positions);
        }
        self.positions.clear();
        if let [only] = &mut self.terms[..] {
            only.read(document, &mut self.positions)?;
            return Some(&self.positions);
        }
        while let Some(mut earliest) = self.upcoming.peek_mut().filter(|it| it.0.0 <= document) {
            let Reverse((_, at)) = *earliest;
            self.terms[at].read(document, &mut self.positions)?;
            match self.terms[at].ahead.first() {
                Some(&next) => *earliest = Reverse((next, at)),
                None => drop(PeekMut::pop(earliest)),
            }
        }
        // `c` and `c++` share their position.
        self.positions.sort_unstable();
        self.positions.dedup();
        Some(&self.positions)
    }
}

/// Moves forward through the positions of one term.
struct TermCursor<'a> {
    /// The documents whose groups are still to be read.
    ahead: &'a [DocNumber],
    reader: PositionReader<'a>,
}

impl<'a> TermCursor<'a> {
    fn new(term: &'a TermPositions) -> Self {
        Self {
            ahead: &term.documents,
            reader: PositionReader::new(&term.list, term.documents.len()),
        }
    }

    /// Moves past `document`, and appends the term's positions in it to `out`.
    fn read(&mut self, document: DocNumber, out: &mut Vec<Position>) -> Option<()> {
        let earlier = self.ahead.iter().take_while(|next| **next < document).count();
        self.reader.skip(earlier)?;
        self.ahead = &self.ahead[earlier..];
        if let Some(later) = self.ahead.strip_prefix(&[document]) {
            self.ahead = later;
            self.reader.read_group(|position| out.push(position))?;
        }
        Some(())
    }
}
