//! Telling what a file is from its first bytes. Its name only settles what they leave open.

use sealdex_extract::formats::chat::Record;
use sealdex_extract::formats::mail::headers::as_sent;
use sealdex_extract::formats::mail::preface::SavedMessage;
use sealdex_extract::formats::mail::signed::is_signed_data;
use sealdex_extract::reading::ChatKeys;
use sealdex_text::lines::lines;
use sealdex_text::{charset, printable};

use crate::containers::mbox::starts_like_an_mbox;
use crate::stream::COMPRESSED_SUFFIXES;

/// How long the list of keys in [`Format::TextlessLines`] may be.
const KEY_LIST_BYTES: usize = 200;

/// Only a page of HTML starts with one of these tags.
const PAGE_TAGS: [&str; 4] = ["!doctype html", "html", "head", "body"];
/// A piece of a page starts with one of these, but so may Markdown.
const FRAGMENT_TAGS: [&str; 14] = [
    "meta", "title", "style", "script", "link", "div", "p", "table", "h1", "h2", "ul", "span",
    "section", "article",
];

/// What a file is.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Format {
    Mail,
    Text,
    Html,
    Binary,
    Mbox,
    /// A chat log in JSON Lines.
    ChatLines,
    /// A chat log that was saved as one JSON array.
    ChatArray,
    /// JSON Lines without a text to search, and the `keys` that it has instead.
    TextlessLines {
        keys: String,
    },
}

/// What else is known of a file.
pub(super) struct Clues<'a> {
    pub file_name: &'a [u8],
    /// It lies where a Maildir keeps its messages.
    pub is_in_maildir: bool,
    pub keys: &'a ChatKeys,
}

impl Clues<'_> {
    /// Whether the file's name ends in one of `extensions`, perhaps before that of a compression.
    fn has_extension(&self, extensions: &[&str]) -> bool {
        let without = |suffix: &&str| self.file_name.strip_suffix(suffix.as_bytes());
        let name = COMPRESSED_SUFFIXES.iter().find_map(without).unwrap_or(self.file_name);
        let Some(dot) = name.iter().rposition(|&byte| byte == b'.') else { return false };
        extensions
            .iter()
            .any(|extension| name[dot + 1..].eq_ignore_ascii_case(extension.as_bytes()))
    }
}

/// The format of a file that starts with `head`. The surest signs are tried first.
pub(super) fn detect(head: &[u8], clues: &Clues<'_>) -> Format {
    let narrow = as_sent(head);
    let text = charset::without_utf8_mark(&narrow).trim_ascii_start();
    if is_signed_data(head) {
        // Much of a signature may be the text inside it, but it is stored as it is.
        Format::Binary
    } else if !clues.is_in_maildir && starts_like_an_mbox(text) {
        // In a Maildir a file is one message, even if its envelope was delivered with it.
        Format::Mbox
    } else if SavedMessage::split(text).is_surely_a_message() {
        // This comes before the test for text, since a message may have a binary part.
        Format::Mail
    } else if !charset::is_text(head) {
        Format::Binary
    } else if clues.is_in_maildir || clues.has_extension(&["eml", "emlx"]) {
        Format::Mail
    } else if let Some(format) = detect_chat_log(text, clues) {
        format
    } else if is_html(text, clues) {
        Format::Html
    } else {
        Format::Text
    }
}

/// Which kind of chat log `text` starts, if any. Other JSON is ordinary text.
fn detect_chat_log(text: &[u8], clues: &Clues<'_>) -> Option<Format> {
    let is_named_as_log = clues.has_extension(&["jsonl", "ndjson"]);
    let is_array_of_objects =
        text.strip_prefix(b"[").is_some_and(|inside| inside.trim_ascii_start().starts_with(b"{"));
    if is_array_of_objects && (is_named_as_log || clues.keys.text.is_some()) {
        return Some(Format::ChatArray);
    }
    if !is_named_as_log && !text.starts_with(b"{") {
        return None;
    }
    let text = charset::decode(text, None);
    let lines = lines(text.as_bytes()).filter(|line| !line.trim_ascii().is_empty());
    let mut records = lines.map(Record::parse).peekable();
    // An indented JSON file starts with `{` too, but its first line is no whole object.
    if !is_named_as_log && records.peek()?.is_none() {
        return None;
    }
    let records: Vec<Record> = records.flatten().collect();
    if records.iter().any(|record| record.text(clues.keys).is_some()) {
        return Some(Format::ChatLines);
    }
    match &records[..] {
        // The first line may be longer than all that has been read.
        [] => text.starts_with('{').then_some(Format::ChatLines),
        // A single object is a JSON file that was written on one line.
        [_] if !is_named_as_log => None,
        [first, ..] => {
            let keys: Vec<&str> = first.keys().collect();
            Some(Format::TextlessLines { keys: printable::line(&keys.join(", "), KEY_LIST_BYTES) })
        }
    }
}

fn is_html(text: &[u8], clues: &Clues<'_>) -> bool {
    let text = skip_declarations_and_comments(text);
    let opens_with = |tag: &&str| match text.get(..tag.len() + 2) {
        Some([b'<', name @ .., after]) => {
            name.eq_ignore_ascii_case(tag.as_bytes())
                && (*after == b'>' || after.is_ascii_whitespace())
        }
        _ => false,
    };
    clues.has_extension(&["html", "htm", "xhtml"])
        || PAGE_TAGS.iter().any(opens_with)
        || (FRAGMENT_TAGS.iter().any(opens_with)
            && !clues.has_extension(&["md", "markdown", "txt"]))
}

/// `text` without the `<?xml … ?>` and `<!-- … -->` at its start.
fn skip_declarations_and_comments(mut text: &[u8]) -> &[u8] {
    loop {
        let end: &[u8] = match text {
            [b'<', b'?', ..] => b"?>",
            [b'<', b'!', b'-', b'-', ..] => b"-->",
            _ => return text,
        };
        let after = memchr::memmem::find(text, end).map_or(text.len(), |at| at + end.len());
        text = text[after..].trim_ascii_start();
    }
}
