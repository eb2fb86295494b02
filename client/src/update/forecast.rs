//! What an update would merge and move, worked out without writing anything.

use std::sync::Arc;

use sealdex_storage::Span;

use super::Update;
use super::merge::{self, Run};
use super::plan::Changes;
use super::rows::SMALL_PACK_BYTES;
use crate::Result;
use crate::format::sealed_file::stored_bytes;
use crate::format::table::TableLayout;
use crate::scheme::Shape;

/// What an add or a sync would do, if no other writer came between.
///
/// The orders are exact. The bytes are close, and too high when a merge would
/// leave out many deleted documents.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forecast {
    /// The documents and the orders.
    pub changes: Changes,
    /// What the merge would read from the store.
    pub download_bytes: u64,
    /// What would be written to the store.
    pub upload_bytes: u64,
}

impl Update<'_> {
    pub async fn forecast(&mut self) -> Result<Forecast> {
        let mut restarts = 0;
        loop {
            match self.try_forecast().await {
                Err(error) => self.recover(error, &mut restarts).await?,
                forecast => return forecast,
            }
        }
    }

    /// Of the indexes to be merged it reads only the words, whose counts fix M.
    async fn try_forecast(&mut self) -> Result<Forecast> {
        let plan = self.plan().await?;
        let cascade = self.cascade(&plan)?;
        let mut forecast =
            Forecast { changes: self.changes(&plan, &cascade), ..Forecast::default() };
        if cascade.documents == 0 {
            return Ok(forecast);
        }
        let (mut runs, mut records): (Vec<_>, u64) = {
            let shelf = self.stage.shelf.lock();
            let records = plan
                .entries
                .list
                .iter()
                .map(|entry| shelf.rows[entry.staged as usize].place.span.len);
            (
                shelf
                    .runs
                    .iter()
                    .chain(&plan.entries.runs)
                    .map(|staged| staged.run.clone())
                    .collect(),
                records.sum(),
            )
        };
        let mut details = plan.entries.details.len();
        for &place in &cascade.inputs {
            let index = &self.snapshot.indexes[place];
            let (dictionary, table) = (index.info.dictionary, index.info.table);
            let spool = Arc::new(
                self.access
                    .download(&index.dictionary, dictionary.terms(), self.scratch.spool())
                    .await?,
            );
            runs.push(Run {
                spool,
                terms: dictionary.terms(),
                postings: Span { offset: 0, len: 0 },
                documents: table.rows,
            });
            let packs = index.packs(&self.access).await?;
            let small = packs.iter().map(|pack| pack.len).filter(|len| *len < SMALL_PACK_BYTES);
            forecast.download_bytes += small.clone().map(stored_bytes).sum::<u64>()
                + index.entry.inventory.len
                + dictionary.len()
                + (table.len() - table.rows().offset);
            records += small.sum::<u64>();
            details += table.details;
        }
        let documents = cascade.documents as u32;
        let (tally, dictionary) =
            self.access.workers().run(move || merge::measure(runs, documents)).await?;
        forecast.upload_bytes = Shape::new(self.snapshot.sealed.tuning, documents, tally.cells)
            .bytes()
            + stored_bytes(dictionary.len())
            + stored_bytes(TableLayout::estimate(documents, details))
            + stored_bytes(records);
        Ok(forecast)
    }
}
