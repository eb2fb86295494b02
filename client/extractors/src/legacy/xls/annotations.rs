//! The texts of a sheet that are not in its cells: headers and footers, comments, text boxes,
//! WordArt, the targets of links, and the titles in charts.
//!
//! BIFF8 keeps the text of a comment or a box in the continuations of a text object (TXO). BIFF5
//! has notes for comments, and keeps the text of a box in the record of the object itself.

use super::record::{Record, Strings};
use super::{hyperlink, kind};
use crate::legacy::bytes::Bytes;
use crate::legacy::drawing;
use crate::sheet_header::without_header_codes;

const TEXT_OBJECT_COUNT_AT: usize = 10;
/// Where the counts of the four further headers and footers lie. Their strings follow.
const MORE_HEADERS_COUNTS_AT: usize = 30;

/// The row of a note that continues the one before.
const CONTINUED_NOTE: u16 = 0xffff;
const NOTE_TEXT_AT: usize = 6;

const OBJECT_TYPE_AT: usize = 4;
const TEXT_BOX_AND_BUTTON: [u16; 2] = [6, 7];
const OBJECT_MACRO_BYTES_AT: usize = 26;
const OBJECT_NAME_BYTES_AT: usize = 30;
const OBJECT_TEXT_BYTES_AT: usize = 44;
/// Where the name, the macro and the text of an object follow one another.
const OBJECT_NAME_AT: usize = 70;

pub(super) struct Annotations {
    strings: Strings,
    texts: Vec<String>,
    /// The notes of BIFF5. They are decoded when whole, as a break may fall inside a character.
    notes: Vec<Vec<u8>>,
}

impl Annotations {
    pub fn new(strings: Strings) -> Annotations {
        Annotations { strings, texts: Vec::new(), notes: Vec::new() }
    }

    /// Gives `None` for a record that holds no such text.
    pub fn add(&mut self, mut record: Record<'_>) -> Option<()> {
        let strings = self.strings;
        let is_biff5 = strings != Strings::Unicode;
        match record.kind {
            kind::HEADER | kind::FOOTER => {
                self.texts.push(without_header_codes(&record.take_once_short_string(strings)?));
            }
            kind::MORE_HEADERS => {
                record.skip(MORE_HEADERS_COUNTS_AT + 4 * 2)?;
                // Only those with a count above zero are there.
                let headers = std::iter::from_fn(|| record.take_string(strings)).take(4);
                self.texts.extend(headers.map(|header| without_header_codes(&header)));
            }
            kind::TEXT_OBJECT => {
                let count = record.body.u16_at(TEXT_OBJECT_COUNT_AT).filter(|&it| it > 0)?;
                record.go_to_continuation()?;
                self.texts.push(record.take_characters(count.into(), strings)?);
            }
            kind::CHART_TEXT => {
                record.skip(2)?;
                self.texts.push(record.take_short_string(strings)?);
            }
            kind::DRAWING => {
                let records = drawing::descendants(record.body);
                self.texts.extend(records.filter_map(drawing::Record::word_art));
            }
            kind::HYPERLINK => self.texts.push(hyperlink::target(record.body)?),
            kind::OBJECT if is_biff5 => self.texts.push(text_of_box(record, strings)?),
            kind::NOTE if is_biff5 => {
                if record.body.u16_at(0)? != CONTINUED_NOTE {
                    self.notes.push(Vec::new());
                }
                self.notes.last_mut()?.extend(record.body.get(NOTE_TEXT_AT..)?);
            }
            _ => return None,
        }
        Some(())
    }

    pub fn into_texts(mut self) -> Vec<String> {
        if let Strings::InCodePage(charset) = self.strings {
            self.texts.extend(self.notes.iter().map(|note| charset.decode(note).into_owned()));
        }
        self.texts
    }
}

fn text_of_box(mut object: Record<'_>, strings: Strings) -> Option<String> {
    let body = object.body;
    let size_at = |at| body.u16_at(at).map(usize::from);
    body.u16_at(OBJECT_TYPE_AT).filter(|it| TEXT_BOX_AND_BUTTON.contains(it))?;
    // The name has its length before it once more. It and the macro are padded to an even size.
    let name_bytes = match size_at(OBJECT_NAME_BYTES_AT)? {
        0 => 0,
        _ => (1 + usize::from(body.u8_at(OBJECT_NAME_AT)?)).next_multiple_of(2),
    };
    let macro_bytes = size_at(OBJECT_MACRO_BYTES_AT)?.next_multiple_of(2);
    object.skip(OBJECT_NAME_AT + name_bytes + macro_bytes)?;
    object.take_characters(size_at(OBJECT_TEXT_BYTES_AT)?, strings)
}
