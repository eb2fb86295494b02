//! A pack: documents, each compressed by itself and padded to a coarse length.
//!
//! A record is two strings and then zeros: how the document is to be read, and a
//! Zstandard frame of its bytes.

use std::io::{self, Read as _};

use sealdex_extract::limits::MAX_DOCUMENT_BYTES;
use sealdex_extract::stored;
use sealdex_storage::{Batch, Span};

use super::sealed_file::{self, SealedFile};
use crate::Document;
use crate::codec::{Cursor, VARINT_LEN, put_string, put_varint};
use crate::key::{Master, Salt};
use crate::scheme::coarse;

const LEVEL: i32 = 1;
/// No document is longer, so a frame that gives more is damaged.
const LONGEST: u64 = 1 << 31;

/// Where a document's record lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    /// Which of its table's packs has it.
    pub pack: u32,
    pub span: Span,
}

/// A table's entry for one pack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PackInfo {
    pub batch: Batch,
    pub salt: Salt,
    /// The length of its records.
    pub len: u64,
}

impl PackInfo {
    pub const LEN: usize = 56;

    pub fn sealed_file(&self, master: &Master) -> SealedFile {
        SealedFile::new(&sealed_file::PACK, self.batch, self.len, master, &self.salt)
    }

    pub fn encode(&self) -> Vec<u8> {
        [&self.batch.0[..], &self.salt.0, &self.len.to_le_bytes()].concat()
    }

    pub fn decode_all(bytes: &[u8]) -> Option<Vec<Self>> {
        let decode = |bytes| {
            let mut entry = Cursor(bytes);
            let (batch, salt) = (Batch(entry.array()?), Salt(entry.array()?));
            Some(Self { batch, salt, len: u64::from_le_bytes(entry.array()?) })
        };
        bytes.chunks(Self::LEN).map(decode).collect()
    }
}

/// Turns documents into records.
pub(crate) struct RecordWriter {
    compressor: zstd::bulk::Compressor<'static>,
}

impl RecordWriter {
    pub fn new() -> Self {
        let compressor = zstd::bulk::Compressor::new(LEVEL).expect("the level is valid");
        Self { compressor }
    }

    /// Appends the record of `document`.
    pub fn write(&mut self, document: &Document, out: &mut Vec<u8>) {
        let start = out.len();
        put_string(out, &stored::encode_reading(document));
        // The frame is made in place, and all the room is asked for at once: a second buffer, or
        // one that doubles, would cost as much again as the largest document.
        let frame = out.len();
        let longest = zstd::zstd_safe::compress_bound(document.bytes().len());
        out.reserve(coarse((frame - start + VARINT_LEN + longest) as u64) as usize);
        let mut end = io::Cursor::new(&mut *out);
        end.set_position(frame as u64);
        let compressed = self.compressor.compress_to_buffer(document.bytes(), &mut end);
        let length = compressed.expect("there is room for the worst case");
        // Its length belongs before it.
        put_varint(out, length as u64);
        let prefix = out.len() - frame - length;
        out[frame..].rotate_right(prefix);
        out.resize(start + coarse((out.len() - start) as u64) as usize, 0);
    }
}

/// Turns records back into documents.
pub(crate) struct RecordReader(zstd::zstd_safe::DCtx<'static>);

impl RecordReader {
    pub fn new() -> Self {
        Self(zstd::zstd_safe::DCtx::create())
    }

    pub fn read(&mut self, record: &[u8]) -> Option<Document> {
        let mut record = Cursor(record);
        let (reading, frame) = (record.string()?, record.string()?);
        // A buffer that doubles may not fit where the document does, which would pass for damage.
        let declared = zstd::zstd_safe::get_frame_content_size(frame).ok()?.unwrap_or(0);
        let mut bytes = Vec::with_capacity(declared.min(MAX_DOCUMENT_BYTES as u64) as usize);
        let decoder = zstd::stream::read::Decoder::with_context(frame, &mut self.0);
        let len = decoder.take(LONGEST).read_to_end(&mut bytes).ok()?;
        stored::decode(reading, bytes).filter(|_| (len as u64) < LONGEST)
    }
}
