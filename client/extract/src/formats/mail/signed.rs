//! The content inside an S/MIME signature: a `.p7m` part or file (RFC 5652).
//!
//! ```text
//! SEQUENCE { signedData, [0] { SEQUENCE {
//!     version, digests, SEQUENCE { content type, [0] { OCTET STRING } }, certificates, signers
//! } } }
//! ```
//!
//! Only the way to the octets is read, and no signature is verified. It is BER: a length may be
//! left open, and the octets may come in chunks. A general parser would give nothing of a file that
//! is cut short.

use sealdex_text::{base64, charset};

use super::preface::SavedMessage;

/// How many signatures around one another are opened.
const MAX_LAYERS: usize = 8;

// The tags of BER.
const END_OF_CONTENTS: u8 = 0x00;
const OCTETS: u8 = 0x04;
const OBJECT_IDENTIFIER: u8 = 0x06;
const CHUNKED_OCTETS: u8 = 0x24;
const SEQUENCE: u8 = 0x30;
const EXPLICIT_0: u8 = 0xa0;

/// The object identifier `signedData`, 1.2.840.113549.1.7.2.
const SIGNED_DATA: &[u8] = &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 7, 2];

/// What was signed, if it is something that can be searched.
pub(crate) enum SignedContent {
    /// It has headers, and so is a message or a part of one.
    Message(Vec<u8>),
    Text(Vec<u8>),
}

impl SignedContent {
    /// The content of the signature in `bytes`, which may be in binary or in base64.
    pub(crate) fn open(bytes: &[u8]) -> Option<SignedContent> {
        let mut content = octets(bytes).or_else(|| octets(&from_base64(bytes)?))?;
        // A file that several people have signed in turn has one signature around another.
        for _ in 1..MAX_LAYERS {
            let Some(inner) = octets(&content) else { break };
            content = inner;
        }
        if SavedMessage::split(&content).is_surely_a_message() {
            Some(SignedContent::Message(content))
        } else if charset::is_text(&content) {
            Some(SignedContent::Text(content))
        } else {
            None
        }
    }
}

/// Whether a file that starts with `head` is a signature in binary.
pub fn is_signed_data(head: &[u8]) -> bool {
    signed_data(head).is_some()
}

/// A signature that was saved in base64, bare or under a `-----BEGIN` line, in binary.
fn from_base64(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut encoded = bytes.trim_ascii_start();
    if encoded.starts_with(b"-----BEGIN ") {
        encoded = &encoded[memchr::memchr(b'\n', encoded)?..];
    }
    // Every text file is tried, so only its start is decoded until that proves a signature.
    let head = base64::decode(encoded.get(..32)?);
    is_signed_data(&head).then(|| {
        // A dash starts the `-----END` line.
        let end = memchr::memchr(b'-', encoded).unwrap_or(encoded.len());
        base64::decode(&encoded[..end])
    })
}

/// A reader that stands after the identifier `signedData`.
fn signed_data(bytes: &[u8]) -> Option<Ber<'_>> {
    let mut info = Ber(bytes).enter(SEQUENCE)?;
    let identifier = info.header().filter(|header| header.tag == OBJECT_IDENTIFIER)?;
    (info.take(identifier.length?) == SIGNED_DATA).then_some(info)
}

/// The octets that one signature in binary holds, if any.
fn octets(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut data = signed_data(bytes)?.enter(EXPLICIT_0)?.enter(SEQUENCE)?;
    data.skip()?; // The version.
    data.skip()?; // The digest algorithms.
    let mut encapsulated = data.enter(SEQUENCE)?;
    encapsulated.skip()?; // The content's type.
    let mut chunks = encapsulated.enter(EXPLICIT_0)?;

    let mut content = Vec::new();
    // How many elements of open length have begun, each of which an end-of-contents will close.
    let mut open_lengths = 0_usize;
    while let Some(Header { tag, length }) = chunks.header() {
        match (tag, length) {
            (OCTETS, Some(length)) => content.extend_from_slice(chunks.take(length)),
            (CHUNKED_OCTETS, _) => open_lengths += usize::from(length.is_none()),
            (END_OF_CONTENTS, _) if open_lengths > 0 => open_lengths -= 1,
            _ => break,
        }
    }
    Some(content).filter(|content| !content.is_empty())
}

/// What is left to read of some elements.
struct Ber<'a>(&'a [u8]);

/// The tag and the length that start an element.
struct Header {
    tag: u8,
    /// None if the element runs until an end-of-contents element.
    length: Option<usize>,
}

impl<'a> Ber<'a> {
    /// The next `length` bytes, or as many as there are.
    fn take(&mut self, length: usize) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(length.min(self.0.len()));
        self.0 = rest;
        taken
    }

    fn header(&mut self) -> Option<Header> {
        let &[tag, first] = self.take(2) else { return None };
        let length = match first {
            ..0x80 => Some(usize::from(first)),
            0x80 => None,
            // The length follows in so many bytes, the highest first.
            _ => {
                let mut digits = self.take(usize::from(first - 0x80)).iter();
                let append = |sum: usize, &digit| Some(sum.checked_mul(256)? + usize::from(digit));
                Some(digits.try_fold(0, append)?)
            }
        };
        Some(Header { tag, length })
    }

    /// The inside of the next element, if that has this `tag`.
    fn enter(mut self, tag: u8) -> Option<Ber<'a>> {
        let header = self.header().filter(|header| header.tag == tag)?;
        Some(Ber(self.take(header.length.unwrap_or(usize::MAX))))
    }

    /// Passes over the next element. It counts and does not recurse, so any nesting is safe.
    fn skip(&mut self) -> Option<()> {
        let mut open_lengths = 0_usize;
        loop {
            match self.header()? {
                Header { tag: END_OF_CONTENTS, .. } => {
                    open_lengths = open_lengths.checked_sub(1)?
                }
                Header { length: None, .. } => open_lengths += 1,
                Header { length: Some(length), .. } => _ = self.take(length),
            }
            if open_lengths == 0 {
                return Some(());
            }
        }
    }
}
