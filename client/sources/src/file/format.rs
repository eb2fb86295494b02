//! Telling what a file is from its first bytes. Its name only settles what they leave open.

use sealdex_extract::formats::chat::Record;
use sealdex_extract::formats::is_html;
use sealdex_extract::formats::mail::envelope;
use sealdex_extract::formats::mail::headers::as_sent;
use sealdex_extract::formats::mail::preface::SavedMessage;
use sealdex_extract::formats::mail::signed::is_signed_data;
use sealdex_extract::formats::signature::{Signature, has_extension};
use sealdex_extract::reading::ChatKeys;
use sealdex_text::lines::lines;
use sealdex_text::{charset, printable};

/// How long the list of keys in [`Format::TextlessLines`] may be.
const KEY_LIST_BYTES: usize = 200;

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

/// The format of a file that starts with `head`. The surest signs are tried first.
pub(super) fn detect(head: &[u8], clues: &Clues<'_>) -> Format {
    let narrow = as_sent(head);
    let text = charset::without_utf8_mark(&narrow).trim_ascii_start();
    if Signature::of(head).is_some_and(Signature::may_hold_mail) {
        // An archive's header would pass for a line above the headers of its first member, if that
        // is mail and lies there uncompressed.
        Format::Binary
    } else if is_signed_data(head) {
        // Much of a signature may be the text inside it, but it is stored as it is.
        Format::Binary
    } else if !clues.is_in_maildir && envelope::starts_an_mbox(text) {
        // In a Maildir a file is one message, even if its envelope was delivered with it.
        Format::Mbox
    } else if SavedMessage::split(text).is_surely_a_message() {
        // This comes before the test for text, since a message may have a binary part.
        Format::Mail
    } else if !charset::is_text(head) {
        Format::Binary
    } else if clues.is_in_maildir || has_extension(clues.file_name, &["eml", "emlx"]) {
        Format::Mail
    } else if let Some(format) = detect_chat_log(text, clues) {
        format
    } else if is_html(text, clues.file_name) {
        Format::Html
    } else {
        Format::Text
    }
}

/// Which kind of chat log `text` starts, if any. Other JSON is ordinary text.
fn detect_chat_log(text: &[u8], clues: &Clues<'_>) -> Option<Format> {
    let is_named_as_log = has_extension(clues.file_name, &["jsonl", "ndjson"]);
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
