//! Finding where each entry of an mbox ends.
//!
//! The buffer holds the next entry and a little of what follows it. Unless a comment says
//! otherwise, a position counts from the start of that entry, so it stays right when the buffer is
//! moved.

use std::io::{self, Read};

use memchr::memmem;
use sealdex_extract::formats::mail::declared_boundary;
use sealdex_extract::formats::mail::headers::{Headers, is_blank};
use sealdex_extract::limits::{LARGE_DOCUMENT_BYTES, MAX_DOCUMENT_BYTES};
use sealdex_text::charset::without_utf8_mark;
use sealdex_text::lines::first_line;

use super::syntax::{LOOKAHEAD_BYTES, is_exported, starts_another_entry};
use crate::stream::Stream;

/// How much is read from the stream at a time.
const READ_BYTES: usize = 256 << 10;
/// How much of an entry is searched for its Content-Length and its MIME boundary.
const HEADER_BYTES: usize = 4 * LOOKAHEAD_BYTES;
/// How far past an envelope the rest of an open multipart is looked for.
const ATTACHED_BYTES: usize = 1 << 20;
/// So many bytes before an envelope show whether the line before it is blank.
const BLANK_LINE_BYTES: usize = 4;

/// Cuts a stream into entries.
pub(super) struct Splitter {
    /// None after its end or an error.
    stream: Option<Stream>,
    error: Option<io::Error>,
    buffer: Vec<u8>,
    /// Where in the buffer the next entry starts.
    start: usize,
}

/// One entry, from its envelope to the next.
pub(super) enum Entry<'a> {
    Whole {
        bytes: &'a [u8],
        /// Whether its Content-Length said where it ends.
        has_declared_length: bool,
    },
    /// It was too long to keep, and has been passed over.
    TooLong,
}

/// Where an entry ends, and how that was found.
#[derive(Clone, Copy)]
enum End {
    /// By its Content-Length.
    Declared(usize),
    /// At the next envelope, or at the end of the stream.
    Found(usize),
    /// The same, after most of the entry was dropped. This is the length of what is left of it.
    TooLong(usize),
}

/// What the headers of an entry say of its end.
#[derive(Default)]
struct Declarations {
    /// Where its Content-Length puts the end of the message.
    end: Option<usize>,
    /// Its MIME boundary, if it is a multipart.
    boundary: Option<Vec<u8>>,
}

impl Splitter {
    pub(super) fn new(stream: Stream) -> Splitter {
        let mut splitter =
            Splitter { stream: Some(stream), error: None, buffer: Vec::new(), start: 0 };
        let head = splitter.view(READ_BYTES);
        let from_envelope = without_utf8_mark(head).trim_ascii_start();
        splitter.start = head.len() - from_envelope.len();
        splitter
    }

