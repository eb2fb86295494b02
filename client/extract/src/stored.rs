//! What identifies a document, and what is stored beside its bytes.

use crate::document::{Document, Reading};

/// Feeds `hash` what tells this document from every other: its bytes, and the date and fields
/// that a program gave it.
pub fn identity(document: &Document, hash: &mut dyn FnMut(&[u8])) {
    hash(&[u8::from(document.reading.date.is_some())]);
    if let Some(date) = document.reading.date {
        hash(&date.to_le_bytes());
    }
    hash(&(document.reading.fields.len() as u64).to_le_bytes());
    for text in document.fields().flat_map(<[&str; 2]>::from) {
        hash(&(text.len() as u64).to_le_bytes());
        hash(text.as_bytes());
    }
    hash(&document.bytes);
}

/// What [`decode`] needs beside the bytes. It is empty for ordinary mail.
pub fn encode_reading(document: &Document) -> Vec<u8> {
    if document.reading == Reading::default() {
        return Vec::new();
    }
    rmp_serde::to_vec_named(&document.reading).expect("strings and numbers can be serialised")
}

/// The document that was stored, without its name. Fails on a reading of an unknown form.
pub fn decode(reading: &[u8], bytes: Vec<u8>) -> Option<Document> {
    let reading = match reading {
        [] => Reading::default(),
        _ => rmp_serde::from_slice(reading).ok()?,
    };
    Some(Document { bytes, name: None, reading })
}
