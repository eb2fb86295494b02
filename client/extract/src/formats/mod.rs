//! The formats of one document, and the one place that chooses among them.
//!
//! A format is a function that shows the items in some bytes to a visitor. It never fails: a
//! damaged document gives what it still holds. It must also give the same items every time, because
//! a phrase is checked by reading the document again, long after it was indexed.
//!
//! | module | reads |
//! |---|---|
//! | [`mail`] | A message, with the tree of its MIME parts, and S/MIME signatures. |
//! | [`chat`] | One line of a chat log. |
//! | `html` | A page. |
//! | `plain` | Any other text. It has `json` and `cards` undo their escapes. |
//! | `terminal` | Takes escape sequences out of any of these. |
//! | `transfer` | Undoes quoted-printable and the other encodings that mail and cards use. |

mod cards;
pub mod chat;
mod html;
mod json;
pub mod mail;
mod plain;
mod terminal;
mod transfer;

use sealdex_text::charset::{self, Charset};

use crate::document::Document;
use crate::item::{Visitor, visit_field};
use crate::reading::{Kind, Reading};
use html::Title;
use mail::signed::SignedContent;

/// Shows `visit` all that `document` says: the fields that a program gave it, and then its bytes.
pub(crate) fn read(document: &Document, visit: &mut Visitor<'_>) {
    for (label, text) in document.fields() {
        visit_field(label, text, visit);
    }
    let Document { bytes, reading, .. } = document;
    // A `.p7m` file is stored as it is: as binary, or as text if it was saved in base64.
    if matches!(reading.kind, Kind::Text | Kind::Binary)
        && let Some(content) = SignedContent::open(bytes)
    {
        return match content {
            SignedContent::Message(message) => mail::read(&message, visit),
            SignedContent::Text(text) => plain::read(&charset::decode(&text, None), true, visit),
        };
    }
    match &reading.kind {
        Kind::Mail => mail::read(bytes, visit),
        Kind::Text => {
            let bytes = cards::with_whole_characters(bytes);
            plain::read(&choose_charset(&bytes, reading).decode(&bytes), true, visit);
        }
        Kind::Html => html::read(&charset_of(document).decode(bytes), Title::Subject, true, visit),
        Kind::Chat(keys) => chat::read(bytes, keys, visit),
        Kind::Binary => {}
    }
}

/// The text that a browser would show of the decoded markup in `source`.
pub fn html_text(source: &str) -> String {
    html::Page::parse(source).text
}

/// Says which limit of its format `document` breaks, if any.
pub(crate) fn check(document: &Document) -> Result<(), String> {
    match document.reading.kind {
        Kind::Mail => mail::check(&document.bytes),
        Kind::Text | Kind::Html | Kind::Chat(_) | Kind::Binary => Ok(()),
    }
}

/// The encoding of a text or a page.
pub fn charset_of(document: &Document) -> Charset {
    choose_charset(&document.bytes, &document.reading)
}

fn choose_charset(bytes: &[u8], reading: &Reading) -> Charset {
    let named = reading.charset.as_ref().and_then(|name| Charset::labelled(name.as_bytes()));
    let declared = || if reading.kind == Kind::Html { charset::declared(bytes) } else { None };
    charset::of_file(bytes, named.or_else(declared))
}
