//! Reading the summaries of a table of format 2.
//!
//! Their columns fall into a few [`Section`]s. A section is read whole, once, and is kept in the
//! cache, so the store learns nothing of which documents are wanted. Only with the option
//! `single_rows` are items read by their blocks instead.

use bytes::Bytes;
use futures::future::try_join_all;
use sealdex_extract::Name;
use sealdex_storage::Span;

use super::Index;
use super::table::{Found, Names};
use crate::access::Access;
use crate::error::{Error, Result};
use crate::format::sections::through;
use crate::format::table::summaries::{Heading, ID_LEN, decode_names, decode_row};
use crate::format::table::{Columns, Details, Row, SortKey, Strings};
use crate::id::{DocumentId, IdRange};
use crate::limits;
use crate::scheme::DocNumber;

/// For up to this many ids, going through the column is quicker than sorting it.
const SCANNED_RANGES: usize = 16;
/// About how many bytes of work it is to sort one byte of ids.
const SORT_COST: u64 = 4;

/// Some columns that are read together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Dates,
    Ids,
    /// Senders and titles.
    Headings,
    Names,
    /// Where the documents lie, and the packs that they lie in.
    Records,
    Measures,
    Links,
}

impl Section {
    pub const COUNT: usize = Self::Links as usize + 1;
    /// All that it takes to list a document with its names, and to fetch it.
    pub const OF_ROWS: [Self; 5] =
        [Self::Dates, Self::Ids, Self::Headings, Self::Names, Self::Records];
}

impl Index {
    /// A reader of its summaries, unless it has format 1.
    pub(super) fn summaries<'a>(&'a self, access: &'a Access) -> Option<Summaries<'a>> {
        self.info.table.columns().map(|columns| Summaries { index: self, access, columns })
    }

    /// Reads those of `sections` that would be read whole later, all at once. Format 1 has none.
    pub async fn prefetch(&self, access: &Access, sections: &[Section]) -> Result<()> {
        let Some(summaries) = self.summaries(access) else { return Ok(()) };
        summaries.load(sections.iter().filter(|section| summaries.is_read_whole(**section))).await
    }

    /// Whether its tombstones and `sections` are in memory, so that there is nothing to read ahead.
    pub fn has_read(&self, sections: &[Section]) -> bool {
        let is_here = |section: &Section| self.sections[*section as usize].initialized();
        let has_sections = self.info.table.summaries.is_none() || sections.iter().all(is_here);
        self.tombstones.initialized() && has_sections
    }

    /// Reads the sections of rows whole, whatever the options say, for a caller that wants every row.
    pub async fn load_summaries(&self, access: &Access) -> Result<()> {
        let Some(summaries) = self.summaries(access) else { return Ok(()) };
        summaries.load(Section::OF_ROWS.iter()).await
    }

    /// The whole text of `section`, whatever the options say. Format 1 has none.
    pub(super) async fn section<'a>(
        &'a self,
        access: &'a Access,
        section: Section,
    ) -> Result<&'a Bytes> {
        self.summaries(access).ok_or_else(|| self.damaged("table"))?.section(section).await
    }
}

/// The summaries of one index.
pub(super) struct Summaries<'a> {
    index: &'a Index,
    access: &'a Access,
    columns: Columns,
}

