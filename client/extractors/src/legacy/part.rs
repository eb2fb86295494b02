//! Gives short texts that stand by themselves, such as a footer or the target of a link, to a sink.

use std::collections::BTreeSet;

use crate::sink::{Result, Sink};

/// Writes `text` as one part, unless it is blank.
pub(super) fn write_part(text: &str, sink: &mut dyn Sink) -> Result {
    let text = text.trim_matches(|letter: char| letter.is_whitespace() || letter.is_control());
    if text.is_empty() {
        return Ok(());
    }
    sink.text(&with_plain_breaks(text))?;
    sink.end_part()
}

/// Writes each of `texts` as a part, but not a second time.
pub(super) fn write_distinct_parts(texts: &[String], sink: &mut dyn Sink) -> Result {
    let mut seen = BTreeSet::new();
    texts.iter().filter(|&text| seen.insert(text)).try_for_each(|text| write_part(text, sink))
}

/// `text` with line feeds for Office's breaks, and without other control characters or soft
/// hyphens.
pub(super) fn with_plain_breaks(text: &str) -> String {
    let plain = |letter| match letter {
        '\r' | '\n' | '\x0b' => Some('\n'),
        '\t' => Some('\t'),
        '\u{ad}' => None,
        _ if letter.is_control() => Some(' '),
        _ => Some(letter),
    };
    text.replace("\r\n", "\n").chars().filter_map(plain).collect()
}
