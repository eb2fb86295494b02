//! A table: what an index knows of each of its documents. Its sections are
//!
//! 1. the id map, in pages of one piece each, from id to number;
//! 2. the dates, which a date query reads whole;
//! 3. the rows, of fixed length and in order of number;
//! 4. the details that the rows point to, in the same order;
//! 5. the packs that the rows point into.

use sealdex_storage::Span;
use serde::{Deserialize, Serialize};

use super::pack::{PackInfo, Place};
use super::sealed_file::BLOCK_TEXT;
use crate::codec::{Cursor, put_string, put_varint};
use crate::scheme::DocNumber;
use crate::{DocumentId, Name};

/// The date of a document that has none. It sorts before all others.
pub(crate) const UNDATED: i64 = i64::MIN;

/// An id, and a number of three bytes.
const MAP_ENTRY_LEN: usize = 19;
const PAGE_ENTRIES: usize = (BLOCK_TEXT - 2) / MAP_ENTRY_LEN;
/// The mean load of a page, which lies seven deviations below a full one.
const PAGE_LOAD: usize = 128;

/// How many of each thing a table has, and so where they lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TableLayout {
    pub pages: u32,
    /// The bytes of the dates.
    pub dates: u32,
    pub rows: u32,
    /// The bytes of the details.
    pub details: u64,
    pub packs: u32,
}

fn after(before: Span, len: u64) -> Span {
    Span { offset: before.offset.saturating_add(before.len), len }
}

fn item(section: Span, place: u32, len: usize) -> Span {
    Span { offset: section.offset + u64::from(place) * len as u64, len: len as u64 }
}

impl TableLayout {
    pub fn map(self) -> Span {
        Span { offset: 0, len: u64::from(self.pages) * BLOCK_TEXT as u64 }
    }

    /// The page that has `id`, if any has.
    pub fn page(self, id: DocumentId) -> Span {
        item(self.map(), page_of(id, self.pages), BLOCK_TEXT)
    }

    pub fn dates(self) -> Span {
        after(self.map(), self.dates.into())
    }

    pub fn rows(self) -> Span {
        after(self.dates(), u64::from(self.rows) * Row::LEN as u64)
    }

    pub fn row(self, number: DocNumber) -> Span {
        item(self.rows(), number.0, Row::LEN)
    }

    /// The details of `row`.
    pub fn details_of(self, row: &Row) -> Span {
        Span {
            offset: after(self.rows(), 0).offset.saturating_add(row.details.offset),
            ..row.details
        }
    }

    pub fn packs(self) -> Span {
        after(after(self.rows(), self.details), u64::from(self.packs) * PackInfo::LEN as u64)
    }

    pub fn len(self) -> u64 {
        let packs = self.packs();
        packs.offset.saturating_add(packs.len)
    }

    /// About how long the table of `rows` with that many bytes of `details` is.
    pub fn estimate(rows: u32, details: u64) -> u64 {
        Self { pages: rows.div_ceil(PAGE_LOAD as u32), dates: rows * 2, rows, details, packs: 1 }
            .len()
    }
}

fn page_of(DocumentId([a, b, c, d, ..]): DocumentId, pages: u32) -> u32 {
    ((u64::from(u32::from_be_bytes([a, b, c, d])) * u64::from(pages)) >> 32) as u32
}

/// The pages of the map of `ids`, which are sorted. Each is a 16-bit count, the
/// entries, and zeros.
pub(crate) fn encode_map(
    ids: &[(DocumentId, DocNumber)],
) -> impl ExactSizeIterator<Item = Vec<u8>> {
    let overflows = |pages| {
        ids.windows(PAGE_ENTRIES + 1)
            .any(|run| page_of(run[0].0, pages) == page_of(run[PAGE_ENTRIES].0, pages))
    };
    let mut pages = ids.len().div_ceil(PAGE_LOAD).max(1) as u32;
    while overflows(pages) {
        pages += pages.div_ceil(4);
    }
    let mut rest = ids;
    (0..pages).map(move |number| {
        let entries;
        (entries, rest) =
            rest.split_at(rest.partition_point(|(id, _)| page_of(*id, pages) <= number));
        let mut page = (entries.len() as u16).to_le_bytes().to_vec();
        for (id, number) in entries {
            page.extend(id.0);
            page.extend(&number.0.to_le_bytes()[..3]);
        }
        page.resize(BLOCK_TEXT, 0);
        page
    })
}

/// The entries of `page`, from the first whose id is not below `from`.
pub(crate) fn page_entries(
    page: &[u8],
    from: DocumentId,
) -> Option<impl Iterator<Item = (DocumentId, DocNumber)>> {
    let (count, entries) = page.split_first_chunk()?;
    let entries =
        entries.as_chunks::<MAP_ENTRY_LEN>().0.get(..u16::from_le_bytes(*count).into())?;
    let start = entries.partition_point(|entry| entry[..16] < from.0[..]);
    let entry = |&[id @ .., a, b, c]: &[u8; MAP_ENTRY_LEN]| {
        (DocumentId(id), DocNumber(u32::from_le_bytes([a, b, c, 0])))
    };
    Some(entries[start..].iter().map(entry))
}