impl<'a> Summaries<'a> {
    /// The documents that have an id in one of `ranges`, deleted or not.
    pub async fn find(&self, ranges: &[IdRange]) -> Result<Vec<Found>> {
        let column = self.section(Section::Ids).await?;
        let (ids, _) = column.as_chunks::<ID_LEN>();
        let id_of = |number: DocNumber| DocumentId(ids[number.index()]);
        let mut found = Vec::new();

        if ranges.len() <= SCANNED_RANGES && !self.index.by_id.initialized() {
            for (range, wanted) in ranges.iter().enumerate() {
                // As numbers, ids compare in one step.
                let wanted =
                    u128::from_be_bytes(wanted.first.0)..=u128::from_be_bytes(wanted.last.0);
                for (id, number) in ids.iter().zip((0..).map(DocNumber)) {
                    if wanted.contains(&u128::from_be_bytes(*id)) {
                        found.push(Found { range, id: DocumentId(*id), number });
                    }
                }
            }
            return Ok(found);
        }

        let sort = || {
            let column = column.clone();
            self.access.compute(column.len() as u64 * SORT_COST, move || sorted_by_id(&column))
        };
        let by_id = self.index.by_id.get_or_init(sort).await;
        for (range, wanted) in ranges.iter().enumerate() {
            let first = by_id.partition_point(|number| id_of(*number) < wanted.first);
            let inside = by_id[first..].iter().take_while(|number| id_of(**number) <= wanted.last);
            found.extend(inside.map(|&number| Found { range, id: id_of(number), number }));
        }
        Ok(found)
    }

    pub async fn sort_keys(&self, numbers: &[DocNumber]) -> Result<Vec<SortKey>> {
        let spans: Vec<_> = numbers.iter().map(|number| self.columns.id(*number)).collect();
        let (dates, ids) =
            futures::try_join!(self.index.dates(self.access), self.read(Section::Ids, &spans))?;
        let key = |(number, id): (&DocNumber, Bytes)| {
            let id = DocumentId(id[..].try_into().ok()?);
            Some(SortKey { date: *dates.get(number.index())?, id })
        };
        numbers.iter().zip(ids).map(key).collect::<Option<_>>().ok_or_else(|| self.damaged())
    }

    pub async fn rows(&self, numbers: &[DocNumber]) -> Result<Vec<Row>> {
        let spans: Vec<_> = numbers.iter().map(|number| self.columns.record(*number)).collect();
        let (keys, records) =
            futures::try_join!(self.sort_keys(numbers), self.read(Section::Records, &spans))?;
        let rows = keys.into_iter().zip(records).map(|(key, record)| decode_row(key, &record));
        rows.collect::<Option<_>>().ok_or_else(|| self.damaged())
    }

    pub async fn details(&self, numbers: &[DocNumber], names: Names) -> Result<Vec<Details>> {
        if names == Names::ForLackOfSubject {
            return self.headings(numbers).await;
        }
        let (headings, names) = futures::try_join!(self.headings(numbers), self.names(numbers))?;
        let complete = |(details, names)| Details { names, ..details };
        Ok(headings.into_iter().zip(names).map(complete).collect())
    }

    /// The sender and title of each of `numbers`. A title is the subject, or else the only name.
    async fn headings(&self, numbers: &[DocNumber]) -> Result<Vec<Details>> {
        let spans: Vec<_> = numbers.iter().map(|number| self.columns.heading(*number)).collect();
        let texts = self.read(Section::Headings, &spans).await?;
        let headings: Option<Vec<_>> = texts.iter().map(|text| Heading::decode(text)).collect();
        let headings = headings.ok_or_else(|| self.damaged())?;

        let wanted = headings.iter().flat_map(|heading| [heading.sender, heading.title]).collect();
        let values = self.strings(Section::Headings, self.columns.values, wanted).await?;
        let as_text = |value: &Bytes| String::from_utf8(value.to_vec()).ok();
        let details = |(heading, [sender, title]): (&Heading, &[Bytes; 2])| {
            let sender = as_text(sender)?;
            Some(if heading.title_is_name {
                Details {
                    sender,
                    subject: String::new(),
                    names: vec![Name::from_bytes(&title[..])],
                }
            } else {
                Details { sender, subject: as_text(title)?, names: Vec::new() }
            })
        };
        let all = headings.iter().zip(values.as_chunks().0).map(details);
        all.collect::<Option<_>>().ok_or_else(|| self.damaged())
    }

