//! The syntax of one header (RFC 5322), and of the text in it that is not ASCII (RFC 2047).
//!
//! A value is written word by word, and the line ends are put in here. So nothing in a value can
//! start another header.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

/// A line is folded before a word that would make it longer than this.
const FOLDING_WIDTH: usize = 76;
/// With this, a name and one word stay within the 998 bytes that a line may have.
const MAX_WORD_BYTES: usize = 900;
const MAX_NAME_BYTES: usize = 76;
/// How much text goes into one encoded word, so that it fits on a line after `Subject:`.
const ENCODED_WORD_BYTES: usize = 39;

pub(super) struct Header {
    pub name: String,
    pub value: String,
}

impl Header {
    pub fn new(name: &str, value: impl Into<String>) -> Header {
        Header { name: name.to_owned(), value: value.into() }
    }

    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// Whether it describes the body, as `Content-Type` does.
    pub fn is_about_content(&self) -> bool {
        self.name.to_ascii_lowercase().starts_with("content-")
    }

    /// Appends its lines. A value that could not stand as it is is encoded as a whole.
    pub fn write(&self, bytes: &mut Vec<u8>) {
        let mut value = one_line(&self.value);
        if !can_stand(&value) {
            value = encoded_words(&value);
        }
        bytes.extend_from_slice(self.name.as_bytes());
        bytes.push(b':');
        let mut width = self.name.len() + 1;
        for (number, word) in value.split(' ').enumerate() {
            if number > 0 && width + 1 + word.len() > FOLDING_WIDTH {
                bytes.extend_from_slice(b"\r\n");
                width = 0;
            }
            bytes.push(b' ');
            bytes.extend_from_slice(word.as_bytes());
            width += 1 + word.len();
        }
        bytes.extend_from_slice(b"\r\n");
    }
}

/// The headers at the start of `text`, up to an empty line. Lines that are none are passed over.
pub(super) fn parse_block(text: &str) -> Vec<Header> {
    let mut headers: Vec<Header> = Vec::new();
    for line in text.lines() {
        if line.is_empty() && !headers.is_empty() {
            break;
        }
        if line.starts_with([' ', '\t']) {
            if let Some(last) = headers.last_mut() {
                last.value.push_str(line);
            }
        } else if let Some((name, value)) = line.split_once(':')
            && name.starts_with(|first: char| first.is_ascii_alphanumeric())
            && name.len() <= MAX_NAME_BYTES
            && name.bytes().all(|byte| byte.is_ascii_graphic())
        {
            headers.push(Header::new(name, value));
        }
    }
    headers
}

/// `text` with one space for each run of spaces and control characters, and none at its ends.
pub(super) fn one_line(text: &str) -> String {
    let words = text.split(|it: char| it == ' ' || it.is_control());
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// Whether a line of text can be in a header without being encoded.
pub(super) fn can_stand(line: &str) -> bool {
    line.is_ascii() && line.split(' ').all(|word| word.len() <= MAX_WORD_BYTES)
}

/// Encodes a line of plain text if it cannot stand, or would be taken for an encoded word.
pub(super) fn encoded_if_needed(line: &str) -> Option<String> {
    (!can_stand(line) || line.contains("=?")).then(|| encoded_words(line))
}

fn encoded_words(mut text: &str) -> String {
    let mut words = Vec::new();
    while !text.is_empty() {
        let (piece, rest) = text.split_at(text.floor_char_boundary(ENCODED_WORD_BYTES));
        words.push(format!("=?utf-8?B?{}?=", STANDARD.encode(piece)));
        text = rest;
    }
    words.join(" ")
}
