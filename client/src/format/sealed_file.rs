//! A sealed file: how a term dictionary, a table, a pack, tombstones and the trash are stored, so
//! that any range of it can be read and verified without the rest.
//!
//! ```text
//! text     │ contents │ zeros, up to a coarse length │
//! block    │ 4,080 bytes of text, encrypted │ AES-GCM tag: 16 │     the last may be shorter
//! segment  │ header: 8 │ up to 4,096 blocks │                       one object in a store
//! ```
//!
//! A block's nonce is its number in the whole file, so it opens only in its own place. The
//! file's length is kept in the manifest or table that names it, so it cannot be cut short or
//! extended either.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{Batch, Format, FormatError, ObjectInfo, ObjectKind, ObjectName, Span};

use crate::key::{Cipher, Master, Purpose, Salt, TAG_LEN};
use crate::scheme::{IndexFormat, coarse};

/// The stored length of a whole block.
pub(crate) const BLOCK_LEN: usize = 4096;
/// The text in a whole block.
pub(crate) const BLOCK_TEXT: usize = BLOCK_LEN - TAG_LEN;
/// The blocks in a whole segment.
pub(crate) const SEGMENT_BLOCKS: u64 = 4096;
/// No text is longer, which keeps sums of offsets from overflowing.
pub(crate) const LONGEST: u64 = 1 << 44;

/// Shorter texts are padded to this, so that they all look alike.
const SHORTEST: u64 = 256;
const SEGMENT_TEXT: u64 = SEGMENT_BLOCKS * BLOCK_TEXT as u64;

/// One kind of sealed file.
pub(crate) struct Kind {
    /// What its objects are called.
    object: ObjectKind,
    /// Which key seals it.
    purpose: Purpose,
    /// Its header, and its name in error messages, which keeps its released spelling.
    format: Format,
}

pub(crate) const DICTIONARY: Kind = Kind {
    object: ObjectKind::Dictionary,
    purpose: Purpose::Dictionary,
    format: Format::new("ledger", b"ldg", 1),
};
pub(crate) const TABLE: Kind = Kind {
    object: ObjectKind::Table,
    purpose: Purpose::Table,
    format: Format::new("table", b"tbl", 1),
};
const DICTIONARY_2: Kind = Kind { format: Format::new("ledger", b"ldg", 2), ..DICTIONARY };
const TABLE_2: Kind = Kind { format: Format::new("table", b"tbl", 2), ..TABLE };
pub(crate) const PACK: Kind = Kind {
    object: ObjectKind::Pack,
    purpose: Purpose::Pack,
    format: Format::new("pack", b"pck", 1),
};
pub(crate) const TOMBSTONES: Kind = Kind {
    object: ObjectKind::Tombstones,
    purpose: Purpose::Tombstones,
    format: Format::new("set of marks", b"mrk", 1),
};

/// A bin, or the forgotten ids. Servers of the first release refuse a new kind of object, so these
/// go under the name of tombstones.
pub(crate) const TRASH: Kind = Kind {
    object: ObjectKind::Tombstones,
    purpose: Purpose::Trash,
    format: Format::new("trash", b"trs", 1),
};

/// The kind of the term dictionary of an index of this `format`.
pub(crate) fn dictionary_kind(format: IndexFormat) -> &'static Kind {
    match format {
        IndexFormat::One => &DICTIONARY,
        IndexFormat::Two => &DICTIONARY_2,
    }
}

/// The kind of the table of an index of this `format`.
pub(crate) fn table_kind(format: IndexFormat) -> &'static Kind {
    match format {
        IndexFormat::One => &TABLE,
        IndexFormat::Two => &TABLE_2,
    }
}

/// An object that is ready to be stored.
pub(crate) struct Object {
    pub info: ObjectInfo,
    pub bytes: Bytes,
}

impl Object {
    pub fn new(name: ObjectName, bytes: Vec<u8>) -> Self {
        Self { info: ObjectInfo::of(name, &bytes), bytes: bytes.into() }
    }
}

/// Where a sealed file lies, and the key that opens it. It holds none of the file's bytes.
#[derive(Clone)]
pub(crate) struct SealedFile {
    kind: &'static Kind,
    batch: Batch,
    /// The length of its text, with the padding.
    padded_len: u64,
    cipher: Arc<Cipher>,
}

impl SealedFile {
    /// The sealed file whose text has `len` bytes before padding.
    pub fn new(kind: &'static Kind, batch: Batch, len: u64, master: &Master, salt: &Salt) -> Self {
        let cipher = Arc::new(master.cipher(salt, kind.purpose));
        Self { kind, batch, padded_len: padded_len(len), cipher }
    }

