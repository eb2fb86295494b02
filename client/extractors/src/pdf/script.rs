//! What the layout needs to know of writing systems.

use icu_properties::CodePointMapData;
use icu_properties::props::BidiClass;

/// Whether it is a letter of Hebrew, Arabic or another script that runs from right to left.
pub(super) fn is_right_to_left(character: char) -> bool {
    !character.is_ascii()
        && matches!(bidi_class(character), BidiClass::RightToLeft | BidiClass::ArabicLetter)
}

/// Whether it is a mark that sits on the letter before it.
pub(super) fn is_combining(character: char) -> bool {
    !character.is_ascii() && bidi_class(character) == BidiClass::NonspacingMark
}

/// Whether it is in the blocks of Hebrew, Arabic and their neighbours.
pub(super) fn is_in_right_to_left_block(character: char) -> bool {
    matches!(character, '\u{590}'..='\u{8ff}')
}

/// Whether it is Chinese or Japanese, in which a line may end anywhere and no spaces part words.
pub(super) fn is_unspaced(character: char) -> bool {
    matches!(
        character,
        '\u{2e80}'..='\u{312f}' // radicals, punctuation, kana, bopomofo
        | '\u{31f0}'..='\u{9fff}' // ideographs
        | '\u{f900}'..='\u{faff}' // compatibility ideographs
        | '\u{ff66}'..='\u{ff9f}' // half-width katakana
        | '\u{20000}'..='\u{3ffff}' // rare ideographs
    )
}

fn bidi_class(character: char) -> BidiClass {
    CodePointMapData::<BidiClass>::new().get(character)
}
