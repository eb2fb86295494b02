//! Unicode folding: case, width and accents, and which characters make up words.
//!
//! This is the part of the word rule that needs Unicode's tables.

use std::borrow::Cow;

use icu_casemap::CaseMapper;
use icu_normalizer::{ComposingNormalizer, DecomposingNormalizer};
use icu_properties::props::{
    DefaultIgnorableCodePoint, GeneralCategoryGroup as Group, LineBreak, Script,
};
use icu_properties::{CodePointMapData, CodePointSetData};

use crate::properties::{category, script};
use crate::rule::WordRule;
use crate::{optional_marks, signs, superscripts};

/// What a folded character does in a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    /// A letter or digit of a script that puts spaces between words.
    Letter,
    /// A letter of a script that does not, or of Hangul.
    Unspaced,
    /// Belongs to whatever it follows.
    Mark,
    Separator,
}

#[inline]
pub(crate) fn class(character: char) -> Class {
    if character.is_ascii() {
        return if character.is_ascii_alphanumeric() { Class::Letter } else { Class::Separator };
    }
    class_outside_ascii(character)
}

fn class_outside_ascii(character: char) -> Class {
    let category = category(character);
    if Group::Mark.contains(category) {
        Class::Mark
    } else if !Group::Letter.union(Group::Number).contains(category) || character == 'ʼ' {
        // Unicode counts that apostrophe as a letter, but people type it and `'` alike.
        Class::Separator
    } else if is_unspaced(character) {
        Class::Unspaced
    } else {
        Class::Letter
    }
}

fn is_unspaced(character: char) -> bool {
    const SCRIPTS: [Script; 10] = [
        Script::Han,
        Script::Hiragana,
        Script::Katakana,
        Script::Hangul,
        Script::Bopomofo,
        Script::Yi,
        Script::Tibetan,
        Script::Javanese,
        Script::Balinese,
        Script::Buginese,
    ];
    // Nothing before Thai qualifies. The line-break class covers it, Lao, Khmer, Myanmar and Tai.
    character >= '\u{e00}'
        && (SCRIPTS.contains(&script(character))
            || matches!(character, 'ー' | '〆' | '〱'..='〵' | '〼')
            || CodePointMapData::<LineBreak>::new().get(character) == LineBreak::ComplexContext)
}

/// Appends `text` in NFKC, case-folded, without invisible characters or optional marks.
pub(crate) fn fold_into(text: &str, rule: WordRule, folded: &mut String) {
    let visible = text.chars().flat_map(|character| before_normalising(character, rule)).flatten();
    // Decomposing makes each accent a character of its own, which can then be dropped.
    let normalizer = DecomposingNormalizer::new_nfkd();
    let lower = normalizer.normalize_iter(visible).flat_map(fold_case).flatten();
    let plain = optional_marks::dropped(lower, rule);
    folded.extend(ComposingNormalizer::new_nfc().normalize_iter(plain));
}

/// Drops what is invisible, and keeps normalisation from gluing a sign to a word: `Acme™` must not
/// become `acmetm`, nor `1½` become `11⁄2`.
fn before_normalising(character: char, rule: WordRule) -> [Option<char>; 3] {
    let only = |character| [Some(character), None, None];
    match character {
        '\0'..='\x7f' => only(character),
        // The zero-width space is invisible too, but it separates words.
        '\u{200b}' => only(' '),
        '¼'..='¾' | '⅐'..='⅟' | '↉' => [Some(' '), Some(character), Some(' ')],
        // Radicals, and circled and squared forms, are only other shapes of letters.
        '\u{2e80}'..='\u{2fdf}' | '\u{3200}'..='\u{3357}' | '\u{337b}'..='\u{337f}' => {
            only(character)
        }
        _ if rule == WordRule::Two
            && let Some(kept) = kept_by_rule_2(character) =>
        {
            kept
        }
        _ if CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(character) => [None; 3],
        _ if class(character) == Class::Separator && !is_enclosed_letter(character) => only(' '),
        _ => only(character),
    }
}

/// What rule 2 makes of `character`, if that differs from what rule 1 does.
fn kept_by_rule_2(character: char) -> Option<[Option<char>; 3]> {
    let only = |character| Some([Some(character), None, None]);
    match character {
        '♯' => only('#'),
        _ if signs::is_sign(character) => only(character),
        // The wasla is a mark of pronunciation, though Unicode does not decompose this alef.
        'ٱ' => only('ا'),
        _ if superscripts::is_superscript(character) => {
            Some([superscripts::OPEN, character, superscripts::CLOSE].map(Some))
        }
        _ => None,
    }
}

fn is_enclosed_letter(character: char) -> bool {
    matches!(character, 'Ⓐ'..='ⓩ' | '🄰'..='🅉')
}

/// After NFKD, `ß` is the only letter whose full case folding differs from its simple one.
fn fold_case(character: char) -> [Option<char>; 2] {
    let folded = match CaseMapper::new().simple_fold(character) {
        'ß' => return [Some('s'); 2],
        // People read these as accented letters, though Unicode does not decompose them.
        'ı' => 'i',
        'ł' => 'l',
        'ø' => 'o',
        'đ' => 'd',
        other => other,
    };
    [Some(folded), None]
}

/// An address without regard to case or width. Accents stay: they make another address.
pub(crate) fn fold_address(address: &str) -> Cow<'_, str> {
    if address.is_ascii() {
        let is_lower = !address.bytes().any(|byte| byte.is_ascii_uppercase());
        return if is_lower { address.into() } else { address.to_ascii_lowercase().into() };
    }
    let decomposed = DecomposingNormalizer::new_nfkd().normalize(address);
    let folded = CaseMapper::new().fold_string(&decomposed);
    ComposingNormalizer::new_nfc().normalize(&folded).into_owned().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fold(text: &str) -> String {
        let mut folded = String::new();
        fold_into(text, WordRule::One, &mut folded);
        folded
    }

    #[test]
    fn every_letter_folds_like_its_nfkc_form_and_its_full_case_folding() {
        let letters = ('\0'..'\u{1f000}').filter(|&c| Group::Letter.contains(category(c)));
        for letter in letters.filter(|&c| !is_unspaced(c)).map(String::from) {
            let plain = |text: &str| fold(text).replace(|c| class(c) == Class::Separator, " ");
            let nfkc = ComposingNormalizer::new_nfkc().normalize(&letter);
            assert_eq!(plain(&letter), plain(&CaseMapper::new().fold_string(&nfkc)), "{letter}");
        }
    }
}
