//! Numbers, dates and tables as a person reads them.

use std::time::SystemTime;

use indicatif::{HumanBytes, HumanCount};
use jiff::Timestamp;
use sealdex::Name;
use unicode_width::UnicodeWidthStr as _;

use crate::terminal::is_control;

/// `12,000`.
pub fn number(count: u64) -> String {
    HumanCount(count).to_string()
}

/// `1 document`, `12,000 documents`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", number(count))
}

pub fn documents(count: u64) -> String {
    counted(count, "document")
}

/// `1.50 MiB`.
pub fn size(bytes: u64) -> String {
    HumanBytes(bytes).to_string()
}

/// `2024-05-31`, in UTC.
pub fn date(time: SystemTime) -> String {
    Timestamp::try_from(time).unwrap_or(Timestamp::MAX).strftime("%F").to_string()
}

/// `text` as one word of a shell command.
pub fn shell_quoted(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/._-:,+@%".contains(c);
    if text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// `name` as one word of a shell command. Bytes that cannot be shown are spelled as Bash reads them.
pub fn name_as_argument(name: &Name) -> String {
    match str::from_utf8(name.as_bytes()) {
        Ok(text) if !text.contains(is_control) => shell_quoted(text),
        _ => format!("$'{}'", name.as_bytes().escape_ascii()),
    }
}

/// The lines of `rows` under `headings`, in columns that are aligned on the left.
pub fn table<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Vec<String> {
    const GAP: usize = 2;
    let rows: Vec<_> = [headings.map(str::to_owned)].into_iter().chain(rows).collect();
    let widest = |column: usize| rows.iter().map(|row| row[column].width()).fold(0, usize::max);
    let widths: [usize; N] = std::array::from_fn(widest);
    let line = |row: &[String; N]| {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(widths) {
            line += cell;
            line += &" ".repeat(width + GAP - cell.width());
        }
        line.trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}
