//! Inverting a document that has more distinct terms than one run holds, such as a table of figures.
//!
//! Its terms go to several runs, each of which has this document alone. A term may be in more than
//! one, and the merge of the runs counts it once.

use std::sync::Arc;

use super::invert::Inverter;
use super::merge;
use super::stage::StagedRun;
use crate::spool::Scratch;
use crate::{Error, Result};

/// Takes one document's terms to an inverter, and empties that whenever it grows too large.
pub(super) struct DocumentTerms<'a> {
    inverter: &'a mut Inverter,
    scratch: &'a Arc<Scratch>,
    staged: u32,
    /// The run of the documents that were in the inverter before this one.
    earlier: Option<StagedRun>,
    own: Vec<StagedRun>,
    /// The source of the terms cannot be stopped, so a failure waits for the end.
    failure: Option<Error>,
}

impl<'a> DocumentTerms<'a> {
    pub fn new(inverter: &'a mut Inverter, scratch: &'a Arc<Scratch>, staged: u32) -> Self {
        Self { inverter, scratch, staged, earlier: None, own: Vec::new(), failure: None }
    }

    #[inline]
    pub fn add(&mut self, term: &[u8]) {
        self.inverter.term(term);
        if self.inverter.is_overfull()
            && let Err(error) = self.spill()
        {
            *self.inverter = Inverter::default();
            self.failure.get_or_insert(error);
        }
    }

    /// Returns how many distinct terms the document has, and appends the runs that were made.
    pub fn finish(mut self, runs: &mut Vec<StagedRun>) -> Result<u32> {
        if let Some(error) = self.failure {
            return Err(error);
        }
        if self.own.is_empty() {
            return Ok(self.inverter.end_document(self.staged));
        }
        self.spill()?;
        let own = self.own.iter().map(|staged| staged.run.clone()).collect();
        let (tally, _) = merge::measure(own, 1)?;
        runs.extend(self.earlier);
        runs.extend(self.own);
        Ok(tally.terms as u32)
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        if self.own.is_empty() {
            let earlier = self.inverter.take_ended();
            self.earlier = earlier.map(|run| StagedRun::new(run, self.scratch)).transpose()?;
        }
        self.inverter.end_document(self.staged);
        if let Some(run) = self.inverter.take() {
            self.own.push(StagedRun::new(run, self.scratch)?);
        }
        Ok(())
    }
}
