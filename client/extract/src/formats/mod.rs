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
//! | [`signature`] | Nothing. It tells the files that need an extractor. |
//! | `terminal` | Takes escape sequences out of any of these. |
//! | `transfer` | Undoes quoted-printable and the other encodings that mail and cards use. |

mod cards;
pub mod chat;
mod html;
mod json;
pub mod mail;
mod plain;
pub mod signature;
mod terminal;
mod transfer;

use sealdex_text::charset::{self, Charset};

use crate::document::Document;
use crate::item::{Files, Item, Nesting, Visitor, visit_field};
use crate::reading::{Kind, Reading};
use html::Title;
pub use html::is_html;
use mail::signed::SignedContent;
use signature::Signature;

/// Shows `visit` all that `document` says: the fields that a program gave it, and then its bytes.
pub(crate) fn read(document: &Document, files: Files, visit: &mut Visitor<'_>) {
    read_at(document, files, Nesting::default(), visit);
}

/// The same for a file that lies inside a document.
pub(crate) fn read_at(
    document: &Document,
    files: Files,
    nesting: Nesting,
    visit: &mut Visitor<'_>,
) {
    for (label, text) in document.fields() {
        visit_field(label, text, visit);
    }
    let Document { bytes, reading, .. } = document;
    // A `.p7m` file is stored as it is: as binary, or as text if it was saved in base64.
    if matches!(reading.kind, Kind::Text | Kind::Binary)
        && let Some(content) = SignedContent::open(bytes)
    {
        return match content {
            SignedContent::Message(message) => mail::read(&message, files, nesting, visit),
            SignedContent::Text(text) => plain::read(&charset::decode(&text, None), true, visit),
        };
    }
    // RTF is text by its bytes, and so is stored as text, or as HTML under a wrong name.
    let signature = match reading.kind {
        Kind::Binary => Signature::of_binary(bytes),
        Kind::Text | Kind::Html => Signature::of(bytes),
        // The first release took a tar whose first member is mail for a message.
        Kind::Mail => Signature::of(bytes).filter(|signature| *signature == Signature::Tar),
        Kind::Chat(_) => None,
    };
    match (signature, files) {
        // Its messages have been found until now, so it is not left out as a mailbox would be.
        (Some(_), Files::ForExtractors) if reading.kind == Kind::Mail => {
            return visit(Item::Opaque { bytes, nesting: nesting.in_file() });
        }
        (Some(_), Files::ForExtractors) => return visit(Item::Opaque { bytes, nesting }),
        (Some(_), Files::Unread) => visit(Item::Waiting),
        (None, _) => {}
    }
    match &reading.kind {
        Kind::Mail => mail::read(bytes, files, nesting, visit),
        Kind::Text => {
            let bytes = cards::with_whole_characters(bytes);
            plain::read(&choose_charset(&bytes, reading).decode(&bytes), true, visit);
        }
        Kind::Html => html::read(&charset_of(document).decode(bytes), Title::Subject, true, visit),
        Kind::Chat(keys) => chat::read(bytes, keys, visit),
        Kind::Binary => {}
    }
}

/// Shows `visit` a text that an extractor has decoded.
pub(crate) fn read_decoded(text: &str, visit: &mut Visitor<'_>) {
    plain::read(text, true, visit);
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
