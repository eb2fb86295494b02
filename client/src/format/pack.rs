//! A pack: the documents themselves, as a sealed file of records.
//!
//! ```text
//! pack    │ record │ record │ … │
//! record  │ how to read the document: string │ Zstandard frame: string │ extracted │ zeros │
//! ```
//!
//! What was extracted from the document's files is a second such frame, which most records lack.
//! The zeros of one that lacks it read as an empty string.
//!
//! Each document is compressed by itself, so that it can be fetched alone and its size says
//! nothing of another's text. The zeros pad a record to a coarse length. A pack has no index of
//! its own: the rows of a table point to its records.

use std::io::{self, Read as _};

use sealdex_extract::limits::{MAX_DOCUMENT_BYTES, MAX_EXTRACTED_BYTES};
use sealdex_extract::stored;
use sealdex_storage::{Batch, Span};

use super::sealed_file::{self, SealedFile};
use crate::codec::{Cursor, VARINT_LEN, put_string, put_varint};
use crate::key::{Master, Salt};
use crate::scheme::coarse;
use sealdex_extract::Document;

const ZSTD_LEVEL: i32 = 1;
/// Extracted text at its limit, and as much again for the digests and reasons around it.
const LONGEST_EXTRACTED: usize = 2 * MAX_EXTRACTED_BYTES;

/// Where a document's record lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    /// Which of its table's packs has it.
    pub pack: u32,
    pub span: Span,
}

/// A table's entry for one pack.
///
/// ```text
/// │ batch: 16 │ salt: 32 │ len: u64 │
/// ```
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

    /// Reads a table's whole section of packs.
    pub fn decode_all(bytes: &[u8]) -> Option<Vec<Self>> {
        let decode = |bytes| {
            let mut entry = Cursor(bytes);
            let batch = Batch(entry.array()?);
            let salt = Salt(entry.array()?);
            let len = u64::from_le_bytes(entry.array()?);
            Some(Self { batch, salt, len })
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
        let compressor = zstd::bulk::Compressor::new(ZSTD_LEVEL).expect("the level is valid");
        Self { compressor }
    }

    /// Appends the record of `document`.
    pub fn write(&mut self, document: &Document, out: &mut Vec<u8>) {
        let start = out.len();
        put_string(out, &stored::encode_reading(document));
        self.put_frame(document.bytes(), start, out);
        if let Some(extracted) = stored::encode_extracted(document) {
            self.put_frame(&extracted, start, out);
        }
        let padded_len = coarse((out.len() - start) as u64) as usize;
        out.resize(start + padded_len, 0);
    }

    /// Appends `bytes`, compressed and as a string, to the record that starts at `start`.
    fn put_frame(&mut self, bytes: &[u8], start: usize, out: &mut Vec<u8>) {
        // The frame is made in place, and all the room is asked for at once: a second buffer, or
        // one that doubles, would cost as much again as the largest document.
        let frame_start = out.len();
        let longest_frame = zstd::zstd_safe::compress_bound(bytes.len());
        let longest_record = frame_start - start + VARINT_LEN + longest_frame;
        out.reserve(coarse(longest_record as u64) as usize);
        let mut end = io::Cursor::new(&mut *out);
        end.set_position(frame_start as u64);
        let compressed = self.compressor.compress_to_buffer(bytes, &mut end);
        let frame_len = compressed.expect("there is room for the worst case");

        // The frame's length belongs before it, so it is appended and rotated to the front.
        put_varint(out, frame_len as u64);
        let varint_len = out.len() - frame_start - frame_len;
        out[frame_start..].rotate_right(varint_len);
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
        let reading = record.string()?;
        let document = stored::decode(reading, self.unpack(record.string()?, MAX_DOCUMENT_BYTES)?)?;
        Some(match record.string() {
            None | Some([]) => document,
            Some(frame) => {
                stored::with_extracted(document, &self.unpack(frame, LONGEST_EXTRACTED)?)
            }
        })
    }

    /// What `frame` holds. One that gives more than the `most` that there can be is damaged.
    fn unpack(&mut self, frame: &[u8], most: usize) -> Option<Vec<u8>> {
        // The buffer gets the declared size at once. One that doubles could run out of memory
        // where the document itself fits, and that failure would be reported as damage.
        let declared = zstd::zstd_safe::get_frame_content_size(frame).ok()?.unwrap_or(0);
        let mut bytes = Vec::with_capacity(declared.min(most as u64) as usize);
        let decoder = zstd::stream::read::Decoder::with_context(frame, &mut self.0);
        let len = decoder.take(most as u64 + 1).read_to_end(&mut bytes).ok()?;
        (len <= most).then_some(bytes)
    }
}
