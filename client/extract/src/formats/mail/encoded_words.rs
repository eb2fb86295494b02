//! The text of a header: raw bytes, and encoded words (RFC 2047).
//!
//! ```text
//! =?iso-8859-1?Q?caf=E9?=      a charset, Q for quoted-printable or B for base64, and the payload
//! ```

use std::borrow::Cow;

use memchr::memmem;
use sealdex_text::base64;
use sealdex_text::charset::{self, Charset};

use crate::formats::transfer;

/// How far after `=?` the end of the charset is looked for.
const MAX_LABEL_BYTES: usize = 80;

/// Decodes a header's value. `hint` is asked for the charset of raw bytes that are not UTF-8.
pub(super) fn decode(value: &[u8], hint: impl Fn() -> Option<Charset>) -> Cow<'_, str> {
    let raw = charset::decode_hinted(value, &hint);
    if !raw.contains("=?") {
        return raw;
    }
    let mut text = String::with_capacity(raw.len());
    // A character may be split over two words, so neighbours in one charset are decoded together.
    let mut pending: Option<Payload> = None;
    let mut rest = &raw[..];
    while let Some(Found { before, payload, after }) = find_word(rest) {
        // The space between two encoded words is not part of the text.
        let is_neighbour = pending.is_some() && before.trim_ascii().is_empty();
        match &mut pending {
            Some(run) if is_neighbour && run.label == payload.label => {
                run.bytes.extend(payload.bytes)
            }
            _ => {
                if let Some(finished) = pending.replace(payload) {
                    text.push_str(&finished.text(&hint));
                }
                if !is_neighbour {
                    text.push_str(before);
                }
            }
        }
        rest = after;
    }
    if let Some(last) = pending {
        text.push_str(&last.text(&hint));
    }
    Cow::Owned(text + rest)
}

/// The bytes of one or more encoded words, and their charset if it is known.
struct Payload {
    label: Option<Charset>,
    bytes: Vec<u8>,
}

impl Payload {
    fn text(&self, hint: impl Fn() -> Option<Charset>) -> Cow<'_, str> {
        match self.label {
            Some(_) => charset::decode(&self.bytes, self.label),
            None => charset::decode_hinted(&self.bytes, hint),
        }
    }
}

/// An encoded word, with the text on its two sides.
struct Found<'a> {
    before: &'a str,
    payload: Payload,
    after: &'a str,
}

/// The first encoded word in `text`.
fn find_word(text: &str) -> Option<Found<'_>> {
    memmem::find_iter(text.as_bytes(), "=?").find_map(|start| word_at(text, start))
}

/// The encoded word whose `=?` is at `start`, unless that starts none.
fn word_at(text: &str, start: usize) -> Option<Found<'_>> {
    let inside = &text[start + "=?".len()..];
    let label_length = inside.bytes().take(MAX_LABEL_BYTES).position(|byte| byte == b'?')?;
    let (label, rest) = inside.split_at(label_length);
    let is_base64 = match rest.as_bytes() {
        [_, b'B' | b'b', b'?', ..] => true,
        [_, b'Q' | b'q', b'?', ..] => false,
        _ => return None,
    };
    let rest = &rest["?B?".len()..];
    // A word that was cut short runs to the end of the header.
    let (encoded, after) = rest.split_once("?=").unwrap_or((rest, ""));
    let bytes = if is_base64 {
        base64::decode(encoded.as_bytes())
    } else {
        transfer::quoted_printable(encoded.replace('_', " ").as_bytes())
    };
    // A language may follow the charset (RFC 2231).
    let label = label.split('*').next().and_then(|name| Charset::labelled(name.as_bytes()));
    Some(Found { before: &text[..start], payload: Payload { label, bytes }, after })
}