    /// All its text, with the padding.
    pub fn whole(&self) -> Span {
        Span { offset: 0, len: self.padded_len }
    }

    /// The numbers of its segments.
    pub fn segments(&self) -> Range<u32> {
        0..self.padded_len.div_ceil(SEGMENT_TEXT) as u32
    }

    pub fn segment_name(&self, segment: u32) -> ObjectName {
        self.batch.object(self.kind.object, segment)
    }

    /// The text that a segment holds.
    pub fn segment_text(&self, segment: u32) -> Span {
        let offset = u64::from(segment) * SEGMENT_TEXT;
        Span { offset, len: (self.padded_len - offset).min(SEGMENT_TEXT) }
    }

    /// The blocks that a segment holds.
    pub fn segment_blocks(&self, segment: u32) -> Range<u64> {
        let first = u64::from(segment) * SEGMENT_BLOCKS;
        first..first + self.segment_text(segment).len.div_ceil(BLOCK_TEXT as u64)
    }

    /// The header that each of its objects starts with.
    pub fn header(&self) -> [u8; Format::HEADER_LEN] {
        self.kind.format.header()
    }

    /// The length of all its objects.
    pub fn stored_bytes(&self) -> u64 {
        stored_bytes(self.padded_len)
    }

    /// Seals a segment, whose `text` lacks only the padding.
    pub fn seal(&self, segment: u32, text: &[u8]) -> Object {
        let header = self.kind.format.header();
        let first_block = u64::from(segment) * SEGMENT_BLOCKS;
        let len = self.segment_text(segment).len as usize;
        let mut bytes = header.to_vec();
        seal_blocks(&self.cipher, &header, first_block, text, len, &mut bytes);
        Object::new(self.segment_name(segment), bytes)
    }

    /// The inverse of [`seal`](Self::seal).
    pub fn open_segment(&self, segment: u32, object: &[u8]) -> Result<Vec<u8>, FormatError> {
        let format = self.kind.format;
        let sealed = format.body(object)?.to_vec();
        let blocks = self.blocks(self.segment_text(segment)).ok_or(format.damaged())?;
        self.open(&blocks, sealed).ok_or(format.damaged())
    }

    /// The blocks that hold `span` of the text, or `None` if it reaches past the end.
    pub fn blocks(&self, span: Span) -> Option<Range<u64>> {
        let end = span.offset.checked_add(span.len).filter(|end| *end <= self.padded_len)?;
        let first = span.offset / BLOCK_TEXT as u64;
        if span.len == 0 {
            return Some(first..first);
        }
        Some(first..end.div_ceil(BLOCK_TEXT as u64))
    }

    /// The object that stores some `blocks` of one segment, and their span in it.
    pub fn locate(&self, blocks: &Range<u64>) -> (ObjectName, Span) {
        let segment = (blocks.start / SEGMENT_BLOCKS) as u32;
        let blocks_before = blocks.start % SEGMENT_BLOCKS;
        let offset = Format::HEADER_LEN as u64 + blocks_before * BLOCK_LEN as u64;

        let text_start = blocks.start * BLOCK_TEXT as u64;
        let text_end = (blocks.end * BLOCK_TEXT as u64).min(self.padded_len);
        let tags = (blocks.end - blocks.start) * TAG_LEN as u64;
        (self.segment_name(segment), Span { offset, len: text_end - text_start + tags })
    }

    /// The text of `blocks`, if `sealed` is exactly what was stored for them.
    pub fn open(&self, blocks: &Range<u64>, sealed: Vec<u8>) -> Option<Vec<u8>> {
        if blocks.end > self.padded_len.div_ceil(BLOCK_TEXT as u64) {
            return None;
        }
        // Each block is verified alone, so only the length shows that the last ones are missing.
        let (_, stored) = self.locate(blocks);
        if sealed.len() as u64 != stored.len {
            return None;
        }
        open_blocks(&self.cipher, &self.kind.format.header(), blocks.start, sealed)
    }
}

fn padded_len(len: u64) -> u64 {
    coarse(len.clamp(SHORTEST, LONGEST))
}

/// The length of the objects of a sealed file with `len` bytes of text.
pub(crate) fn stored_bytes(len: u64) -> u64 {
    let text = padded_len(len);
    let tags = text.div_ceil(BLOCK_TEXT as u64) * TAG_LEN as u64;
    let headers = text.div_ceil(SEGMENT_TEXT) * Format::HEADER_LEN as u64;
    text + tags + headers
}

