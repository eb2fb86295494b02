//! Streams of bytes: unpacking gzip within a limit, and making any text a stream of plain lines.

use std::io::{self, BufReader, Cursor, Read};

use flate2::bufread::MultiGzDecoder;

use crate::text::charset::{self, Charset};

pub(super) type Stream = Box<dyn Read + Send>;

/// How many times its size a gzip file may unpack to, once it has given [`FREE_BYTES`].
const MAX_RATIO: u64 = 500;
const FREE_BYTES: u64 = 64 << 20;
const CHUNK_BYTES: usize = 64 << 10;

pub(super) fn is_gzip(head: &[u8]) -> bool {
    head.starts_with(&[0x1f, 0x8b, 8])
}

/// What has been read, and then the rest.
pub(super) fn resume(head: Vec<u8>, rest: Stream) -> Stream {
    Box::new(Cursor::new(head).chain(rest))
}

/// Unpacks gzip, and fails where it grows as no real text does.
pub(super) struct Gunzip<R> {
    decoder: MultiGzDecoder<BufReader<io::Take<R>>>,
    unpacked: u64,
}

impl<R: Read> Gunzip<R> {
    pub(super) fn new(packed: R) -> Gunzip<R> {
        // What is left of the allowance tells how much has been read.
        let counted = BufReader::new(packed.take(u64::MAX));
        Gunzip { decoder: MultiGzDecoder::new(counted), unpacked: 0 }
    }
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let packed = u64::MAX - self.decoder.get_ref().get_ref().limit();
        if self.unpacked > FREE_BYTES.max(packed.saturating_mul(MAX_RATIO)) {
            return Err(io::Error::other(format!(
                "it unpacks to over the limit of {MAX_RATIO} times its size; unpack it first"
            )));
        }
        let length = self.decoder.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("its gzip data is cut short"),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                io::Error::other(format!("its gzip data is damaged ({error})"))
            }
            _ => error,
        })?;
        self.unpacked += length as u64;
        Ok(length)
    }
}

/// The same text with ASCII as single bytes and a line feed at the end of each line.
pub(super) fn narrow(head: Vec<u8>, rest: Stream) -> Stream {
    let wide = charset::wide(&head);
    let sample = wide.map(|wide| wide.decode(&head));
    let sample = sample.as_deref().map_or(&head[..], str::as_bytes);
    let bare_returns = !sample.contains(&b'\n') && sample.contains(&b'\r');
    let inner = resume(head, rest);
    if wide.is_none() && !bare_returns {
        return inner;
    }
    Box::new(Narrow { inner, wide, bare_returns, held: Vec::new(), ready: Cursor::default() })
}

struct Narrow {
    inner: Stream,
    wide: Option<Charset>,
    bare_returns: bool,
    /// The first half of a surrogate pair.
    held: Vec<u8>,
    ready: Cursor<Vec<u8>>,
}

impl Read for Narrow {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.position() == self.ready.get_ref().len() as u64 {
            let mut chunk = std::mem::take(&mut self.held);
            let length = (&mut self.inner).take(CHUNK_BYTES as u64).read_to_end(&mut chunk)?;
            if let Some(wide) = self.wide {
                let high = chunk.len().wrapping_sub(match wide {
                    Charset::Web(encoding) if encoding == encoding_rs::UTF_16LE => 1,
                    Charset::Web(_) => 2,
                    _ => 0,
                });
                if length == CHUNK_BYTES && matches!(chunk.get(high), Some(0xd8..=0xdb)) {
                    self.held = chunk.split_off(chunk.len() - 2);
                }
                chunk = wide.decode(&chunk).into_owned().into_bytes();
            }
            if self.bare_returns {
                chunk.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
            }
            self.ready = Cursor::new(chunk);
        }
        self.ready.read(buffer)
    }
}
