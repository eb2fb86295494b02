//! Cutting an mbox into messages, in a stream.
//!
//! The dialects differ in how they protect a line of the body that starts with `From `: by `>`, by
//! a Content-Length header, or not at all. One reader takes them all. It trusts a length that ends
//! at an envelope, and otherwise cuts only at an envelope that is followed by headers.

use std::io::{self, Read};

use memchr::memmem;

use super::stream::Stream;
use super::{Skipped, Warn};
use sealdex_extract::limits::{MAX_DOCUMENT_BYTES, too_large};
use sealdex_extract::mail::envelope::{self, sender};
use sealdex_extract::mail::headers::{Headers, header, is_blank, starts_with_headers};
use sealdex_extract::mail::preface::{Saved, without_preface};
use sealdex_extract::mail::{self, declared_boundary};
use sealdex_extract::{Document, Name};
use sealdex_text::charset::UTF8_MARK;
use sealdex_text::time::Written;
use sealdex_text::transfer::lines;

/// The envelope sender of an exported message. Its Content-Length, if any, is from elsewhere.
pub(crate) const SENDER: &str = "mboxrd@sealdex.invalid";
/// That of one which did not end in a line feed, and was given one that must come off again.
pub(crate) const UNTERMINATED_SENDER: &str = "no-final-newline@sealdex.invalid";

/// How much must be in view after `From ` to judge it.
const LOOKAHEAD_BYTES: usize = 16 << 10;
/// How far past an envelope the rest of an open multipart is looked for.
const ATTACHED_BYTES: usize = 1 << 20;
const READ_BYTES: usize = 256 << 10;

/// The bit of X-Mozilla-Status by which Thunderbird deletes a message, until it compacts the folder.
const EXPUNGED: u16 = 0x0008;

pub(super) struct Mbox {
    name: Name,
    /// None after its end or an error.
    stream: Option<Stream>,
    error: Option<io::Error>,
    buffer: Vec<u8>,
    /// Where in the buffer the next envelope starts.
    start: usize,
    /// The entries so far. Those that are left out count too, so that the rest keep their names.
    messages: u64,
    deleted: u64,
}

impl Mbox {
    pub(super) fn new(name: Name, stream: Stream) -> Mbox {
        let (stream, buffer) = (Some(stream), Vec::new());
        let mut mbox =
            Mbox { name, stream, error: None, buffer, start: 0, messages: 0, deleted: 0 };
        let head = mbox.view(READ_BYTES);
        let text = head.strip_prefix(UTF8_MARK).unwrap_or(head).trim_ascii_start();
        mbox.start = head.len() - text.len();
        mbox
    }

    pub(super) fn warn_of_deleted(&self, warn: &mut Warn) {
        let what = match self.deleted {
            0 => return,
            1 => "1 message that Thunderbird has deleted was".to_owned(),
            count => format!("{count} messages that Thunderbird has deleted were"),
        };
        warn(&self.name, &format!("{what} passed over"));
    }

    /// All that is buffered from the next envelope on: `wanted` bytes or more, unless the stream ends.
    fn view(&mut self, wanted: usize) -> &[u8] {
        while self.buffer.len() - self.start < wanted
            && let Some(stream) = &mut self.stream
        {
            if self.start >= self.buffer.len() / 2 {
                self.buffer.drain(..std::mem::take(&mut self.start));
            }
            let read = stream.take(READ_BYTES as u64).read_to_end(&mut self.buffer);
            if !matches!(read, Ok(READ_BYTES)) {
                (self.stream, self.error) = (None, read.err());
            }
        }
        &self.buffer[self.start..]
    }

    /// What the headers of the next entry say of its end: its length, and its MIME boundary.
    fn declarations(&mut self) -> Option<(Option<usize>, Option<Vec<u8>>)> {
        let view = self.view(4 * LOOKAHEAD_BYTES);
        let head = &view[..view.len().min(4 * LOOKAHEAD_BYTES)];
        let head = &head[..memmem::find(head, b"\nFrom ").map_or(head.len(), |at| at + 1)];
        let envelope = lines(head).next().filter(|envelope| !is_exported(envelope))?;
        let (headers, body) = Headers::split(&head[envelope.len()..]);
        let length =
            str::from_utf8(headers.get("content-length")).ok().and_then(|it| it.parse().ok());
        let length: Option<usize> = length.filter(|&length| length <= MAX_DOCUMENT_BYTES);
        Some((length.map(|length| head.len() - body.len() + length), declared_boundary(&headers)))
    }

