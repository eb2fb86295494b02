//! What an index's table says of its documents, in either format.
//!
//! ```text
//! id ──────▶ number ─┬─▶ sort key: its date and id
//! dates ───▶ numbers ├─▶ details:  its sender, subject and names
//!                    └─▶ row:      its pairs, and where its record lies in the packs
//! ```
//!
//! Each method here passes the work on to [`summaries`](super::summaries), or in format 1 to
//! [`rows`](super::rows).

use std::ops::RangeInclusive;

use bytes::Bytes;
use sealdex_extract::Name;

use super::Index;
use super::summaries::Section;
use crate::access::Access;
use crate::error::Result;
use crate::format::pack::PackInfo;
use crate::format::table::{self, Details, Row, SortKey, UNDATED};
use crate::format::trash::DetachedRow;
use crate::id::{DocumentId, IdRange};
use crate::limits;
use crate::scheme::{DocNumber, DocSet};

/// A document that [`Index::find`] found.
pub(crate) struct Found {
    /// Which of the ranges asked for has its id.
    pub range: usize,
    pub id: DocumentId,
    pub number: DocNumber,
}

/// Which names [`Index::details`] gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Names {
    All,
    /// The latest name of a document that has no subject, and no other.
    ForLackOfSubject,
}

impl Index {
    /// The documents that are not deleted and have an id in one of `ranges`.
    pub async fn find(&self, access: &Access, ranges: &[IdRange]) -> Result<Vec<Found>> {
        let look_up = async {
            match self.summaries(access) {
                Some(summaries) if summaries.is_read_whole(Section::Ids) => {
                    summaries.find(ranges).await
                }
                _ => self.find_in_id_map(access, ranges).await,
            }
        };
        // The tombstones are read even if nothing is found, or the store would learn that it was.
        let (mut found, deleted) = futures::try_join!(look_up, self.tombstones(access))?;
        found.retain(|found| !deleted.has(found.number));
        Ok(found)
    }

    async fn find_in_id_map(&self, access: &Access, ranges: &[IdRange]) -> Result<Vec<Found>> {
        let spans: Vec<_> = ranges.iter().map(|range| self.info.table.page(range.first)).collect();
        // Even a small table is read by the page here. An id is a keyed hash, so unlike a row, its
        // page says nothing of the document's date.
        let pages = self.read_spans(access, &spans).await?;

        let mut found = Vec::new();
        for (range, (ids, page)) in ranges.iter().zip(&pages).enumerate() {
            let entries =
                table::page_entries(page, ids.first).ok_or_else(|| self.damaged("id map"))?;
            for (id, number) in entries.take_while(|(id, _)| *id <= ids.last) {
                if number.0 >= self.info.documents() {
                    return Err(self.damaged("id map"));
                }
                found.push(Found { range, id, number });
            }
        }
        Ok(found)
    }

    /// The documents that are dated within `range`, deleted or not.
    pub async fn dated(&self, access: &Access, range: &RangeInclusive<i64>) -> Result<DocSet> {
        let dates = self.dates(access).await?;
        // Documents without a date sort first, and are in no range, not even an open one.
        let start = dates.partition_point(|date| *date == UNDATED || date < range.start());
        let end = dates.partition_point(|date| date <= range.end());
        Ok(DocSet::range(start as u32..end as u32))
    }

    /// How many documents have no date. They have the lowest numbers.
    pub async fn undated(&self, access: &Access) -> Result<u32> {
        Ok(self.dates(access).await?.partition_point(|date| *date == UNDATED) as u32)
    }

    /// The date of every document. Seeking in them would show the store what is sought.
    pub(super) async fn dates(&self, access: &Access) -> Result<&[i64]> {
        let read = || async {
            let text = match self.summaries(access) {
                Some(summaries) => summaries.section(Section::Dates).await?.clone(),
                None => access.cached_text(&self.table, self.info.table.dates()).await?,
            };
            table::decode_dates(&text, self.info.documents()).ok_or_else(|| self.damaged("dates"))
        };
        Ok(self.dates.get_or_try_init(read).await?)
    }

    /// The date and id of each of `numbers`.
    pub async fn sort_keys(&self, access: &Access, numbers: &[DocNumber]) -> Result<Vec<SortKey>> {
        match self.summaries(access) {
            Some(summaries) => summaries.sort_keys(numbers).await,
            None => {
                Ok(self.stored_rows(access, numbers).await?.iter().map(Row::sort_key).collect())
            }
        }
    }

    /// The row of each of `numbers`.
    pub async fn rows(&self, access: &Access, numbers: &[DocNumber]) -> Result<Vec<Row>> {
        match self.summaries(access) {
            Some(summaries) => summaries.rows(numbers).await,
            None => self.stored_rows(access, numbers).await,
        }
    }

    /// The details of each of `numbers`.
    pub async fn details(
        &self,
        access: &Access,
        numbers: &[DocNumber],
        names: Names,
    ) -> Result<Vec<Details>> {
        if let Some(summaries) = self.summaries(access) {
            return summaries.details(numbers, names).await;
        }
        let mut all = self.stored_details(access, numbers).await?;
        if names == Names::ForLackOfSubject {
            for details in &mut all {
                let latest = details.names.pop().filter(|_| details.subject.is_empty());
                details.names = Vec::from_iter(latest);
            }
        }
        Ok(all)
    }

    /// All the names of each of `numbers`, from first to latest.
    pub async fn names(&self, access: &Access, numbers: &[DocNumber]) -> Result<Vec<Vec<Name>>> {
        if let Some(summaries) = self.summaries(access) {
            return summaries.names(numbers).await;
        }
        let all = self.stored_details(access, numbers).await?;
        Ok(all.into_iter().map(|details| details.names).collect())
    }

    /// The row of each of `numbers`, with its details and its pack.
    pub async fn detached_rows(
        &self,
        access: &Access,
        numbers: &[DocNumber],
    ) -> Result<Vec<DetachedRow>> {
        let mut detached = Vec::with_capacity(numbers.len());
        for numbers in numbers.chunks(limits::FETCH_ROWS) {
            self.prefetch(access, &Section::OF_ROWS).await?;
            let (rows, packs) = futures::try_join!(self.rows(access, numbers), self.packs(access))?;
            let details = self.details(access, numbers, Names::All).await?;
            for (row, details) in rows.into_iter().zip(details) {
                let pack = packs.get(row.place.pack as usize);
                let pack = *pack.ok_or_else(|| self.damaged("table"))?;
                let record = row.place.span;
                detached.push(DetachedRow { key: row.sort_key(), details, pack, record });
            }
            // Summaries are in memory, so nothing else here lets an upload or a pin be renewed.
            tokio::task::yield_now().await;
        }
        Ok(detached)
    }

    /// All the packs that its rows point into.
    pub async fn packs(&self, access: &Access) -> Result<Vec<PackInfo>> {
        let spans = [self.info.table.packs()];
        let texts: Vec<Bytes> = match self.summaries(access) {
            Some(summaries) => summaries.read(Section::Records, &spans).await?,
            None => self.read_hidden_if_small(access, &spans).await?,
        };
        PackInfo::decode_all(&texts[0]).ok_or_else(|| self.damaged("table"))
    }
}
