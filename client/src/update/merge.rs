//! Merging ledgers. One job at a time takes the next words from all the inputs,
//! and other jobs renumber and join their lists.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::RangeInclusive;
use std::sync::Arc;

use sealdex_storage::Span;

use crate::access::Access;
use crate::codec::{Cursor, put_string, put_varint};
use crate::format::dictionary::{self, DictionaryLayout, DictionaryWriter, ENTRY_BYTES, Tally};
use crate::pipeline::Pipeline;
use crate::scheme::{DocNumber, DocSet, postings};
use crate::spool::{Scratch, Spool, Window};
use crate::{Error, Result};

/// The new number of a document that a merge leaves out.
pub(crate) const DROPPED: DocNumber = DocNumber(u32::MAX);

/// The pairs in one job, where a word counts as [`WORD_WEIGHT`] more. Within these
/// bounds it is half the runs' bytes, which cuts even a day's mail into several jobs.
const STRETCH_WEIGHTS: RangeInclusive<u64> = 1 << 14..=1 << 19;
const WORD_WEIGHT: u64 = 32;

/// A ledger in a spool.
#[derive(Clone)]
pub(crate) struct Run {
    pub spool: Arc<Spool>,
    pub terms: Span,
    pub postings: Span,
    pub documents: u32,
}

/// A merged ledger, in stretches that can each be read alone.
pub(crate) struct Dictionary {
    pub documents: u32,
    pub terms: Spool,
    pub postings: Spool,
    /// Where each stretch lies in `words` and in `lists`.
    pub stretches: Vec<(Span, Span)>,
    pub tally: Tally,
}

impl Dictionary {
    pub fn layout(&self) -> DictionaryLayout {
        DictionaryLayout { terms: self.terms.len(), postings: self.postings.len() }
    }

    /// As much of `span` as the words and the lists after them have.
    pub fn read(&self, span: Span) -> Result<Vec<u8>> {
        let mut text = self.terms.read(span)?;
        let offset = span.offset.saturating_sub(self.terms.len());
        self.postings.read_into(Span { offset, len: span.len - text.len() as u64 }, &mut text)?;
        Ok(text)
    }
}

pub(super) fn damaged() -> Error {
    Error::damaged("a ledger")
}

/// A run, with its spans cut down to what is still to be read.
struct RunReader {
    run: Run,
    terms: Window,
    postings: Window,
}

fn advance(span: &mut Span, by: usize) -> Result<()> {
    let len = span.len.checked_sub(by as u64).ok_or_else(damaged)?;
    *span = Span { offset: span.offset + by as u64, len };
    Ok(())
}

impl RunReader {
    fn next_word(&mut self, word: &mut Vec<u8>) -> Result<Option<u32>> {
        let Run { spool, terms, documents, .. } = &mut self.run;
        if terms.len == 0 {
            return Ok(None);
        }
        let bytes =
            self.terms.read(spool, Span { len: terms.len.min(ENTRY_BYTES as u64), ..*terms })?;
        let mut entry = Cursor(bytes);
        let count = dictionary::read_term(&mut entry, word, *documents).ok_or_else(damaged)?;
        advance(terms, bytes.len() - entry.0.len()).map(|()| Some(count))
    }

    fn next_list(&mut self, count: u32) -> Result<&[u8]> {
        let (offset, len) = (self.run.postings.offset, postings::len(count, self.run.documents));
        advance(&mut self.run.postings, len)?;
        self.postings.read(&self.run.spool, Span { offset, len: len as u64 })
    }
}

/// The words of several runs, in order.
struct Interleaved {
    readers: Vec<RunReader>,
    /// The next word of each run, with that run's place and the word's count there.
    next: BinaryHeap<Reverse<(Vec<u8>, usize, u32)>>,
    word: Vec<u8>,
}

impl Interleaved {
    fn new(runs: Vec<Run>) -> Result<Self> {
        let reader = |run| RunReader { run, terms: Window::default(), postings: Window::default() };
        let (mut readers, mut next): (Vec<_>, _) =
            (runs.into_iter().map(reader).collect(), BinaryHeap::new());
        for (place, reader) in readers.iter_mut().enumerate() {
            let mut word = Vec::new();
            next.extend(reader.next_word(&mut word)?.map(|count| Reverse((word, place, count))));
        }
        Ok(Self { readers, next, word: Vec::new() })
    }

