//! Telling the user where a query was searched in a way that they may not have meant.

use super::tokens::{Operand, Proximity, Spanned, Token};
use super::typography::is_star;
use crate::rule::WordRule;
use crate::words::{Word, words};
use crate::{emoji, signs};

/// A likely slip in a query that is still well-formed.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Hint {
    /// `subjct:gas`
    UnknownField(String),
    /// `cc:ann` or `NEAR/5` under rule 1, with the form as it is written.
    NeedsReindex(String),
    /// `in:sent` under rule 1
    OnlyFolders,
    /// `is:unread` or `size:large`: a `name` that we know, searched as text for this `reason`.
    Unsupported { name: String, reason: String },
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
    /// `gas OR oil price`, in which Gmail lets `OR` bind tighter.
    LooseOr,
    /// `from:me`
    Me,
    /// `subject:/ga.*s/`
    RegularExpression,
    /// `{gas power}`
    Braces,
    /// `!gas`
    SignForNot,
    /// `gas NEAR power`, `gas w/5 power` or `"gas power" ~5`
    Nearness,
    /// `gas~` or `gas~2`
    Fuzziness,
    /// `Google+` or `✓`, and under rule 1 also `C++` or an emoji
    Symbol(WordRule),
}

impl Hint {
    /// What to tell a user whose collection has `own_fields`.
    pub(super) fn line(&self, own_fields: &[String]) -> String {
        let line = match self {
            Hint::UnknownField(name) => {
                let own: String = own_fields.iter().map(|field| format!(", {field}:")).collect();
                return format!(
                    "{name}: is not a field, so it was searched as text; the fields are \
                     subject:, from:, to: (with Cc and Bcc), date:, has:, id:{own}, and those \
                     that `sealdex search --help` lists"
                );
            }
            Hint::NeedsReindex(form) => {
                return format!(
                    "{form} was searched as text; this collection has format 1, and gets that \
                     form from `sealdex reindex`"
                );
            }
            Hint::Unsupported { name, reason } => {
                return format!("{name}: was searched as text; {reason}");
            }
            Hint::OnlyFolders => {
                "in: looked at folders only; this collection has format 1, and gets labels from \
                 `sealdex reindex`"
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
            Hint::LooseOr => {
                "OR binds more loosely here than in Gmail: a OR b c is a or (b c); parentheses \
                 make it plain"
            }
            Hint::Me => "me was searched as a word; write your name or your address in its place",
            Hint::RegularExpression => {
                "/…/ was searched as words; there are no regular expressions, but * ends a prefix"
            }
            Hint::Braces => "{ was passed over; for either of two words, write (gas or power)",
            Hint::SignForNot => "! was passed over; to leave a word out, write not or -",
            Hint::Nearness => {
                "NEAR, AROUND, w/5 and a lone ~ are read as text; for words near each other, \
                 write price NEAR/5 cap, or \"price cap\"~5"
            }
            Hint::Fuzziness => {
                "~ was read as text; there is no search for similar spellings, but --stem finds \
                 other forms of a word"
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
        line.to_owned()
    }
}

/// A hint for each kind of sign in `tokens` that means something in other query languages only.
pub(super) fn for_signs(tokens: &[Spanned<'_>], rule: WordRule) -> Vec<Hint> {
    let mut hints = Vec::new();
    let mut previous: Option<&Spanned<'_>> = None;
    for spanned in tokens {
        let follows_an_operand = previous.is_some_and(|it| matches!(it.token, Token::Operand(_)));
        let touches_a_quotation = previous.is_some_and(|it| {
            matches!(it.token, Token::Operand(Operand { quoted: true, .. }))
                && it.span.end == spanned.span.start
        });
        // Under rule 2, a distance that is in its place is no longer an operand.
        let hint = match (&spanned.token, Proximity::of(&spanned.token)) {
            (_, Some(Proximity::Near(most))) => Some(Hint::NeedsReindex(format!("NEAR/{most}"))),
            (_, Some(Proximity::Slack(most))) if touches_a_quotation => {
                Some(Hint::NeedsReindex(format!("~{most}")))
            }
            (Token::Operand(operand), _) => for_operand(operand, follows_an_operand, rule),
            _ => None,
        };
        hints.extend(hint.filter(|hint| !hints.contains(hint)));
        previous = Some(spanned);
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

    let is_in = |fields: &[&str]| {
        !operand.quoted && operand.field.is_some_and(|it| fields.contains(&&*it.to_lowercase()))
    };

    if is_in(&["from", "to", "cc", "bcc"]) && text == "me" && !operand.starred {
        return Some(Hint::Me);
    }
    if is_in(&["from", "to", "subject"]) && text.starts_with('/') && text.ends_with('/') {
        return Some(Hint::RegularExpression);
    }
    // The star of `filename:*.pdf` does what it seems to.
    if text.strip_prefix("*.").unwrap_or(text).contains(is_star) {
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
    } else if text.strip_prefix('{').is_some_and(|word| word.starts_with(is_word)) {
        Some(Hint::Braces)
    } else if text.strip_prefix('!').is_some_and(|word| word.starts_with(is_word)) {
        Some(Hint::SignForNot)
    } else if operand.field.is_none() && asks_for_nearness(text, before_number) {
        Some(Hint::Nearness)
    } else if before_number.ends_with('~') {
        Some(Hint::Fuzziness)
    } else {
        None
    }
}

/// Whether `text` is how Gmail, notmuch or a lawyer's tool asks for words near each other.
fn asks_for_nearness(text: &str, before_number: &str) -> bool {
    let is = |sign: &str| before_number.eq_ignore_ascii_case(sign);
    let has_number = before_number.len() < text.len();
    // In lower case, the operators without a slash are ordinary words.
    matches!(before_number, "~" | "NEAR" | "NEAR/" | "ADJ" | "AROUND")
        || (has_number && ["w/", "pre/", "adj/", "/"].into_iter().any(is))
        || ["w/s", "w/p"].iter().any(|sign| text.eq_ignore_ascii_case(sign))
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
