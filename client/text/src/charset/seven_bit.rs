//! The seven-bit encodings of older mail that the web has dropped.

use encoding_rs::{Encoding, GBK};

/// UTF-7 (RFC 2152).
pub(super) fn utf7(bytes: &[u8]) -> String {
    let is_base64 = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+/".contains(byte);
    let mut text = String::new();
    let mut rest = bytes;
    while let Some(at) = memchr::memchr(b'+', rest) {
        text.push_str(&String::from_utf8_lossy(&rest[..at]));
        rest = &rest[at + 1..];
        let (run, after) = rest.split_at(rest.iter().take_while(is_base64).count());
        if run.is_empty() {
            text.push('+');
        }
        let units = crate::transfer::base64(run);
        let whole = &units[..units.len() & !1];
        text.push_str(&encoding_rs::UTF_16BE.decode_without_bom_handling(whole).0);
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
        match byte {
            0x1b => rest = rest.get(3..).unwrap_or_default(),
            0x0e | 0x0f => shifted = *byte == 0x0e,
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
            [b'~', b'\r', b'\n', after @ ..] | [b'~', b'\n', after @ ..] => after,
            [first @ b'!'..=b'~', second, after @ ..] if shifted => {
                eight_bit.extend([first | 0x80, second | 0x80]);
                after
            }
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
                return encoding_rs::ISO_2022_JP
                    .decode_without_bom_handling(&joined)
                    .0
                    .into_owned();
            }
            [0x1b, b'(' | b'$', _, 0x1b, ..] => &rest[3..],
            [byte, after @ ..] => {
                joined.push(*byte);
                after
            }
        };
    }
}
