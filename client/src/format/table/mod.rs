//! A table: what an index knows of each of its documents. It is one sealed file.
//!
//! ```text
//! format 2  │ id map │ dates │ summaries        │ packs │
//! format 1  │ id map │ dates │ rows │ details   │ packs │
//! ```
//!
//! | section | what it holds |
//! |---|---|
//! | Id map | The number of the document that has an id |
//! | Dates | Every document's date, compactly |
//! | [Summaries](summaries) | Ids, senders, subjects, names, [traits] and the places of records, as columns that are small enough to read whole |
//! | Rows | For each number, the document's id and date, and where its record and details lie |
//! | Details | Senders, subjects and names, in the order of the rows |
//! | Packs | A [`PackInfo`](super::pack::PackInfo) for each pack that holds a record |
//!
//! The lengths of the sections are in the manifest, as a [`TableLayout`].

mod dates;
mod id_map;
mod layout;
mod row;
mod strings;
pub(crate) mod summaries;
mod traits;

pub(crate) use dates::{UNDATED, decode_dates, encode_dates};
pub(crate) use id_map::{encode_map, page_entries};
pub(crate) use layout::TableLayout;
pub(crate) use row::{Details, Row, SortKey, rows_per_fetch};
pub(crate) use strings::Strings;
#[cfg(test)]
pub(crate) use strings::StringsLayout;
pub(crate) use summaries::{Columns, SummariesLayout, SummariesWriter};
#[cfg(test)]
pub(crate) use traits::TraitsLayout;
pub(crate) use traits::{Links, Measures, Traits, TraitsWriter};
