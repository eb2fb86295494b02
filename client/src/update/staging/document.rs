//! Inverting one document, even if it has more words or terms than a run holds, as a large table of
//! figures may.
//!
//! The run then ends in the middle of the document, and the next run continues it. A term may be in
//! both, so [`repeats`](super::repeats) corrects the document's count of pairs later.

use std::sync::Arc;

use sealdex_text::Position;

use super::invert::Inverter;
use super::staged::{StagedNumber, StagedRun};
use crate::error::{Error, Result};
use crate::spool::Scratch;

/// Passes one document's terms to an inverter, and empties the inverter whenever it is overfull.
pub(super) struct DocumentInverter<'a> {
    inverter: &'a mut Inverter,
    scratch: &'a Arc<Scratch>,
    number: StagedNumber,
    /// The runs that ended inside this document. An ordinary document has none.
    runs: Vec<StagedRun>,
    /// The pairs that the document has in those runs.
    pairs: u32,
    /// The parser that emits the terms cannot be stopped, so a failure is kept until it ends.
    failure: Option<Error>,
}

impl<'a> DocumentInverter<'a> {
    pub fn new(
        inverter: &'a mut Inverter,
        scratch: &'a Arc<Scratch>,
        number: StagedNumber,
    ) -> Self {
        Self { inverter, scratch, number, runs: Vec::new(), pairs: 0, failure: None }
    }

    #[inline]
    pub fn add_term(&mut self, term: &[u8], position: Position) {
        if self.inverter.is_overfull() {
            self.end_run();
        }
        self.inverter.add_term(term, position);
    }

    /// Ends the document, and returns its pairs: each term counts once for each run that has it.
    /// Any runs that it caused are appended to `runs`.
    pub fn finish(self, runs: &mut Vec<StagedRun>) -> Result<u32> {
        if let Some(error) = self.failure {
            return Err(error);
        }
        runs.extend(self.runs);
        Ok(self.pairs + self.inverter.end_document(self.number))
    }

    #[cold]
    fn end_run(&mut self) {
        self.pairs += self.inverter.end_document(self.number);
        // The inverter is emptied even if this fails, so memory stays bounded until the parser ends.
        match self.inverter.take().into_run(self.scratch) {
            Ok(run) => self.runs.extend(run),
            Err(error) => drop(self.failure.get_or_insert(error)),
        }
        self.inverter.continue_document();
    }
}
