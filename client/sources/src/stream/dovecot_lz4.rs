//! The container in which Dovecot keeps a message that it compresses with lz4.
//!
//! ```text
//! magic | the most that a chunk unpacks to | { a chunk's length | an lz4 block }
//! ```
//!
//! Both numbers have four bytes, the highest first.

use std::io::{self, BufRead, Cursor, Read};

use sealdex_extract::formats::signature::DOVECOT_LZ4_MAGIC;

/// Dovecot writes chunks of 64 KiB, and itself reads none larger than this.
const MAX_CHUNK_BYTES: usize = 1 << 20;

/// Unpacks such a container, a chunk at a time.
pub(super) struct DovecotLz4<R> {
    input: R,
    /// The most that a chunk unpacks to. None until the header has been read.
    chunk_bytes: Option<usize>,
    /// What has been unpacked and not yet read.
    ready: Cursor<Vec<u8>>,
}

impl<R: BufRead> DovecotLz4<R> {
    pub(super) fn new(input: R) -> DovecotLz4<R> {
        DovecotLz4 { input, chunk_bytes: None, ready: Cursor::default() }
    }

    pub(super) fn into_inner(self) -> R {
        self.input
    }

    fn read_length(&mut self) -> io::Result<usize> {
        let mut bytes = [0; 4];
        self.input.read_exact(&mut bytes)?;
        let length = u32::from_be_bytes(bytes) as usize;
        if length > MAX_CHUNK_BYTES {
            return Err(io::Error::other("a chunk is longer than 1 MiB"));
        }
        Ok(length)
    }

    fn next_chunk(&mut self) -> io::Result<Option<Vec<u8>>> {
        let chunk_bytes = match self.chunk_bytes {
            Some(known) => known,
            None => {
                self.input.read_exact(&mut [0; DOVECOT_LZ4_MAGIC.len()])?;
                self.read_length()?
            }
        };
        self.chunk_bytes = Some(chunk_bytes);
        if self.input.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let mut block = vec![0; self.read_length()?];
        self.input.read_exact(&mut block)?;
        lz4_flex::block::decompress(&block, chunk_bytes).map(Some).map_err(io::Error::other)
    }
}

impl<R: BufRead> Read for DovecotLz4<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() {
            let Some(chunk) = self.next_chunk()? else { break };
            self.ready = Cursor::new(chunk);
        }
        self.ready.read(buffer)
    }
}
