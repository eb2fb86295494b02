//! The seven-bit encodings of older mail that the web has dropped.
//!
//! They shift between ASCII and another character set. Most are rewritten as the eight-bit encoding
//! of that set, which `encoding_rs` then decodes. A shift that is left open ends with its line.

use encoding_rs::{Encoding, GBK, ISO_2022_JP, UTF_16BE};

use crate::base64;

const ESCAPE: u8 = 0x1b;
const SHIFT_OUT: u8 = 0x0e;
const SHIFT_IN: u8 = 0x0f;

/// UTF-7 (RFC 2152): after a `+` stands UTF-16 in base64, and `+-` is a plus sign.
pub(super) fn utf7(bytes: &[u8]) -> String {
    let mut text = String::new();
    let mut rest = bytes;
    while let Some(at) = memchr::memchr(b'+', rest) {
        text.push_str(&String::from_utf8_lossy(&rest[..at]));
        rest = &rest[at + 1..];
        let digits = rest.iter().take_while(|&&byte| base64::is_digit(byte)).count();
        let (run, after) = rest.split_at(digits);
        if run.is_empty() {
            text.push('+');
        }
        let units = base64::decode(run);
        let whole_units = &units[..units.len() & !1];
        text.push_str(&UTF_16BE.decode_without_bom_handling(whole_units).0);
        rest = after.strip_prefix(b"-").unwrap_or(after);
    }
    text + &String::from_utf8_lossy(rest)
}

/// ISO-2022-KR and -CN (RFC 1557 and 1922): between SO and SI stands `euc` without its top bits.
pub(super) fn shifted(bytes: &[u8], euc: &'static Encoding) -> String {
    let mut eight_bit = Vec::with_capacity(bytes.len());
    let mut shifted = false;
    let mut rest = bytes;
    while let [byte, after @ ..] = rest {
        rest = after;
        match *byte {
            // The three bytes after an escape name the character set, which `euc` already tells.
            ESCAPE => rest = rest.get(3..).unwrap_or_default(),
            SHIFT_OUT => shifted = true,
            SHIFT_IN => shifted = false,
            b'!'..=b'~' if shifted => eight_bit.push(byte | 0x80),
            _ => {
                shifted &= *byte != b'\n';
                eight_bit.push(*byte);
            }
        }
    }
    euc.decode_without_bom_handling(&eight_bit).0.into_owned()
}

/// HZ (RFC 1843): between `~{` and `~}` stands GB 2312 without its top bits.
pub(super) fn hz(bytes: &[u8]) -> String {
    let mut eight_bit = Vec::with_capacity(bytes.len());
    let mut shifted = false;
    let mut rest = bytes;
    loop {
        rest = match rest {
            [] => return GBK.decode_without_bom_handling(&eight_bit).0.into_owned(),
            [b'~', brace @ (b'{' | b'}'), after @ ..] => {
                shifted = *brace == b'{';
                after
            }
            // A tilde at the end of a line joins it to the next.
            [b'~', b'\r', b'\n', after @ ..] | [b'~', b'\n', after @ ..] => after,
            [first @ b'!'..=b'~', second, after @ ..] if shifted => {
                eight_bit.extend([first | 0x80, second | 0x80]);
                after
            }
            // A doubled tilde stands for one.
            [byte @ b'~', b'~', after @ ..] | [byte, after @ ..] => {
                shifted &= *byte != b'\n';
                eight_bit.push(*byte);
                after
            }
        };
    }
}

/// ISO-2022-JP. The web's decoder takes two escapes in a row for an error, but they meet wherever
/// encoded words are joined.
pub(super) fn japanese(bytes: &[u8]) -> String {
    let mut joined = Vec::with_capacity(bytes.len());
    let mut rest = bytes;
    loop {
        rest = match rest {
            [] => {
                return ISO_2022_JP.decode_without_bom_handling(&joined).0.into_owned();
            }
            [ESCAPE, b'(' | b'$', _, ESCAPE, ..] => &rest[3..],
            [byte, after @ ..] => {
                joined.push(*byte);
                after
            }
        };
    }
}