/// Appends `text`, padded to `len`, as sealed blocks numbered from `first`. Each block
/// authenticates `bound` as well.
pub(crate) fn seal_blocks(
    cipher: &Cipher,
    bound: &[u8],
    first: u64,
    text: &[u8],
    len: usize,
    out: &mut Vec<u8>,
) {
    out.reserve_exact(len + len.div_ceil(BLOCK_TEXT) * TAG_LEN);
    let mut texts = text.chunks(BLOCK_TEXT);
    for (offset, block) in (0..len).step_by(BLOCK_TEXT).zip(first..) {
        let start = out.len();
        let text_len = (len - offset).min(BLOCK_TEXT);
        // Past the end of `text`, a block is all padding.
        out.extend_from_slice(texts.next().unwrap_or(&[]));
        out.resize(start + text_len + TAG_LEN, 0);
        cipher.seal(block, bound, &mut out[start..]);
    }
}

/// The inverse of [`seal_blocks`], in place.
pub(crate) fn open_blocks(
    cipher: &Cipher,
    bound: &[u8],
    first: u64,
    mut bytes: Vec<u8>,
) -> Option<Vec<u8>> {
    let len = bytes.len();
    let mut opened = 0;
    for (start, block) in (0..len).step_by(BLOCK_LEN).zip(first..) {
        let end = len.min(start + BLOCK_LEN);
        let text_len = cipher.open(block, bound, &mut bytes[start..end])?.len();
        // The text moves down over the tags of the blocks before it.
        bytes.copy_within(start..start + text_len, opened);
        opened += text_len;
    }
    bytes.truncate(opened);
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::Key;

    /// Known answers, which must never change: the digest of each kind of
    /// sealed file of 5,000 bytes `x`. They go with those of `scheme/vectors.rs`.
    #[test]
    fn each_kind_has_its_known_digest() {
        let key = Key::from_bytes(std::array::from_fn(|at| at as u8));
        let salt = Salt(std::array::from_fn(|at| 32 + at as u8));
        for (kind, digest) in [
            (&DICTIONARY, "61991ef47193a7675bbc8017dbc04c5702d72b51bdec90dcc86e2914033aa8a7"),
            (&TABLE, "08807c8391720f6d755bdc076bd94149210b1f47960b30d6344978f3126a8e16"),
            (&DICTIONARY_2, "198dc98ce10131b490b3218a54b6e906d674ee0a4b90dfb7886f56cb56442ad2"),
            (&TABLE_2, "3b03880c303d204d19ba08dd8e4ceb2672e7f4537db09f49388cbd81273f3eb6"),
            (&PACK, "428da2ce1403ff43f5d868e81b3a84593679eb30b7416d1801de9fe0b2cd6cbe"),
            (&TOMBSTONES, "71a971bcce9d8c3fa61c07b843f90aeb61417feda5773b192d899219ab1c01fb"),
            (&TRASH, "e143601386a6116a7a4e6f21f50c498b307674b458ad8c7e1409d74c1b9916b6"),
        ] {
            let sealed_file = SealedFile::new(kind, Batch([0; 16]), 5000, key.newest(), &salt);
            assert_eq!(sealed_file.seal(0, &[b'x'; 5000]).info.digest.to_string(), digest);
        }
    }

    #[test]
    fn a_block_opens_only_in_its_own_place() {
        let text: Vec<u8> = (0..20_000u32).map(|at| (at % 251) as u8).collect();
        let key = Key::from_bytes([1; 32]);
        let sealed_file = |kind, salt| {
            SealedFile::new(kind, Batch([0; 16]), 20_000, key.newest(), &Salt([salt; 32]))
        };
        let table = sealed_file(&TABLE, 0);
        let object = table.seal(0, &text);
        assert_eq!(object.info.len, table.stored_bytes());
        let stored = |blocks| {
            let span = table.locate(&blocks).1;
            object.bytes[span.offset as usize..][..span.len as usize].to_vec()
        };
        let all = table.blocks(table.whole()).unwrap();
        assert_eq!(table.open(&all, stored(all.clone())).unwrap()[..20_000], text);
        assert_eq!(table.open(&(1..3), stored(1..3)).unwrap(), text[BLOCK_TEXT..3 * BLOCK_TEXT]);

        assert_eq!(table.open(&(1..2), stored(2..3)), None);
        assert_eq!(table.open(&(1..3), stored(1..2)), None);
        assert_eq!(sealed_file(&TABLE, 1).open(&(1..2), stored(1..2)), None);
        assert_eq!(sealed_file(&DICTIONARY, 0).open(&(1..2), stored(1..2)), None);
        assert_eq!(table.blocks(Span { offset: 1, len: table.whole().len }), None);
    }
}
