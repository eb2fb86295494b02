//! RTF: documents, and the bodies of Outlook's messages.
//!
//! ```text
//! {\rtf1\ansi\ansicpg1252 {\fonttbl{\f0\fcharset204 Arial;}} \f0 \'e4\'e0 {\b bold}\par}
//!  └ control words ─────┘ └ a destination ─────────────────┘     └ bytes┘ └ group ┘
//! ```
//!
//! Braces make groups, and what a control word sets lasts to the end of its group. Some words make
//! their group a *destination*, whose text is not part of the running text.
//!
//! | file | job |
//! |---|---|
//! | `tokens` | Cuts the bytes into braces, control words and text. |
//! | `words` | Says which control words are destinations, and which are characters. |
//! | `reader` | Follows the groups, and sends each piece of text to its story. |
//! | `encodings`, `story` | Turn bytes and UTF-16 units into text. |
//! | `field` | Finds the text in the instruction of a field. |
//! | `object` | Unwraps an embedded file. |
//!
//! Pictures, text that is marked as deleted, and the numbers of pages and notes are left out.

mod encodings;
mod field;
pub(crate) mod object;
mod reader;
mod story;
#[cfg(test)]
mod tests;
mod tokens;
mod words;

use self::reader::Purpose;
use crate::sink::{Result, Sink};

/// The body of a message that Outlook kept as RTF.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Body {
    /// It was written as HTML, which the RTF wraps.
    Html(String),
    Text(String),
}

/// Reads the RTF document in `bytes`.
pub(crate) fn read(bytes: &[u8], sink: &mut dyn Sink) -> Result {
    let (content, outcome) = reader::read(bytes, Purpose::Document);
    for part in std::iter::once(&content.text).chain(&content.asides) {
        sink.text(part)?;
        sink.end_part()?;
    }
    for file in content.objects.iter().filter_map(|data| object::from_object_data(data)) {
        sink.member(&file.name, &mut &file.bytes[..])?;
    }
    outcome
}

/// The body that `bytes` hold, as far as it can be read.
pub(crate) fn body(bytes: &[u8]) -> Body {
    let (content, _) = reader::read(bytes, Purpose::Body);
    if content.is_html {
        return Body::Html(content.text);
    }
    let mut text = content.text;
    for aside in content.asides {
        text.push_str("\n\n");
        text.push_str(&aside);
    }
    Body::Text(text)
}
