//! The text of a header: folds, raw bytes and encoded words (RFC 2047).

use std::borrow::Cow;

use memchr::memmem;

use sealdex_text::charset::{self, Charset};
use sealdex_text::transfer;

/// Decodes a header's value. `hint` is asked for the charset of raw bytes that are not UTF-8.
pub(super) fn decode(value: &[u8], hint: impl Fn() -> Option<Charset>) -> Cow<'_, str> {
    let raw = charset::decode_hinted(value, &hint);
    if !raw.contains("=?") {
        return raw;
    }
    let mut text = String::with_capacity(raw.len());
    // Neighbouring words in one charset are decoded together: a character may be split over two.
    let mut run: Option<(Option<Charset>, Vec<u8>)> = None;
    let flush = |run: Option<(Option<Charset>, Vec<u8>)>, text: &mut String| match run {
        Some((None, bytes)) => text.push_str(&charset::decode_hinted(&bytes, &hint)),
        Some((label, bytes)) => text.push_str(&charset::decode(&bytes, label)),
        None => {}
    };
    let mut rest = &raw[..];
    while let Some((before, word, after)) = next_word(rest) {
        let adjacent = run.is_some() && before.trim_ascii().is_empty();
        match &mut run {
            Some((label, bytes)) if adjacent && *label == word.label => bytes.extend(word.bytes),
            _ => {
                flush(run.replace((word.label, word.bytes)), &mut text);
                text.push_str(if adjacent { "" } else { before });
            }
        }
        rest = after;
    }
    flush(run, &mut text);
    Cow::Owned(text + rest)
}

struct Word {
    label: Option<Charset>,
    bytes: Vec<u8>,
}

/// The first encoded word in `text`, with what precedes and what follows it.
fn next_word(text: &str) -> Option<(&str, Word, &str)> {
    let (start, label, encoding) = memmem::find_iter(text.as_bytes(), "=?").find_map(|start| {
        let rest = &text.as_bytes()[start + 2..];
        let length = rest.iter().take(80).position(|&byte| byte == b'?')?;
        match rest[length..] {
            [_, encoding @ (b'B' | b'b' | b'Q' | b'q'), b'?', ..] => {
                Some((start, &rest[..length], encoding))
            }
            _ => None,
        }
    })?;
    let rest = &text[start + label.len() + 5..];
    // A word that was cut short runs to the end of the header.
    let (payload, after) = rest.split_once("?=").unwrap_or((rest, ""));
    let bytes = if encoding.eq_ignore_ascii_case(&b'b') {
        transfer::base64(payload.as_bytes())
    } else {
        transfer::quoted_printable(payload.replace('_', " ").as_bytes())
    };
    // A language may follow the charset (RFC 2231).
    let label = label.split(|&byte| byte == b'*').next().and_then(Charset::labelled);
    Some((&text[..start], Word { label, bytes }, after))
}
