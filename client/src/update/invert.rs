//! Turning documents' terms into runs: ledgers of a bounded number of pairs.

use foldhash::HashMap;

use crate::format::dictionary::DictionaryWriter;
use crate::scheme::{DocNumber, DocSet};

/// A run ends after this many pairs, or this many distinct terms.
const RUN_PAIRS: usize = 3 << 20;
const RUN_TERMS: usize = 200_000;
/// With this many distinct terms, it ends even in the middle of a document.
const MAX_TERMS: usize = 2 * RUN_TERMS;

/// A term of up to 15 bytes, with its length in the last. Nearly all are that short.
#[derive(Clone, Copy, PartialEq, Eq)]
struct ShortTerm([u64; 2]);

impl std::hash::Hash for ShortTerm {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(u128::from(self.0[1]) << 64 | u128::from(self.0[0]));
    }
}

impl ShortTerm {
    /// Overlapping loads of fixed width are several times as fast as a copy.
    #[inline]
    fn new(term: &[u8]) -> Option<Self> {
        let len = term.len();
        let (low, high) = if let (Some(first), Some(last)) = (term.first_chunk(), term.last_chunk())
        {
            let dropped = 15usize.checked_sub(len)?;
            (u64::from_le_bytes(*first), u64::from_le_bytes(*last) >> 8 >> (8 * dropped))
        } else if let (Some(first), Some(last)) = (term.first_chunk(), term.last_chunk()) {
            let [first, last] = [first, last].map(|half| u64::from(u32::from_le_bytes(*half)));
            (first | last << (8 * (len - 4)), 0)
        } else {
            let byte = |at: usize| term.get(at).map(|byte| u64::from(*byte) << (8 * at));
            (byte(0)? | byte(len / 2)? | byte(len - 1)?, 0)
        };
        Some(Self([low, high | (len as u64) << 56]))
    }

    fn bytes(self) -> [u8; 16] {
        (u128::from(self.0[1]) << 64 | u128::from(self.0[0])).to_le_bytes()
    }
}

#[derive(Clone, Copy)]
struct Slot {
    /// The term's number, in order of first sight.
    term: u32,
    /// One more than the last document that had it.
    seen_in: u32,
}

/// The pairs of some documents, as they arrive.
#[derive(Default)]
pub(super) struct Inverter {
    short: HashMap<ShortTerm, Slot>,
    long: HashMap<Box<[u8]>, Slot>,
    terms: u32,
    /// The terms of one document after another.
    pairs: Vec<u32>,
    /// For each document, its staged number and where its pairs end.
    documents: Vec<(u32, usize)>,
}

/// A run, and the staged number of each of its documents.
pub(super) struct Inverted {
    pub dictionary: DictionaryWriter,
    pub staged: Vec<u32>,
}

impl Inverter {
    /// Notes a term of the current document.
    #[inline]
    pub fn term(&mut self, term: &[u8]) {
        let fresh = Slot { term: self.terms, seen_in: 0 };
        let slot = match ShortTerm::new(term) {
            Some(short) => self.short.entry(short).or_insert(fresh),
            None if term.is_empty() => return,
            None => match self.long.get_mut(term) {
                Some(slot) => slot,
                None => self.long.entry(term.into()).or_insert(fresh),
            },
        };
        let document = self.documents.len() as u32 + 1;
        if slot.seen_in != document {
            self.terms += u32::from(slot.seen_in == 0);
            slot.seen_in = document;
            self.pairs.push(slot.term);
        }
    }

    /// Ends the current document, and returns how many distinct terms it has.
    pub fn end_document(&mut self, staged: u32) -> u32 {
        let start = self.documents.last().map_or(0, |(_, end)| *end);
        self.documents.push((staged, self.pairs.len()));
        (self.pairs.len() - start) as u32
    }

    pub fn is_full(&self) -> bool {
        self.pairs.len() >= RUN_PAIRS || self.terms as usize >= RUN_TERMS
    }

