//! Documents of Word 6 to Word 2007.
//!
//! All text is one sequence of characters: the body with its tables, then the footnotes, headers,
//! comments and so on, each called a story. The [`fib`] gives their lengths, and the [`pieces`] say
//! where the characters are stored.
//!
//! Left out are text that a tracked change deletes, the numbers of lists and notes, the choices of
//! form fields, and AutoText. Hidden text is read.

mod encoding;
mod fib;
mod formats;
mod pieces;
mod story;
#[cfg(test)]
pub(super) mod tests;

use std::ops::Range;

use sealdex_extract::Unreadable;

use self::encoding::Encodings;
use self::fib::{Fib, Table, Version};
use self::formats::Formats;
use self::pieces::Piece;
use self::story::Story;
use super::drawing::{self, Record};
use super::part::write_distinct_parts;
use crate::compound::Compound;
use crate::sink::{Result, Sink};

/// The main stream.
pub(super) const STREAM: &str = "WordDocument";

/// How many times the size of the stream its pieces may add up to. After a fast save, a passage
/// and its copies share their bytes.
const MAX_REPETITION: usize = 16;

pub(super) fn read(file: &Compound<'_>, storage: &str, sink: &mut dyn Sink) -> Result {
    let stream = file.remains_of_stream(&format!("{storage}/{STREAM}"));
    let fib = Fib::of(&stream).ok_or(Unreadable::Damaged)?;
    if fib.is_encrypted() {
        return Err(Unreadable::Locked);
    }
    let tables = fib.table_stream().map(|it| file.remains_of_stream(&format!("{storage}/{it}")));
    let table = |table| fib.table(table, tables.as_ref().unwrap_or(&stream));

    let stories = fib.stories().ok_or(Unreadable::Damaged)?;
    let length = stories.last().map_or(0, |story| story.end);
    let needs_pieces = fib.version == Version::Word97 || fib.is_fast_saved();
    let pieces = pieces::parse(table(Table::Pieces), &fib);
    let mut text = Text {
        stream: &stream,
        is_damaged: needs_pieces && pieces.is_none(),
        pieces: pieces.unwrap_or_else(|| vec![Piece::only(&fib, length)]),
        formats: Formats::parse(table(Table::CharacterFormats), &stream, &fib),
        encodings: Encodings::of(&fib, table(Table::Fonts), &stream),
        bytes_left: stream.len().saturating_mul(MAX_REPETITION),
    };
    for story in &stories {
        text.write_story(story, sink)?;
    }
    if fib.version == Version::Word97 {
        write_distinct_parts(&word_art(table(Table::Drawings)), sink)?;
    }
    let body_end = stories.first().map_or(0, |body| body.end);
    let lacks_pieces = text.pieces.last().map_or(0, |piece| piece.positions.end) < body_end;
    if text.is_damaged || lacks_pieces { Err(Unreadable::Damaged) } else { Ok(()) }
}

struct Text<'a> {
    stream: &'a [u8],
    pieces: Vec<Piece>,
    formats: Formats,
    encodings: Encodings,
    bytes_left: usize,
    is_damaged: bool,
}

impl Text<'_> {
    fn write_story(&mut self, positions: &Range<usize>, sink: &mut dyn Sink) -> Result {
        let mut story = Story::default();
        for piece in &self.pieces {
            let Some(mut bytes) = piece.bytes_of(positions) else { continue };
            self.is_damaged |= bytes.end > self.stream.len();
            bytes.end = bytes.end.min(self.stream.len());
            self.bytes_left =
                self.bytes_left.checked_sub(bytes.len()).ok_or(Unreadable::TooLarge)?;
            while !bytes.is_empty() {
                let run = self.formats.first_run(&bytes);
                bytes.start = run.bytes.end;
                if !run.format.is_deleted {
                    let stored = &self.stream[run.bytes];
                    let characters = self.encodings.decode(stored, piece.is_wide, run.format.font);
                    story.push(&characters, sink)?;
                }
            }
        }
        story.finish(sink)
    }
}

/// The texts of WordArt, such as a watermark. The table is one record for the whole document, and
/// then a byte and a record for the drawings of the body and for those of the headers.
fn word_art(table: &[u8]) -> Vec<String> {
    let after = |at: &usize| Some(at + Record::at(table, *at)?.size() + 1);
    let drawings = std::iter::successors(Some(0), after).filter_map(|at| Record::at(table, at));
    drawings.flat_map(|it| drawing::descendants(it.body)).filter_map(Record::word_art).collect()
}
