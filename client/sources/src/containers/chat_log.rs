//! A chat log in JSON Lines, in a stream: one document a line.
//!
//! A line's date is worked out here, once, because it may depend on the rest of the file: whether
//! `01/02/2024` is in January or in February is shown only by another date such as `13/02/2024`.
//! Lines with such dates wait until one does, so documents may come out of order.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use jiff::tz::TimeZone;
use sealdex_extract::document::{self, with_found_date};
use sealdex_extract::formats::chat::Record;
use sealdex_extract::limits::{MAX_DOCUMENT_BYTES, too_large};
use sealdex_extract::name::numbered;
use sealdex_extract::reading::{ChatKeys, Kind};
use sealdex_extract::{Document, Name, Skipped, skipped};
use sealdex_text::time::{self, DateOrder, WrittenDate};
use sealdex_text::{charset, printable};

use crate::containers::Container;
use crate::explained::explained;
use crate::legacy_charset::{STRAY_BYTE, named_or_guessed};
use crate::settings::{Settings, Warn};
use crate::stream::Stream;

/// How much may wait for a later date to show whether the day or the month comes first.
const MAX_WAITING_BYTES: usize = 64 << 20;
/// How much is read from the stream at a time.
const READ_BYTES: usize = 64 << 10;
/// How much of a value a warning quotes.
const QUOTED_BYTES: usize = 60;

/// A chat log that is being read.
pub(crate) struct ChatLog {
    name: Name,
    /// None after its end or an error.
    stream: Option<BufReader<Stream>>,
    /// The user's settings. The charset and the order of dates are filled in once they are known.
    settings: Settings,
    zone: TimeZone,
    /// How many lines have been read.
    lines: u64,
    /// How many of them are neither blank nor comments. This numbers the documents.
    records: u64,
    waiting: VecDeque<Waiting>,
    waiting_bytes: usize,
    /// The lines that have had to wait.
    ambiguous: OddLines,
    remarks: Remarks,
}

/// A document whose date reads two ways.
struct Waiting {
    document: Document,
    date: WrittenDate,
}

impl ChatLog {
    pub(crate) fn new(name: Name, stream: Stream, settings: Settings) -> ChatLog {
        ChatLog {
            name,
            stream: Some(BufReader::with_capacity(READ_BYTES, stream)),
            settings,
            zone: TimeZone::system(),
            lines: 0,
            records: 0,
            waiting: VecDeque::new(),
            waiting_bytes: 0,
            ambiguous: OddLines::default(),
            remarks: Remarks::default(),
        }
    }

    /// A log that was saved as one JSON `array`. Each element becomes a line.
    pub(crate) fn from_array(name: Name, array: &str, settings: Settings) -> io::Result<ChatLog> {
        let records: Vec<serde_json::Value> = serde_json::from_str(array).map_err(|error| {
            let message = format!("it is neither JSON Lines nor a JSON array: {error}");
            explained(io::ErrorKind::Other, message, error)
        })?;
        let lines: String = records.iter().map(|record| format!("{record}\n")).collect();
        Ok(ChatLog::new(name, Box::new(Cursor::new(lines)), settings))
    }

    /// A document that has waited, if the order of day and month is known by now.
    fn take_waiting(&mut self) -> Option<Document> {
        let order = self.settings.date_order?;
        let Waiting { document, date } = self.waiting.pop_front()?;
        Some(with_found_date(document, date.seconds(order, || self.zone.clone())))
    }

    /// The document of one line, unless its date has to wait.
    fn document(&mut self, line: &[u8], name: Name, warn: &mut Warn) -> Option<Document> {
        let line = self.decode(line, warn);
        let Some(record) = Record::parse(line.as_bytes()) else {
            self.remarks.malformed.note(self.lines, "");
            return Some(Document::text(line).named(name));
        };
        let keys = &self.settings.keys;
        if record.text(keys).is_none() {
            self.remarks.textless.note(self.lines, "");
        }
        self.remarks.has_sender = self.remarks.has_sender || record.sender(keys).is_some();

        let kind = Kind::Chat(ChatKeys { time: None, ..keys.clone() });
        let document = document::of_kind(kind, line.into_bytes()).named(name);
        match record.time(keys) {
            Some(time) => self.date_or_hold(document, &time),
            None => Some(document),
        }
    }

    /// `line` in UTF-8, in which it is the same document however the file was saved.
    fn decode(&mut self, line: &[u8], warn: &mut Warn) -> String {
        // The first line that is not UTF-8 may come late, and its guess then holds for the rest.
        self.settings.charset = named_or_guessed(self.settings.charset, line, &self.name, warn);
        // The stream has turned UTF-16 and UTF-32 into UTF-8 already.
        let named = self.settings.charset.filter(|charset| !charset.is_wide());
        if named.is_none() && str::from_utf8(line).is_err() {
            self.remarks.stray_bytes.note(self.lines, "");
        }
        charset::of_file(line, named).decode(line).into_owned()
    }

