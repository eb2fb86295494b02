//! The characters of codes for which a font states none.

use std::collections::BTreeMap;

use hayro_font::{CharCode, FontGlyph};
use hayro_syntax::object::{Array, Dict, Name, Object};
use skrifa::{FontRef, MetadataProvider};

/// The ligatures that TeX's fonts keep at these codes: first in its encoding OT1, then in T1.
const TEX_LIGATURES: [(u32, &str); 2] = [(11, "ﬀﬁﬂﬃﬄ"), (27, "ﬀﬁﬂﬃﬄ")];

/// How the characters of a font are guessed.
pub(super) enum Guess {
    /// A composite font embeds a TrueType font, whose table from characters to glyphs is reversed.
    ByGlyph(BTreeMap<u32, char>),
    /// A simple font has names such as `/a65`, `/G41` or `/c65`, which hold a code in Latin-1.
    ByName(BTreeMap<u32, char>),
}

impl Guess {
    /// For the composite font that `glyph` is from.
    pub fn from_font_program(glyph: Option<&FontGlyph>) -> Guess {
        let mut characters = BTreeMap::new();
        if let Some(FontGlyph::Outline(glyph)) = glyph
            && let Some(program) = glyph.font_data()
            && let Ok(program) = FontRef::from_index((*program.data).as_ref(), 0)
        {
            // A damaged table may list the same characters again and again.
            for (character, glyph) in program.charmap().mappings().take(char::MAX as usize) {
                let Some(character) = char::from_u32(character) else { continue };
                if !character.is_control() && glyph.to_u32() != 0 {
                    characters.entry(glyph.to_u32()).or_insert(character);
                }
            }
        }
        Guess::ByGlyph(characters)
    }

    /// For a simple font.
    pub fn from_codes(font: &Dict) -> Guess {
        let mut characters = BTreeMap::new();
        let mut code = 0_u32;
        for entry in differences(font).iter() {
            match entry {
                Object::Number(number) => code = number.as_i64() as u32,
                Object::Name(name) => {
                    characters.extend(named_by_number(&name, code).map(|named| (code, named)));
                    code = code.saturating_add(1);
                }
                _ => {}
            }
        }
        Guess::ByName(characters)
    }

    pub fn character(&self, code: CharCode, glyph: Option<&FontGlyph>) -> Option<char> {
        match (self, glyph) {
            (Guess::ByGlyph(characters), Some(FontGlyph::Outline(glyph))) => {
                characters.get(&glyph.glyph_id().to_u32()).copied()
            }
            (Guess::ByGlyph(_), _) => None,
            // Without such a name, the code itself is most often Latin-1.
            (Guess::ByName(characters), _) => {
                characters.get(&code.value).copied().or_else(|| char::from_u32(code.value))
            }
        }
    }
}

/// The font's changes to its base encoding: `[code /name /name … code /name …]`.
pub(super) fn differences<'a>(font: &Dict<'a>) -> Array<'a> {
    let encoding = font.get::<Dict>("Encoding");
    encoding.and_then(|encoding| encoding.get("Differences")).unwrap_or_default()
}

fn named_by_number(name: &Name, code: u32) -> Option<char> {
    let name = name.as_str();
    let number = match name.split_at_checked(1)? {
        ("G", digits) if digits.len() == 2 => u8::from_str_radix(digits, 16).ok()?,
        ("C" | "c" | "a", digits) => digits.parse().ok()?,
        _ => return None,
    };
    // pdfTeX names the glyphs of a bitmap font by their own codes.
    let is_from_tex = name.starts_with('a') && u32::from(number) == code;
    let ligature = TEX_LIGATURES
        .iter()
        .find_map(|&(first, ligatures)| ligatures.chars().nth(code.checked_sub(first)? as usize));
    Some(ligature.filter(|_| is_from_tex).unwrap_or(char::from(number)))
}
