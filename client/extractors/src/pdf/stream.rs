//! The data of a stream, without its filters.
//!
//! Nearly every stream is plain Deflate. That is undone here, bit by bit, since hayro-syntax has no
//! limit of size and does not say when it met damage. The rarer filters are left to it.

use std::io::{self, Cursor, ErrorKind, Read};

use flate2::bufread::DeflateDecoder;
use hayro_syntax::Filter;
use hayro_syntax::object::Stream;
use sealdex_extract::Unreadable;

use crate::sink::Result;

/// The most bytes in the contents of one page or in another stream that is held in memory.
/// The page of a detailed map has some ten million.
const MAX_BYTES: usize = 256 << 20;

/// The zlib header before the Deflate data. The checksum after it is often wrong, and is not read.
const ZLIB_HEADER_BYTES: u64 = 2;

/// Gives the data of `stream`.
pub(super) fn reader<'a>(stream: &Stream<'a>) -> Result<Box<dyn Read + 'a>> {
    let has_predictor = stream.dict().contains_key("DecodeParms");
    if matches!(stream.filters()[..], [Filter::FlateDecode]) && !has_predictor {
        let mut data = Cursor::new(stream.raw_data());
        if has_zlib_header(data.get_ref()) {
            data.set_position(ZLIB_HEADER_BYTES);
        }
        return Ok(Box::new(DeflateDecoder::new(data)));
    }
    let data = stream.decoded_data().map_err(|_| Unreadable::Damaged)?;
    Ok(Box::new(Cursor::new(data)))
}

/// Appends the data of `stream` to `bytes`. What came before an error is kept.
pub(super) fn append(stream: &Stream, bytes: &mut Vec<u8>) -> Result {
    let room = (MAX_BYTES + 1).saturating_sub(bytes.len());
    let outcome = reader(stream)?.take(room as u64).read_to_end(bytes);
    // Some writers flush their compressor and never end it, and nothing is lost by that.
    let is_harmless = |error: &io::Error| error.kind() == ErrorKind::UnexpectedEof;
    match outcome {
        _ if bytes.len() > MAX_BYTES => Err(Unreadable::TooLarge),
        Err(error) if !is_harmless(&error) => Err(Unreadable::Damaged),
        _ => Ok(()),
    }
}

/// As much of the data of `stream` as can be read.
pub(super) fn readable_part(stream: &Stream) -> Vec<u8> {
    let mut bytes = Vec::new();
    append(stream, &mut bytes).ok();
    bytes
}

/// RFC 1950: method 8, and two bytes that are a multiple of 31.
fn has_zlib_header(data: &[u8]) -> bool {
    data.first_chunk()
        .is_some_and(|&header| header[0] & 0x0f == 8 && u16::from_be_bytes(header) % 31 == 0)
}
