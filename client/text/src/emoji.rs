//! Emoji, which word rule 2 indexes.
//!
//! One emoji on the screen may be many characters. Those that only choose its colour are dropped,
//! as accents are, and the rest are its spelling:
//!
//! | written as | spelled as |
//! |---|---|
//! | a picture, with a skin tone or a variation selector | the picture |
//! | pictures between zero-width joiners, such as a woman and a laptop | all of them, with the joiners |
//! | two regional indicators, or a flag with tags | the whole flag |

use icu_properties::CodePointSetData;
use icu_properties::props::ExtendedPictographic;

use crate::signs;

/// Stands between the pictures that make up one emoji.
pub(crate) const JOINER: char = '\u{200d}';

/// Whether an emoji starts with `character`.
#[inline]
pub(crate) fn starts_emoji(character: char) -> bool {
    is_picture(character) || is_half_a_flag(character)
}

/// Outside these ranges Unicode's pictures are signs of ordinary text, such as `®` and `™`, which
/// a query should not have to match. So are `Ⓜ`, which is a letter, and the sharp of `C♯`.
#[inline]
fn is_picture(character: char) -> bool {
    matches!(character, '\u{2190}'..='\u{2bff}' | '\u{1f000}'..='\u{1fffd}')
        && character != 'Ⓜ'
        && !signs::is_sign(character)
        && CodePointSetData::new::<ExtendedPictographic>().contains(character)
}

/// Two regional indicators spell a country's code, and show as its flag.
fn is_half_a_flag(character: char) -> bool {
    matches!(character, '\u{1f1e6}'..='\u{1f1ff}')
}

/// Tags spell which region's flag it is, such as Scotland's.
fn is_tag(character: char) -> bool {
    matches!(character, '\u{e0020}'..='\u{e007f}')
}

/// A skin tone, or a selector that chooses between colour and plain text.
pub(crate) fn is_colour(character: char) -> bool {
    matches!(character, '\u{1f3fb}'..='\u{1f3ff}' | '\u{fe0e}' | '\u{fe0f}')
}

/// Appends the spelling of the emoji that `text` starts with, and returns what follows it.
pub(crate) fn spell_first<'t>(text: &'t str, spelling: &mut String) -> &'t str {
    let mut characters = text.chars();
    let Some(first) = characters.next() else { return text };
    spelling.push(first);
    if is_half_a_flag(first) {
        if characters.as_str().starts_with(is_half_a_flag) {
            spelling.extend(characters.next());
        }
        return characters.as_str();
    }
    loop {
        let rest = characters.as_str();
        match characters.next() {
            Some(colour) if is_colour(colour) => {}
            Some(tag) if is_tag(tag) => spelling.push(tag),
            Some(JOINER) if characters.as_str().starts_with(is_picture) => {
                spelling.push(JOINER);
                spelling.extend(characters.next());
            }
            _ => return rest,
        }
    }
}