    #[inline]
    pub fn is_overfull(&self) -> bool {
        self.terms as usize >= MAX_TERMS
    }

    /// Makes a run of the documents that have ended, and keeps only the current one.
    pub fn take_ended(&mut self) -> Option<Inverted> {
        let &(_, end) = self.documents.last()?;
        let number = self.documents.len() as u32 + 1;
        let mut current = Self::default();
        for (term, _) in self.short.iter().filter(|(_, slot)| slot.seen_in == number) {
            let bytes = term.bytes();
            current.term(&bytes[..bytes[15].into()]);
        }
        for (term, _) in self.long.iter().filter(|(_, slot)| slot.seen_in == number) {
            current.term(term);
        }
        // A term that is left without a pair gets no list.
        self.pairs.truncate(end);
        std::mem::replace(self, current).take()
    }

    /// Empties itself into a run, unless it has no pair.
    pub fn take(&mut self) -> Option<Inverted> {
        let Self { short, long, terms, pairs, documents } = std::mem::take(self);
        if pairs.is_empty() {
            return None;
        }
        // A counting sort by term leaves each term's documents in order.
        let mut ends = vec![0u32; terms as usize + 2];
        pairs.iter().for_each(|term| ends[*term as usize + 2] += 1);
        (2..ends.len()).for_each(|at| ends[at] += ends[at - 1]);
        let (mut numbers, mut start) = (vec![DocNumber(0); pairs.len()], 0);
        for (&(_, end), number) in documents.iter().zip(0..) {
            for term in &pairs[start..end] {
                let next = &mut ends[*term as usize + 1];
                numbers[*next as usize] = DocNumber(number);
                *next += 1;
            }
            start = end;
        }
        drop(pairs);

        let short: Vec<_> = short.into_iter().map(|(term, slot)| (term.bytes(), slot)).collect();
        let spelled = short.iter().map(|(bytes, slot)| (&bytes[..bytes[15].into()], slot));
        let spelled = spelled.chain(long.iter().map(|(term, slot)| (&term[..], slot)));
        let mut sorted: Vec<_> =
            spelled.map(|(term, slot)| (head(term), term, slot.term as usize)).collect();
        sorted.sort_unstable();
        let (mut dictionary, mut list) =
            (DictionaryWriter::new(documents.len() as u32), Vec::new());
        for (_, term, number) in sorted {
            list.clear();
            list.extend_from_slice(&numbers[ends[number] as usize..ends[number + 1] as usize]);
            let set = DocSet::new(list);
            dictionary.push(term, &set);
            list = set.into_vec();
        }
        Some(Inverted {
            dictionary,
            staged: documents.into_iter().map(|(staged, _)| staged).collect(),
        })
    }
}

/// The first bytes of `term`, as a number that sorts as they do.
fn head(term: &[u8]) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|at| term.get(at).copied().unwrap_or(0)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::dictionary::expand;

    #[test]
    fn terms_of_every_length_come_out_once_and_in_order() {
        let spelling = b"abcdefghijklmnopqrstuvwxyz";
        let mut terms: Vec<_> = (1..=spelling.len()).map(|len| spelling[..len].to_vec()).collect();
        terms.extend([b"a\0".to_vec(), b"a\0\0".to_vec()]);
        let mut inverter = Inverter::default();
        terms.iter().chain(&terms).rev().for_each(|term| inverter.term(term));
        assert_eq!(inverter.end_document(7), terms.len() as u32);
        inverter.term(b"abc");
        assert_eq!(inverter.end_document(9), 1);

        let run = inverter.take().unwrap();
        terms.sort();
        assert_eq!(expand(&run.dictionary.terms, 2, b"", 99).unwrap(), terms);
        assert_eq!((run.dictionary.tally.pairs, run.staged), (terms.len() as u64 + 1, vec![7, 9]));
    }
}