    /// Moves to the next word, and lists the runs that have it with their counts.
    fn next_word(&mut self, holders: &mut Vec<(usize, u32)>) -> Result<bool> {
        holders.clear();
        while let Some(mut first) = self.next.peek_mut() {
            if holders.is_empty() {
                self.word.clone_from(&first.0.0);
            } else if first.0.0 != self.word {
                break;
            }
            let Reverse((word, place, count)) = &mut *first;
            holders.push((*place, *count));
            match self.readers[*place].next_word(word)? {
                Some(next) => *count = next,
                None => drop(PeekMut::pop(first)),
            }
        }
        Ok(!holders.is_empty())
    }

    /// The next words, each with the lists that the runs have for it.
    fn next_stretch(&mut self, most: u64) -> Result<Vec<u8>> {
        let (mut stretch, mut holders, mut weight) = (Vec::new(), Vec::new(), 0);
        while weight < most && self.next_word(&mut holders)? {
            put_string(&mut stretch, &self.word);
            put_varint(&mut stretch, holders.len() as u64);
            for &(place, count) in &holders {
                put_varint(&mut stretch, place as u64);
                put_varint(&mut stretch, count.into());
                put_string(&mut stretch, self.readers[place].next_list(count)?);
                weight += u64::from(count);
            }
            weight += WORD_WEIGHT;
        }
        Ok(stretch)
    }
}

fn join(
    stretch: &[u8],
    renumberings: &[Arc<[DocNumber]>],
    documents: u32,
) -> Option<DictionaryWriter> {
    let (mut rest, mut joined, mut numbers) =
        (Cursor(stretch), DictionaryWriter::new(documents), Vec::new());
    while !rest.is_empty() {
        let word = rest.string()?;
        numbers.clear();
        for _ in 0..rest.number::<usize>()? {
            let (renumbered, count) = (&renumberings[rest.number::<usize>()?], rest.number()?);
            let start = numbers.len();
            postings::decode_into(rest.string()?, count, renumbered.len() as u32, &mut numbers)?;
            numbers[start..].iter_mut().for_each(|number| *number = renumbered[number.index()]);
        }
        numbers.retain(|number| *number != DROPPED);
        let set = DocSet::new(numbers);
        joined.push(word, &set);
        numbers = set.into_vec();
    }
    Some(joined)
}

/// Merges runs into the ledger of an index of `documents`. Each run comes with
/// the new number of each of its documents.
pub(crate) async fn merge(
    access: &Access,
    scratch: &Arc<Scratch>,
    runs: Vec<(Run, Arc<[DocNumber]>)>,
    documents: u32,
) -> Result<Dictionary> {
    let (runs, renumberings): (Vec<_>, Vec<_>) = runs.into_iter().unzip();
    let (bytes, renumberings) =
        (runs.iter().map(|run| run.spool.len()).sum(), Arc::new(renumberings));
    let weight = u64::clamp(bytes / 2, *STRETCH_WEIGHTS.start(), *STRETCH_WEIGHTS.end());
    let (terms, postings) = (scratch.spool(), scratch.spool());
    let mut dictionary =
        Dictionary { documents, terms, postings, stretches: Vec::new(), tally: Tally::default() };
    let mut keep = |joined: Option<DictionaryWriter>| {
        let joined = joined.ok_or_else(damaged)?;
        dictionary.stretches.push((
            dictionary.terms.append(&joined.terms)?,
            dictionary.postings.append(&joined.postings)?,
        ));
        dictionary.tally += joined.tally;
        Ok::<_, Error>(())
    };
    let (mut source, mut joins) = (Interleaved::new(runs)?, Pipeline::for_cores(access.workers()));
    while !source.next.is_empty() {
        let stretch;
        (stretch, source) = access
            .compute(bytes, move || source.next_stretch(weight).map(|stretch| (stretch, source)))
            .await?;
        let renumberings = renumberings.clone();
        let joined =
            joins.run(access.workers(), move || join(&stretch, &renumberings, documents)).await;
        joined.map_or(Ok(()), &mut keep)?;
    }
    while let Some(joined) = joins.next().await {
        keep(joined)?;
    }
    Ok(dictionary)
}

/// What merging `runs` would give if it left no document out, from their words alone.
pub(super) fn measure(runs: Vec<Run>, documents: u32) -> Result<(Tally, DictionaryLayout)> {
    let (mut source, mut holders) = (Interleaved::new(runs)?, Vec::new());
    let (mut writer, mut layout) = (DictionaryWriter::new(documents), DictionaryLayout::default());
    while source.next_word(&mut holders)? {
        let count =
            holders.iter().map(|(_, count)| u64::from(*count)).sum::<u64>().min(documents.into())
                as u32;
        writer.push_term(&source.word, count);
        layout.terms += writer.terms.drain(..).len() as u64;
        layout.postings += postings::len(count, documents) as u64;
    }
    Ok((writer.tally, layout))
}
