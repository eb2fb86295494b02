//! Joining what several runs have of each term in a range, under the documents' new numbers.
//!
//! A range travels from the job that takes it out of the runs to the one that joins it as one buffer:
//!
//! ```text
//! range      = entry*
//! entry      = term (string), number of occurrences (varint), occurrence*
//! occurrence = run (varint), count (varint), posting list (string), position list (string)
//! ```
//!
//! In format 1 each position list is empty.

use std::ops::Range;

use sealdex_text::Position;

use super::run::TermMerger;
use super::{DROPPED, Renumbering};
use crate::codec::{Cursor, put_string, put_varint};
use crate::error::Result;
use crate::format::dictionary::DictionaryWriter;
use crate::scheme::{
    DocNumber, DocSet, GroupReader, IndexFormat, PositionReader, PositionWriter, postings,
};

/// The work that a term is, where a pair counts 1, and so does a byte of positions.
const TERM_WEIGHT: u64 = 32;

/// Takes terms from `merger`, with their lists, until they weigh `range_weight`.
pub(super) fn take_range(merger: &mut TermMerger, range_weight: u64) -> Result<Vec<u8>> {
    let mut range = Vec::new();
    let mut occurrences = Vec::new();
    let mut weight = 0;
    while weight < range_weight && merger.advance(&mut occurrences)? {
        put_string(&mut range, merger.term());
        put_varint(&mut range, occurrences.len() as u64);
        for &occurrence in &occurrences {
            put_varint(&mut range, occurrence.run as u64);
            put_varint(&mut range, occurrence.count.into());
            put_string(&mut range, merger.next_postings(occurrence)?);
            let positions = merger.next_positions(occurrence)?;
            put_string(&mut range, positions);
            weight += u64::from(occurrence.count) + positions.len() as u64;
        }
        weight += TERM_WEIGHT;
    }
    Ok(range)
}

/// Joins the lists of each term in `range`. A term whose documents are all dropped is left out.
/// Gives `None` if a list cannot be decoded.
pub(super) fn join_range(
    range: &[u8],
    renumberings: &[Renumbering],
    format: IndexFormat,
    documents: u32,
) -> Option<DictionaryWriter> {
    let mut rest = Cursor(range);
    let mut joined = DictionaryWriter::new(format, documents);
    let mut positions = PositionJoiner::new(range, format, documents);
    // One buffer serves all the terms.
    let mut numbers = Vec::new();
    while !rest.is_empty() {
        let term = rest.string()?;
        let occurrences: usize = rest.number()?;
        numbers.clear();
        for _ in 0..occurrences {
            let renumbering = &renumberings[rest.number::<usize>()?];
            let count = rest.number()?;
            let start = numbers.len();
            postings::decode_into(rest.string()?, count, renumbering.len() as u32, &mut numbers)?;
            for number in &mut numbers[start..] {
                *number = renumbering[number.index()];
            }
            let list_len = rest.string()?.len();
            let list_end = range.len() - rest.0.len();
            if format.has_positions() {
                positions.take_list(list_end - list_len..list_end, &numbers[start..])?;
            }
        }
        numbers.retain(|number| *number != DROPPED);
        let set = DocSet::new(numbers);
        if format.has_positions() {
            positions.write(&set)?.end_list(|list| joined.push(term, &set, list));
        } else {
            joined.push(term, &set, &[]);
        }
        numbers = set.into_vec();
    }
    Some(joined)
}

/// One document's positions of the current term, in one of the lists that are being joined.
struct Source {
    document: DocNumber,
    /// Where they lie in the range.
    bits: Range<usize>,
}

/// Puts the positions of one term after another in the order of the documents' new numbers.
struct PositionJoiner<'a> {
    range: &'a [u8],
    sources: Vec<Source>,
    /// For each document that has the current term, its place in `sources`. The posting list is
    /// sorted anyway, so this saves sorting those too.
    source_of: Vec<u32>,
    writer: PositionWriter,
}

impl<'a> PositionJoiner<'a> {
    fn new(range: &'a [u8], format: IndexFormat, documents: u32) -> Self {
        let source_of = vec![0; if format.has_positions() { documents as usize } else { 0 }];
        Self { range, sources: Vec::new(), source_of, writer: PositionWriter::default() }
    }

    /// Takes the position list that lies at `bytes` of the range, and belongs to `documents`.
    fn take_list(&mut self, bytes: Range<usize>, documents: &[DocNumber]) -> Option<()> {
        let first_bit = bytes.start * 8;
        let mut reader = PositionReader::new(&self.range[bytes], documents.len());
        for &document in documents {
            let in_list = reader.skip_group()?;
            let bits = first_bit + in_list.start..first_bit + in_list.end;
            if document != DROPPED {
                self.source_of[document.index()] = self.sources.len() as u32;
                self.sources.push(Source { document, bits });
            }
        }
        reader.is_finished().then_some(())
    }

    /// Writes the positions that it has taken, which are those of `documents`.
    fn write(&mut self, documents: &DocSet) -> Option<&mut PositionWriter> {
        if self.sources.len() == documents.len() {
            for document in documents.iter() {
                let source = &self.sources[self.source_of[document.index()] as usize];
                self.writer.copy_group(self.range, source.bits.clone());
            }
        } else {
            self.sources.sort_by_key(|source| source.document);
            for sources in self.sources.chunk_by(|a, b| a.document == b.document) {
                match sources {
                    [only] => self.writer.copy_group(self.range, only.bits.clone()),
                    pieces => write_pieces(self.range, pieces, &mut self.writer)?,
                }
            }
        }
        self.sources.clear();
        Some(&mut self.writer)
    }
}

/// Writes the positions of one document that lay in several runs. Each of the `pieces` is from a
/// different stretch of it, though the last position of one may be the first of the next.
fn write_pieces(range: &[u8], pieces: &[Source], writer: &mut PositionWriter) -> Option<()> {
    // The pieces may be too long to hold decoded, so they are read again for each step.
    let read = |piece: &Source, visit: &mut dyn FnMut(Position)| {
        GroupReader::new(range, piece.bits.start).read_group(visit)
    };
    let mut in_order = Vec::new();
    for piece in pieces {
        let mut first_and_last = None;
        read(piece, &mut |position| first_and_last.get_or_insert([position; 2])[1] = position)?;
        in_order.push((first_and_last, piece));
    }
    in_order.sort_by_key(|(first_and_last, _)| *first_and_last);

    let read_all = |visit: &mut dyn FnMut(Position)| {
        let mut last = None;
        let mut visit_once = |position| {
            if last < Some(position) {
                last = Some(position);
                visit(position);
            }
        };
        in_order.iter().try_for_each(|(_, piece)| read(piece, &mut visit_once))
    };
    let mut count = 0;
    read_all(&mut |_| count += 1)?;
    let mut group = writer.start_group(count);
    read_all(&mut |position| group.push(position))
}
