//! A message as it was sent, without what a mail program or an editor did to it when it was saved.
//!
//! Other programs expect a header on the first line, in ASCII.

use std::borrow::Cow;
use std::ops::Range;

use sealdex_extract::formats::mail::envelope;
use sealdex_extract::formats::mail::headers::{Headers, as_sent, is_header, without_mbox_escape};
use sealdex_extract::formats::mail::preface::SavedMessage;
use sealdex_text::charset;
use sealdex_text::lines::lines;

use super::header::push_header;

/// The message in `saved`. An ordinary one needs no change, and is not copied.
pub(super) fn plain_message(saved: &[u8]) -> Cow<'_, [u8]> {
    match as_sent(saved) {
        Cow::Borrowed(bytes) => with_plain_headers(bytes),
        Cow::Owned(bytes) if charset::wide(saved).is_some() => {
            labelled_as_utf8(&with_plain_headers(&bytes)).into()
        }
        Cow::Owned(bytes) => with_plain_headers(&bytes).into_owned().into(),
    }
}

/// The message in `bytes`, with nothing before or among its headers that would end them early.
fn with_plain_headers(bytes: &[u8]) -> Cow<'_, [u8]> {
    let SavedMessage { banner, message, .. } = SavedMessage::split(bytes);
    let (_, body) = Headers::split(message);
    let head = &message[..message.len() - body.len()];

    // A banner is searched, and a person may have written it, so it is kept.
    let mut banner_header = String::new();
    push_header("X-Sealdex-Banner", &charset::decode(banner, None), &mut banner_header);
    if head.ends_with(b"\r\n") {
        banner_header = banner_header.replace('\n', "\r\n");
    }
    let mut plain_head = banner_header.into_bytes();
    let is_envelope = |line: &[u8]| !is_header(line) && envelope::is_dated(line);
    for line in lines(head).filter(|line| !is_envelope(line)) {
        plain_head.extend_from_slice(without_mbox_escape(line));
    }
    if plain_head == head { message.into() } else { [&plain_head, body].concat().into() }
}

/// Corrects the labels of a message that was turned into UTF-8 as a whole.
fn labelled_as_utf8(message: &[u8]) -> Vec<u8> {
    let mut corrected = Vec::with_capacity(message.len());
    let mut copied = 0;
    for start in part_starts(message) {
        // A label that has been replaced already must not be found a second time.
        if start >= copied
            && let Some(label) = stale_label(&message[start..])
        {
            corrected.extend_from_slice(&message[copied..start + label.start]);
            corrected.extend_from_slice(b"utf-8");
            copied = start + label.end;
        }
    }
    corrected.extend_from_slice(&message[copied..]);
    corrected
}

/// Where the headers of a part may start: at the top, and after each line like a MIME boundary.
fn part_starts(message: &[u8]) -> impl Iterator<Item = usize> {
    let mut end = 0;
    let after_boundaries = lines(message).filter_map(move |line| {
        end += line.len();
        line.starts_with(b"--").then_some(end)
    });
    std::iter::once(0).chain(after_boundaries)
}

/// Where the name of its charset lies in `part`, if its text changed along with the file.
fn stale_label(part: &[u8]) -> Option<Range<usize>> {
    const KEY: &[u8] = b"charset=";
    // Stopping at the next boundary keeps a file of nothing but boundaries quick to read.
    let length = lines(part).take_while(|line| !line.starts_with(b"--")).map(<[u8]>::len).sum();
    let (headers, _) = Headers::split(&part[..length]);
    // What is spelled in ASCII decodes to the same bytes as before.
    let encoding = headers.get("content-transfer-encoding").to_ascii_lowercase();
    if !matches!(&encoding[..], b"" | b"7bit" | b"8bit" | b"binary") {
        return None;
    }
    let media_type = headers.get("content-type");
    let key = media_type.windows(KEY.len()).position(|it| it.eq_ignore_ascii_case(KEY))?;
    let value = &media_type[key + KEY.len()..];
    let value = value.strip_prefix(b"\"").unwrap_or(value);
    // The value is a slice of `part`, so its address gives its position.
    let start = part.element_offset(value.first()?)?;
    let length = value.iter().take_while(|byte| !b"\"; \t\r\n".contains(byte)).count();
    Some(start..start + length)
}
