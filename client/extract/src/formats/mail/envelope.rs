//! The line that starts a message in an mbox: `From ann@example.org Tue Mar  5 09:15:00 2024`.

use sealdex_text::lines::first_line;
use sealdex_text::time;

use super::headers::{is_header, starts_with_headers};

/// Git writes this date on every patch.
const PATCH_DATE: &[u8] = b" Mon Sep 17 00:00:00 2001";
/// A writer that knows no date puts the start of 1970, in some zone, or an earlier year.
const FIRST_REAL_SECOND: i64 = 24 * 60 * 60;
/// How many words are searched for a date, and how many are read as one.
const MAX_WORDS: usize = 16;

fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// The word after `From `.
pub fn sender(envelope: &[u8]) -> &[u8] {
    words(envelope).nth(1).unwrap_or_default()
}

/// Whether a file that starts with `text` is an mbox.
pub fn starts_an_mbox(text: &[u8]) -> bool {
    let line = first_line(text);
    line.starts_with(b"From ")
        && !is_header(line)
        && (is_dated(line) || starts_with_headers(&text[line.len()..]))
}

/// Whether Git wrote this line, at the start of a patch.
pub fn is_of_a_patch(envelope: &[u8]) -> bool {
    envelope.trim_ascii().ends_with(PATCH_DATE)
}

/// Whether `line` is an envelope with a date in the usual form, even if it is escaped.
pub fn is_dated(line: &[u8]) -> bool {
    let unescaped = line.strip_prefix(b">").unwrap_or(line);
    unescaped.starts_with(b"From ") && ctime_position(line).is_some()
}

/// How many words precede a date in the form `Tue Mar 5 09:15`, if there is one.
fn ctime_position(envelope: &[u8]) -> Option<usize> {
    let among = |names: &str, word: &[u8]| names.split(' ').any(|name| word == name.as_bytes());
    let words: Vec<&[u8]> = words(envelope).take(MAX_WORDS).collect();
    words.array_windows().position(|[weekday, month, day, clock]| {
        among("Mon Tue Wed Thu Fri Sat Sun", weekday)
            && among("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec", month)
            && day.iter().all(u8::is_ascii_digit)
            && clock.contains(&b':')
    })
}

/// When the message was delivered, unless the line has only a placeholder for that.
pub fn date(envelope: &[u8]) -> Option<i64> {
    // A date in another form follows `From` and the sender.
    let position = ctime_position(envelope).unwrap_or(2);
    let written: Vec<&[u8]> = words(envelope).skip(position).take(MAX_WORDS).collect();
    let seconds = time::mail_date(&written.join(&b' '))?;
    (seconds >= FIRST_REAL_SECOND && !is_of_a_patch(envelope)).then_some(seconds)
}
