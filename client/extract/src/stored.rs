//! The two encodings of a document that outlive a process. Neither may ever change, except that
//! kinds may be added.
//!
//! A document's id is a keyed hash of its *identity*. Numbers have eight bytes, the lowest first:
//!
//! ```text
//! 00, or 01 and the date | count of fields | { length | name | length | value } | the bytes
//! ```
//!
//! Its *reading* is stored beside its bytes. That is a MessagePack map, in which all but the kind
//! is left out if it is not set. The reading of a message with nothing else set is empty.
//!
//! ```text
//! { kind: "mail" | "text" | "html" | "binary" | { chat: { text, sender } },
//!   charset, date, found, fields: [[name, value], …] }
//! ```
//!
//! The key, and the record that holds both reading and bytes, belong to the `sealdex` crate.

use crate::document::Document;
use crate::reading::Reading;

/// Feeds `hash` what tells `document` from every other: its bytes, and the date and fields that a
/// program gave it. Its name and its kind do not count.
pub fn identity(document: &Document, hash: &mut dyn FnMut(&[u8])) {
    let Reading { given_date, fields, .. } = &document.reading;
    hash(&[u8::from(given_date.is_some())]);
    if let Some(date) = given_date {
        hash(&date.to_le_bytes());
    }
    hash(&(fields.len() as u64).to_le_bytes());
    for (name, value) in fields {
        for text in [name, value] {
            hash(&(text.len() as u64).to_le_bytes());
            hash(text.as_bytes());
        }
    }
    hash(&document.bytes);
}

/// What [`decode`] needs beside the bytes of `document`. It is empty for ordinary mail.
pub fn encode_reading(document: &Document) -> Vec<u8> {
    if document.reading == Reading::default() {
        return Vec::new();
    }
    rmp_serde::to_vec_named(&document.reading).expect("strings and numbers can be serialised")
}

/// The document that was stored, without its name. Gives `None` for a reading that is damaged, or
/// that has a kind or a key which this release does not know.
pub fn decode(reading: &[u8], bytes: Vec<u8>) -> Option<Document> {
    let reading = match reading {
        [] => Reading::default(),
        _ => rmp_serde::from_slice(reading).ok()?,
    };
    Some(Document { bytes, name: None, reading })
}
