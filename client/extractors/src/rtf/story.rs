//! One continuous text, such as the body or a footnote, while it is put together.
//!
//! A character may come in pieces: as two bytes of which only one is escaped, or as two `\u` words.
//! So bytes are held back until something else follows them.

use std::ops::RangeInclusive;

use super::encodings::Encoding;

const HIGH_SURROGATES: RangeInclusive<u16> = 0xd800..=0xdbff;
/// Where Word puts the characters of fonts of symbols.
const PRIVATE_SYMBOLS: RangeInclusive<char> = '\u{f020}'..='\u{f0ff}';

#[derive(Default)]
pub(super) struct Story {
    text: String,
    /// The bytes that are not decoded yet, which are all in `encoding`.
    bytes: Vec<u8>,
    encoding: Encoding,
    high_surrogate: Option<u16>,
}

impl Story {
    pub fn push_bytes(&mut self, bytes: &[u8], encoding: Encoding) {
        if encoding != self.encoding {
            self.decode_bytes();
            self.encoding = encoding;
        }
        self.bytes.extend_from_slice(bytes);
    }

    pub fn push(&mut self, character: char) {
        self.decode_bytes();
        match character {
            '\0' => {}
            '\u{2028}' | '\u{2029}' => self.text.push('\n'),
            _ if PRIVATE_SYMBOLS.contains(&character) => self.text.push('•'),
            _ => self.text.push(character),
        }
    }

    /// Adds the number of a `\u` word: a unit of UTF-16, which is negative if its top bit is set.
    pub fn push_unit(&mut self, number: i32) {
        let high = self.high_surrogate.take();
        let unit = number as u16;
        let character = if number > i32::from(u16::MAX) {
            // Some writers give the whole code point.
            char::from_u32(number.unsigned_abs())
        } else if HIGH_SURROGATES.contains(&unit) {
            self.high_surrogate = Some(unit);
            None
        } else {
            char::decode_utf16(high.into_iter().chain([unit])).find_map(Result::ok)
        };
        if let Some(character) = character {
            self.push(character);
        }
    }

    pub fn finish(mut self) -> String {
        self.decode_bytes();
        self.text
    }

    fn decode_bytes(&mut self) {
        self.text.push_str(&self.encoding.decode(&self.bytes));
        self.bytes.clear();
    }
}
