//! Deciding phrases from positions, as format 2 does.
//!
//! The position list of every term in a phrase is read, whatever the posting lists say: also if
//! another term is absent, or the rest of the query has decided every document. Otherwise the store
//! would learn something of the matches from what is not read.
//!
//! The lists are then walked side by side, a document at a time. In each document that has all the
//! terms, the positions of the first are the places where the phrase might start, and each other
//! term strikes out those that it does not follow.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use sealdex_text::Position;

use super::evaluate::{Sequence, Slot};
use super::leaves::IndexSearch;
use crate::access::{Access, Source};
use crate::error::Result;
use crate::scheme::{DocNumber, DocSet, PositionReader};

/// About how many bytes of work it is to walk one byte of positions.
const WALKING_COST: u64 = 8;

/// Where one term stands in one index.
struct TermPositions {
    documents: DocSet,
    /// It has a group for each of those documents.
    list: Bytes,
}

/// For each leaf, the terms that the index has of it, if a sequence needs their positions.
type Leaves = Vec<Vec<TermPositions>>;

/// Gives each of `sequences` its set in `search`, whose other leaves all have theirs.
pub(super) async fn decide(
    access: &Access,
    source: Source,
    sequences: &[Sequence],
    search: &mut IndexSearch<'_>,
) -> Result<()> {
    let leaves = Arc::new(read_positions(access, source, search).await?);
    let bytes: usize = leaves.iter().flatten().map(|term| term.list.len()).sum();
    for sequence in sequences {
        let candidates = candidates(sequence, &search.sets);
        let leaf = sequence.leaf;
        let sequence = sequence.clone();
        let leaves = leaves.clone();
        let walk = move || holders(&sequence, &candidates, &leaves);
        let holders = access.compute(bytes as u64 * WALKING_COST, walk).await;
        search.sets[leaf] = holders.ok_or_else(|| search.index.damaged("positions"))?;
    }
    Ok(())
}

/// Takes the posting lists that `search` has kept, and reads the position list of each.
async fn read_positions(
    access: &Access,
    source: Source,
    search: &mut IndexSearch<'_>,
) -> Result<Leaves> {
    let kept: Vec<_> = search.kept.iter_mut().map(|kept| kept.take().unwrap_or_default()).collect();
    // A term that the index lacks has no locator.
    let locators: Vec<_> = kept.iter().flatten().filter_map(|list| list.locator).collect();
    let mut lists = search.index.position_lists(access, source, &locators).await?.into_iter();

    let mut leaves = Leaves::new();
    for of_one_leaf in kept {
        let present = of_one_leaf.into_iter().filter(|list| list.locator.is_some());
        let with_positions = present.zip(&mut lists);
        let terms =
            with_positions.map(|(it, list)| TermPositions { documents: it.documents, list });
        leaves.push(terms.collect());
    }
    Ok(leaves)
}

/// The documents that have all the terms of `sequence`, wherever they stand.
fn candidates(sequence: &Sequence, sets: &[DocSet]) -> DocSet {
    let mut needed: Vec<_> = sequence.terms.iter().chain(&sequence.prefix).collect();
    needed.sort_by_key(|slot| (sets[slot.leaf].len(), slot.leaf));
    needed.dedup_by_key(|slot| slot.leaf);
    let Some((rarest, others)) = needed.split_first() else { return DocSet::default() };
    others.iter().fold(sets[rarest.leaf].clone(), |common, slot| common.and(&sets[slot.leaf]))
}

