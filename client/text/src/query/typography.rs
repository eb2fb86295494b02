//! What phones, word processors and input methods make of a query's quotes, dashes and spaces.

use crate::rule::WordRule;
use crate::words::has_words;

/// Quotation marks, each with the partners that can close it. One opens a phrase only if a partner
/// follows, and is otherwise punctuation.
const PAIRS: [(char, &str); 18] = [
    ('«', "»"),
    ('»', "«»"),
    ('‹', "›"),
    ('›', "‹›"),
    ('‘', "’‘'"),
    ('’', "’"),
    ('‚', "‘’'"),
    ('‛', "’"),
    ('‟', "”“\""),
    ('″', "″\""),
    ('❝', "❞"),
    ('「', "」"),
    ('｢', "｣"),
    ('『', "』"),
    ('《', "》"),
    ('〈', "〉"),
    ('〝', "〞〟"),
    ('﹁', "﹂"),
];

/// These always open or close a phrase, and any of them closes any other.
pub(super) fn is_double_quote(character: char) -> bool {
    matches!(character, '"' | '“' | '”' | '„' | '＂')
}

pub(super) fn is_dash(character: char) -> bool {
    matches!(character, '-' | '\u{2010}'..='\u{2015}' | '−' | '﹘' | '﹣' | '－')
}

pub(super) fn is_star(character: char) -> bool {
    matches!(character, '*' | '＊')
}

/// Any space, even one of no width.
pub(super) fn is_space(character: char) -> bool {
    character.is_whitespace() || character == '\u{200b}'
}

/// The marks of direction and byte order that come along with copied text.
pub(super) fn is_invisible(character: char) -> bool {
    matches!(character, '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}')
        || matches!(character, '\u{2060}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

fn is_apostrophe(character: char) -> bool {
    matches!(character, '\'' | '‘' | '’' | 'ʼ')
}

/// Whether `character` is a quotation mark that can open a phrase.
pub(super) fn may_open_phrase(character: char) -> bool {
    is_double_quote(character) || PAIRS.iter().any(|(opening, _)| *opening == character)
}

/// The words between a pair of marks at the start of `text`, and what follows the pair.
pub(super) fn split_paired(text: &str) -> Option<(&str, &str)> {
    let &(opening, partners) = PAIRS.iter().find(|(opening, _)| text.starts_with(*opening))?;
    let inside = &text[opening.len_utf8()..];
    // With a space after it, one of these is an arrow, as in `Home » News » Sport`.
    if matches!(opening, '»' | '›') && inside.starts_with(is_space) {
        return None;
    }
    for (at, mark) in inside.char_indices() {
        let words = &inside[..at];
        let after = &inside[at + mark.len_utf8()..];
        let is_in_a_word = is_apostrophe(mark) && after.starts_with(char::is_alphanumeric);
        if partners.contains(mark) && !is_in_a_word {
            // A query has the same tokens under every rule, so emoji do not count here.
            return has_words(words, WordRule::One).then_some((words, after));
        }
        if mark == opening && !words.ends_with(char::is_alphanumeric) {
            // Another phrase opens here, so this mark was left open.
            break;
        }
    }
    None
}

/// An address or a date as a plain keyboard would have typed it.
pub(super) fn plain(text: &str) -> String {
    let visible = text.replace(is_invisible, "");
    visible.replace(is_dash, "-").replace(is_apostrophe, "'").replace('…', "..")
}
