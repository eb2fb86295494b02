//! Files that were pasted into the text of a message, as was done before MIME.
//!
//! ```text
//! begin 644 cat.txt        begin-base64 644 cat.txt
//! #0V%T                    Q2F0
//! `                        ====
//! end
//! ```

use std::ops::Range;

use memchr::memmem;
use sealdex_text::base64;

use crate::formats::transfer;

/// A full line holds 45 bytes, which take this many digits.
const FULL_LINE_DIGITS: usize = 60;

/// A file in the text of a message, decoded.
pub(super) struct PastedFile<'a> {
    /// Where it stands in the text.
    pub span: Range<usize>,
    pub name: &'a str,
    pub bytes: Vec<u8>,
}

/// The files in `text`, in order.
pub(super) fn files(text: &str) -> impl Iterator<Item = PastedFile<'_>> {
    let starts = memmem::find_iter(text.as_bytes(), "begin");
    // No line of a file can start another, so they never overlap.
    starts.filter(|&at| at == 0 || text[..at].ends_with('\n')).filter_map(|at| file_at(text, at))
}

/// The file whose `begin` line is at `start`, unless that line is only prose.
fn file_at(text: &str, start: usize) -> Option<PastedFile<'_>> {
    let opening = text[start..].split_inclusive('\n').next()?;
    let (keyword, rest) = opening.split_once(' ')?;
    let (mode, name) = rest.trim().split_once(' ')?;
    let is_octal = mode.bytes().all(|digit| matches!(digit, b'0'..=b'7'));
    if !is_octal || !(3..=6).contains(&mode.len()) {
        return None;
    }
    let data_start = start + opening.len();
    let data = &text[data_start..];
    let (end, bytes) = match keyword {
        "begin" => {
            let end = data_start + data_length(data, "end", is_uuencoded)?;
            (end, transfer::uuencoded(&text.as_bytes()[start..end])?)
        }
        "begin-base64" => {
            let end = data_start + data_length(data, "====", is_base64)?;
            (end, base64::decode(&text.as_bytes()[data_start..end]))
        }
        _ => return None,
    };
    Some(PastedFile { span: start..end, name: name.trim(), bytes })
}

/// How much of `data` is the file: up to its `closing` line or, if that was lost, its last full
/// line.
fn data_length(data: &str, closing: &str, is_data: fn(&[u8]) -> bool) -> Option<usize> {
    let mut read = 0;
    let mut has_data = false;
    let mut after_full_line = None;
    for raw in data.split_inclusive('\n') {
        read += raw.len();
        let line = raw.trim_ascii_end();
        if line == closing {
            return has_data.then_some(read);
        }
        if !is_data(line.as_bytes()) {
            break;
        }
        has_data |= !line.is_empty();
        if line.len() >= FULL_LINE_DIGITS {
            after_full_line = Some(read);
        }
    }
    after_full_line
}

fn is_uuencoded(line: &[u8]) -> bool {
    let Some((count, digits)) = line.split_first() else { return true };
    let bytes = usize::from(count.wrapping_sub(b' ') & 63);
    let expected = bytes.div_ceil(3) * 4;
    // Trailing spaces may be lost, and some encoders add a check digit.
    digits.len() <= expected + 2 && line.iter().all(|byte| (b' '..=b'`').contains(byte))
}

fn is_base64(line: &[u8]) -> bool {
    line.iter().all(|byte| base64::is_digit(*byte) || *byte == b'=')
}
