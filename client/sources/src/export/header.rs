//! Writing a header that any mail program can read: in ASCII, and in short lines.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use sealdex_text::printable;

/// A line is folded before it would be longer than this.
const FOLD_AT: usize = 76;
/// No line may have over 998 bytes. A word this long is encoded, because it can then be cut.
const LONG_WORD_BYTES: usize = 900;
/// So many bytes make an encoded word of 64 characters, which leaves room for a short name.
const ENCODED_BYTES: usize = 39;

/// Appends a header to `message`, unless `value` is blank. Control characters become spaces, so a
/// value cannot start another header.
pub(super) fn push_header(name: &str, value: &str, message: &mut String) {
    let value = printable::line(value, usize::MAX);
    if value.is_empty() {
        return;
    }
    message.extend([name, ":"]);
    let mut width = name.len() + 1;
    for (number, word) in ascii_words(&value).iter().enumerate() {
        if number > 0 && width + word.len() >= FOLD_AT {
            // The space before the word then indents the new line.
            message.push('\n');
            width = 0;
        }
        message.extend([" ", word]);
        width += 1 + word.len();
    }
    message.push('\n');
}

/// The words of `value`, with encoded words (RFC 2047) for those that cannot stand as they are.
fn ascii_words(value: &str) -> Vec<String> {
    let words: Vec<&str> = value.split(' ').collect();
    let mut written = Vec::new();
    // A reader drops the space between two encoded words, so neighbours are encoded together.
    for run in words.chunk_by(|left, right| needs_encoding(left) && needs_encoding(right)) {
        let text = run.join(" ");
        if run.iter().any(|word| needs_encoding(word)) {
            push_encoded_words(&text, &mut written);
        } else if !text.is_empty() {
            written.push(text);
        }
    }
    written
}

fn needs_encoding(word: &str) -> bool {
    // A word with `=?` in it could be taken for an encoded one.
    !word.is_ascii() || word.len() >= LONG_WORD_BYTES || word.contains("=?")
}

fn push_encoded_words(mut text: &str, words: &mut Vec<String>) {
    while !text.is_empty() {
        let (start, rest) = text.split_at(text.floor_char_boundary(ENCODED_BYTES));
        words.push(format!("=?utf-8?b?{}?=", BASE64.encode(start)));
        text = rest;
    }
}
