//! A term dictionary's guide: where to start reading for a term, without decoding all before it.
//!
//! ```text
//! guide     │ waypoint │ waypoint │ … │       one before every 128th term, but none before the first
//! waypoint  │ the term before it: string │ offset in the entries: varint │ in the posting lists: varint │
//! ```
//!
//! An entry is spelled relative to the term before it, so that is the term which a waypoint holds.
//! Only a mirror uses the guide. A store would learn from such reads how a word begins.

use std::ops::Range;

use bytes::Bytes;

use super::dictionary::read_term;
use crate::codec::{Cursor, put_string, put_varint};
use crate::scheme::postings;

/// How many terms lie from one waypoint to the next.
const STRIDE_TERMS: u64 = 128;

/// A place in a dictionary, between two terms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Offsets {
    /// How many terms lie before it.
    pub terms_before: u64,
    /// Where it is in the section of entries.
    pub entries: u64,
    /// Where it is in the section of posting lists.
    pub postings: u64,
}

/// Makes the guide to a section of entries, which it is shown from front to back.
pub(crate) struct GuideWriter {
    documents: u32,
    last_term: Vec<u8>,
    next: Offsets,
    pub bytes: Vec<u8>,
}

impl GuideWriter {
    pub fn new(documents: u32) -> Self {
        Self { documents, last_term: Vec::new(), next: Offsets::default(), bytes: Vec::new() }
    }

    /// Takes the next whole `entries`. Gives `None` if they are malformed.
    pub fn push_entries(&mut self, entries: &[u8]) -> Option<()> {
        let mut rest = Cursor(entries);
        while !rest.is_empty() {
            let terms_before = self.next.terms_before;
            if terms_before > 0 && terms_before.is_multiple_of(STRIDE_TERMS) {
                put_string(&mut self.bytes, &self.last_term);
                put_varint(&mut self.bytes, self.next.entries);
                put_varint(&mut self.bytes, self.next.postings);
            }
            let unread = rest.0.len();
            let count = read_term(&mut rest, &mut self.last_term, self.documents)?;
            self.next.terms_before += 1;
            self.next.entries += (unread - rest.0.len()) as u64;
            self.next.postings += postings::len(count, self.documents) as u64;
        }
        Some(())
    }
}

struct Waypoint {
    /// Where the guide spells the term before it.
    term_before: Range<usize>,
    offsets: Offsets,
}

/// A guide that has been read.
pub(crate) struct Guide {
    text: Bytes,
    /// The first is the start of the dictionary.
    waypoints: Vec<Waypoint>,
}

/// Some consecutive entries, among which are all that a look-up wants.
pub(crate) struct Stretch<'a> {
    /// The term that its first entry is spelled relative to.
    pub term_before: &'a [u8],
    pub start: Offsets,
    /// Where its entries end, or `None` if they reach to the end of their section.
    pub entries_end: Option<u64>,
}

impl Guide {
    pub fn decode(text: Bytes) -> Option<Self> {
        let mut waypoints = vec![Waypoint { term_before: 0..0, offsets: Offsets::default() }];
        let mut rest = Cursor(&text);
        while !rest.is_empty() {
            let term_len = rest.string()?.len();
            let term_end = text.len() - rest.0.len();
            let offsets = Offsets {
                terms_before: waypoints.len() as u64 * STRIDE_TERMS,
                entries: rest.number()?,
                postings: rest.number()?,
            };
            waypoints.push(Waypoint { term_before: term_end - term_len..term_end, offsets });
        }
        Some(Self { text, waypoints })
    }

    /// The stretch that has every term for which `is_wanted` holds. Those terms are consecutive,
    /// and none sorts before `lowest`.
    pub fn stretch(&self, lowest: &[u8], is_wanted: impl Fn(&[u8]) -> bool) -> Stretch<'_> {
        let term_before = |waypoint: &Waypoint| &self.text[waypoint.term_before.clone()];
        let later = &self.waypoints[1..];
        let passed = later.partition_point(|waypoint| term_before(waypoint) < lowest);
        // After a waypoint whose term is wanted, more wanted terms may follow.
        let inside = later[passed..].partition_point(|waypoint| is_wanted(term_before(waypoint)));
        let first = &self.waypoints[passed];
        Stretch {
            term_before: term_before(first),
            start: first.offsets,
            entries_end: later.get(passed + inside).map(|waypoint| waypoint.offsets.entries),
        }
    }
}
