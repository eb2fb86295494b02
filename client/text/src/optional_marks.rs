//! The marks that writers put in or leave out as they please, and that a search therefore ignores.
//!
//! | after | rule 1 drops | rule 2 drops |
//! |---|---|---|
//! | ASCII, Latin and Greek | every mark | every mark |
//! | Hebrew and Syriac | none | every mark: vowels, dagesh and cantillation |
//! | Arabic | none | every mark but the hamza of `ؤ` and `ئ` |
//! | Cyrillic | none | stress accents, and the dots of `ё` |
//!
//! In all other scripts a mark is part of the spelling.

use icu_properties::props::Script;

use crate::properties::{is_mark, script};
use crate::rule::WordRule;

const GRAVE: char = '\u{300}';
const ACUTE: char = '\u{301}';
const DIAERESIS: char = '\u{308}';
const DOUBLE_GRAVE: char = '\u{30f}';
const INVERTED_BREVE: char = '\u{311}';
const HAMZA_ABOVE: char = '\u{654}';

/// Drops the optional marks from text that is decomposed and in lower case.
pub(crate) fn dropped(
    decomposed: impl Iterator<Item = char>,
    rule: WordRule,
) -> impl Iterator<Item = char> {
    // The character that the next mark would stand on.
    let mut base = None;
    decomposed.filter(move |&character| {
        if rule == WordRule::Two && is_arabic_filler(character) {
            return false;
        }
        if is_mark(character) {
            return !base.is_some_and(|base| is_optional(character, base, rule));
        }
        base = Some(character);
        true
    })
}

/// The tatweel, which only stretches a word, and the small waw and yeh, which are vowel marks.
/// Unicode counts all three as letters.
fn is_arabic_filler(character: char) -> bool {
    matches!(character, '\u{640}' | '\u{6e5}' | '\u{6e6}')
}

fn is_optional(mark: char, base: char, rule: WordRule) -> bool {
    if base.is_ascii() {
        return true;
    }
    match script(base) {
        Script::Latin | Script::Greek => true,
        _ if rule == WordRule::One => false,
        Script::Hebrew | Script::Syriac => true,
        // People often type a bare alef for `أ`, but on waw and yeh a hamza makes another letter.
        Script::Arabic => !(mark == HAMZA_ABOVE && matches!(base, 'و' | 'ي')),
        Script::Cyrillic => is_optional_in_cyrillic(mark, base),
        _ => false,
    }
}

/// The other marks make letters of their own, such as `й`, `ї` and `ў`.
fn is_optional_in_cyrillic(mark: char, base: char) -> bool {
    match mark {
        DIAERESIS => base == 'е',
        // `ѓ` and `ќ` are letters in Macedonian, and `з́` and `с́` in Montenegrin.
        ACUTE => !matches!(base, 'г' | 'к' | 'з' | 'с'),
        GRAVE | DOUBLE_GRAVE | INVERTED_BREVE => true,
        _ => false,
    }
}
