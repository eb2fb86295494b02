//! Arithmetic on the spans of a sealed file's sections.
//!
//! Lengths come from stored data, so sums saturate. A span that is too long then fails to be read.

use sealdex_storage::Span;

pub(crate) fn end_of(span: Span) -> u64 {
    span.offset.saturating_add(span.len)
}

/// The section of `len` bytes that follows the one `before`.
pub(crate) fn after(before: Span, len: u64) -> Span {
    Span { offset: end_of(before), len }
}

/// From the start of `first` to the end of `last`.
pub(crate) fn through(first: Span, last: Span) -> Span {
    Span { offset: first.offset, len: end_of(last) - first.offset }
}

/// The item at `place` in a `section` whose items have `len` bytes each.
pub(crate) fn item(section: Span, place: u32, len: usize) -> Span {
    let offset = section.offset.saturating_add(u64::from(place) * len as u64);
    Span { offset, len: len as u64 }
}

/// The part of a `section` that starts at the offset `start` within it, and ends at `end`. Gives
/// `None` unless that lies inside the section.
pub(crate) fn between(section: Span, start: u64, end: u64) -> Option<Span> {
    let len = end.checked_sub(start).filter(|_| end <= section.len)?;
    Some(Span { offset: section.offset.saturating_add(start), len })
}
