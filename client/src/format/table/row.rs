//! A table's rows, and the details that they point to.
//!
//! ```text
//! row      │ id: 16 │ date: i64 │ pairs: u32 │ pack: u32 │ record: span │ details: span │
//! span     │ offset: u64 │ length: u32 │
//! details  │ sender: string │ subject: string │ name: string │ name: string │ … │
//! ```
//!
//! A row has a fixed length, so that it is found from a document's number alone. Whatever has no
//! fixed length is in the details. Only format 1 stores them like this, but an update works on rows
//! and details in either format.

use sealdex_storage::Span;

use crate::codec::{Cursor, put_string};
use crate::format::pack::Place;
use crate::format::sealed_file::BLOCK_TEXT;
use crate::id::DocumentId;
use crate::limits;
use sealdex_extract::Name;

/// What an index numbers its documents by, and what results are sorted by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SortKey {
    /// Seconds since 1970, or [`UNDATED`](super::UNDATED).
    pub date: i64,
    pub id: DocumentId,
}

/// One document's row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Row {
    pub id: DocumentId,
    /// Seconds since 1970, or [`UNDATED`](super::UNDATED).
    pub date: i64,
    /// How many posting lists have it.
    pub pairs: u32,
    /// Where its record lies.
    pub place: Place,
    /// Where its details lie, within their section. A row that is read from summaries has none.
    pub details: Span,
}

impl Row {
    pub const LEN: usize = 56;

    pub fn sort_key(&self) -> SortKey {
        SortKey { date: self.date, id: self.id }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.extend(self.id.to_bytes());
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
        let id = DocumentId::from_bytes(row.array()?);
        let date = i64::from_le_bytes(row.array()?);
        let pairs = u32::from_le_bytes(row.array()?);
        let pack = u32::from_le_bytes(row.array()?);
        let record = read_span(&mut row)?;
        let details = read_span(&mut row)?;
        Some(Self { id, date, pairs, place: Place { pack, span: record }, details })
    }
}

fn read_span(row: &mut Cursor<'_>) -> Option<Span> {
    let offset = u64::from_le_bytes(row.array()?);
    let len = u32::from_le_bytes(row.array()?);
    Some(Span { offset, len: len.into() })
}

/// How many of `rows`, from the first, have their documents fetched together: as many as it takes
/// to reach [`limits::FETCH_BYTES`], and so at least one if there is any.
pub(crate) fn rows_per_fetch<'a>(rows: impl Iterator<Item = &'a Row>) -> usize {
    let mut count = 0;
    let mut bytes = 0;
    for row in rows {
        if bytes >= limits::FETCH_BYTES {
            break;
        }
        count += 1;
        // However small a record is, reading it costs a whole block.
        bytes += row.place.span.len.max(BLOCK_TEXT as u64);
    }
    count
}

/// What a list of results shows of a document.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Details {
    pub sender: String,
    pub subject: String,
    /// From first to latest.
    pub names: Vec<Name>,
}

impl Details {
    pub fn encode(&self, out: &mut Vec<u8>) {
        Self::encode_summary(&self.sender, &self.subject, out);
        Self::encode_names(&self.names, out);
    }

    /// Appends the start of some details. [`encode_names`](Self::encode_names) appends the rest.
    pub fn encode_summary(sender: &str, subject: &str, out: &mut Vec<u8>) {
        put_string(out, sender.as_bytes());
        put_string(out, subject.as_bytes());
    }

    pub fn encode_names(names: &[Name], out: &mut Vec<u8>) {
        for name in names {
            put_string(out, name.as_bytes());
        }
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut rest = Cursor(bytes);
        let mut text = || String::from_utf8(rest.string()?.to_vec()).ok();
        let sender = text()?;
        let subject = text()?;
        Some(Self { sender, subject, names: Self::decode_names(rest.0)? })
    }

    pub fn decode_names(bytes: &[u8]) -> Option<Vec<Name>> {
        let mut rest = Cursor(bytes);
        let mut names = Vec::new();
        while !rest.is_empty() {
            names.push(Name::from_bytes(rest.string()?));
        }
        Some(names)
    }
}
