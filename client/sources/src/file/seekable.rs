//! A file whose ranges can be read in any order, as a zip or a PST needs.

use std::fs::File;
use std::io::{self, Read, Write as _};
use std::os::unix::fs::FileExt as _;
use std::sync::Arc;

use crate::explained::explained;
use crate::extractors::Ranges;
use crate::stream::Stream;

/// A stream that is longer than this is kept on the disk.
const MAX_MEMORY_BYTES: u64 = 32 << 20;

/// Clones share the bytes.
#[derive(Clone)]
pub(super) enum Seekable {
    Memory(Arc<Vec<u8>>),
    File { file: Arc<File>, len: u64 },
}

impl Seekable {
    /// All of `stream`. The temporary file that a long one needs has no name, and goes with it.
    pub(super) fn of_stream(mut stream: Stream) -> io::Result<Seekable> {
        let mut chunk = Vec::new();
        (&mut stream).take(MAX_MEMORY_BYTES).read_to_end(&mut chunk)?;
        if (chunk.len() as u64) < MAX_MEMORY_BYTES {
            return Ok(Seekable::Memory(Arc::new(chunk)));
        }
        let mut file = tempfile::tempfile().map_err(needs_room)?;
        let mut len = 0;
        while !chunk.is_empty() {
            file.write_all(&chunk).map_err(needs_room)?;
            len += chunk.len() as u64;
            chunk.clear();
            (&mut stream).take(MAX_MEMORY_BYTES).read_to_end(&mut chunk)?;
        }
        Ok(Seekable::File { file: Arc::new(file), len })
    }

    /// Its bytes, from the first.
    pub(super) fn into_stream(self) -> Stream {
        Box::new(InOrder { seekable: self, offset: 0 })
    }
}

fn needs_room(error: io::Error) -> io::Error {
    let message = format!("it needs a temporary copy, which failed ({error}); check TMPDIR");
    explained(io::ErrorKind::Other, message, error)
}

impl Ranges for Seekable {
    fn len(&self) -> u64 {
        match self {
            Seekable::Memory(bytes) => bytes.len() as u64,
            Seekable::File { len, .. } => *len,
        }
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        match self {
            Seekable::Memory(bytes) => bytes.as_slice().read_at(offset, buffer),
            Seekable::File { file, .. } => file.read_exact_at(buffer, offset),
        }
    }
}

struct InOrder {
    seekable: Seekable,
    offset: u64,
}

impl Read for InOrder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.seekable.len() - self.offset).min(buffer.len() as u64);
        self.seekable.read_at(self.offset, &mut buffer[..len as usize])?;
        self.offset += len;
        Ok(len as usize)
    }
}
