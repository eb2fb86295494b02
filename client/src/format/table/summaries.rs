//! A table's summaries: all that it says of its documents, as columns in order of number.
//!
//! ```text
//! │ ids │ headings │ values │ names │ folders │ measures │ links │ records │
//!
//! heading  │ the sender's value │ 2 × the title's value, plus 1 if that is a name │
//! names    │ a folder's number: varint │ the rest of the name: string │ … for each name │
//! record   │ pairs: u32 │ pack: u32 │ offset: u32 │ length: u32 │
//! ```
//!
//! Values, names and folders are columns of [`Strings`]. A document's *title* is its subject, or
//! its latest name if it has none, so a list of results needs no other name. Measures and links are
//! its [traits](super::traits).
//!
//! The columns are small enough to read whole, which shows a store nothing of which documents
//! matched. Each item but a trait can also be found by itself, so nothing has to be decoded in advance.
//!
//! A sender, title or folder that repeats is stored once. Nothing is compressed beyond that, or
//! someone who can send mail could test guesses at parts of other subjects by the size.

use foldhash::HashMap;
use sealdex_extract::Name;
use sealdex_storage::{Digest, Span};
use serde::{Deserialize, Serialize};

use super::row::{Details, Row, SortKey};
use super::strings::{Strings, StringsLayout, StringsWriter, put_number, two_numbers, width_for};
use super::traits::TraitsLayout;
use crate::codec::{Cursor, put_string, put_varint};
use crate::format::pack::Place;
use crate::format::sections::{after, item, through};
use crate::scheme::DocNumber;

pub(crate) const ID_LEN: usize = 16;
const RECORD_LEN: usize = 16;
/// In ordinary mail, senders, subjects and names take about a third of their bytes as columns.
const USUAL_REPEATS: u64 = 3;
/// The traits of an ordinary message without references. They do not shrink in their columns.
const USUAL_TRAITS: TraitsLayout = TraitsLayout { measures: 6, links: 17 };

/// The sizes of the columns that do not follow from the number of documents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SummariesLayout {
    pub values: StringsLayout,
    pub names: StringsLayout,
    pub folders: StringsLayout,
    pub traits: TraitsLayout,
}

impl SummariesLayout {
    /// About the layout for `documents` whose traits, senders, subjects and names take `details`
    /// bytes.
    pub(super) fn estimate(documents: u32, details: u64) -> Self {
        let traits = TraitsLayout {
            measures: USUAL_TRAITS.measures * u64::from(documents),
            links: USUAL_TRAITS.links * u64::from(documents),
        };
        let strings = details.saturating_sub(traits.measures + traits.links);
        let column = StringsLayout { count: documents, bytes: strings / USUAL_REPEATS / 2 };
        Self { values: column, names: column, folders: StringsLayout::default(), traits }
    }

    /// The inverse of [`estimate`](Self::estimate).
    pub(super) fn details_bytes(self) -> u64 {
        let strings = self.values.bytes + self.names.bytes + self.folders.bytes;
        strings * USUAL_REPEATS + self.traits.measures + self.traits.links
    }

    /// The bytes of each of the two numbers in a heading.
    fn heading_width(self) -> usize {
        width_for(2 * u64::from(self.values.count))
    }
}

/// Where the columns lie in their table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Columns {
    pub ids: Span,
    headings: Span,
    heading_len: usize,
    pub values: Strings,
    pub names: Strings,
    pub folders: Strings,
    pub measures: Span,
    pub links: Span,
    pub records: Span,
}

impl Columns {
    /// The columns of so many `documents`, which follow the section `before`.
    pub(super) fn new(before: Span, documents: u32, layout: SummariesLayout) -> Self {
        let column_len = |item_len: usize| u64::from(documents) * item_len as u64;
        let heading_len = 2 * layout.heading_width();
        let ids = after(before, column_len(ID_LEN));
        let headings = after(ids, column_len(heading_len));
        let values = Strings::after(headings, layout.values);
        let names = Strings::after(values.whole(), layout.names);
        let folders = Strings::after(names.whole(), layout.folders);
        let measures = after(folders.whole(), layout.traits.measures);
        let links = after(measures, layout.traits.links);
        let records = after(links, column_len(RECORD_LEN));
        Self { ids, headings, heading_len, values, names, folders, measures, links, records }
    }

    /// The headings, with the values that they refer to.
    pub fn all_headings(&self) -> Span {
        through(self.headings, self.values.whole())
    }

    /// The names, with the folders that they refer to.
    pub fn all_names(&self) -> Span {
        through(self.names.whole(), self.folders.whole())
    }

    pub fn id(&self, number: DocNumber) -> Span {
        item(self.ids, number.0, ID_LEN)
    }

    pub fn heading(&self, number: DocNumber) -> Span {
        item(self.headings, number.0, self.heading_len)
    }

