//! Turns a stream of XML in any encoding into UTF-8.
//!
//! A byte that means nothing becomes U+FFFD, where the parser by itself would give up on the part.

use std::io::{self, BufRead, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use sealdex_text::charset;

const CHUNK_BYTES: usize = 32 << 10;

pub(super) struct Decoder<'a> {
    source: &'a mut dyn Read,
    /// It is chosen by the first chunk.
    decoder: Option<encoding_rs::Decoder>,
    chunk: Vec<u8>,
    decoded: String,
    /// How much of `decoded` has been read.
    position: usize,
    /// How the source ended, if it has. An error waits here until the text before it has been read.
    end: Option<std::result::Result<(), io::ErrorKind>>,
}

impl<'a> Decoder<'a> {
    pub fn new(source: &'a mut dyn Read) -> Decoder<'a> {
        Decoder {
            source,
            decoder: None,
            chunk: Vec::new(),
            decoded: String::new(),
            position: 0,
            end: None,
        }
    }

    fn decode_chunk(&mut self) {
        self.chunk.clear();
        self.end = match self.source.take(CHUNK_BYTES as u64).read_to_end(&mut self.chunk) {
            Ok(CHUNK_BYTES) => None,
            Ok(_) => Some(Ok(())),
            Err(error) => Some(Err(error.kind())),
        };
        // The decoder drops a byte-order mark, and follows it if it names another encoding.
        let decoder = self.decoder.get_or_insert_with(|| encoding_of(&self.chunk).new_decoder());
        self.position = 0;
        self.decoded.clear();
        // With this much room it takes the whole chunk.
        self.decoded.reserve(decoder.max_utf8_buffer_length(self.chunk.len()).unwrap_or_default());
        _ = decoder.decode_to_string(&self.chunk, &mut self.decoded, self.end.is_some());
    }
}

/// The encoding of XML that begins with `start`, unless it has a byte-order mark.
fn encoding_of(start: &[u8]) -> &'static Encoding {
    match start {
        [b'<', 0, ..] => UTF_16LE,
        [0, b'<', ..] => UTF_16BE,
        [b'<', b'?', ..] => {
            let declaration = &start[..memchr::memchr(b'>', start).unwrap_or(0)];
            let declared = charset::declared(declaration);
            declared.and_then(|it| Encoding::for_label(it.name().as_bytes())).unwrap_or(UTF_8)
        }
        _ => UTF_8,
    }
}

impl BufRead for Decoder<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.position == self.decoded.len() {
            match self.end {
                None => self.decode_chunk(),
                Some(Ok(())) => break,
                Some(Err(kind)) => return Err(kind.into()),
            }
        }
        Ok(&self.decoded.as_bytes()[self.position..])
    }

    fn consume(&mut self, count: usize) {
        self.position += count;
    }
}

impl Read for Decoder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(mut bytes: &[u8]) -> String {
        io::read_to_string(Decoder::new(&mut bytes)).unwrap()
    }

    #[test]
    fn utf_16_is_read_with_or_without_a_mark() {
        let xml = format!("<a>{}</a>", "é𝄞".repeat(CHUNK_BYTES));
        for mark in ["", "\u{feff}"] {
            let marked = format!("{mark}{xml}");
            for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
                let bytes: Vec<u8> = marked.encode_utf16().flat_map(bytes_of).collect();
                assert_eq!(decoded(&bytes), xml);
            }
            assert_eq!(decoded(marked.as_bytes()), xml);
        }
    }

    #[test]
    fn a_declared_encoding_is_followed_unless_it_cannot_be_true() {
        let text = |bytes| decoded(bytes).split_once("?>").unwrap().1.to_owned();
        assert_eq!(text(b"<?xml version='1.0' encoding='windows-1251'?>\xe4\xe0"), "да");
        assert_eq!(text(b"<?xml version='1.0' encoding='UTF-16'?>\xc3\xa9\xff"), "é\u{fffd}");
    }
}
