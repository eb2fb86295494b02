//! Merging runs into the term dictionary of one index.
//!
//! The merge goes through the terms in ranges. One job at a time takes the next range of terms from
//! all the runs, and copies their lists as they are. Decoding, renumbering and [`join`]ing those
//! lists is then shared among the cores, with one job for each range. Last, the position lists are
//! [`shuffle`]d.

mod join;
pub(crate) mod run;
mod shuffle;

use std::sync::Arc;

use sealdex_storage::Span;

use self::join::{join_range, take_range};
use self::run::{Run, TermMerger, damaged_dictionary};
use self::shuffle::{Shuffled, Shuffler};
use super::context::Context;
use crate::error::Result;
use crate::format::dictionary::{DictionaryLayout, DictionaryWriter, Tally};
use crate::format::guide::GuideWriter;
use crate::pipeline::Pipeline;
use crate::scheme::{DocNumber, IndexFormat, Locator, postings};
use crate::spool::Spool;

/// The bounds on the work in one range, where each pair counts 1.
const MIN_RANGE_WEIGHT: u64 = 1 << 14;
const MAX_RANGE_WEIGHT: u64 = 1 << 20;

/// For each document of a run or an index, its number in the new index, or [`DROPPED`].
pub(crate) type Renumbering = Arc<[DocNumber]>;

/// The new number of a document that a merge leaves out.
pub(crate) const DROPPED: DocNumber = DocNumber(u32::MAX);

/// One input of a merge.
pub(crate) struct RenumberedRun {
    pub run: Run,
    pub renumbering: Renumbering,
}

/// The output of a merge: the sections of a term dictionary.
pub(crate) struct MergedDictionary {
    pub format: IndexFormat,
    pub documents: u32,
    pub terms: Spool,
    pub postings: Spool,
    pub locators: Spool,
    guide: Spool,
    positions: Spool,
    /// Each range can be decoded without those before it, so later steps can share them out too.
    pub ranges: Vec<TermRange>,
    pub tally: Tally,
}

/// Where some consecutive terms, their posting lists and their locators lie in a
/// [`MergedDictionary`].
#[derive(Clone, Copy)]
pub(crate) struct TermRange {
    pub terms: Span,
    pub postings: Span,
    pub locators: Span,
}

impl MergedDictionary {
    pub fn layout(&self) -> DictionaryLayout {
        let [terms, postings, locators, guide, positions] = self.sections().map(Spool::len);
        DictionaryLayout { terms, postings, locators, guide, positions }
    }

    /// Reads from the dictionary as it is stored, with one section after another. The result is
    /// short if `span` reaches past the end.
    pub fn read(&self, span: Span) -> Result<Vec<u8>> {
        let mut text = Vec::with_capacity(span.len as usize);
        let mut offset = span.offset;
        for section in self.sections() {
            section.read_into(Span { offset, len: span.len - text.len() as u64 }, &mut text)?;
            offset = offset.saturating_sub(section.len());
        }
        Ok(text)
    }

    fn sections(&self) -> [&Spool; 5] {
        [&self.terms, &self.postings, &self.locators, &self.guide, &self.positions]
    }
}

/// Collects the joined ranges of a merge, in order.
struct Collector {
    merged: MergedDictionary,
    guide: GuideWriter,
    shuffler: Shuffler,
}

impl Collector {
    fn new(context: &Context, format: IndexFormat, documents: u32, position_bytes: u64) -> Self {
        let Context { access, scratch } = context;
        let merged = MergedDictionary {
            format,
            documents,
            terms: scratch.spool(),
            postings: scratch.spool(),
            locators: scratch.spool(),
            guide: scratch.spool(),
            positions: scratch.spool(),
            ranges: Vec::new(),
            tally: Tally::default(),
        };
        let shuffler = Shuffler::new(scratch, position_bytes, access.platform().random());
        Self { merged, guide: GuideWriter::new(documents), shuffler }
    }

