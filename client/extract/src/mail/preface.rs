//! What may stand before the first header of a saved message.

use super::headers::{self, header, is_blank, starts_with_headers};
use sealdex_text::charset::UTF8_MARK;
use sealdex_text::transfer::lines;

/// How many envelopes, and how many lines of a banner, are looked past.
const MAX_LINES: usize = 6;

/// A saved message, in its parts.
pub struct Saved<'a> {
    /// The `From ` line of an mbox, or nothing.
    pub(super) envelope: &'a [u8],
    /// What a program wrote above the headers, such as `Microsoft Mail Internet Headers Version
    /// 2.0`, or nothing.
    pub banner: &'a [u8],
    pub message: &'a [u8],
}

impl Saved<'_> {
    /// Also drops a byte-order mark, blank lines, and the length that Apple Mail puts first.
    pub fn split(bytes: &[u8]) -> Saved<'_> {
        let bytes = bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes);
        let trimmed = bytes.trim_ascii_start();
        let first = lines(trimmed).next().unwrap_or_default();
        let envelopes = lines(trimmed).take(MAX_LINES).take_while(|line| is_envelope(line));
        let enveloped = &trimmed[envelopes.map(<[u8]>::len).sum()..];
        let (banner, after_banner) = enveloped.split_at(banner_length(enveloped));
        let bare = |message| Saved { envelope: &[], banner: &[], message };

        if is_envelope(first) && header(after_banner).is_some() {
            Saved { envelope: first, banner, message: after_banner }
        } else if let Some(length) =
            str::from_utf8(first).ok().and_then(|line| line.trim().parse().ok())
            && let Some(message) =
                trimmed[first.len()..].get(..length).filter(|m| starts_with_headers(m))
        {
            bare(message)
        } else if !banner.is_empty() {
            Saved { banner, ..bare(after_banner) }
        } else if trimmed.len() < bytes.len() && starts_with_headers(trimmed) {
            bare(trimmed)
        } else {
            bare(bytes)
        }
    }

    /// Whether bytes of which nothing else is known are a message. A note may quote one too, so
    /// a banner must be a single line, right above headers that only mail has.
    pub fn is_surely_a_message(&self) -> bool {
        match lines(self.banner).count() {
            0 => starts_with_headers(self.message),
            1 => headers::has_telling_header(self.message),
            _ => false,
        }
    }
}

/// Drops what may stand before the first header.
pub fn without_preface(bytes: &[u8]) -> &[u8] {
    Saved::split(bytes).message
}

fn is_envelope(line: &[u8]) -> bool {
    (line.starts_with(b"From ") || line.starts_with(b">From ")) && header(line).is_none()
}

/// The length of the lines above a block of headers that names a sender, or zero.
fn banner_length(bytes: &[u8]) -> usize {
    let mut length = 0;
    let mut is_apart = false;
    for line in lines(bytes).take(MAX_LINES) {
        if headers::is_familiar(line) {
            let block = &bytes[length..];
            // Below a paragraph, From and Subject alone are more likely a quoted message.
            let is_block = length > 0
                && !starts_with_headers(bytes)
                && starts_with_headers(block)
                && (!is_apart || headers::has_telling_header(block))
                && !headers::Headers::split(block).0.get("from").is_empty();
            return if is_block { length } else { 0 };
        }
        is_apart |= is_blank(line);
        length += line.len();
    }
    0
}
