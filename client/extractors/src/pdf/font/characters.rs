//! From the characters that fonts give for shapes to those that people type.

use std::rc::Rc;

use icu_normalizer::ComposingNormalizer;

/// The most characters for one glyph. The longest ligature, an Arabic blessing, has 18.
pub(super) const MAX_CHARACTERS: usize = 32;

/// Adobe keeps small capitals and old-style digits in private use, this far above Latin-1.
const SMALL_CAPITALS_OFFSET: u32 = 0xf700;

/// `text` with ligatures and Arabic letter shapes as plain letters, and any blank as one space.
/// Gives `None` if nothing is left.
pub(in crate::pdf) fn normalize(text: &str) -> Option<Rc<str>> {
    let mut plain = String::new();
    for character in text.chars() {
        match character {
            '\u{fb00}'..='\u{fdff}' | '\u{fe70}'..='\u{fefc}' => {
                let letters =
                    ComposingNormalizer::new_nfkc().normalize_iter([character].into_iter());
                // A vowel mark that stands alone comes with a space to sit on.
                plain.extend(letters.skip_while(|&letter| letter == ' '));
            }
            '\u{f721}'..='\u{f7ff}' => {
                plain.extend(char::from_u32(u32::from(character) - SMALL_CAPITALS_OFFSET));
            }
            '\u{feff}' | '\u{fffd}'..='\u{ffff}' => {}
            _ if character.is_whitespace() => {
                if !plain.ends_with(' ') {
                    plain.push(' ');
                }
            }
            _ if character.is_control() => {}
            _ => plain.push(character),
        }
    }
    (!plain.is_empty()).then(|| plain.into())
}

#[cfg(test)]
mod tests {
    use super::normalize;

    #[test]
    fn shapes_become_letters() {
        assert_eq!(normalize("ﬃ").as_deref(), Some("ffi"));
        assert_eq!(normalize("\u{fefb}\u{fe76}").as_deref(), Some("لا\u{64e}"));
        assert_eq!(normalize("\u{f761}\u{f731}²").as_deref(), Some("a1²"));
        assert_eq!(normalize("\t\r\u{a0}").as_deref(), Some(" "));
        assert_eq!(normalize("\0\u{fffd}"), None);
    }
}