    /// Takes the next `range`, which is `None` if it could not be decoded.
    fn append(&mut self, range: Option<DictionaryWriter>) -> Result<()> {
        let range = range.ok_or_else(damaged_dictionary)?;
        let merged = &mut self.merged;
        let mut locators = Span { offset: 0, len: 0 };
        if merged.format.has_positions() {
            self.guide.push_entries(&range.terms).ok_or_else(damaged_dictionary)?;
            self.shuffler.deal(&range.positions)?;
            let len = Locator::LEN as u64;
            locators = Span { offset: merged.tally.terms * len, len: range.tally.terms * len };
        }
        let terms = merged.terms.append(&range.terms)?;
        let postings = merged.postings.append(&range.postings)?;
        merged.ranges.push(TermRange { terms, postings, locators });
        merged.tally += range.tally;
        Ok(())
    }

    fn finish(self) -> Result<MergedDictionary> {
        let Self { mut merged, guide, shuffler } = self;
        merged.guide.append(&guide.bytes)?;
        let Shuffled { locators, positions } = shuffler.finish()?;
        Ok(MergedDictionary { locators, positions, ..merged })
    }
}

/// Merges `inputs` into the term dictionary of an index of so many `documents`.
pub(crate) async fn merge(
    context: &Context,
    inputs: Vec<RenumberedRun>,
    format: IndexFormat,
    documents: u32,
) -> Result<MergedDictionary> {
    let access = &context.access;
    let (runs, renumberings): (Vec<_>, Vec<_>) =
        inputs.into_iter().map(|input| (input.run, input.renumbering)).unzip();
    let renumberings = Arc::new(renumberings);
    let input_bytes: u64 = runs.iter().map(|run| run.spool.len()).sum();
    // Scaling with the input cuts even a day's mail into several jobs.
    let range_weight = (input_bytes / 2).clamp(MIN_RANGE_WEIGHT, MAX_RANGE_WEIGHT);

    let position_bytes = position_bytes(&runs);
    let mut collector = Collector::new(context, format, documents, position_bytes);
    let mut merger = TermMerger::new(runs)?;
    let mut joins = Pipeline::for_cores(access.workers());
    while !merger.is_finished() {
        // The merger moves into the job, and comes back with the range.
        let take = move || take_range(&mut merger, range_weight).map(|range| (range, merger));
        let (range, returned) = access.compute(input_bytes, take).await?;
        merger = returned;

        let renumberings = renumberings.clone();
        let join = move || join_range(&range, &renumberings, format, documents);
        if let Some(oldest) = joins.run(access.workers(), join).await {
            collector.append(oldest)?;
        }
    }
    while let Some(oldest) = joins.next().await {
        collector.append(oldest)?;
    }
    // An absorbed index's run is freed here, which leaves its memory to the shuffle.
    drop(merger);
    access.compute(position_bytes, move || collector.finish()).await
}

fn position_bytes(runs: &[Run]) -> u64 {
    runs.iter().filter_map(|run| run.positions).map(|positions| positions.lists.len).sum()
}

/// The size of a term dictionary that was not written.
pub(super) struct Measurement {
    pub tally: Tally,
    pub layout: DictionaryLayout,
}

/// Measures what merging `runs` would give if no document were dropped. It reads only their terms,
/// since the length of a posting list follows from its count.
pub(super) fn measure(runs: Vec<Run>, format: IndexFormat, documents: u32) -> Result<Measurement> {
    let mut layout = DictionaryLayout { positions: position_bytes(&runs), ..Default::default() };
    let mut merger = TermMerger::new(runs)?;
    let mut occurrences = Vec::new();
    let mut writer = DictionaryWriter::new(format, documents);
    while merger.advance(&mut occurrences)? {
        // The runs may count deleted documents, or one large document several times.
        let sum: u64 = occurrences.iter().map(|occurrence| u64::from(occurrence.count)).sum();
        let count = sum.min(documents.into()) as u32;
        writer.push_term(merger.term(), count);
        layout.terms += writer.terms.len() as u64;
        layout.postings += postings::len(count, documents) as u64;
        writer.terms.clear();
    }
    if format.has_positions() {
        layout.locators = writer.tally.terms * Locator::LEN as u64;
    }
    Ok(Measurement { tally: writer.tally, layout })
}