/// Those of the `candidates` that hold `sequence`, or `None` if a position list is malformed.
fn holders(sequence: &Sequence, candidates: &DocSet, leaves: &Leaves) -> Option<DocSet> {
    let (first, later) = sequence.terms.split_first()?;
    let mut cursors = Cursors { leaves, by_leaf: BTreeMap::new() };
    let mut holders = Vec::new();
    // The places where the last word, if it is a prefix, would have to stand.
    let mut open_ends = Vec::new();
    let mut starts = Vec::new();
    for &document in candidates.iter() {
        starts.clear();
        starts.extend_from_slice(cursors.positions(first.leaf, document)?);
        let followed = later.iter().map(|slot| (slot, true));
        for (slot, must_follow) in followed.chain(sequence.absent.iter().map(|slot| (slot, false)))
        {
            if starts.is_empty() {
                break;
            }
            let positions = cursors.positions(slot.leaf, document)?;
            keep_starts(&mut starts, slot, positions, must_follow);
        }
        if starts.is_empty() {
            continue;
        }
        holders.push(document);
        if let Some(prefix) = &sequence.prefix {
            open_ends.extend(starts.iter().map(|start| (document, place_of(prefix, *start))));
        }
    }

    let holders = DocSet::new(holders);
    match &sequence.prefix {
        Some(prefix) => completed(&holders, &open_ends, &leaves[prefix.leaf]),
        None => Some(holders),
    }
}

/// Where the term of `slot` stands in a phrase that begins at `start`.
fn place_of(slot: &Slot, start: Position) -> u64 {
    u64::from(start.0) + u64::from(slot.offset)
}

/// Keeps the `starts` for which the term of `slot` stands in its place, or if not `must_follow`,
/// those for which it does not. The term's `positions` ascend, and so do the starts.
fn keep_starts(starts: &mut Vec<Position>, slot: &Slot, positions: &[Position], must_follow: bool) {
    let mut rest = positions.iter().map(|position| u64::from(position.0)).peekable();
    starts.retain(|start| {
        let place = place_of(slot, *start);
        while rest.next_if(|position| *position < place).is_some() {}
        (rest.peek() == Some(&place)) == must_follow
    });
}

/// Those of the `unfinished` documents in which one of `terms` stands at one of the `open_ends`.
/// A prefix may have thousands of terms, so each is walked by itself.
fn completed(
    unfinished: &DocSet,
    open_ends: &[(DocNumber, u64)],
    terms: &[TermPositions],
) -> Option<DocSet> {
    let mut holders = Vec::new();
    for term in terms {
        let mut cursor = Cursor::new(term);
        for &document in term.documents.clone().and(unfinished).iter() {
            let is_open_end =
                |at: &Position| open_ends.binary_search(&(document, at.0.into())).is_ok();
            if cursor.seek(document)?.iter().any(is_open_end) {
                holders.push(document);
            }
        }
    }
    Some(DocSet::new(holders))
}

/// One cursor for each leaf that is a term, however often a phrase repeats it.
struct Cursors<'a> {
    leaves: &'a Leaves,
    by_leaf: BTreeMap<usize, Cursor<'a>>,
}

impl Cursors<'_> {
    fn positions(&mut self, leaf: usize, document: DocNumber) -> Option<&[Position]> {
        let Some(term) = self.leaves[leaf].first() else { return Some(&[]) };
        self.by_leaf.entry(leaf).or_insert_with(|| Cursor::new(term)).seek(document)
    }
}

/// Moves forward through the positions of one term.
struct Cursor<'a> {
    /// The documents whose groups are still to be read.
    ahead: &'a [DocNumber],
    reader: PositionReader<'a>,
    /// The document that was sought last.
    current: Option<DocNumber>,
    positions: Vec<Position>,
}

impl<'a> Cursor<'a> {
    fn new(term: &'a TermPositions) -> Self {
        let reader = PositionReader::new(&term.list, term.documents.len());
        Self { ahead: &term.documents, reader, current: None, positions: Vec::new() }
    }

    /// The term's positions in `document`, which is not before the one that was sought last.
    fn seek(&mut self, document: DocNumber) -> Option<&[Position]> {
        if self.current.replace(document) == Some(document) {
            return Some(&self.positions);
        }
        self.positions.clear();
        let earlier = self.ahead.iter().take_while(|next| **next < document).count();
        self.reader.skip(earlier)?;
        self.ahead = &self.ahead[earlier..];
        if let Some(later) = self.ahead.strip_prefix(&[document]) {
            self.ahead = later;
            self.reader.read_group(|position| self.positions.push(position))?;
        }
        Some(&self.positions)
    }
}