/// Ascending dates, each as a varint of its step from the one before, or from [`UNDATED`].
pub(crate) fn encode_dates(dates: impl Iterator<Item = i64>) -> Vec<u8> {
    let (mut out, mut last) = (Vec::new(), UNDATED);
    for date in dates {
        put_varint(&mut out, date.abs_diff(last));
        last = date;
    }
    out
}

pub(crate) fn decode_dates(bytes: &[u8], documents: u32) -> Option<Vec<i64>> {
    let (mut steps, mut last) = (Cursor(bytes), UNDATED);
    let next = |_| {
        last = last.checked_add_unsigned(steps.number()?)?;
        Some(last)
    };
    (0..documents).map(next).collect()
}

/// One document's row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Row {
    pub id: DocumentId,
    /// Seconds since 1970, or [`UNDATED`].
    pub date: i64,
    /// How many lists have it.
    pub pairs: u32,
    pub place: Place,
    /// Where its details lie, within their section.
    pub details: Span,
}

impl Row {
    pub const LEN: usize = 56;

    /// What documents are numbered by.
    pub fn sort_key(&self) -> (i64, DocumentId) {
        (self.date, self.id)
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.id.0);
        out.extend(self.date.to_le_bytes());
        out.extend(self.pairs.to_le_bytes());
        out.extend(self.place.pack.to_le_bytes());
        for span in [self.place.span, self.details] {
            out.extend(span.offset.to_le_bytes());
            out.extend((span.len as u32).to_le_bytes());
        }
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut row = Cursor(bytes);
        let (id, date) = (DocumentId(row.array()?), i64::from_le_bytes(row.array()?));
        let (pairs, pack) = (u32::from_le_bytes(row.array()?), u32::from_le_bytes(row.array()?));
        let mut span = || {
            let offset = u64::from_le_bytes(row.array()?);
            Some(Span { offset, len: u32::from_le_bytes(row.array()?).into() })
        };
        Some(Self { id, date, pairs, place: Place { pack, span: span()? }, details: span()? })
    }
}

/// How many of `rows`, from the first, have documents that are worth holding at once.
pub(crate) fn rows_per_fetch<'a>(rows: impl Iterator<Item = &'a Row>) -> usize {
    let mut bytes = 0;
    let room = |row: &&Row| {
        let before = bytes;
        bytes += row.place.span.len.max(BLOCK_TEXT as u64);
        before < crate::limits::FETCH_BYTES
    };
    rows.take_while(room).count()
}

/// A document's sender and subject, then its names from first to latest: all strings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Details {
    pub sender: String,
    pub subject: String,
    pub names: Vec<Name>,
}

impl Details {
    pub fn encode_summary(sender: &str, subject: &str, out: &mut Vec<u8>) {
        put_string(out, sender.as_bytes());
        put_string(out, subject.as_bytes());
    }

    pub fn encode_names(names: &[Name], out: &mut Vec<u8>) {
        names.iter().for_each(|name| put_string(out, name.as_bytes()));
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut rest = Cursor(bytes);
        let mut text = || String::from_utf8(rest.string()?.to_vec()).ok();
        let (sender, subject) = (text()?, text()?);
        Some(Self { sender, subject, names: Self::decode_names(rest.0)? })
    }

    pub fn decode_names(bytes: &[u8]) -> Option<Vec<Name>> {
        let (mut rest, mut names) = (Cursor(bytes), Vec::new());
        while !rest.is_empty() {
            names.push(Name::from_bytes(rest.string()?));
        }
        Some(names)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crowded_ids_get_more_pages_and_are_all_found() {
        // They fill only a quarter of the space, so the usual load overflows.
        let id = |at: u32| DocumentId((u128::from(at) << 116).to_be_bytes());
        let ids: Vec<_> = (0..1000).map(|at| (id(at), DocNumber(70_000 + at))).collect();
        let pages: Vec<_> = encode_map(&ids).collect();
        assert!(pages.len() > 8);
        for (id, number) in ids {
            let page = &pages[page_of(id, pages.len() as u32) as usize];
            assert_eq!(page_entries(page, id).unwrap().next(), Some((id, number)));
        }
    }

    #[test]
    fn dates_span_the_whole_range() {
        let dates = [UNDATED, UNDATED, -5, 0, 0, 1_000_000_000, i64::MAX];
        let bytes = encode_dates(dates.into_iter());
        assert_eq!(decode_dates(&bytes, 7).unwrap(), dates);
        assert_eq!(decode_dates(&bytes, 8), None);
    }
}
