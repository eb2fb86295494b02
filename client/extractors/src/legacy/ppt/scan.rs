//! Finds the texts of a presentation whose directory is lost, by looking for their headers.
//!
//! The stream may hold earlier versions of a slide, and nothing tells them from the present one.

use super::kind;
use super::page::text_of;
use crate::legacy::bytes::Bytes;
use crate::legacy::drawing::Record;

/// The length of the body of a text's header.
const TEXT_HEADER_BYTES: usize = 4;
/// The identifiers of slides. Notes that name no slide are the master of the notes.
const SLIDE_IDS: std::ops::Range<u32> = 0x100..0x8000_0000;

pub(super) fn texts(stream: &[u8]) -> Vec<String> {
    let mut texts = Vec::new();
    let mut at = 0;
    while let Some(record) = Record::at(stream, at) {
        if is_master(record) {
            at += record.size();
        } else if record.kind == kind::TEXT_HEADER && record.body.len() == TEXT_HEADER_BYTES {
            at += record.size();
            if let Some(next) = Record::at(stream, at)
                && let Some(text) = text_of(next)
            {
                texts.push(text);
                at += next.size();
            }
        } else {
            at += 1;
        }
    }
    texts
}

fn is_master(record: Record<'_>) -> bool {
    let first = Record::at(record.body, 0).filter(|_| record.is_container);
    first.is_some_and(|first| match record.kind {
        kind::MAIN_MASTER => first.kind == kind::SLIDE_ATOM,
        kind::NOTES if first.kind == kind::NOTES_ATOM => {
            first.body.u32_at(0).is_some_and(|slide| !SLIDE_IDS.contains(&slide))
        }
        _ => false,
    })
}
