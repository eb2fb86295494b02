//! A volume: the text of a ledger, table, pack or set of marks, sealed in pieces
//! so that any range of it can be read and verified.
//!
//! The text is padded with zeros to a coarse length and cut into pieces, each
//! sealed with its number as nonce. Consecutive pieces make up a segment, which
//! is one object. The length is kept in whatever sealed thing names the volume,
//! so a volume cannot be cut short or extended.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{Batch, Format, FormatError, ObjectInfo, ObjectKind, ObjectName, Span};

use crate::key::{Cipher, Master, Purpose, Salt, TAG_LEN};
use crate::scheme::coarse;

/// The stored length of a whole piece.
pub(crate) const BLOCK_LEN: usize = 4096;
/// The text in a whole piece.
pub(crate) const BLOCK_TEXT: usize = BLOCK_LEN - TAG_LEN;
/// The pieces in a whole segment.
pub(crate) const SEGMENT_BLOCKS: u64 = 4096;
/// No volume is longer, which keeps sums of offsets from overflowing.
pub(crate) const LONGEST: u64 = 1 << 44;

const SHORTEST: u64 = 256;
const SEGMENT_TEXT: u64 = SEGMENT_BLOCKS * BLOCK_TEXT as u64;

/// One kind of volume.
pub(crate) struct Kind(ObjectKind, Purpose, Format);

pub(crate) const DICTIONARY: Kind =
    Kind(ObjectKind::Dictionary, Purpose::Dictionary, Format::new("ledger", b"ldg", 1));
pub(crate) const TABLE: Kind =
    Kind(ObjectKind::Table, Purpose::Table, Format::new("table", b"tbl", 1));
pub(crate) const PACK: Kind = Kind(ObjectKind::Pack, Purpose::Pack, Format::new("pack", b"pck", 1));
pub(crate) const TOMBSTONES: Kind =
    Kind(ObjectKind::Tombstones, Purpose::Tombstones, Format::new("set of marks", b"mrk", 1));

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

/// Where a volume lies, and the key that opens it.
#[derive(Clone)]
pub(crate) struct SealedFile {
    kind: &'static Kind,
    batch: Batch,
    padded: u64,
    cipher: Arc<Cipher>,
}

impl SealedFile {
    /// The volume whose text has `len` bytes before padding.
    pub fn new(kind: &'static Kind, batch: Batch, len: u64, master: &Master, salt: &Salt) -> Self {
        let padded = coarse(len.clamp(SHORTEST, LONGEST));
        Self { kind, batch, padded, cipher: Arc::new(master.cipher(salt, kind.1)) }
    }

    /// All its text, with the padding.
    pub fn whole(&self) -> Span {
        Span { offset: 0, len: self.padded }
    }

    pub fn segments(&self) -> Range<u32> {
        0..self.padded.div_ceil(SEGMENT_TEXT) as u32
    }

    pub fn segment_name(&self, segment: u32) -> ObjectName {
        self.batch.object(self.kind.0, segment)
    }

    /// The text that a segment holds.
    pub fn segment_text(&self, segment: u32) -> Span {
        let offset = u64::from(segment) * SEGMENT_TEXT;
        Span { offset, len: (self.padded - offset).min(SEGMENT_TEXT) }
    }

    /// The length of all its objects.
    pub fn stored_bytes(&self) -> u64 {
        stored_bytes(self.padded)
    }

    /// Seals a segment, whose `text` lacks only the padding.
    pub fn seal(&self, segment: u32, text: &[u8]) -> Object {
        let (header, len) = (self.kind.2.header(), self.segment_text(segment).len as usize);
        let mut file = header.to_vec();
        seal_blocks(
            &self.cipher,
            &header,
            u64::from(segment) * SEGMENT_BLOCKS,
            text,
            len,
            &mut file,
        );
        Object::new(self.segment_name(segment), file)
    }

    /// The inverse of [`seal`](Self::seal).
    pub fn open_segment(&self, segment: u32, file: &[u8]) -> Result<Vec<u8>, FormatError> {
        let (format, blocks) = (self.kind.2, self.blocks(self.segment_text(segment)));
        let sealed = format.body(file)?.to_vec();
        blocks.and_then(|blocks| self.open(&blocks, sealed)).ok_or(format.damaged())
    }

    /// The pieces that hold `span`, or `None` if it reaches past the end.
    pub fn blocks(&self, span: Span) -> Option<Range<u64>> {
        let end = span.offset.checked_add(span.len).filter(|end| *end <= self.padded)?;
        let first = span.offset / BLOCK_TEXT as u64;
        Some(first..if span.len == 0 { first } else { end.div_ceil(BLOCK_TEXT as u64) })
    }

    /// Where some `pieces` of one segment are stored.
    pub fn locate(&self, blocks: &Range<u64>) -> (ObjectName, Span) {
        let text_end = (blocks.end * BLOCK_TEXT as u64).min(self.padded);
        let tags = (blocks.end - blocks.start) * TAG_LEN as u64;
        let offset = Format::HEADER_LEN as u64 + blocks.start % SEGMENT_BLOCKS * BLOCK_LEN as u64;
        let span = Span { offset, len: text_end - blocks.start * BLOCK_TEXT as u64 + tags };
        (self.segment_name((blocks.start / SEGMENT_BLOCKS) as u32), span)
    }

    /// The text of `pieces`, if `sealed` is exactly what was stored for them.
    pub fn open(&self, blocks: &Range<u64>, sealed: Vec<u8>) -> Option<Vec<u8>> {
        let last = self.padded.div_ceil(BLOCK_TEXT as u64);
        if blocks.end > last || sealed.len() as u64 != self.locate(blocks).1.len {
            return None;
        }
        open_blocks(&self.cipher, &self.kind.2.header(), blocks.start, sealed)
    }
}

/// The length of the objects of a volume with `len` bytes of text.
pub(crate) fn stored_bytes(len: u64) -> u64 {
    let padded = coarse(len.clamp(SHORTEST, LONGEST));
    let headers = padded.div_ceil(SEGMENT_TEXT) * Format::HEADER_LEN as u64;
    padded + padded.div_ceil(BLOCK_TEXT as u64) * TAG_LEN as u64 + headers
}

/// Appends `text`, padded to `len`, as sealed pieces numbered from `first`.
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
    for (done, block) in (0..len).step_by(BLOCK_TEXT).zip(first..) {
        let start = out.len();
        out.extend_from_slice(texts.next().unwrap_or(&[]));
        out.resize(start + (len - done).min(BLOCK_TEXT) + TAG_LEN, 0);
        cipher.seal(block, bound, &mut out[start..]);
    }
}

/// The inverse of [`seal_pieces`], in place.
pub(crate) fn open_blocks(
    cipher: &Cipher,
    bound: &[u8],
    first: u64,
    mut bytes: Vec<u8>,
) -> Option<Vec<u8>> {
    let (len, mut opened) = (bytes.len(), 0);
    for (start, block) in (0..len).step_by(BLOCK_LEN).zip(first..) {
        let text = cipher.open(block, bound, &mut bytes[start..len.min(start + BLOCK_LEN)])?.len();
        bytes.copy_within(start..start + text, opened);
        opened += text;
    }
    bytes.truncate(opened);
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Key;

    #[test]
    fn a_piece_opens_only_in_its_own_place() {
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
