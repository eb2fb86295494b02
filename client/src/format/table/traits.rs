//! A document's *traits*: what it is ranked and threaded by. Each kind is a column of the summaries,
//! which is only ever read whole, and so has items of any length.
//!
//! ```text
//! measures  │ bytes │ words │ the subject's first position │ the subject's words │    four varints
//! links     │ 0 │                                                                  if it is no message
//!           │ 1 + has an id + 2 × references: varint │ content │ id │ reference │ … │
//! ```
//!
//! The content, the id and each reference are keyed hashes of 8 bytes.

use std::ops::Range;

use crate::codec::{Cursor, put_varint};
use crate::id::LinkHash;

/// How large a document is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Measures {
    pub bytes: u32,
    pub words: u32,
    /// The positions of its subject.
    pub subject: Range<u32>,
}

impl Measures {
    pub fn encode(&self, out: &mut Vec<u8>) {
        for number in [self.bytes, self.words, self.subject.start, self.subject.len() as u32] {
            put_varint(out, number.into());
        }
    }

    pub fn read(unread: &mut Cursor<'_>) -> Option<Self> {
        let bytes = unread.number()?;
        let words = unread.number()?;
        let start: u32 = unread.number()?;
        Some(Self { bytes, words, subject: start..start.checked_add(unread.number()?)? })
    }
}

/// What ties a message to its thread and to its copies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Links {
    /// All copies of a message have the same.
    pub content: LinkHash,
    /// Its Message-ID.
    pub id: Option<LinkHash>,
    pub references: Vec<LinkHash>,
}

impl Links {
    /// Appends the item of a document, which has no `links` unless it is a message.
    pub fn encode(links: Option<&Self>, out: &mut Vec<u8>) {
        let Some(Self { content, id, references }) = links else { return put_varint(out, 0) };
        put_varint(out, 1 + u64::from(id.is_some()) + 2 * references.len() as u64);
        out.extend([content].into_iter().chain(id).chain(references).flat_map(|hash| hash.0));
    }

    /// Reads the next document's item. The outer `None` means that it is malformed.
    pub fn read(unread: &mut Cursor<'_>) -> Option<Option<Self>> {
        let Some(counts) = unread.number::<u64>()?.checked_sub(1) else { return Some(None) };
        let mut next = || unread.array().map(LinkHash);
        let content = next()?;
        let id = if counts % 2 == 1 { Some(next()?) } else { None };
        let references = (0..counts / 2).map(|_| next()).collect::<Option<_>>()?;
        Some(Some(Self { content, id, references }))
    }
}

/// Both for one document. An update keeps them before that document's details.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Traits {
    pub measures: Measures,
    pub links: Option<Links>,
}

impl Traits {
    pub fn encode(&self, out: &mut Vec<u8>) {
        self.measures.encode(out);
        Links::encode(self.links.as_ref(), out);
    }

    pub fn read(unread: &mut Cursor<'_>) -> Option<Self> {
        Some(Self { measures: Measures::read(unread)?, links: Links::read(unread)? })
    }
}

/// The lengths of the two columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct TraitsLayout {
    pub measures: u64,
    pub links: u64,
}

/// Collects the two columns.
#[derive(Default)]
pub(crate) struct TraitsWriter {
    measures: Vec<u8>,
    links: Vec<u8>,
}

impl TraitsWriter {
    pub fn push(&mut self, traits: &Traits) {
        traits.measures.encode(&mut self.measures);
        Links::encode(traits.links.as_ref(), &mut self.links);
    }

    /// The layout, and the columns in order.
    pub fn finish(self) -> (TraitsLayout, [Vec<u8>; 2]) {
        let Self { measures, links } = self;
        (
            TraitsLayout { measures: measures.len() as u64, links: links.len() as u64 },
            [measures, links],
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn traits_have_their_stored_bytes_and_are_refused_if_cut_short() {
        let [a, b, c] = [1, 2, 3].map(|byte| LinkHash([byte; 8]));
        let message = |id, references| Some(Links { content: a, id, references });
        for (links, stored) in [
            (None, vec![0]),
            (message(None, vec![]), [&[1], &a.0[..]].concat()),
            (message(Some(b), vec![c, a]), [&[6], &a.0[..], &b.0, &c.0, &a.0].concat()),
        ] {
            let traits =
                Traits { measures: Measures { bytes: 300, words: 40, subject: 5..8 }, links };
            let mut bytes = Vec::new();
            traits.encode(&mut bytes);
            assert_eq!(bytes, [&[0xac, 2, 40, 5, 3], &stored[..]].concat());
            assert_eq!(Traits::read(&mut Cursor(&bytes)), Some(traits));
            assert!((0..bytes.len()).all(|cut| Traits::read(&mut Cursor(&bytes[..cut])).is_none()));
        }
    }
}
