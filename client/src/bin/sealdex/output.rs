//! Results, which go to standard output as text or as JSON.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

use crate::failure::{Failure, Result};
use crate::terminal::is_control;

/// Buffered standard output. Call [`finish`](Self::finish), or a failed write goes unseen.
pub struct Output {
    out: BufWriter<io::Stdout>,
    /// Whether a JSON array has been opened.
    in_array: bool,
}

fn failed(error: io::Error) -> Failure {
    Failure::io("write to standard output", error)
}

impl Output {
    pub fn new() -> Self {
        Self { out: BufWriter::with_capacity(32 << 10, io::stdout()), in_array: false }
    }

    /// Writes `bytes` as the whole output.
    pub fn all(bytes: &[u8]) -> Result<()> {
        let mut output = Self::new();
        output.bytes(bytes)?;
        output.flush()
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes).map_err(failed)
    }

    pub fn line(&mut self, line: impl Display) -> Result<()> {
        writeln!(self.out, "{line}").map_err(failed)
    }

    /// Writes the next element of a JSON array, on a line of its own.
    pub fn element(&mut self, value: &impl Serialize) -> Result<()> {
        let lead = if self.in_array { b",\n" } else { b"[\n" };
        self.in_array = true;
        self.bytes(lead)?;
        self.bytes(json(value).as_bytes())
    }

    pub fn flush(&mut self) -> Result<()> {
        self.out.flush().map_err(failed)
    }

    /// Ends a list of results. The array is closed only here, so the output of a
    /// command that failed half way never parses as a shorter answer.
    pub fn finish(mut self, as_json: bool) -> Result<()> {
        if as_json {
            self.line(if self.in_array { "\n]" } else { "[]" })?;
        }
        self.flush()
    }
}

/// `value` as one line of JSON, with nothing in it that a terminal would obey.
pub fn json(value: &impl Serialize) -> String {
    let mut bytes = Vec::new();
    value
        .serialize(&mut Serializer::with_formatter(&mut bytes, EscapeControls))
        .expect("results hold only text and numbers");
    String::from_utf8(bytes).expect("JSON is UTF-8")
}

/// Escapes every character that a terminal would obey. JSON itself requires that only of the
/// controls below the space.
struct EscapeControls;

impl Formatter for EscapeControls {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        mut text: &str,
    ) -> io::Result<()> {
        while let Some((at, control)) = text.char_indices().find(|&(_, c)| is_control(c)) {
            write!(out, "{}\\u{:04x}", &text[..at], u32::from(control))?;
            text = &text[at + control.len_utf8()..];
        }
        out.write_all(text.as_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_keeps_text_whole_and_shows_no_control() {
        let text = "a\u{1b}[2J\u{9b}é\u{202e}\u{7f}\"\n";
        let line = json(&text);
        assert!(!line.contains(is_control), "{line:?}");
        assert_eq!(serde_json::from_str::<String>(&line).unwrap(), text);
    }
}