    /// The next entry, or `None` when the stream has ended or failed.
    pub(super) fn next_entry(&mut self) -> Option<Entry<'_>> {
        if self.view(1).is_empty() {
            return None;
        }
        let end = self.find_end();
        let (End::Declared(length) | End::Found(length) | End::TooLong(length)) = end;
        let bytes = &self.buffer[self.start..][..length];
        self.start += length;
        Some(match end {
            End::Declared(_) => Entry::Whole { bytes, has_declared_length: true },
            End::Found(_) => Entry::Whole { bytes, has_declared_length: false },
            End::TooLong(_) => Entry::TooLong,
        })
    }

    /// The error that ended the stream, if one did.
    pub(super) fn take_error(&mut self) -> Option<io::Error> {
        self.error.take()
    }

    /// Gives back the buffer's memory after a large entry. Its message needs that room while it is
    /// stored.
    pub(super) fn free_large_entry(&mut self) {
        if self.start >= LARGE_DOCUMENT_BYTES {
            self.buffer = self.buffer.split_off(self.start);
            self.start = 0;
        }
    }

    /// All that is buffered from the next entry on: `wanted` bytes or more, unless the stream ends.
    fn view(&mut self, wanted: usize) -> &[u8] {
        while self.buffer.len() - self.start < wanted
            && let Some(stream) = &mut self.stream
        {
            // Waiting until half is spent means that no more is moved than has been consumed.
            if self.start >= self.buffer.len() / 2 {
                self.buffer.drain(..self.start);
                self.start = 0;
            }
            let outcome = stream.take(READ_BYTES as u64).read_to_end(&mut self.buffer);
            if !matches!(outcome, Ok(READ_BYTES)) {
                self.stream = None;
                self.error = outcome.err();
            }
        }
        &self.buffer[self.start..]
    }

    fn find_end(&mut self) -> End {
        let declared = self.declarations();
        if let Some(length) = declared.end.and_then(|end| self.confirm_declared_end(end)) {
            return End::Declared(length);
        }
        // The next envelope ends the entry, unless it lies inside an attachment.
        let mut from = 0;
        loop {
            let end = self.find_envelope(from);
            if let End::Found(envelope) = end
                && envelope <= MAX_DOCUMENT_BYTES
                && let Some(boundary) = &declared.boundary
                && let Some(delimiter) = self.multipart_goes_on(boundary, from, envelope)
            {
                from = delimiter;
            } else {
                return end;
            }
        }
    }

    fn declarations(&mut self) -> Declarations {
        let view = self.view(HEADER_BYTES);
        let head = &view[..view.len().min(HEADER_BYTES)];
        // If this entry has no body, the headers of the next one must not be taken for its own.
        let head = &head[..memmem::find(head, b"\nFrom ").map_or(head.len(), |at| at + 1)];
        let envelope = first_line(head);
        // An export escapes every `From ` line, and any Content-Length in it is from elsewhere.
        if is_exported(envelope) {
            return Declarations::default();
        }
        let (headers, body) = Headers::split(&head[envelope.len()..]);
        let body_start = head.len() - body.len();
        Declarations {
            end: content_length(&headers).map(|length| body_start + length),
            boundary: declared_boundary(&headers),
        }
    }

    /// The length of the entry whose message is said to stop at `end`, if an entry may stop there.
    fn confirm_declared_end(&mut self, end: usize) -> Option<usize> {
        let view = self.view(end + LOOKAHEAD_BYTES);
        let next_line = first_line(view.get(end..)?);
        let end = if is_blank(next_line) { end + next_line.len() } else { end };
        let ends_an_entry = end == view.len() || starts_another_entry(view, end);
        (ends_an_entry && view[..end].ends_with(b"\n")).then_some(end)
    }

    /// Reads on until the first envelope after `searched`. An entry that is too long to keep is
    /// dropped on the way, so that the buffer stays bounded.
    fn find_envelope(&mut self, mut searched: usize) -> End {
        let mut is_too_long = false;
        loop {
            self.view(searched + 2 * LOOKAHEAD_BYTES);
            let view = &self.buffer[self.start..];
            // A line can be judged only with enough in view after it, or at the end of the stream.
            let has_ended = self.stream.is_none();
            let settled = if has_ended { view.len() } else { view.len() - LOOKAHEAD_BYTES };
            let envelope = memmem::find_iter(&view[searched..], b"\nFrom ")
                .map(|line_feed| searched + line_feed + 1)
                .take_while(|&line| line <= settled)
                .find(|&line| starts_another_entry(view, line));
            if let Some(end) = envelope.or(has_ended.then_some(view.len())) {
                return if is_too_long { End::TooLong(end) } else { End::Found(end) };
            }
            searched = settled;
            is_too_long |= searched > MAX_DOCUMENT_BYTES + LOOKAHEAD_BYTES;
            if is_too_long {
                self.start += searched - BLANK_LINE_BYTES;
                searched = BLANK_LINE_BYTES;
            }
        }
    }

    /// Where the next delimiter of a multipart is, if the multipart has not closed between `from`
    /// and `envelope` and its `boundary` comes again. That envelope is then part of an attached
    /// patch or mbox.
    fn multipart_goes_on(
        &mut self,
        boundary: &[u8],
        from: usize,
        envelope: usize,
    ) -> Option<usize> {
        const DELIMITER_START: &[u8] = b"\n--";
        let closing = [DELIMITER_START, boundary, b"--"].concat();
        if memmem::rfind(&self.view(envelope)[from..envelope], &closing).is_some() {
            return None;
        }
        let view = self.view(envelope + ATTACHED_BYTES);
        let after = &view[envelope..view.len().min(envelope + ATTACHED_BYTES)];
        let at = envelope + memmem::find(after, boundary)?;
        // In the next message, the same boundary would first be seen in a header.
        view[..at].ends_with(DELIMITER_START).then(|| at - DELIMITER_START.len())
    }
}

fn content_length(headers: &Headers<'_>) -> Option<usize> {
    let length = str::from_utf8(headers.get("content-length")).ok()?.parse().ok()?;
    (length <= MAX_DOCUMENT_BYTES).then_some(length)
}
