//! Where each section of a table lies.

use sealdex_storage::Span;
use serde::{Deserialize, Serialize};

use super::id_map::{PAGE_LOAD, page_of};
use super::row::Row;
use crate::format::pack::PackInfo;
use crate::format::sealed_file::BLOCK_TEXT;
use crate::id::DocumentId;
use crate::scheme::DocNumber;

/// How many of each thing a table has, and so where they lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TableLayout {
    /// The pages of the id map.
    pub pages: u32,
    /// The bytes of the dates.
    pub dates: u32,
    pub rows: u32,
    /// The bytes of the details.
    pub details: u64,
    pub packs: u32,
}

/// The section of `len` bytes that follows the one `before`.
fn after(before: Span, len: u64) -> Span {
    Span { offset: before.offset.saturating_add(before.len), len }
}

/// The item at `place` in a `section` whose items have `len` bytes each.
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

    fn details(self) -> Span {
        after(self.rows(), self.details)
    }

    /// The details of `row`.
    pub fn details_of(self, row: &Row) -> Span {
        let offset = self.details().offset.saturating_add(row.details.offset);
        Span { offset, len: row.details.len }
    }

    pub fn packs(self) -> Span {
        after(self.details(), u64::from(self.packs) * PackInfo::LEN as u64)
    }

    pub fn len(self) -> u64 {
        let packs = self.packs();
        packs.offset.saturating_add(packs.len)
    }

    /// About how long the table of `rows` with that many bytes of `details` is.
    pub fn estimate(rows: u32, details: u64) -> u64 {
        let pages = rows.div_ceil(PAGE_LOAD as u32);
        // Two bytes hold a step between dates of up to four and a half hours.
        let dates = rows * 2;
        Self { pages, dates, rows, details, packs: 1 }.len()
    }
}
