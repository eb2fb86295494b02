//! A chat log in JSON Lines, in a stream: one document a line.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};

use jiff::tz::TimeZone;

use super::file::{STRAY, legacy_charset};
use super::stream::Stream;
use super::{Settings, Skipped, Warn};
use sealdex_extract::chat::{Keys, Record};
use sealdex_extract::document::{self, Kind};
use sealdex_extract::limits::{MAX_DOCUMENT_BYTES, too_large};
use sealdex_extract::{Document, Name};
use sealdex_text::time::DateOrder;
use sealdex_text::time::{self, Written};
use sealdex_text::{charset, printable};

/// How much may wait for a later date to show whether the day or the month comes first.
const WAITING_BYTES: usize = 64 << 20;

pub(super) struct ChatLog {
    name: Name,
    /// None after its end or an error.
    stream: Option<BufReader<Stream>>,
    settings: Settings,
    zone: TimeZone,
    /// Lines read, and those of them that are not blank or comments, which number the documents.
    lines: u64,
    records: u64,
    /// Documents whose dates read two ways.
    waiting: VecDeque<(Document, Written)>,
    waiting_bytes: usize,
    ambiguous: Oddity,
    malformed: Oddity,
    textless: Oddity,
    undated: Oddity,
    stray: Oddity,
    has_sender: bool,
    has_time: bool,
}

/// Lines that are odd in one way. A warning for each would drown the rest.
#[derive(Default)]
struct Oddity {
    count: u64,
    first_line: u64,
    first_value: String,
}

impl Oddity {
    fn note(&mut self, line: u64, value: &str) {
        if self.count == 0 {
            (self.first_line, self.first_value) = (line, printable::line(value, 60));
        }
        self.count += 1;
    }

    fn lines(&self) -> Option<String> {
        match self.count {
            0 => None,
            1 => Some(format!("line {}", self.first_line)),
            count => Some(format!("line {} and {} more", self.first_line, count - 1)),
        }
    }
}

impl ChatLog {
    pub(super) fn new(name: Name, stream: Stream, settings: Settings) -> ChatLog {
        ChatLog {
            name,
            stream: Some(BufReader::with_capacity(64 << 10, stream)),
            settings,
            zone: TimeZone::system(),
            lines: 0,
            records: 0,
            waiting: VecDeque::new(),
            waiting_bytes: 0,
            ambiguous: Oddity::default(),
            malformed: Oddity::default(),
            textless: Oddity::default(),
            undated: Oddity::default(),
            stray: Oddity::default(),
            has_sender: false,
            has_time: false,
        }
    }

    pub(super) fn next(&mut self, warn: &mut Warn) -> Option<Result<Document, Skipped>> {
        loop {
            if let Some(order) = self.settings.date_order
                && let Some((document, written)) = self.waiting.pop_front()
            {
                return Some(Ok(document::found_at(
                    document,
                    written.seconds(order, || self.zone.clone()),
                )));
            }
            let line = match read_line(self.stream.as_mut()?) {
                Ok(line) if !line.is_empty() && self.waiting_bytes <= WAITING_BYTES => line,
                end => return self.finish(end.err(), warn).map(Err),
            };
            self.lines += 1;
            let text = line.strip_prefix(charset::UTF8_MARK).unwrap_or(&line).trim_ascii();
            // DOS ends a file with Control-Z, and a pasted log keeps its Markdown fence.
            let is_comment = [&b"#"[..], b"//", b"```"].iter().any(|mark| text.starts_with(mark));
            if matches!(text, b"" | b"\x1a") || is_comment {
                continue;
            }
            self.records += 1;
            let name = sealdex_extract::name::numbered(&self.name, self.records);
            if line.len() > MAX_DOCUMENT_BYTES {
                return Some(Err(Skipped::new(name, too_large())));
            }
            if let Some(document) = self.document(text, name, warn) {
                return Some(Ok(document));
            }
        }
    }

