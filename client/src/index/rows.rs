//! Reading the rows and details of a table of format 1.
//!
//! Rows are in order of date, so a store that sees which are read learns roughly when the matches
//! were written. A small table is therefore read whole, and so is any if the options ask for it.

use bytes::Bytes;
use sealdex_storage::Span;

use super::Index;
use crate::access::Access;
use crate::error::Result;
use crate::format::table::{Details, Row};
use crate::limits;
use crate::scheme::DocNumber;

impl Index {
    pub(super) async fn stored_rows(
        &self,
        access: &Access,
        numbers: &[DocNumber],
    ) -> Result<Vec<Row>> {
        let spans: Vec<_> = numbers.iter().map(|number| self.info.table.row(*number)).collect();
        let texts = self.read_hidden_if_small(access, &spans).await?;
        texts.iter().map(|text| Row::decode(text).ok_or_else(|| self.damaged("table"))).collect()
    }

    pub(super) async fn stored_details(
        &self,
        access: &Access,
        numbers: &[DocNumber],
    ) -> Result<Vec<Details>> {
        // Every caller has just read these rows, so their blocks are in memory.
        let rows = self.stored_rows(access, numbers).await?;
        let spans: Vec<_> = rows.iter().map(|row| self.info.table.details_of(row)).collect();
        let texts = self.read_hidden_if_small(access, &spans).await?;
        let decode = |text: &Bytes| Details::decode(text).ok_or_else(|| self.damaged("table"));
        texts.iter().map(decode).collect()
    }

    /// Reads `spans` of the table. If it is small, the store does not learn which.
    pub(super) async fn read_hidden_if_small(
        &self,
        access: &Access,
        spans: &[Span],
    ) -> Result<Vec<Bytes>> {
        if self.table.whole().len <= limits::WHOLE_TABLE_BYTES {
            self.read_from_whole(access, spans).await
        } else {
            self.read_spans(access, spans).await
        }
    }

    /// Reads `spans` of the table by their blocks, unless the whole table is wanted or is here.
    pub(super) async fn read_spans(&self, access: &Access, spans: &[Span]) -> Result<Vec<Bytes>> {
        if access.options.whole_tables || self.whole_table.initialized() {
            self.read_from_whole(access, spans).await
        } else {
            access.spans(&self.table, spans).await
        }
    }

    async fn read_from_whole(&self, access: &Access, spans: &[Span]) -> Result<Vec<Bytes>> {
        if spans.is_empty() {
            return Ok(Vec::new());
        }
        self.cut_out(self.whole_table(access).await?, 0, spans)
    }
}