    pub async fn names(&self, numbers: &[DocNumber]) -> Result<Vec<Vec<Name>>> {
        let wanted = numbers.iter().map(|number| number.0).collect();
        let texts = self.strings(Section::Names, self.columns.names, wanted).await?;
        let stored: Option<Vec<_>> = texts.iter().map(|text| decode_names(text)).collect();
        let stored = stored.ok_or_else(|| self.damaged())?;

        let wanted = stored.iter().flatten().map(|name| name.folder).collect();
        let mut folders =
            self.strings(Section::Names, self.columns.folders, wanted).await?.into_iter();
        let mut all = Vec::with_capacity(stored.len());
        for names in stored {
            let whole =
                names.iter().zip(&mut folders).map(|(name, folder)| [&folder, name.rest].concat());
            all.push(whole.map(Name::from_bytes).collect());
        }
        Ok(all)
    }

    /// The strings with these `numbers`, from a `column` of `section`.
    async fn strings(
        &self,
        section: Section,
        column: Strings,
        numbers: Vec<u32>,
    ) -> Result<Vec<Bytes>> {
        let bounds: Option<Vec<_>> =
            numbers.iter().map(|number| column.bounds_of(*number)).collect();
        let bounds = self.read(section, &bounds.ok_or_else(|| self.damaged())?).await?;
        let spans: Option<Vec<_>> = bounds.iter().map(|bounds| column.string_at(bounds)).collect();
        self.read(section, &spans.ok_or_else(|| self.damaged())?).await
    }

    /// The text of `spans` of the table, which all lie in `section`.
    pub async fn read(&self, section: Section, spans: &[Span]) -> Result<Vec<Bytes>> {
        if !self.is_read_whole(section) {
            return self.access.spans(&self.index.table, spans).await;
        }
        self.index.cut_out(self.section(section).await?, self.span_of(section).offset, spans)
    }

    pub fn is_read_whole(&self, section: Section) -> bool {
        let wants_single_rows = self.access.options.reads_single_rows();
        let is_here = self.index.sections[section as usize].initialized();
        // An item of these can only be decoded after all those before it.
        let has_no_rows = matches!(section, Section::Dates | Section::Measures | Section::Links);
        !wants_single_rows || is_here || self.is_one_piece() || has_no_rows
    }

    async fn load(&self, sections: impl Iterator<Item = &Section>) -> Result<()> {
        let unread =
            sections.filter(|section| !self.index.sections[**section as usize].initialized());
        let reads: Vec<_> = unread.map(|section| self.section(*section)).collect();
        try_join_all(reads).await.map(drop)
    }

    /// The whole text of `section`.
    pub async fn section(&self, section: Section) -> Result<&'a Bytes> {
        let Self { index, access, .. } = *self;
        let span = self.span_of(section);
        let read = || async {
            if !self.is_one_piece() {
                return access.cached_text(&index.table, span).await;
            }
            Ok(index.cut_out(index.whole_table(access).await?, 0, &[span])?.remove(0))
        };
        index.sections[section as usize].get_or_try_init(read).await
    }

    /// Whether the sections are cut out of the whole table, and not read by themselves.
    fn is_one_piece(&self) -> bool {
        self.index.table.whole().len <= limits::WHOLE_SUMMARIES_BYTES
            || self.index.whole_table.initialized()
    }

    fn span_of(&self, section: Section) -> Span {
        let table = self.index.info.table;
        match section {
            Section::Dates => table.dates(),
            Section::Ids => self.columns.ids,
            Section::Headings => self.columns.all_headings(),
            Section::Names => self.columns.all_names(),
            Section::Measures => self.columns.measures,
            Section::Links => self.columns.links,
            Section::Records => through(self.columns.records, table.packs()),
        }
    }

    fn damaged(&self) -> Error {
        self.index.damaged("table")
    }
}

/// The numbers of the documents in a `column` of ids, in the order of those ids.
fn sorted_by_id(column: &[u8]) -> Vec<DocNumber> {
    let (ids, _) = column.as_chunks::<ID_LEN>();
    let mut numbers: Vec<_> = (0..ids.len() as u32).map(DocNumber).collect();
    numbers.sort_unstable_by_key(|number| u128::from_be_bytes(ids[number.index()]));
    numbers
}
