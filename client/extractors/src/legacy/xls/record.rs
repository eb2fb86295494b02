//! The records of a workbook, and the strings in them.
//!
//! ```text
//! record:           | kind: 16 bits | length: 16 bits | body |
//! string in BIFF5:  | count | bytes in the workbook's code page |
//! string in BIFF8:  | count | flags | runs? | phonetic bytes? | characters | runs | phonetic guide |
//! ```
//!
//! What is too long for one record goes on in `CONTINUE` records. Where such a break falls among
//! the characters of a BIFF8 string, the flags are given again, and the width may change.

use sealdex_text::charset::Charset;

use super::kind;
use crate::legacy::bytes::{Bytes, utf16_units};

const HEADER_BYTES: usize = 4;

/// Without this flag, each character is the low byte of its UTF-16.
const IS_WIDE: u8 = 0x01;
const HAS_PHONETIC_GUIDE: u8 = 0x04;
const HAS_RUNS: u8 = 0x08;
const RUN_BYTES: usize = 4;

/// How a workbook stores its strings.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Strings {
    /// BIFF5 and BIFF7, of Excel 5 and 95.
    InCodePage(Charset),
    /// BIFF8, since Excel 97.
    Unicode,
}

/// A record together with those that continue it. Reading takes bytes from its front.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    pub kind: u16,
    /// What is left up to the next break.
    pub body: &'a [u8],
    continuations: &'a [u8],
}

/// The records of a stream, up to the first that is cut short.
pub(super) struct Records<'a> {
    pub rest: &'a [u8],
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        let kind = self.rest.u16_at(0)?;
        let body = take_body(&mut self.rest)?;
        let after_body = self.rest;
        while self.rest.u16_at(0) == Some(kind::CONTINUE) && take_body(&mut self.rest).is_some() {}
        let continuations = &after_body[..after_body.len() - self.rest.len()];
        Some(Record { kind, body, continuations })
    }
}

fn take_body<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::from(rest.u16_at(2)?);
    rest.split_off(..HEADER_BYTES + length).map(|record| &record[HEADER_BYTES..])
}

impl Record<'_> {
    /// Drops what is left before the next break.
    pub fn go_to_continuation(&mut self) -> Option<()> {
        self.body = take_body(&mut self.continuations)?;
        Some(())
    }

    pub fn skip(&mut self, mut bytes: usize) -> Option<()> {
        while bytes > self.body.len() {
            bytes -= self.body.len();
            self.go_to_continuation()?;
        }
        self.body = &self.body[bytes..];
        Some(())
    }

    pub fn take_u8(&mut self) -> Option<u8> {
        while self.body.is_empty() {
            self.go_to_continuation()?;
        }
        self.body.split_off_first().copied()
    }

    pub fn take_u16(&mut self) -> Option<u16> {
        Some(u16::from_le_bytes([self.take_u8()?, self.take_u8()?]))
    }

    fn take_u32(&mut self) -> Option<u32> {
        Some(u32::from(self.take_u16()?) | u32::from(self.take_u16()?) << 16)
    }

    /// A string with a count of 16 bits.
    pub fn take_string(&mut self, strings: Strings) -> Option<String> {
        let count = self.take_u16()?;
        self.take_characters(count.into(), strings)
    }

    /// A string with a count of 8 bits.
    pub fn take_short_string(&mut self, strings: Strings) -> Option<String> {
        let count = self.take_u8()?;
        self.take_characters(count.into(), strings)
    }

    /// A string whose count is 16 bits long only since BIFF8.
    pub fn take_once_short_string(&mut self, strings: Strings) -> Option<String> {
        match strings {
            Strings::InCodePage(_) => self.take_short_string(strings),
            Strings::Unicode => self.take_string(strings),
        }
    }

    /// All of a string that follows its count. If the record ends early, so does the string.
    pub fn take_characters(&mut self, count: usize, strings: Strings) -> Option<String> {
        if let Strings::InCodePage(charset) = strings {
            let bytes: Vec<_> = std::iter::from_fn(|| self.take_u8()).take(count).collect();
            return Some(charset.decode(&bytes).into_owned());
        }
        let flags = self.take_u8()?;
        let runs = if flags & HAS_RUNS != 0 { self.take_u16()? } else { 0 };
        let phonetic_bytes = if flags & HAS_PHONETIC_GUIDE != 0 { self.take_u32()? } else { 0 };
        // Units are gathered first, because a break may fall between two surrogates.
        let mut units = Vec::new();
        let mut is_wide = flags & IS_WIDE != 0;
        loop {
            self.take_units(count - units.len(), is_wide, &mut units);
            if units.len() == count {
                break;
            }
            let Some(flags) = self.go_to_continuation().and_then(|()| self.take_u8()) else {
                break;
            };
            is_wide = flags & IS_WIDE != 0;
        }
        self.skip(usize::from(runs) * RUN_BYTES);
        self.skip(phonetic_bytes as usize);
        Some(String::from_utf16_lossy(&units))
    }

    /// Moves up to `count` characters from before the next break to `units`.
    fn take_units(&mut self, count: usize, is_wide: bool, units: &mut Vec<u16>) {
        let wanted_bytes = if is_wide { 2 * count } else { count };
        let (bytes, rest) = self.body.split_at(wanted_bytes.min(self.body.len()));
        self.body = rest;
        if is_wide {
            units.extend(utf16_units(bytes));
        } else {
            units.extend(bytes.iter().copied().map(u16::from));
        }
    }
}
