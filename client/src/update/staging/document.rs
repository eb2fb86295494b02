//! Inverting one document, even if it has more distinct terms than a run holds, as a large table
//! of figures may.
//!
//! Such a document's terms go to several runs, each of which has this document alone. A term may be
//! in more than one of them, and the merge of the runs counts it once.

use std::sync::Arc;

use super::invert::Inverter;
use super::staged::{StagedNumber, StagedRun};
use crate::error::{Error, Result};
use crate::spool::Scratch;
use crate::update::merge;

/// Passes one document's terms to an inverter, and empties the inverter whenever it is overfull.
pub(super) struct DocumentInverter<'a> {
    inverter: &'a mut Inverter,
    scratch: &'a Arc<Scratch>,
    number: StagedNumber,
    /// The run of the documents that were in the inverter before this one.
    earlier_run: Option<StagedRun>,
    /// The runs that have this document alone. An ordinary document has none.
    own_runs: Vec<StagedRun>,
    /// The parser that emits the terms cannot be stopped, so a failure is kept until it ends.
    failure: Option<Error>,
}

impl<'a> DocumentInverter<'a> {
    pub fn new(
        inverter: &'a mut Inverter,
        scratch: &'a Arc<Scratch>,
        number: StagedNumber,
    ) -> Self {
        Self { inverter, scratch, number, earlier_run: None, own_runs: Vec::new(), failure: None }
    }

    #[inline]
    pub fn add_term(&mut self, term: &[u8]) {
        self.inverter.add_term(term);
        if self.inverter.is_overfull()
            && let Err(error) = self.spill()
        {
            // The update will fail, but memory has to stay bounded until the parser ends.
            *self.inverter = Inverter::default();
            self.failure.get_or_insert(error);
        }
    }

    /// Ends the document, and returns how many distinct terms it has. Any runs that it caused are
    /// appended to `runs`.
    pub fn finish(mut self, runs: &mut Vec<StagedRun>) -> Result<u32> {
        if let Some(error) = self.failure {
            return Err(error);
        }
        if self.own_runs.is_empty() {
            return Ok(self.inverter.end_document(self.number));
        }
        self.spill()?;
        let own_runs = self.own_runs.iter().map(|staged| staged.run.clone()).collect();
        let distinct_terms = merge::measure(own_runs, 1)?.tally.terms;
        runs.extend(self.earlier_run);
        runs.extend(self.own_runs);
        Ok(distinct_terms as u32)
    }

    /// Empties the inverter. The terms that it has of this document become a run of their own.
    #[cold]
    fn spill(&mut self) -> Result<()> {
        if self.own_runs.is_empty() {
            self.earlier_run = self.inverter.take_ended_documents(self.scratch)?;
        }
        self.inverter.end_document(self.number);
        self.own_runs.extend(self.inverter.take_run(self.scratch)?);
        Ok(())
    }
}
