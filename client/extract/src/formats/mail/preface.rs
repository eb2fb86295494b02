//! What may stand before the first header of a saved message.
//!
//! ```text
//! From ann@example.org Tue Mar  5 09:15:00 2024    envelopes, from an mbox
//! Microsoft Mail Internet Headers Version 2.0      a banner
//! Received: by example.org                         the message
//! ```
//!
//! In place of these, an `.emlx` file of Apple Mail has a line with the message's length.

use sealdex_text::charset::without_utf8_mark;
use sealdex_text::lines::{first_line, lines};

use super::headers::{
    Headers, has_telling_header, is_blank, is_familiar, is_header, starts_with_headers,
};

/// How many envelopes, and how many lines of a banner, are looked past.
const MAX_LINES: usize = 6;

/// A saved message, in its parts.
pub struct SavedMessage<'a> {
    /// The first `From ` line of an mbox, or nothing.
    pub(super) envelope: &'a [u8],
    /// What a program wrote above the headers, or nothing.
    pub banner: &'a [u8],
    /// The message from its first header on.
    pub message: &'a [u8],
}

impl SavedMessage<'_> {
    /// Finds the parts of `bytes`, and drops a byte-order mark and leading blank lines. Something
    /// counts as a preface only if headers follow it; otherwise all is the message.
    pub fn split(bytes: &[u8]) -> SavedMessage<'_> {
        let bytes = without_utf8_mark(bytes);
        let trimmed = bytes.trim_ascii_start();
        let first = first_line(trimmed);
        let envelopes = lines(trimmed).take(MAX_LINES).take_while(|line| is_envelope(line));
        let after_envelopes = &trimmed[envelopes.map(<[u8]>::len).sum()..];
        let (banner, after_banner) = after_envelopes.split_at(banner_length(after_envelopes));
        let bare = |message| SavedMessage { envelope: &[], banner: &[], message };

        if is_envelope(first) && is_header(after_banner) {
            SavedMessage { envelope: first, banner, message: after_banner }
        } else if let Some(message) = apple_mail_message(first, &trimmed[first.len()..]) {
            bare(message)
        } else if !banner.is_empty() {
            SavedMessage { banner, ..bare(after_banner) }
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
            1 => has_telling_header(self.message),
            _ => false,
        }
    }
}

fn is_envelope(line: &[u8]) -> bool {
    (line.starts_with(b"From ") || line.starts_with(b">From ")) && !is_header(line)
}

/// The message in an `.emlx` file. The first line gives its length, and a property list follows it.
fn apple_mail_message<'a>(first_line: &[u8], rest: &'a [u8]) -> Option<&'a [u8]> {
    let length: usize = str::from_utf8(first_line).ok()?.trim().parse().ok()?;
    rest.get(..length).filter(|message| starts_with_headers(message))
}

/// The length of the lines above a block of headers that names a sender, or zero.
fn banner_length(bytes: &[u8]) -> usize {
    let mut length = 0;
    let mut has_blank_line = false;
    for line in lines(bytes).take(MAX_LINES) {
        if is_familiar(line) {
            let is_banner = length > 0
                && !starts_with_headers(bytes)
                && is_message_below_a_banner(&bytes[length..], has_blank_line);
            return if is_banner { length } else { 0 };
        }
        has_blank_line |= is_blank(line);
        length += line.len();
    }
    0
}

fn is_message_below_a_banner(bytes: &[u8], is_below_a_paragraph: bool) -> bool {
    // Below a paragraph, From and Subject alone are more likely a quoted message.
    let is_quoted = || is_below_a_paragraph && !has_telling_header(bytes);
    let names_a_sender = || !Headers::split(bytes).0.get("from").is_empty();
    starts_with_headers(bytes) && !is_quoted() && names_a_sender()
}