    /// Gives `document` the date that `time` spells, or makes it wait if that reads two ways.
    fn date_or_hold(&mut self, document: Document, time: &str) -> Option<Document> {
        self.remarks.has_time = true;
        let mut seconds = time::unix_time(time);
        if seconds.is_none()
            && let Some(date) = time::parse(time.as_bytes())
        {
            if self.settings.date_order.is_none() && date.is_ambiguous() {
                self.ambiguous.note(self.lines, time);
                self.waiting_bytes += document.bytes().len();
                self.waiting.push_back(Waiting { document, date });
                return None;
            }
            self.settings.date_order = self.settings.date_order.or(date.proved_order());
            // If the order is still unknown, it makes no difference to this date.
            let order = self.settings.date_order.unwrap_or(DateOrder::MonthFirst);
            seconds = date.seconds(order, || self.zone.clone());
        }
        if seconds.is_none() {
            self.remarks.undated.note(self.lines, time);
        }
        Some(with_found_date(document, seconds))
    }

    /// Ends the log: gives the warnings, and says what could not be read.
    fn finish(&mut self, error: Option<io::Error>, warn: &mut Warn) -> Option<Skipped> {
        self.stream = None;
        for warning in self.remarks.warnings(&self.settings.keys) {
            warn(&self.name, &warning);
        }
        if let Some(error) = error {
            let reason = format!("{error}; nothing after line {} was read", self.lines);
            return Some(skipped::with_cause(self.name.clone(), reason, error));
        }
        if self.waiting.is_empty() {
            return None;
        }
        let reason = format!(
            "{}: in {:?} the day or the month may come first; say which with \
             --date-order dmy or --date-order mdy",
            self.ambiguous.place()?,
            self.ambiguous.first_value
        );
        Some(Skipped::new(self.name.clone(), reason))
    }
}

impl Container for ChatLog {
    fn next_document(&mut self, warn: &mut Warn) -> Option<Result<Document, Skipped>> {
        loop {
            if let Some(document) = self.take_waiting() {
                return Some(Ok(document));
            }
            let line = match read_line(self.stream.as_mut()?) {
                Ok(line) if !line.is_empty() && self.waiting_bytes <= MAX_WAITING_BYTES => line,
                // The file has ended, or too much has waited in vain.
                Ok(_) => return self.finish(None, warn).map(Err),
                Err(error) => return self.finish(Some(error), warn).map(Err),
            };
            self.lines += 1;
            let text = charset::without_utf8_mark(&line).trim_ascii();
            if is_blank_or_comment(text) {
                continue;
            }
            self.records += 1;
            let name = numbered(&self.name, self.records);
            if line.len() > MAX_DOCUMENT_BYTES {
                return Some(Err(Skipped::new(name, too_large())));
            }
            if let Some(document) = self.document(text, name, warn) {
                return Some(Ok(document));
            }
        }
    }
}

/// The next line, which is empty at the end. Of one over the limit, only a byte too many is kept.
fn read_line(stream: &mut BufReader<Stream>) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    stream.take(MAX_DOCUMENT_BYTES as u64 + 1).read_until(b'\n', &mut line)?;
    if line.len() > MAX_DOCUMENT_BYTES && !line.ends_with(b"\n") {
        stream.skip_until(b'\n')?;
    }
    Ok(line)
}

fn is_blank_or_comment(text: &[u8]) -> bool {
    // DOS ends a file with Control-Z, and a pasted log keeps its Markdown fence.
    matches!(text, b"" | b"\x1a")
        || [&b"#"[..], b"//", b"```"].iter().any(|sign| text.starts_with(sign))
}

/// What the user is told at the end of a log. A warning for each line would drown the rest.
#[derive(Default)]
struct Remarks {
    malformed: OddLines,
    textless: OddLines,
    undated: OddLines,
    stray_bytes: OddLines,
    /// Whether any line has a sender.
    has_sender: bool,
    /// Whether any line has a time, even one that cannot be read.
    has_time: bool,
}

impl Remarks {
    fn warnings(&self, keys: &ChatKeys) -> impl Iterator<Item = String> {
        let at = |lines: &OddLines, what: &str| Some(format!("{}: {what}", lines.place()?));
        let lacks = |what: &str, named: &Option<String>| match named {
            Some(key) => format!("no line has the key {key:?} that --{what}-key names"),
            None => format!("no line has a usual key for the {what}; name it with --{what}-key"),
        };
        let no_date = format!("{:?} is no date, so stored without one", self.undated.first_value);
        let warnings = [
            at(&self.malformed, "not a JSON object, so read as text"),
            at(&self.textless, "no text to search; see --text-key"),
            at(&self.undated, &no_date),
            at(&self.stray_bytes, STRAY_BYTE),
            (!self.has_sender).then(|| lacks("sender", &keys.sender)),
            (!self.has_time).then(|| lacks("time", &keys.time)),
        ];
        warnings.into_iter().flatten()
    }
}

/// The lines that are odd in one way: how many, and the first of them.
#[derive(Default)]
struct OddLines {
    count: u64,
    first_line: u64,
    first_value: String,
}

impl OddLines {
    fn note(&mut self, line: u64, value: &str) {
        if self.count == 0 {
            self.first_line = line;
            self.first_value = printable::line(value, QUOTED_BYTES);
        }
        self.count += 1;
    }

    /// Where they are, such as `line 3 and 2 more`, if there are any.
    fn place(&self) -> Option<String> {
        match self.count {
            0 => None,
            1 => Some(format!("line {}", self.first_line)),
            count => Some(format!("line {} and {} more", self.first_line, count - 1)),
        }
    }
}
