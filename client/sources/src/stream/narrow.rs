//! Turning UTF-16 or UTF-32 into UTF-8, and bare carriage returns into line feeds, in a stream.

use std::io::{self, BufRead, Cursor, Read};

use sealdex_text::charset::{self, Charset};
use sealdex_text::lines::replace_carriage_returns;

/// How much is converted at a time. It is a multiple of the size of every unit.
const CHUNK_BYTES: usize = 64 << 10;

/// What has to be changed in a text.
pub(super) struct Narrowing {
    wide: Option<Charset>,
    has_bare_returns: bool,
}

impl Narrowing {
    /// What a text that starts with `head` needs, if anything.
    pub(super) fn needed_by(head: &[u8]) -> Option<Narrowing> {
        let wide = charset::wide(head);
        let decoded = wide.map(|wide| wide.decode(head));
        let sample = decoded.as_deref().map_or(head, str::as_bytes);
        let has_bare_returns = !sample.contains(&b'\n') && sample.contains(&b'\r');
        (wide.is_some() || has_bare_returns).then_some(Narrowing { wide, has_bare_returns })
    }

    pub(super) fn apply_to<R: Read>(self, input: R) -> Narrowed<R> {
        Narrowed { input, narrowing: self, held: Vec::new(), ready: Cursor::default() }
    }
}

/// A text that is narrowed as it is read.
pub(super) struct Narrowed<R> {
    input: R,
    narrowing: Narrowing,
    /// The first half of a surrogate pair, which waits for its second half in the next chunk.
    held: Vec<u8>,
    /// What has been converted and not yet read.
    ready: Cursor<Vec<u8>>,
}

impl<R: Read> Narrowed<R> {
    /// Converts the next chunk, which is empty at the end.
    fn next_chunk(&mut self) -> io::Result<Vec<u8>> {
        let mut chunk = std::mem::take(&mut self.held);
        let length = (&mut self.input).take(CHUNK_BYTES as u64).read_to_end(&mut chunk)?;
        if let Some(wide) = self.narrowing.wide {
            let more_may_follow = length == CHUNK_BYTES;
            if more_may_follow && ends_in_half_a_pair(&chunk, wide) {
                self.held = chunk.split_off(chunk.len() - 2);
            }
            chunk = wide.decode(&chunk).into_owned().into_bytes();
        }
        if self.narrowing.has_bare_returns {
            replace_carriage_returns(&mut chunk);
        }
        Ok(chunk)
    }
}

impl<R: Read> Read for Narrowed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            self.ready = Cursor::new(self.next_chunk()?);
        }
        self.ready.read(buffer)
    }
}

/// Whether `chunk` is UTF-16 whose last unit is a leading surrogate.
fn ends_in_half_a_pair(chunk: &[u8], wide: Charset) -> bool {
    let last_unit = match (wide, chunk.last_chunk()) {
        (Charset::Web(encoding), Some(&unit)) if encoding == encoding_rs::UTF_16LE => {
            u16::from_le_bytes(unit)
        }
        (Charset::Web(_), Some(&unit)) => u16::from_be_bytes(unit),
        _ => return false,
    };
    (0xd800..0xdc00).contains(&last_unit)
}
