//! Merging runs into the term dictionary of one index.
//!
//! The merge goes through the terms in ranges. One job at a time takes the next range of terms from
//! all the runs, and copies their posting lists as they are. Decoding, renumbering and joining
//! those lists is then shared among the cores, with one job for each range. A range travels from
//! the first job to the second as one buffer:
//!
//! ```text
//! range      = entry*
//! entry      = term (string), number of occurrences (varint), occurrence*
//! occurrence = run (varint), count (varint), encoded posting list (string)
//! ```

pub(crate) mod run;

use std::sync::Arc;

use sealdex_storage::Span;

use self::run::{Run, TermMerger, damaged_dictionary};
use super::context::Context;
use crate::codec::{Cursor, put_string, put_varint};
use crate::error::Result;
use crate::format::dictionary::{DictionaryLayout, DictionaryWriter, Tally};
use crate::pipeline::Pipeline;
use crate::scheme::{DocNumber, DocSet, postings};
use crate::spool::Spool;

/// The bounds on the work in one range, where each pair counts 1 and each term [`TERM_WEIGHT`].
const MIN_RANGE_WEIGHT: u64 = 1 << 14;
const MAX_RANGE_WEIGHT: u64 = 1 << 19;
const TERM_WEIGHT: u64 = 32;

/// For each document of a run or an index, its number in the new index, or [`DROPPED`].
pub(crate) type Renumbering = Arc<[DocNumber]>;

/// The new number of a document that a merge leaves out.
pub(crate) const DROPPED: DocNumber = DocNumber(u32::MAX);

/// One input of a merge.
pub(crate) struct RenumberedRun {
    pub run: Run,
    pub renumbering: Renumbering,
}

/// The output of a merge.
pub(crate) struct MergedDictionary {
    pub documents: u32,
    pub terms: Spool,
    pub postings: Spool,
    /// Each range can be decoded without those before it, so later steps can share them out too.
    pub ranges: Vec<TermRange>,
    pub tally: Tally,
}

/// Where some consecutive terms and their posting lists lie in a [`MergedDictionary`].
#[derive(Clone, Copy)]
pub(crate) struct TermRange {
    pub terms: Span,
    pub postings: Span,
}

impl MergedDictionary {
    pub fn layout(&self) -> DictionaryLayout {
        DictionaryLayout { terms: self.terms.len(), postings: self.postings.len() }
    }

    /// Reads from the dictionary as it is stored, with the postings after the terms. The result is
    /// short if `span` reaches past the end.
    pub fn read(&self, span: Span) -> Result<Vec<u8>> {
        let mut text = self.terms.read(span)?;
        let rest = Span {
            offset: span.offset.saturating_sub(self.terms.len()),
            len: span.len - text.len() as u64,
        };
        self.postings.read_into(rest, &mut text)?;
        Ok(text)
    }

    fn append(&mut self, range: DictionaryWriter) -> Result<()> {
        let terms = self.terms.append(&range.terms)?;
        let postings = self.postings.append(&range.postings)?;
        self.ranges.push(TermRange { terms, postings });
        self.tally += range.tally;
        Ok(())
    }
}

