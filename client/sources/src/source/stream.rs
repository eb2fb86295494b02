//! Streams of bytes: unpacking them, and making any text a stream of plain lines.

pub(super) mod compression;
mod dovecot_lz4;

use std::io::{self, Cursor, Read};

use sealdex_text::charset::{self, Charset};

pub(super) type Stream = Box<dyn Read + Send>;

const CHUNK_BYTES: usize = 64 << 10;

/// What has been read, and then the rest.
pub(super) fn resume(head: Vec<u8>, rest: Stream) -> Stream {
    Box::new(Cursor::new(head).chain(rest))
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
