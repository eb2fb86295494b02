//! Telling an envelope from a line of text that starts with `From `, and undoing the escapes.

use memchr::memmem;
use sealdex_extract::formats::mail::envelope::{self, sender};
use sealdex_extract::formats::mail::headers::{is_header, starts_with_headers};
use sealdex_extract::formats::mail::preface::SavedMessage;
use sealdex_text::lines::first_line;
use sealdex_text::time;

/// The sender on the envelope of a message that Sealdex has exported.
pub(crate) const EXPORT_SENDER: &str = "mboxrd@sealdex.invalid";
/// That of one which did not end in a line feed, and was given one that must come off again.
pub(crate) const UNTERMINATED_EXPORT_SENDER: &str = "no-final-newline@sealdex.invalid";

/// How much must be in view after `From ` to judge it.
pub(super) const LOOKAHEAD_BYTES: usize = 16 << 10;

/// Whether Sealdex wrote this envelope.
pub(super) fn is_exported(envelope: &[u8]) -> bool {
    [EXPORT_SENDER, UNTERMINATED_EXPORT_SENDER].map(str::as_bytes).contains(&sender(envelope))
}

/// Whether the line at `at` in `view` ends the entry that `view` starts with, and starts another.
///
/// The less the line itself looks like an envelope, the more must be right around it.
pub(super) fn starts_another_entry(view: &[u8], at: usize) -> bool {
    let text = &view[at..view.len().min(at + LOOKAHEAD_BYTES)];
    let line = first_line(text);
    if !line.starts_with(b"From ") {
        return false;
    }
    // Git starts each patch so. Among other mail, one has been pasted into a message.
    if envelope::is_of_a_patch(line) && !envelope::is_of_a_patch(first_line(view)) {
        return false;
    }
    let rest = &text[line.len()..];
    let follows_blank_line = view[..at].ends_with(b"\n\n") || view[..at].ends_with(b"\n\r\n");
    if envelope::is_dated(line) {
        is_header(rest) || (follows_blank_line && (is_generated(line) || has_preface(rest)))
    } else {
        follows_blank_line && is_unusual_envelope(line) && starts_with_headers(rest)
    }
}

/// No person writes these senders, so they start a message even if it has lost its headers.
fn is_generated(envelope: &[u8]) -> bool {
    is_exported(envelope) || matches!(sender(envelope), b"MAILER-DAEMON" | b"-")
}

/// Whether `text` is a message with a banner or an escaped envelope above its headers.
fn has_preface(text: &[u8]) -> bool {
    // An envelope that is not escaped starts the next entry itself.
    !text.starts_with(b"From ") && SavedMessage::split(text).is_surely_a_message()
}

/// Whether a `From ` line has only a sender, or a sender and a time in an unusual form.
fn is_unusual_envelope(line: &[u8]) -> bool {
    let after_from = line["From ".len()..].trim_ascii();
    let date = after_from.get(sender(line).len()..).unwrap_or_default();
    let is_a_time = || date.contains(&b':') && time::parse(date).is_some();
    !is_header(line) && (date.is_empty() || is_a_time())
}

/// An entry without its envelope, its separating line and its escapes.
pub(super) fn message_of(entry: &[u8], has_declared_length: bool) -> Vec<u8> {
    let envelope = first_line(entry);
    let mut text = without_separator(&entry[envelope.len()..]);
    if sender(envelope) == UNTERMINATED_EXPORT_SENDER.as_bytes() {
        text = text.strip_suffix(b"\n").unwrap_or(text);
    }
    // A writer that relies on Content-Length and leaves one `From ` line bare escapes none, so
    // every `>` is the author's.
    let escapes_nothing = has_declared_length && memmem::find(text, b"\nFrom ").is_some();
    if escapes_nothing { text.to_vec() } else { unescaped(text) }
}

fn without_separator(text: &[u8]) -> &[u8] {
    match text {
        [.., b'\n', b'\n'] => &text[..text.len() - 1],
        [.., b'\n', b'\r', b'\n'] => &text[..text.len() - 2],
        _ => text,
    }
}

/// Takes one `>` off each line that has nothing else before `From `.
fn unescaped(text: &[u8]) -> Vec<u8> {
    let mut message = Vec::with_capacity(text.len());
    let mut copied = 0;
    for escape in memmem::find_iter(text, b">From ") {
        let before_escapes = text[..escape].iter().rfind(|&&byte| byte != b'>');
        let starts_line = matches!(before_escapes, None | Some(b'\n'));
        if starts_line {
            message.extend_from_slice(&text[copied..escape]);
            copied = escape + 1;
        }
    }
    message.extend_from_slice(&text[copied..]);
    message
}
