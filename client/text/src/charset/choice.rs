//! Choosing the encoding of a text, whose label may be missing or wrong.

use std::borrow::Cow;

use encoding_rs::{ISO_2022_JP, UTF_8};

use super::detect::{UTF8_MARK, disproves_utf8, is_iso_2022_jp, is_utf8, wide};
use super::encoding::Charset;
use super::guess::guess;

/// Decodes `bytes` in the encoding that they mark themselves, else by their label, else by a guess.
pub fn decode(bytes: &[u8], label: Option<Charset>) -> Cow<'_, str> {
    choose(bytes, label).decode(bytes)
}

/// Decodes text that has only a `hint` of its encoding. The hint is not asked if it is UTF-8.
pub fn decode_hinted(bytes: &[u8], hint: impl FnOnce() -> Option<Charset>) -> Cow<'_, str> {
    let label = if is_utf8(bytes) { None } else { hint() };
    decode(bytes, label)
}

/// The encoding of a file that is said to be in the `named` one. One name may be given for a whole
/// folder, so a file that is plainly UTF-8 stays that.
pub fn of_file(bytes: &[u8], named: Option<Charset>) -> Charset {
    // Wide and seven-bit encodings can pass for UTF-8, so in those cases it proves nothing.
    let is_credible = |named: &Charset| named.is_wide() || bytes.is_ascii() || !is_utf8(bytes);
    choose(bytes, named.filter(is_credible))
}

fn choose(bytes: &[u8], label: Option<Charset>) -> Charset {
    let utf8 = Charset::Web(UTF_8);
    if let Some(wide) = wide(bytes) {
        return wide;
    }
    match label {
        _ if bytes.starts_with(UTF8_MARK) => utf8,
        Some(label) if label != utf8 => label,
        // Of all labels, only that of UTF-8 can be checked against the bytes.
        Some(_) if !disproves_utf8(bytes) => utf8,
        // This encoding uses only ASCII bytes, so it has to be tried before UTF-8.
        _ if is_iso_2022_jp(bytes) => Charset::Web(ISO_2022_JP),
        _ if is_utf8(bytes) => utf8,
        _ => guess(bytes),
    }
}