    /// The document of one line, unless its date has to wait.
    fn document(&mut self, line: &[u8], name: Name, warn: &mut Warn) -> Option<Document> {
        self.settings.charset = legacy_charset(line, &self.name, &self.settings, warn);
        // In UTF-8, a line is the same document however the file was saved.
        let named = self.settings.charset.filter(|charset| !charset.is_wide());
        if named.is_none() && str::from_utf8(line).is_err() {
            self.stray.note(self.lines, "");
        }
        let line = charset::of_file(line, named).decode(line);
        let Some(record) = Record::parse(line.as_bytes()) else {
            self.malformed.note(self.lines, "");
            return Some(Document::text(line.into_owned()).named(name));
        };
        let keys = &self.settings.keys;
        if record.text(keys).is_none() {
            self.textless.note(self.lines, "");
        }
        self.has_sender = self.has_sender || record.sender(keys).is_some();
        let kind = Kind::Chat(Keys { time: None, ..keys.clone() });
        let document = document::of_kind(kind, line.into_owned().into_bytes()).named(name);
        let Some(time) = record.time(keys) else { return Some(document) };
        self.has_time = true;

        let mut seconds = time::unix_time(&time);
        if seconds.is_none()
            && let Some(written) = Written::parse(time.as_bytes())
        {
            if self.settings.date_order.is_none() && written.is_ambiguous() {
                self.ambiguous.note(self.lines, &time);
                self.waiting_bytes += document.bytes().len();
                self.waiting.push_back((document, written));
                return None;
            }
            self.settings.date_order = self.settings.date_order.or(written.order());
            let order = self.settings.date_order.unwrap_or(DateOrder::MonthFirst);
            seconds = written.seconds(order, || self.zone.clone());
        }
        if seconds.is_none() {
            self.undated.note(self.lines, &time);
        }
        Some(document::found_at(document, seconds))
    }

    /// Gives the warnings, and says what could not be read.
    fn finish(&mut self, error: Option<io::Error>, warn: &mut Warn) -> Option<Skipped> {
        self.stream = None;
        let lacks = |what: &str, named: &Option<String>| match named {
            Some(key) => format!("no line has the key {key:?} that --{what}-key names"),
            None => format!("no line has a usual key for the {what}; name it with --{what}-key"),
        };
        let keys = &self.settings.keys;
        let warnings = [
            self.malformed
                .lines()
                .map(|lines| format!("{lines}: not a JSON object, so read as text")),
            self.textless
                .lines()
                .map(|lines| format!("{lines}: no text to search; see --text-key")),
            self.undated.lines().map(|lines| {
                format!("{lines}: {:?} is no date, so stored without one", self.undated.first_value)
            }),
            self.stray.lines().map(|lines| format!("{lines}: {STRAY}")),
            (!self.has_sender).then(|| lacks("sender", &keys.sender)),
            (!self.has_time).then(|| lacks("time", &keys.time)),
        ];
        warnings.iter().flatten().for_each(|warning| warn(&self.name, warning));

        let reason = match (error, self.ambiguous.lines()) {
            (Some(error), _) => format!("{error}; nothing after line {} was read", self.lines),
            (None, Some(lines)) if !self.waiting.is_empty() => format!(
                "{lines}: in {:?} the day or the month may come first; say which with \
                 --date-order dmy or --date-order mdy",
                self.ambiguous.first_value
            ),
            _ => return None,
        };
        Some(Skipped::new(self.name.clone(), reason))
    }
}

/// The next line, which is empty at the end. Of one over the limit, only so much is kept.
fn read_line(stream: &mut BufReader<Stream>) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    stream.take(MAX_DOCUMENT_BYTES as u64 + 1).read_until(b'\n', &mut line)?;
    if line.len() > MAX_DOCUMENT_BYTES && !line.ends_with(b"\n") {
        stream.skip_until(b'\n')?;
    }
    Ok(line)
}
