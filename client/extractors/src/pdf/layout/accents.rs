//! Accents and marks that are glyphs of their own.
//!
//! TeX draws `é` as `´` and then steps back for `e`. The vowel marks of Arabic and Hebrew come before
//! or after their letter, as the writer likes. Both kinds go to the letter that they stand on.

use icu_normalizer::ComposingNormalizer;

use crate::pdf::glyph::Glyph;
use crate::pdf::script;

/// A letter with its marks takes no more once it has this many bytes.
pub(super) const MAX_CLUSTER_BYTES: usize = 64;
/// A vowel mark has no width, and its ink lies about this far to the right of its place.
const VOWEL_MARK_OFFSET: f32 = 0.2;

/// Whether `glyph` may belong to another.
pub(super) fn is_mark(glyph: &Glyph) -> bool {
    combining_form(glyph).is_some()
}

/// Whether `glyph` is a mark that is drawn right after its letter, wherever it is put.
pub(super) fn follows_its_letter(glyph: &Glyph) -> bool {
    let mark = glyph.character();
    let is_tex_accent = matches!(mark, '\u{300}'..='\u{36f}') && glyph.width() > 0.0;
    script::is_combining(mark) && !is_tex_accent && !script::is_in_right_to_left_block(mark)
}

/// Moves each mark among the `glyphs` of a line into the neighbour that it stands on.
pub(super) fn attach(glyphs: &mut Vec<Glyph>) {
    let mut kept: Vec<Glyph> = Vec::with_capacity(glyphs.len());
    let mut rest = std::mem::take(glyphs).into_iter().peekable();
    while let Some(glyph) = rest.next() {
        let Some(mark) = combining_form(&glyph) else {
            kept.push(glyph);
            continue;
        };
        let after = rest.peek_mut().filter(|letter| stands_on(&glyph, letter));
        match after.or(kept.last_mut().filter(|letter| stands_on(&glyph, letter))) {
            Some(letter) => {
                put_on(letter, mark);
                letter.has_space_after |= glyph.has_space_after;
            }
            None => kept.push(glyph),
        }
    }
    *glyphs = kept;
}

fn stands_on(mark: &Glyph, letter: &Glyph) -> bool {
    let is_vowel_mark = script::is_in_right_to_left_block(mark.character());
    let place = mark.middle() + if is_vowel_mark { VOWEL_MARK_OFFSET * mark.size } else { 0.0 };
    (letter.start..=letter.end).contains(&place)
        && letter.character().is_alphabetic()
        && letter.text.len() < MAX_CLUSTER_BYTES
        && !is_mark(letter)
}

fn put_on(letter: &mut Glyph, mark: char) {
    // The accent takes the place of the dot.
    let mut text = letter.text.replace('ı', "i").replace('ȷ', "j");
    text.push(mark);
    letter.text = ComposingNormalizer::new_nfc().normalize(&text).into();
}

fn combining_form(glyph: &Glyph) -> Option<char> {
    let mut characters = glyph.text.chars();
    let mark = match characters.next()? {
        '`' | 'ˋ' => '\u{300}',
        '´' | 'ˊ' => '\u{301}',
        '^' | 'ˆ' => '\u{302}',
        '~' | '˜' => '\u{303}',
        '¯' | 'ˉ' => '\u{304}',
        '˘' => '\u{306}',
        '˙' => '\u{307}',
        '¨' => '\u{308}',
        '˚' => '\u{30a}',
        '˝' => '\u{30b}',
        'ˇ' => '\u{30c}',
        '¸' => '\u{327}',
        '˛' => '\u{328}',
        other if script::is_combining(other) => other,
        _ => return None,
    };
    characters.next().is_none().then_some(mark)
}
