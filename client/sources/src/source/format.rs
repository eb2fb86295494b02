//! Telling what a file is from its first bytes. Its name only settles what they leave open.

use super::mbox;
use super::stream::compression;
use sealdex_extract::chat::{Keys, Record};
use sealdex_extract::mail::headers::as_sent;
use sealdex_extract::mail::preface::Saved;
use sealdex_extract::signed::is_signed_data;
use sealdex_text::charset::{self, UTF8_MARK};
use sealdex_text::printable;
use sealdex_text::transfer::lines;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Format {
    Mail,
    Mbox,
    Text,
    Html,
    Chat,
    /// A chat log that was saved as one JSON array.
    ChatArray,
    /// JSON Lines without a text to search, and the keys that it has.
    Records(String),
    Binary,
}

/// What else is known of a file.
pub(super) struct Clues<'a> {
    pub(super) file_name: &'a [u8],
    /// It lies where a Maildir keeps its messages.
    pub(super) delivered: bool,
    pub(super) keys: &'a Keys,
}

impl Clues<'_> {
    fn has_extension(&self, extensions: &[&str]) -> bool {
        let unpacked = |suffix: &&str| self.file_name.strip_suffix(suffix.as_bytes());
        let name = compression::SUFFIXES.iter().find_map(unpacked).unwrap_or(self.file_name);
        let extension = name.iter().rposition(|&byte| byte == b'.').map(|at| &name[at + 1..]);
        extension.is_some_and(|it| extensions.iter().any(|e| it.eq_ignore_ascii_case(e.as_bytes())))
    }
}

pub(super) fn of(head: &[u8], clues: &Clues<'_>) -> Format {
    let narrow = as_sent(head);
    let text = narrow.strip_prefix(UTF8_MARK).unwrap_or(&narrow).trim_ascii_start();
    if is_signed_data(head) {
        Format::Binary
    } else if !clues.delivered && mbox::starts(text) {
        Format::Mbox
    } else if Saved::split(text).is_surely_a_message() {
        Format::Mail
    } else if !charset::is_text(head) {
        Format::Binary
    } else if clues.delivered || clues.has_extension(&["eml", "emlx"]) {
        Format::Mail
    } else if let Some(format) = json_lines(text, clues) {
        format
    } else if is_html(text, clues) {
        Format::Html
    } else {
        Format::Text
    }
}

fn json_lines(text: &[u8], clues: &Clues<'_>) -> Option<Format> {
    let named = clues.has_extension(&["jsonl", "ndjson"]);
    let is_array =
        text.strip_prefix(b"[").is_some_and(|it| it.trim_ascii_start().starts_with(b"{"));
    if is_array && (named || clues.keys.text.is_some()) {
        return Some(Format::ChatArray);
    } else if !named && !text.starts_with(b"{") {
        return None;
    }
    let text = charset::decode(text, None);
    let lines = lines(text.as_bytes()).filter(|line| !line.trim_ascii().is_empty());
    let mut records = lines.map(Record::parse).peekable();
    if !named && records.peek()?.is_none() {
        return None;
    }
    let records: Vec<Record> = records.flatten().collect();
    if records.iter().any(|record| record.text(clues.keys).is_some()) {
        return Some(Format::Chat);
    }
    match &records[..] {
        // The first line may be longer than all that has been read.
        [] => text.starts_with('{').then_some(Format::Chat),
        [_] if !named => None,
        [first, ..] => {
            let keys: Vec<&str> = first.keys().collect();
            Some(Format::Records(printable::line(&keys.join(", "), 200)))
        }
    }
}

fn is_html(text: &[u8], clues: &Clues<'_>) -> bool {
    const PAGE: [&str; 4] = ["!doctype html", "html", "head", "body"];
    // Markdown may start with one of these.
    const FRAGMENT: [&str; 14] = [
        "meta", "title", "style", "script", "link", "div", "p", "table", "h1", "h2", "ul", "span",
        "section", "article",
    ];
    let mut rest = text;
    while rest.starts_with(b"<?") || rest.starts_with(b"<!--") {
        let end: &[u8] = if rest[1] == b'?' { b"?>" } else { b"-->" };
        let after = memchr::memmem::find(rest, end).map_or(rest.len(), |at| at + end.len());
        rest = rest[after..].trim_ascii_start();
    }
    let opens = |tag: &&str| match rest.get(..tag.len() + 2) {
        Some([b'<', name @ .., after]) => {
            name.eq_ignore_ascii_case(tag.as_bytes())
                && (*after == b'>' || after.is_ascii_whitespace())
        }
        _ => false,
    };
    clues.has_extension(&["html", "htm", "xhtml"])
        || PAGE.iter().any(opens)
        || (FRAGMENT.iter().any(opens) && !clues.has_extension(&["md", "markdown", "txt"]))
}
