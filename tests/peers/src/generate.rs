//! More mail than there is: editions of real mail, each with words of its own.
//!
//! Every edition after the first respells the rare words of each body. So messages
//! keep their size and their mix of words, common words grow with the collection,
//! rare words stay rare, and every edition adds as many new words as the last.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use sealdex::{Document, MboxWriter};

use crate::mail::{InvertedIndex, Mail};

/// A word of at most this many messages is rare.
pub const RARE: usize = 2;

/// Writes one edition of all the mail to an mbox. Edition 0 is the mail itself.
pub fn write_edition(mail: &Mail, edition: u8, path: &Path) -> Result<()> {
    let mut mbox = MboxWriter::new(BufWriter::new(File::create(path)?));
    for message in &mail.messages {
        match edition {
            0 => mbox.write(None, message)?,
            _ => mbox.write(None, &respell(message.bytes(), edition, mail.index()))?,
        }
    }
    let mut file = mbox.finish()?;
    file.flush()?;
    // Without the sync, writing it to the disk would compete with the add that is timed next.
    Ok(file.get_ref().sync_all()?)
}

/// `message` with a header that names its edition, and with a suffix on each rare word of its body.
fn respell(message: &[u8], edition: u8, index: &InvertedIndex) -> Document {
    let lines = message.split_inclusive(|byte| *byte == b'\n');
    let headers = lines.take_while(|line| !matches!(line, [b'\n'] | [b'\r', b'\n']));
    let (headers, body) = message.split_at(headers.map(<[u8]>::len).sum());
    let mut bytes = [format!("X-Edition: {edition}\n").as_bytes(), headers].concat();
    let mut word = Vec::new();
    for run in body.chunk_by(|a, b| a.is_ascii_alphanumeric() == b.is_ascii_alphanumeric()) {
        bytes.extend_from_slice(run);
        if run[0].is_ascii_alphanumeric() {
            word.clear();
            word.extend(run.iter().map(u8::to_ascii_lowercase));
            if index.0.get(&word).is_some_and(|postings| postings.len() <= RARE) {
                bytes.extend(format!("q{edition}").bytes());
            }
        }
    }
    Document::mail(bytes)
}
