//! Where each section of a table lies.

use sealdex_storage::Span;
use serde::{Deserialize, Serialize};

use super::id_map::{PAGE_LOAD, page_of};
use super::row::Row;
use super::summaries::{Columns, SummariesLayout};
use crate::format::pack::PackInfo;
use crate::format::sealed_file::BLOCK_TEXT;
use crate::format::sections::{after, end_of, item};
use crate::id::DocumentId;
use crate::scheme::{DocNumber, IndexFormat};

/// How many of each thing a table has, and so where they lie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TableLayout {
    /// The pages of the id map.
    pub pages: u32,
    /// The bytes of the dates.
    pub dates: u32,
    pub rows: u32,
    /// The bytes of the details, which only format 1 has.
    pub details: u64,
    pub packs: u32,
    /// Format 2 has these in place of rows and details.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub summaries: Option<SummariesLayout>,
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

    /// Where the summaries lie, in format 2.
    pub fn columns(self) -> Option<Columns> {
        self.summaries.map(|summaries| Columns::new(self.dates(), self.rows, summaries))
    }

    /// The rows, in format 1.
    pub fn rows(self) -> Span {
        after(self.dates(), u64::from(self.rows) * Row::LEN as u64)
    }

    pub fn row(self, number: DocNumber) -> Span {
        item(self.rows(), number.0, Row::LEN)
    }

    pub fn details(self) -> Span {
        after(self.rows(), self.details)
    }

    /// The details of `row`.
    pub fn details_of(self, row: &Row) -> Span {
        let offset = self.details().offset.saturating_add(row.details.offset);
        Span { offset, len: row.details.len }
    }

    pub fn packs(self) -> Span {
        let before = self.columns().map_or(self.details(), |columns| columns.records);
        after(before, u64::from(self.packs) * PackInfo::LEN as u64)
    }

    pub fn len(self) -> u64 {
        end_of(self.packs())
    }

    /// The bytes of its details. In format 2 that is an estimate.
    pub fn details_bytes(self) -> u64 {
        self.summaries.map_or(self.details, SummariesLayout::details_bytes)
    }

    /// About how long the table of `rows` with that many bytes of `details` is.
    pub fn estimate(format: IndexFormat, rows: u32, details: u64) -> u64 {
        let pages = rows.div_ceil(PAGE_LOAD as u32);
        // Two bytes hold a step between dates of up to four and a half hours.
        let dates = rows * 2;
        let summaries =
            (format == IndexFormat::Two).then(|| SummariesLayout::estimate(rows, details));
        Self { pages, dates, rows, details, packs: 1, summaries }.len()
    }
}