    /// The length of the next entry by its Content-Length, if that ends where an entry may.
    fn declared_length(&mut self, end: usize) -> Option<usize> {
        let view = self.view(end + LOOKAHEAD_BYTES);
        let separator = lines(view.get(end..)?).next().filter(|line| is_blank(line));
        let end = end + separator.map_or(0, <[u8]>::len);
        let fits = end == view.len() || is_boundary(view, end);
        (fits && view[..end].ends_with(b"\n")).then_some(end)
    }

    /// The length of the next entry by the envelope after it. One that is too long to keep is
    /// dropped on the way, apart from its last bytes, and is marked.
    fn found_length(&mut self, mut searched: usize) -> (usize, bool) {
        let mut too_long = false;
        loop {
            self.view(searched + 2 * LOOKAHEAD_BYTES);
            let view = &self.buffer[self.start..];
            let settled = view.len() - if self.stream.is_some() { LOOKAHEAD_BYTES } else { 0 };
            let lines =
                memmem::find_iter(&view[searched..], b"\nFrom ").map(|at| searched + at + 1);
            if let Some(end) =
                lines.take_while(|&at| at <= settled).find(|&at| is_boundary(view, at))
            {
                return (end, too_long);
            } else if self.stream.is_none() {
                return (view.len(), too_long);
            }
            searched = settled;
            too_long |= searched > MAX_DOCUMENT_BYTES + LOOKAHEAD_BYTES;
            if too_long {
                // Enough stays to tell whether the line before an envelope is blank.
                self.start += searched - 4;
                searched = 4;
            }
        }
    }

    /// Where a multipart goes on, if it is still open at `end` and its boundary comes again. The
    /// envelope at `end` is then part of an attached patch or mbox.
    fn continuation(&mut self, boundary: &[u8], from: usize, end: usize) -> Option<usize> {
        let closing = [b"\n--", boundary, b"--"].concat();
        if memmem::rfind(&self.view(end)[from..end], &closing).is_some() {
            return None;
        }
        let view = self.view(end + ATTACHED_BYTES);
        let at = end + memmem::find(&view[end..view.len().min(end + ATTACHED_BYTES)], boundary)?;
        // In the next message, the same boundary would first be seen in a header.
        view[..at].ends_with(b"\n--").then(|| at - 3)
    }

    /// The length of the next entry, whether its header gave that, and whether it is too long.
    fn measure(&mut self) -> (usize, bool, bool) {
        let (declared, boundary) = self.declarations().unwrap_or_default();
        if let Some(length) = declared.and_then(|end| self.declared_length(end)) {
            return (length, true, false);
        }
        let mut from = 0;
        loop {
            let (end, too_long) = self.found_length(from);
            let open = boundary.as_ref().filter(|_| !too_long && end <= MAX_DOCUMENT_BYTES);
            match open.and_then(|boundary| self.continuation(boundary, from, end)) {
                Some(at) => from = at,
                None => return (end, false, too_long),
            }
        }
    }

    fn next_message(&mut self) -> Option<Result<Document, Skipped>> {
        while !self.view(1).is_empty() {
            let (length, measured, too_long) = self.measure();
            let entry = &self.buffer[self.start..][..length];
            self.start += length;
            self.messages += 1;
            let name = sealdex_extract::name::numbered(&self.name, self.messages);
            if too_long {
                return Some(Err(Skipped::new(name, too_large())));
            }
            let envelope = lines(entry).next().unwrap_or_default();
            let message = message(entry, measured);
            let (headers, _) = Headers::split(without_preface(&message));
            // An export gives back all that was stored, whatever its headers say.
            let is_foreign = !is_exported(envelope);
            if is_foreign && is_expunged(&headers) {
                self.deleted += 1;
            } else if !(message.is_empty() || (is_foreign && is_folder_data(&headers))) {
                // The envelope is not stored, so its date is kept if there is no other.
                let delivered = mail::date(&headers).is_none().then(|| envelope::date(envelope));
                return Some(Ok(sealdex_extract::document::found_at(
                    Document::mail(message),
                    delivered.flatten(),
                )
                .named(name)));
            }
        }
        let error = self.error.take()?;
        let reason = format!("{error}; nothing after message {} was read", self.messages);
        Some(Err(Skipped::new(self.name.clone(), reason)))
    }
}

