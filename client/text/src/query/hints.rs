//! Telling the user where a query was searched in a way that they may not have meant.

use super::tokens::{Operand, Spanned, Token};
use super::typography::is_star;
use crate::rule::WordRule;
use crate::words::{Word, words};
use crate::{emoji, signs};

/// A likely slip in a query that is still well-formed.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Hint {
    /// `subjct:gas`, unless the collection has that field.
    UnknownField(String),
    /// `is:unreadable` under rule 1, unless the collection has that `field`.
    NeedsReindex { field: String },
    /// `ca*if`
    InnerStar,
    /// `"calif*"`
    QuotedStar,
    /// `calif *`
    LoneStar,
    /// `wom?n`
    Wildcard,
    /// `gas|power`
    SignForOr,
    /// `!gas`
    SignForNot,
    /// `gas~5`, or `gas NEAR power`
    Nearness,
    /// `Google+` or `✓`, and under rule 1 also `C++` or an emoji
    Symbol(WordRule),
}

impl Hint {
    /// What to tell a user whose collection has `own_fields`, if anything.
    pub(super) fn line(&self, own_fields: &[String]) -> Option<String> {
        let line = match self {
            Hint::UnknownField(name) if own_fields.contains(name) => return None,
            Hint::UnknownField(name) => {
                let own: String = own_fields.iter().map(|field| format!(", {field}:")).collect();
                return Some(format!(
                    "{name}: is not a field, so it was searched as text; the fields are \
                     subject:, from:, to: (with Cc and Bcc), date:, has:, id:{own}"
                ));
            }
            Hint::NeedsReindex { field } if own_fields.contains(field) => return None,
            Hint::NeedsReindex { field } => {
                return Some(format!(
                    "{field}: was searched as text; this collection has format 1, and gets that \
                     form from `sealdex reindex`"
                ));
            }
            Hint::InnerStar => {
                "* makes a prefix only at the end of a word; inside one it separates"
            }
            Hint::QuotedStar => {
                "* inside quotes was passed over; to make the last word a prefix, put it after \
                 the closing quote: \"price cap\"*"
            }
            Hint::LoneStar => {
                "* by itself matches every document; it makes a prefix only at the end of a word"
            }
            Hint::Wildcard => "? is no wildcard, and separates words; for a prefix, end it with *",
            Hint::SignForOr => "| was passed over; for either of two words, write or",
            Hint::SignForNot => "! was passed over; to leave a word out, write not or -",
            Hint::Nearness => {
                "~ and NEAR were read as text; there is no search for near words or spellings"
            }
            Hint::Symbol(WordRule::Two) => {
                "a sign was passed over; beside letters and digits, only emoji and the signs of \
                 names such as C++ and C# are indexed"
            }
            Hint::Symbol(WordRule::One) => {
                "only letters and digits are indexed, so a sign such as + or #, or an emoji, was \
                 passed over; after `sealdex reindex`, C++, C# and emoji are found"
            }
        };
        Some(line.to_owned())
    }
}

/// A hint for each kind of sign in `tokens` that means something in other query languages only.
pub(super) fn for_signs(tokens: &[Spanned<'_>], rule: WordRule) -> Vec<Hint> {
    let mut hints = Vec::new();
    let mut follows_an_operand = false;
    for Spanned { token, .. } in tokens {
        if let Token::Operand(operand) = token
            && let Some(hint) = for_operand(operand, follows_an_operand, rule)
            && !hints.contains(&hint)
        {
            hints.push(hint);
        }
        follows_an_operand = matches!(token, Token::Operand(_));
    }
    hints
}

fn for_operand(operand: &Operand<'_>, follows_an_operand: bool, rule: WordRule) -> Option<Hint> {
    let text = operand.text;
    let is_word = char::is_alphanumeric;
    let stands_in_a_word = |(at, _): (usize, &str)| {
        text[..at].ends_with(is_word) && text[at + 1..].starts_with(is_word)
    };
    let before_number = text.trim_end_matches(|c: char| c.is_ascii_digit());

    if text.contains(is_star) {
        Some(if operand.quoted { Hint::QuotedStar } else { Hint::InnerStar })
    } else if loses_a_symbol(text, rule) {
        Some(Hint::Symbol(rule))
    } else if operand.quoted || text.contains("://") {
        // In a quotation or a URL, the signs below are only part of the text.
        None
    } else if text.is_empty() {
        (operand.starred && follows_an_operand).then_some(Hint::LoneStar)
    } else if text.match_indices('?').any(stands_in_a_word) {
        Some(Hint::Wildcard)
    } else if text.contains('|') {
        Some(Hint::SignForOr)
    } else if text.strip_prefix('!').is_some_and(|word| word.starts_with(is_word)) {
        Some(Hint::SignForNot)
    } else if before_number.ends_with('~') || matches!(before_number, "NEAR" | "NEAR/") {
        Some(Hint::Nearness)
    } else {
        None
    }
}

/// Whether `text` has a sign or a picture that looks as if it counted, and that `rule` drops.
fn loses_a_symbol(text: &str, rule: WordRule) -> bool {
    let before_signs = text.trim_end_matches(['+', '#']);
    let ends_in_a_sign =
        before_signs.len() < text.len() && before_signs.ends_with(char::is_alphanumeric);
    match rule {
        WordRule::One => ends_in_a_sign || text.contains(looks_like_emoji),
        WordRule::Two => {
            let is_read = |c| emoji::starts_emoji(c) || emoji::is_colour(c) || signs::is_sign(c);
            let loses_a_picture = text.contains(|c| looks_like_emoji(c) && !is_read(c));
            loses_a_picture || (ends_in_a_sign && !last_word_keeps_its_signs(text))
        }
    }
}

/// These blocks also hold stars and ticks that Unicode does not count as emoji.
fn looks_like_emoji(character: char) -> bool {
    matches!(character, '\u{2600}'..='\u{27bf}' | '\u{1f300}'..='\u{1faff}')
        || emoji::starts_emoji(character)
}

fn last_word_keeps_its_signs(text: &str) -> bool {
    let mut keeps = false;
    words(text, WordRule::Two, &mut |word| keeps = matches!(word, Word::Decorated { .. }));
    keeps
}
