//! The file information block (FIB), with which the stream `WordDocument` starts.
//!
//! ```text
//! | magic | version | | language | | flags | | first byte of text | end of text | ...
//! | the length of each story | ... | (offset, length) of each table |
//! ```
//!
//! Word 6 and 95 have the same stories and tables as later versions, but list them at other
//! offsets, and keep the tables in this stream.

use std::ops::Range;

use crate::legacy::bytes::Bytes;

const VERSION_AT: usize = 0x02;
const LANGUAGE_AT: usize = 0x06;
const FLAGS_AT: usize = 0x0a;
const CHARACTER_SET_AT: usize = 0x14;
const TEXT_START_AT: usize = 0x18;
const TEXT_END_AT: usize = 0x1c;
const FIRST_FORMAT_PAGE_AT: usize = 0x18a;
const FORMAT_PAGE_COUNT_AT: usize = 0x18e;

const IS_FAST_SAVED: u16 = 0x0004;
const IS_ENCRYPTED: u16 = 0x0100;
const USES_SECOND_TABLE_STREAM: u16 = 0x0200;
const HAS_WIDE_CHARACTERS: u16 = 0x1000;

const LAST_VERSION_OF_WORD_95: u16 = 105;
const MACINTOSH_CHARACTER_SET: u16 = 0x0100;

/// The body, footnotes, headers and footers, macros, comments, endnotes, text boxes, and the text
/// boxes of headers. They follow one another in this order.
const STORY_COUNT: usize = 8;
const MACRO_STORY: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    /// Word 6 and Word 95.
    Word6,
    /// Word 97 and all later ones.
    Word97,
}

/// A table, by its place in the FIB's list.
#[derive(Clone, Copy)]
pub(super) enum Table {
    CharacterFormats = 12,
    Fonts = 15,
    Pieces = 33,
    Drawings = 50,
}

pub(super) struct Fib<'a> {
    bytes: &'a [u8],
    flags: u16,
    pub version: Version,
    pub language: u16,
    pub is_macintosh: bool,
    /// Where the text lies in the stream, if there is no table of pieces.
    pub text: Range<usize>,
}

impl<'a> Fib<'a> {
    pub fn of(bytes: &'a [u8]) -> Option<Fib<'a>> {
        let is_old = bytes.u16_at(VERSION_AT)? <= LAST_VERSION_OF_WORD_95;
        Some(Fib {
            bytes,
            flags: bytes.u16_at(FLAGS_AT)?,
            version: if is_old { Version::Word6 } else { Version::Word97 },
            language: bytes.u16_at(LANGUAGE_AT)?,
            is_macintosh: bytes.u16_at(CHARACTER_SET_AT)? == MACINTOSH_CHARACTER_SET,
            text: bytes.size_at(TEXT_START_AT)?..bytes.size_at(TEXT_END_AT)?,
        })
    }

    pub fn is_encrypted(&self) -> bool {
        self.flags & IS_ENCRYPTED != 0
    }

    pub fn is_fast_saved(&self) -> bool {
        self.flags & IS_FAST_SAVED != 0
    }

    /// Whether each character of a Word 6 file takes two bytes, as in its East Asian editions.
    pub fn has_wide_characters(&self) -> bool {
        self.flags & HAS_WIDE_CHARACTERS != 0
    }

    /// The name of the stream that holds the tables, unless they are in this one.
    pub fn table_stream(&self) -> Option<&'static str> {
        let name = if self.flags & USES_SECOND_TABLE_STREAM == 0 { "0Table" } else { "1Table" };
        (self.version == Version::Word97).then_some(name)
    }

    /// The positions of the characters of each story that is text.
    pub fn stories(&self) -> Option<Vec<Range<usize>>> {
        let lengths_at = match self.version {
            Version::Word6 => 0x34,
            Version::Word97 => 0x4c,
        };
        let mut stories = Vec::new();
        let mut start = 0_usize;
        for story in 0..STORY_COUNT {
            let end = start.checked_add(self.bytes.size_at(lengths_at + 4 * story)?)?;
            if story != MACRO_STORY && end > start {
                stories.push(start..end);
            }
            start = end;
        }
        Some(stories)
    }

    /// The pages of character formats that their table need not list. After a full save of Word 6
    /// they follow one another, and the table may stop after the first few.
    pub fn implied_format_pages(&self) -> Range<usize> {
        if self.version != Version::Word6 || self.is_fast_saved() {
            return 0..0;
        }
        let number_at = |at| self.bytes.u16_at(at).map_or(0, usize::from);
        let first = number_at(FIRST_FORMAT_PAGE_AT);
        first..first + number_at(FORMAT_PAGE_COUNT_AT)
    }

    /// The bytes of `table` in the stream of `tables`. There are none if it lies outside.
    pub fn table<'t>(&self, table: Table, tables: &'t [u8]) -> &'t [u8] {
        let list_at = match self.version {
            Version::Word6 => 0x58,
            Version::Word97 => 0x9a,
        };
        let at = list_at + 8 * table as usize;
        let find = || tables.slice_at(self.bytes.size_at(at)?, self.bytes.size_at(at + 4)?);
        find().unwrap_or_default()
    }
}
