//! Writing a table of documents that a spreadsheet opens.
//!
//! It is RFC 4180 in UTF-8. Excel takes such a file for one in the system's code page unless it
//! starts with a byte-order mark, so it does.

use std::fmt::Display;
use std::io::{self, Write};

use jiff::Timestamp;
use jiff::tz::TimeZone;
use sealdex_extract::Document;

const BYTE_ORDER_MARK: &str = "\u{feff}";
const HEADINGS: &str = "id,date,from,to,cc,subject,message_id,attachments,name";
/// Excel holds 32,767 UTF-16 units in a cell, and lets the rest run over into a row of its own.
const CELL_UNITS: usize = 32_000;

/// Writes a row for each document: its id, date, From, To, Cc, subject, Message-ID, attachments and
/// name. A cell that a spreadsheet would run as a formula gets an apostrophe before it.
#[derive(Debug)]
pub struct CsvWriter<W: Write> {
    out: W,
    zone: TimeZone,
}

impl<W: Write> CsvWriter<W> {
    /// Writes the headings to `out`. Rows follow one at a time, so give it a buffer.
    pub fn new(mut out: W) -> io::Result<CsvWriter<W>> {
        write!(out, "{BYTE_ORDER_MARK}{HEADINGS}\r\n")?;
        Ok(CsvWriter { out, zone: TimeZone::system() })
    }

    /// Appends the row of `document`. Its `date`, in seconds since 1970, is written in local time and
    /// without a zone, since only then does a spreadsheet take it for a date.
    pub fn write(
        &mut self,
        id: impl Display,
        date: Option<i64>,
        subject: &str,
        document: &Document,
    ) -> io::Result<()> {
        let time = date.and_then(|date| Timestamp::from_second(date).ok());
        let date = time.map(|time| self.zone.to_datetime(time).strftime("%F %T").to_string());
        let overview = document.overview();
        let row = [
            &id.to_string(),
            &date.unwrap_or_default(),
            &overview.from,
            &overview.to,
            &overview.cc,
            &sealdex_text::printable::line(subject, usize::MAX),
            &overview.message_id,
            &overview.attachments.join("; "),
            &document.name().map(ToString::to_string).unwrap_or_default(),
        ];
        write!(self.out, "{}\r\n", row.map(|text| cell(text)).join(","))
    }

    /// Flushes, and gives the writer back.
    pub fn finish(mut self) -> io::Result<W> {
        self.out.flush()?;
        Ok(self.out)
    }
}

/// `text`, which has no control character, as a quoted cell.
fn cell(text: &str) -> String {
    let mut cell = String::from('"');
    let mut units = 0;
    let mut may_start_a_cell = true;
    for character in text.chars() {
        if units >= CELL_UNITS {
            cell.push('…');
            break;
        }
        if may_start_a_cell && starts_a_formula(character) {
            cell.push('\'');
            units += 1;
        }
        // Where the comma is the decimal sign, a spreadsheet cuts the line at semicolons, also at
        // those between these quotes. Blanks and quotes may be dropped from the start of a cell.
        let is_dropped = character.is_whitespace() || character == '"';
        may_start_a_cell = character == ';' || (may_start_a_cell && is_dropped);
        if character == '"' {
            cell.push('"');
        }
        cell.push(character);
        units += character.len_utf16();
    }
    cell.push('"');
    cell
}

/// Spreadsheets for East Asia take the wide forms too.
fn starts_a_formula(character: char) -> bool {
    "=+-@＝＋－＠".contains(character)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cell_starts_a_formula_wherever_the_line_is_cut() {
        for (text, expected) in [
            ("=1+1", r#""'=1+1""#),
            ("＋1", r#""'＋1""#),
            (" @SUM(A1)", r#"" '@SUM(A1)""#),
            ("a;-2; \"=3", r#""a;'-2; ""'=3""#),
            ("a=b, c-d \"e\"", r#""a=b, c-d ""e""""#),
            ("", r#""""#),
        ] {
            assert_eq!(cell(text), expected);
        }
    }

    #[test]
    fn a_cell_fits_a_spreadsheet_whatever_it_gains() {
        for piece in ["a", "😀", ";="] {
            let cell = cell(&piece.repeat(40_000));
            assert!(cell.ends_with("…\"") && cell.encode_utf16().count() < 32_767);
        }
    }
}
