//! Writing an mbox, which [`containers::mbox`](crate::containers::mbox) reads back.

use std::io::{self, Write};

use jiff::Timestamp;
use sealdex_extract::Document;
use sealdex_text::lines::lines;

use super::wrap;
use crate::containers::mbox::{EXPORT_SENDER, UNTERMINATED_EXPORT_SENDER};

/// Writes an mbox in the mboxrd dialect, from which every message is read back byte for byte.
///
/// A message is written from its first header on, and as UTF-8 if it was saved as UTF-16 or UTF-32.
#[derive(Debug)]
pub struct MboxWriter<W: Write> {
    out: W,
}

impl<W: Write> MboxWriter<W> {
    /// Writes to `out`, a line at a time, so give it a buffer.
    pub fn new(out: W) -> MboxWriter<W> {
        MboxWriter { out }
    }

    /// Appends `document`. Its `date`, in seconds since 1970, goes on the envelope line.
    pub fn write(&mut self, date: Option<i64>, document: &Document) -> io::Result<()> {
        write_entry(&mut self.out, date, &wrap::as_mail(document, date))
    }

    /// Flushes, and gives the writer back.
    pub fn finish(mut self) -> io::Result<W> {
        self.out.flush()?;
        Ok(self.out)
    }
}

/// Writes `message` as one entry of an mbox.
pub(super) fn write_entry(
    out: &mut impl Write,
    date: Option<i64>,
    message: &[u8],
) -> io::Result<()> {
    // The next envelope must start a line. The sender tells a reader if a line feed was added.
    let terminated = message.ends_with(b"\n");
    let sender = if terminated { EXPORT_SENDER } else { UNTERMINATED_EXPORT_SENDER };
    let time = date.and_then(|date| Timestamp::from_second(date).ok()).unwrap_or_default();
    writeln!(out, "From {sender} {}", time.strftime("%a %b %e %H:%M:%S %Y"))?;
    for line in lines(message) {
        // A line that is escaped already gets another `>`, so a reader can always take one off.
        let quotes = line.iter().take_while(|&&byte| byte == b'>').count();
        if line[quotes..].starts_with(b"From ") {
            out.write_all(b">")?;
        }
        out.write_all(line)?;
    }
    out.write_all(if terminated { b"\n" } else { b"\n\n" })
}
