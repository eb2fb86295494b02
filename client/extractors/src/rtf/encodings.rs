//! Which encoding the bytes of the text are in.
//!
//! ```text
//! \ansicpg1252                         the document's code page; or \mac, \pc, \pca
//! {\fonttbl {\f1\fcharset204 Arial;}   a font's character set, which overrides it
//!           {\f2\cpg1250 Arial;}}      a font's code page
//! ```

use std::borrow::Cow;
use std::collections::BTreeMap;

use sealdex_text::charset;

use crate::code_page;

const WESTERN: u32 = 1252;
const MAC_ROMAN: u32 = 10000;
const UTF_8: u32 = 65001;
/// Windows' number for the fonts whose characters are pictures.
const SYMBOLS: u32 = 42;

/// The code pages of a document and of its fonts.
#[derive(Default)]
pub(super) struct Encodings {
    declared: Option<u32>,
    of_language: Option<u32>,
    default_font: i32,
    fonts: BTreeMap<i32, u32>,
    /// The font whose entry in the table is being read.
    described_font: i32,
    /// Whether some font has a code page for another script than Western Latin.
    has_regional_font: bool,
}

/// How to decode a run of bytes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Encoding {
    code_page: u32,
    /// The document's code page, if the font's is in doubt. Simple writers call every font Western.
    rival: Option<u32>,
}

impl Encodings {
    /// Takes note of a control word outside the font table.
    pub fn document_word(&mut self, word: &[u8], number: Option<i32>) {
        let unsigned = number.and_then(|number| u32::try_from(number).ok());
        match word {
            b"mac" => self.declared = Some(MAC_ROMAN),
            b"pc" => self.declared = Some(437),
            b"pca" => self.declared = Some(850),
            b"ansicpg" => self.declared = unsigned.filter(is_usable).or(self.declared),
            b"deflang" => self.of_language = unsigned.map(code_page::of_language),
            b"deff" => self.default_font = number.unwrap_or(0),
            _ => {}
        }
    }

    /// Takes note of a control word in the font table.
    pub fn font_word(&mut self, word: &[u8], number: Option<i32>) {
        let Some(number) = number else { return };
        let page = match word {
            b"f" => return self.described_font = number,
            b"fcharset" => of_character_set(number),
            b"cpg" => u32::try_from(number).ok().filter(is_usable),
            _ => None,
        };
        if let Some(page) = page {
            self.fonts.insert(self.described_font, page);
            self.has_regional_font |= ![WESTERN, SYMBOLS].contains(&page);
        }
    }

    pub fn of_document(&self) -> Encoding {
        Encoding { code_page: self.declared.or(self.of_language).unwrap_or(WESTERN), rival: None }
    }

    /// The encoding of text in `font`, or in the default one.
    pub fn of_font(&self, font: Option<i32>) -> Encoding {
        let document = self.of_document();
        let Some(&code_page) = self.fonts.get(&font.unwrap_or(self.default_font)) else {
            return document;
        };
        if code_page == WESTERN && document.code_page == UTF_8 {
            return document;
        }
        let is_in_doubt = code_page == WESTERN && !self.has_regional_font;
        Encoding { code_page, rival: is_in_doubt.then_some(document.code_page) }
    }
}

impl Encoding {
    /// The encoding of `bytes` that were not escaped. Programs that fill in templates paste UTF-8.
    pub fn of_unescaped(self, bytes: &[u8]) -> Encoding {
        let is_pasted = !bytes.is_ascii() && str::from_utf8(bytes).is_ok();
        if is_pasted && self.code_page == WESTERN {
            return Encoding { code_page: UTF_8, rival: None };
        }
        self
    }

    pub fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        if let Ok(text) = str::from_utf8(bytes)
            && text.is_ascii()
        {
            return text.into();
        }
        if self.code_page == SYMBOLS {
            return bytes.iter().map(|&byte| symbol(byte)).collect();
        }
        let page = self.rival.filter(|_| !looks_western(bytes)).unwrap_or(self.code_page);
        match code_page::charset(page) {
            Some(known) => known.decode(bytes),
            None => charset::decode(bytes, None),
        }
    }
}

/// What to show for a byte in a font of symbols. Most are the bullets of lists.
fn symbol(byte: u8) -> char {
    if byte.is_ascii() { char::from(byte) } else { '•' }
}

/// Western words have few accented letters, and hardly ever three in a row.
fn looks_western(bytes: &[u8]) -> bool {
    const NO_BREAK_SPACE: u8 = 0xa0;
    let is_high = |byte: &u8| !byte.is_ascii() && *byte != NO_BREAK_SPACE;
    let high = bytes.iter().filter(|byte| is_high(byte)).count();
    let plain = bytes.iter().filter(|byte| byte.is_ascii_alphabetic()).count();
    let has_long_run = bytes.split(|byte| !is_high(byte)).any(|run| run.len() >= 3);
    !has_long_run && high <= plain + 1
}

fn is_usable(page: &u32) -> bool {
    code_page::charset(*page).is_some_and(|known| !known.is_wide())
}

/// The code page for the number after `\fcharset`.
fn of_character_set(number: i32) -> Option<u32> {
    Some(match number {
        0 => WESTERN,
        2 => SYMBOLS,
        77 => MAC_ROMAN,
        78 | 128 => 932,
        79 | 129 => 949,
        80 | 134 => 936,
        81 | 136 => 950,
        89 => 10007,
        161 => 1253,
        162 => 1254,
        163 => 1258,
        177 | 181 => 1255,
        178..=180 => 1256,
        186 => 1257,
        204 => 1251,
        222 => 874,
        238 => 1250,
        254 => 437,
        255 => 850,
        _ => return None,
    })
}
