//! The encodings of a document's text.
//!
//! Since Word 97 a piece is in UTF-16 or in Windows-1252. In Word 6 and 95 a byte means what its
//! font draws for it, and the table of fonts says which character set that is:
//!
//! ```text
//! | length of the table: 16 bits | (length - 1, family, weight: 16 bits, character set, _, name)... |
//! ```

use std::borrow::Cow;

use sealdex_text::charset::{self, Charset};

use super::fib::{Fib, Version};
use crate::code_page;
use crate::legacy::bytes::{Bytes, narrow_charset, utf16, utf16_units, western};

const CHARACTER_SET_AT: usize = 4;
const NAME_AT: usize = 6;
const MAC_ROMAN: u32 = 10000;

pub(super) struct Encodings {
    version: Version,
    /// The encoding of text whose font names none.
    default: Charset,
    /// The encoding of each font. A Western one names none, since many fonts of other scripts
    /// claimed to be that.
    fonts: Vec<Option<Charset>>,
}

impl Encodings {
    pub fn of(fib: &Fib<'_>, font_table: &[u8], stream: &[u8]) -> Encodings {
        if fib.version == Version::Word97 {
            return Encodings { version: fib.version, default: western(), fonts: Vec::new() };
        }
        let fonts = fonts(font_table);
        let of_language = narrow_charset(code_page::of_language(fib.language.into()));
        let default = if fib.is_macintosh {
            narrow_charset(MAC_ROMAN)
        } else {
            // The language is often just that of the program. A guess from the text goes before it,
            // if the document has a font for that.
            let guess = charset::guess(stream.get(fib.text.clone()).unwrap_or_default());
            if fonts.contains(&Some(guess)) { guess } else { of_language }
        };
        Encodings { version: fib.version, default, fonts }
    }

    pub fn decode<'a>(&self, bytes: &'a [u8], is_wide: bool, font: Option<u16>) -> Cow<'a, str> {
        let of_font = font.and_then(|font| *self.fonts.get(usize::from(font))?);
        let charset = of_font.unwrap_or(self.default);
        match self.version {
            _ if !is_wide => charset.decode(bytes),
            Version::Word6 => widened(bytes, charset).unwrap_or_else(|| utf16(bytes)).into(),
            Version::Word97 => utf16(bytes).into(),
        }
    }
}

/// Reads text in which each character of an East Asian code page is stored as 16 bits.
fn widened(bytes: &[u8], charset: Charset) -> Option<String> {
    if !matches!(charset, Charset::Web(encoding) if !encoding.is_single_byte()) {
        return None;
    }
    let narrow = utf16_units(bytes).flat_map(u16::to_be_bytes).filter(|&byte| byte != 0);
    let text = charset.decode(&narrow.collect::<Vec<_>>()).into_owned();
    (!text.contains(char::REPLACEMENT_CHARACTER)).then_some(text)
}

fn fonts(table: &[u8]) -> Vec<Option<Charset>> {
    let mut rest = table.get(2..).unwrap_or_default();
    let fonts = std::iter::from_fn(|| rest.split_off(..=usize::from(rest.u8_at(0)?)));
    fonts.map(|font| code_page_of_font(font).and_then(code_page::charset)).collect()
}

fn code_page_of_font(font: &[u8]) -> Option<u32> {
    Some(match font.u8_at(CHARACTER_SET_AT)? {
        128 => 932,
        129 => 949,
        134 => 936,
        136 => 950,
        161 => 1253,
        162 => 1254,
        163 => 1258,
        177 => 1255,
        178 => 1256,
        186 => 1257,
        204 => 1251,
        222 => 874,
        238 => 1250,
        _ => return code_page_of_font_name(font.get(NAME_AT..)?),
    })
}

/// Windows 3.1 had a font for each script, such as "Arial Cyr".
fn code_page_of_font_name(names: &[u8]) -> Option<u32> {
    let name = names.split(|&byte| byte == 0).next()?;
    let last_word = name.rsplit(|&byte| byte == b' ').next()?;
    Some(match last_word.to_ascii_lowercase().as_slice() {
        b"ce" => 1250,
        b"cyr" => 1251,
        b"greek" => 1253,
        b"tur" => 1254,
        b"baltic" => 1257,
        _ => return None,
    })
}