/// Merges `inputs` into the term dictionary of an index of so many `documents`.
pub(crate) async fn merge(
    Context { access, scratch }: &Context,
    inputs: Vec<RenumberedRun>,
    documents: u32,
) -> Result<MergedDictionary> {
    let (runs, renumberings): (Vec<_>, Vec<_>) =
        inputs.into_iter().map(|input| (input.run, input.renumbering)).unzip();
    let renumberings = Arc::new(renumberings);
    let input_bytes: u64 = runs.iter().map(|run| run.spool.len()).sum();
    // Scaling with the input cuts even a day's mail into several jobs.
    let range_weight = (input_bytes / 2).clamp(MIN_RANGE_WEIGHT, MAX_RANGE_WEIGHT);

    let mut merged = MergedDictionary {
        documents,
        terms: scratch.spool(),
        postings: scratch.spool(),
        ranges: Vec::new(),
        tally: Tally::default(),
    };
    let mut merger = TermMerger::new(runs)?;
    let mut joins = Pipeline::for_cores(access.workers());
    while !merger.is_finished() {
        // The merger moves into the job, and comes back with the range.
        let take = move || take_range(&mut merger, range_weight).map(|range| (range, merger));
        let (range, returned) = access.compute(input_bytes, take).await?;
        merger = returned;

        let renumberings = renumberings.clone();
        let join = move || join_range(&range, &renumberings, documents);
        if let Some(oldest) = joins.run(access.workers(), join).await {
            merged.append(oldest.ok_or_else(damaged_dictionary)?)?;
        }
    }
    while let Some(oldest) = joins.next().await {
        merged.append(oldest.ok_or_else(damaged_dictionary)?)?;
    }
    Ok(merged)
}

/// Takes terms from `merger`, with their posting lists, until they weigh `range_weight`.
fn take_range(merger: &mut TermMerger, range_weight: u64) -> Result<Vec<u8>> {
    let mut range = Vec::new();
    let mut occurrences = Vec::new();
    let mut weight = 0;
    while weight < range_weight && merger.advance(&mut occurrences)? {
        put_string(&mut range, merger.term());
        put_varint(&mut range, occurrences.len() as u64);
        for &occurrence in &occurrences {
            put_varint(&mut range, occurrence.run as u64);
            put_varint(&mut range, occurrence.count.into());
            put_string(&mut range, merger.next_postings(occurrence)?);
            weight += u64::from(occurrence.count);
        }
        weight += TERM_WEIGHT;
    }
    Ok(range)
}

/// Joins the posting lists of each term in `range` into one, under the documents' new numbers. A
/// term whose documents are all dropped is left out. Gives `None` if a list cannot be decoded.
fn join_range(
    range: &[u8],
    renumberings: &[Renumbering],
    documents: u32,
) -> Option<DictionaryWriter> {
    let mut rest = Cursor(range);
    let mut joined = DictionaryWriter::new(documents);
    // One buffer serves all the terms.
    let mut numbers = Vec::new();
    while !rest.is_empty() {
        let term = rest.string()?;
        let occurrences: usize = rest.number()?;
        numbers.clear();
        for _ in 0..occurrences {
            let renumbering = &renumberings[rest.number::<usize>()?];
            let count = rest.number()?;
            let start = numbers.len();
            postings::decode_into(rest.string()?, count, renumbering.len() as u32, &mut numbers)?;
            for number in &mut numbers[start..] {
                *number = renumbering[number.index()];
            }
        }
        numbers.retain(|number| *number != DROPPED);
        let set = DocSet::new(numbers);
        joined.push(term, &set);
        numbers = set.into_vec();
    }
    Some(joined)
}

/// The size of a term dictionary that was not written.
pub(super) struct Measurement {
    pub tally: Tally,
    pub layout: DictionaryLayout,
}

/// Measures what merging `runs` would give if no document were dropped. It reads only their terms,
/// since the length of a posting list follows from its count.
pub(super) fn measure(runs: Vec<Run>, documents: u32) -> Result<Measurement> {
    let mut merger = TermMerger::new(runs)?;
    let mut occurrences = Vec::new();
    let mut writer = DictionaryWriter::new(documents);
    let mut layout = DictionaryLayout::default();
    while merger.advance(&mut occurrences)? {
        // The runs may count deleted documents, or one large document several times.
        let sum: u64 = occurrences.iter().map(|occurrence| u64::from(occurrence.count)).sum();
        let count = sum.min(documents.into()) as u32;
        writer.push_term(merger.term(), count);
        layout.terms += writer.terms.len() as u64;
        layout.postings += postings::len(count, documents) as u64;
        writer.terms.clear();
    }
    Ok(Measurement { tally: writer.tally, layout })
}