impl Iterator for Mbox {
    type Item = Result<Document, Skipped>;

    fn next(&mut self) -> Option<Self::Item> {
        let message = self.next_message();
        // A large message needs the room of its first copy while it is stored.
        if self.start >= crate::LARGE_DOCUMENT_BYTES {
            self.buffer = self.buffer.split_off(std::mem::take(&mut self.start));
        }
        message
    }
}

fn is_expunged(headers: &Headers<'_>) -> bool {
    let status = String::from_utf8_lossy(headers.get("x-mozilla-status"));
    u16::from_str_radix(&status, 16).is_ok_and(|flags| flags & EXPUNGED != 0)
}

/// Whether this is the entry in which Dovecot, UW IMAP and Pine keep the counters of a folder.
fn is_folder_data(headers: &Headers<'_>) -> bool {
    !headers.get("x-imap").is_empty() && headers.get("subject").ends_with(b"FOLDER INTERNAL DATA")
}

/// An entry without its envelope, its separating line and its escapes.
fn message(entry: &[u8], measured: bool) -> Vec<u8> {
    let envelope = lines(entry).next().unwrap_or_default();
    let mut text = &entry[envelope.len()..];
    if text.ends_with(b"\n\n") {
        text = &text[..text.len() - 1];
    } else if text.ends_with(b"\n\r\n") {
        text = &text[..text.len() - 2];
    }
    if sender(envelope) == UNTERMINATED_SENDER.as_bytes() {
        text = text.strip_suffix(b"\n").unwrap_or(text);
    }
    if measured && memmem::find(text, b"\nFrom ").is_some() {
        // This writer escapes nothing, so every `>` is the author's.
        return text.to_vec();
    }
    let mut message = Vec::with_capacity(text.len());
    let mut copied = 0;
    for at in memmem::find_iter(text, b">From ") {
        if matches!(text[..at].iter().rfind(|&&byte| byte != b'>'), None | Some(b'\n')) {
            message.extend_from_slice(&text[copied..at]);
            copied = at + 1;
        }
    }
    message.extend_from_slice(&text[copied..]);
    message
}

/// Whether a file that starts with `text` is an mbox.
pub(super) fn starts(text: &[u8]) -> bool {
    let envelope = lines(text).next().unwrap_or_default();
    envelope.starts_with(b"From ")
        && header(envelope).is_none()
        && (envelope::is_dated(envelope) || starts_with_headers(&text[envelope.len()..]))
}

/// Whether the line at `at` starts another message.
fn is_boundary(view: &[u8], at: usize) -> bool {
    let text = &view[at..view.len().min(at + LOOKAHEAD_BYTES)];
    let Some(envelope) = lines(text).next().filter(|line| line.starts_with(b"From ")) else {
        return false;
    };
    let next = &text[envelope.len()..];
    let after_blank = view[..at].ends_with(b"\n\n") || view[..at].ends_with(b"\n\r\n");
    let sender = sender(envelope);
    // Git starts each patch so. Among other mail, one has been pasted into a message.
    let is_patch = |text| lines(text).next().is_some_and(envelope::is_of_a_patch);
    if is_patch(envelope) && !is_patch(view) {
        return false;
    }
    if envelope::is_dated(envelope) {
        // No person writes these senders, so they start a message even if it has lost its headers.
        let generated = is_exported(envelope) || matches!(sender, b"MAILER-DAEMON" | b"-");
        // Another envelope, unless it is escaped, starts the next message itself.
        let has_preface =
            || !next.starts_with(b"From ") && Saved::split(next).is_surely_a_message();
        return header(next).is_some() || (after_blank && (generated || has_preface()));
    }
    let date = envelope[5..].trim_ascii().get(sender.len()..).unwrap_or_default();
    after_blank
        && header(envelope).is_none()
        && (date.is_empty() || (date.contains(&b':') && Written::parse(date).is_some()))
        && starts_with_headers(next)
}

fn is_exported(envelope: &[u8]) -> bool {
    [SENDER, UNTERMINATED_SENDER].map(str::as_bytes).contains(&sender(envelope))
}