    pub fn record(&self, number: DocNumber) -> Span {
        item(self.records, number.0, RECORD_LEN)
    }
}

/// Which values are a document's sender and title.
#[derive(Clone, Copy)]
pub(crate) struct Heading {
    pub sender: u32,
    pub title: u32,
    /// Whether the title is its latest name, because it has no subject.
    pub title_is_name: bool,
}

impl Heading {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let [sender, title] = two_numbers(bytes);
        Some(Self {
            sender: sender.try_into().ok()?,
            title: (title / 2).try_into().ok()?,
            title_is_name: title % 2 == 1,
        })
    }

    fn encode(self, width: usize, out: &mut Vec<u8>) {
        put_number(out, self.sender.into(), width);
        put_number(out, 2 * u64::from(self.title) + u64::from(self.title_is_name), width);
    }
}

/// One name of a document, as it is stored.
pub(crate) struct StoredName<'a> {
    pub folder: u32,
    /// What follows the folder.
    pub rest: &'a [u8],
}

/// Reads one document's string in the column of names.
pub(crate) fn decode_names(bytes: &[u8]) -> Option<Vec<StoredName<'_>>> {
    let mut unread = Cursor(bytes);
    let mut names = Vec::new();
    while !unread.is_empty() {
        names.push(StoredName { folder: unread.number()?, rest: unread.string()? });
    }
    Some(names)
}

/// A row's item in the column of records. Gives `None` if its record lies where no pack can have one.
pub(crate) fn encode_record(row: &Row) -> Option<[[u8; 4]; 4]> {
    let Place { pack, span } = row.place;
    let numbers = [row.pairs, pack, span.offset.try_into().ok()?, span.len.try_into().ok()?];
    Some(numbers.map(u32::to_le_bytes))
}

/// The row of the document with this `key`, from its item in the column of records.
pub(crate) fn decode_row(key: SortKey, record: &[u8]) -> Option<Row> {
    let mut record = Cursor(record);
    let mut next = || record.array().map(u32::from_le_bytes);
    let pairs = next()?;
    let pack = next()?;
    let span = Span { offset: next()?.into(), len: next()?.into() };
    let details = Span { offset: 0, len: 0 };
    Some(Row { id: key.id, date: key.date, pairs, place: Place { pack, span }, details })
}

/// A column of strings that holds each once.
#[derive(Default)]
struct DistinctStrings {
    column: StringsWriter,
    /// Keyed by a hash, so that the strings are not in memory twice.
    numbers: HashMap<[u8; 24], u32>,
}

impl DistinctStrings {
    fn number_of(&mut self, string: &[u8]) -> u32 {
        *self.numbers.entry(Digest::of(string).prefix()).or_insert_with(|| self.column.push(string))
    }
}

/// Collects the columns between the ids and the traits, for one document after another.
#[derive(Default)]
pub(crate) struct SummariesWriter {
    headings: Vec<Heading>,
    values: DistinctStrings,
    names: StringsWriter,
    folders: DistinctStrings,
}

impl SummariesWriter {
    pub fn push(&mut self, details: &Details) {
        let stand_in = details.names.last().filter(|_| details.subject.is_empty());
        let title = stand_in.map_or(details.subject.as_bytes(), Name::as_bytes);
        self.headings.push(Heading {
            sender: self.values.number_of(details.sender.as_bytes()),
            title: self.values.number_of(title),
            title_is_name: stand_in.is_some(),
        });

        let mut names = Vec::new();
        for name in &details.names {
            let (folder, rest) = split_folder(name.as_bytes());
            put_varint(&mut names, self.folders.number_of(folder).into());
            put_string(&mut names, rest);
        }
        self.names.push(&names);
    }

    /// The layout of summaries that have these `traits`, and the pieces that make up the collected
    /// columns, in order.
    pub fn finish(self, traits: TraitsLayout) -> (SummariesLayout, Vec<Vec<u8>>) {
        let layout = SummariesLayout {
            values: self.values.column.layout(),
            names: self.names.layout(),
            folders: self.folders.column.layout(),
            traits,
        };
        let mut headings = Vec::new();
        for heading in self.headings {
            heading.encode(layout.heading_width(), &mut headings);
        }
        let mut pieces = vec![headings];
        pieces.extend(self.values.column.finish());
        pieces.extend(self.names.finish());
        pieces.extend(self.folders.column.finish());
        (layout, pieces)
    }
}

/// Cuts a name after its last `/`, or after the `#` that numbers a message in an mbox.
fn split_folder(name: &[u8]) -> (&[u8], &[u8]) {
    let last_separator = name.iter().rposition(|byte| matches!(byte, b'/' | b'#'));
    name.split_at(last_separator.map_or(0, |at| at + 1))
}
