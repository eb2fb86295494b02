//! The encodings of a document that outlive a process. None may ever change, except that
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
//! What was *extracted* from its files is a MessagePack map too. Only format 2 stores it.
//!
//! ```text
//! { version, files: { SHA-256: { message: MIME, entries: [entry, …] } } }
//! entry = { text: { text, shown } } | { member: name } | { header: { label, text } }
//!       | { unreadable: reason }
//! ```
//!
//! The key, and the record that holds all these and the bytes, belong to the `sealdex` crate.

use std::sync::Arc;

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
    Some(Document { bytes, name: None, reading, extracted: None })
}

/// What was extracted from the files of `document`, if anything was.
pub fn encode_extracted(document: &Document) -> Option<Vec<u8>> {
    let extracted = document.extracted.as_deref()?;
    Some(rmp_serde::to_vec_named(extracted).expect("strings and bytes can be serialised"))
}

/// Gives `document` what was extracted from it. If a later release wrote what this one cannot
/// read, the document goes without, since its bytes are whole all the same.
pub fn with_extracted(mut document: Document, extracted: &[u8]) -> Document {
    document.extracted = rmp_serde::from_slice(extracted).ok().map(Arc::new);
    document
}

#[cfg(test)]
mod tests {
    use sha2::{Digest as _, Sha256};

    use super::*;

    #[test]
    fn extracted_text_is_read_by_the_stored_names_of_its_parts() {
        let file = b"%PDF-1.4";
        let stored = [
            b"\x82\xa7version\x01\xa5files\x81\xc4\x20".as_slice(),
            &Sha256::digest(file),
            b"\x81\xa7entries\x94",
            b"\x81\xa4text\x82\xa4text\xa4Dues\xa5shown\xc3",
            b"\x81\xa6member\xa5a.eml",
            b"\x81\xa6header\x82\xa5label\xa2to\xa4text\xa3Ann",
            b"\x81\xaaunreadable\xa9too_large",
        ]
        .concat();
        let document = with_extracted(Document::binary(file), &stored);
        let expected =
            "Dues\n\n[file: a.eml]\n\nTo: Ann\n\n[unreadable: past a limit of size or nesting]\n";
        assert_eq!(document.readable(), expected);
        assert_eq!(encode_extracted(&document), Some(stored));

        let from_the_future = with_extracted(Document::binary(file), b"\x81\xa5other\x01");
        assert_eq!(from_the_future.readable(), "[a binary file of 8 bytes]\n");
    }
}
