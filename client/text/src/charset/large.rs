//! Decoding a large text into no more memory than it needs.
//!
//! `encoding_rs` asks for room for the worst case, which is three times the bytes.

use std::borrow::Cow;

use encoding_rs::{CoderResult, Encoding, UTF_8};

/// From this size on, the room that is saved is worth a second pass.
pub const LARGE_TEXT_BYTES: usize = 16 << 20;
/// How much text is decoded at a time.
const PIECE_BYTES: usize = 64 << 10;

/// The same text as [`Encoding::decode_with_bom_removal`] gives.
pub(super) fn decode<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Cow<'a, str> {
    let may_borrow = encoding == UTF_8 || (encoding.is_ascii_compatible() && bytes.is_ascii());
    if may_borrow && let Ok(text) = str::from_utf8(bytes) {
        return text.strip_prefix('\u{feff}').unwrap_or(text).into();
    }
    // The first pass only measures the text.
    let mut length = 0;
    for_each_piece(encoding, bytes, |piece| length += piece.len());
    let mut text = String::with_capacity(length);
    for_each_piece(encoding, bytes, |piece| text.push_str(piece));
    text.into()
}

fn for_each_piece(encoding: &'static Encoding, mut bytes: &[u8], mut visit: impl FnMut(&str)) {
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let mut piece = String::with_capacity(PIECE_BYTES);
    loop {
        let (outcome, read, _) = decoder.decode_to_string(bytes, &mut piece, true);
        visit(&piece);
        if outcome == CoderResult::InputEmpty {
            return;
        }
        piece.clear();
        bytes = &bytes[read..];
    }
}

#[cfg(test)]
mod tests {
    use encoding_rs::{SHIFT_JIS, UTF_16LE, WINDOWS_1252};

    use super::*;

    #[test]
    fn pieces_make_the_same_text_as_one_call() {
        let valid = "\u{feff}crème 図書館 ".repeat(20_000).into_bytes();
        let samples = [&valid[..], &valid[..valid.len() - 2], b"plain", b"", b"\xff\xfea\0b"];
        for encoding in [UTF_8, UTF_16LE, WINDOWS_1252, SHIFT_JIS] {
            for bytes in samples {
                assert_eq!(decode(encoding, bytes), encoding.decode_with_bom_removal(bytes).0);
            }
        }
    }
}
