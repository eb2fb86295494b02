//! Fonts: from the bytes of a string to characters and widths.
//!
//! A simple font has codes of one byte, and an encoding that names a glyph for each. A composite
//! (`Type0`) font has a CMap that cuts a string into codes and gives each the number of a glyph in a
//! collection, such as Adobe-Japan1. hayro-font knows both kinds. The characters of a code are the
//! first of these that is known:
//!
//! 1. what the font's `/ToUnicode` table says;
//! 2. what the glyph's name or its number in the collection stands for;
//! 3. a [`Guess`].

mod cache;
mod characters;
mod guess;
#[cfg(test)]
mod tests;
mod to_unicode;

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use hayro_cmap::BfString;
use hayro_font::{CharCode, FontGlyph, UNITS_PER_EM};
use hayro_syntax::object::{Array, Dict, Name};

pub(super) use self::cache::Fonts;
pub(super) use self::characters::normalize;
use self::guess::Guess;
use self::to_unicode::ToUnicode;
use super::stream;

/// The width of an average glyph, in ems.
const USUAL_WIDTH: f64 = 0.5;

/// What one code of a string stands for.
#[derive(Clone)]
pub(super) struct Symbol {
    /// Its characters, or none if they are not known.
    pub text: Rc<str>,
    /// How far it moves the pen, in units of the font's size. Vertical writing moves it down,
    /// which is negative.
    pub advance: f64,
    /// Whether the code is the single byte 32, after which word spacing is added.
    pub takes_word_spacing: bool,
}

/// A font of the file.
pub(super) struct Font<'a> {
    dict: Dict<'a>,
    /// Missing if hayro-font cannot load the font. `/ToUnicode` may still give its text.
    loaded: Option<hayro_font::Font<'a>>,
    is_composite: bool,
    /// Whether it stands in for a font that is missing.
    is_substitute: bool,
    em: f64,
    to_unicode: ToUnicode,
    guess: OnceCell<Guess>,
    /// The codes met so far, by length and value.
    symbols: RefCell<BTreeMap<(u8, u32), Symbol>>,
}

impl<'a> Font<'a> {
    fn new(dict: Dict<'a>, loaded: Option<hayro_font::Font<'a>>) -> Font<'a> {
        let subtype = dict.get::<Name>("Subtype");
        let table = dict.get("ToUnicode").map(|table| stream::readable_part(&table));
        Font {
            loaded,
            is_composite: subtype.as_deref() == Some(b"Type0"),
            is_substitute: false,
            em: type_3_em(&dict).unwrap_or(1.0),
            to_unicode: ToUnicode::parse(&table.unwrap_or_default()),
            guess: OnceCell::new(),
            symbols: RefCell::default(),
            dict,
        }
    }

    pub fn is_vertical(&self) -> bool {
        self.loaded.as_ref().is_some_and(|font| !font.is_horizontal())
    }

    /// How high its letters are when it is set in size 1.
    pub fn em(&self) -> f64 {
        self.em
    }

    /// What each code of `string` stands for.
    pub fn symbols(&self, mut string: &[u8]) -> impl Iterator<Item = Symbol> {
        // Codes below the space belong to a subset or a composite font. Without that font, all of
        // the string would be nonsense.
        if self.is_substitute
            && string.iter().any(|byte| *byte < b' ' && !byte.is_ascii_whitespace())
        {
            string = &[];
        }
        std::iter::from_fn(move || {
            let code = self.first_code(string)?;
            string = string.get(usize::from(code.len)..)?;
            let mut symbols = self.symbols.borrow_mut();
            Some(symbols.entry((code.len, code.value)).or_insert_with(|| self.symbol(code)).clone())
        })
    }

    fn first_code(&self, string: &[u8]) -> Option<CharCode> {
        match (&self.loaded, string) {
            (_, []) => None,
            (Some(font), _) => Some(font.read_code(string, 0)),
            (None, &[high, low, ..]) if self.is_composite => {
                Some(CharCode { value: u16::from_be_bytes([high, low]).into(), len: 2 })
            }
            (None, &[byte, ..]) => Some(CharCode { value: byte.into(), len: 1 }),
        }
    }

    fn symbol(&self, code: CharCode) -> Symbol {
        let glyph = self.loaded.as_ref().map(|font| font.glyph(font.map_code(code), code));
        let guess = || {
            let guess = self.guess.get_or_init(|| match self.is_composite {
                true => Guess::from_font_program(glyph.as_ref()),
                false => Guess::from_codes(&self.dict),
            });
            normalize(&guess.character(code, glyph.as_ref())?.to_string())
        };
        let text = (self.to_unicode.get(code.value).and_then(|text| normalize(&text)))
            .or_else(|| normalize(&characters_of(glyph.as_ref()?)?))
            .or_else(guess)
            .unwrap_or_default();

        let advance = self.loaded.as_ref().map_or(USUAL_WIDTH, |font| {
            let advance = font.code_advance(code);
            (if font.is_horizontal() { advance.x } else { advance.y }) / f64::from(UNITS_PER_EM)
        });
        Symbol { text, advance, takes_word_spacing: code == CharCode { value: 32, len: 1 } }
    }
}

fn characters_of(glyph: &FontGlyph) -> Option<String> {
    let characters = match glyph {
        FontGlyph::Outline(glyph) => glyph.as_unicode(),
        FontGlyph::Type3(glyph) => glyph.as_unicode(),
    };
    Some(match characters? {
        BfString::Char(character) => character.to_string(),
        BfString::String(text) => text,
    })
}

/// A Type 3 font may draw at any scale, such as in the pixels of a printer, and does not state its
/// em. The widths of its glyphs tell roughly.
fn type_3_em(font: &Dict) -> Option<f64> {
    let [scale, ..] = font.get::<[f64; 6]>("FontMatrix")?;
    let widths: Vec<f64> =
        font.get::<Array>("Widths")?.iter().filter(|&width| width > 0.0).collect();
    let mean = widths.iter().sum::<f64>() / widths.len() as f64;
    let em = mean * scale.abs() / USUAL_WIDTH;
    let is_as_in_other_fonts = (0.4..2.5).contains(&em);
    (em.is_normal() && !is_as_in_other_fonts).then_some(em)
}
