//! Addresses that a list archive has hidden from harvesters: `ann at example.org`.

use crate::address::addresses;

/// Words that stand for `@` between spaces. Mailman translates it, so there are several.
const AT_WORDS: [&str; 12] =
    ["at", "@", "en", "em", "a", "à", "bei", "på", "op", "na", "на", "chez"];
/// These stand for `@` even without spaces.
const AT_SIGNS: [&str; 4] = ["＠", "&#64;", "&#x40;", "%40"];
/// What may stand around `at` and `dot`, as in `ann[at]example(dot)org`.
const BRACKETS: [[char; 2]; 6] =
    [['[', ']'], ['(', ')'], ['{', '}'], ['<', '>'], ['_', '_'], ['-', '-']];

/// Emits each address that is masked in a `list` of mailboxes.
pub(super) fn masked_addresses(list: &str, emit: &mut dyn FnMut(&str)) {
    let text = with_masks_as_words(list);
    let words: Vec<&str> = text.split_whitespace().collect();
    addresses(&unmasked(&words), &mut |address| {
        if has_a_domain(address) {
            emit(address);
        }
    });
}

/// `list` in lower case, with each mask that touches its neighbours as a word `@` or `dot`.
fn with_masks_as_words(list: &str) -> String {
    let mut text = list.to_lowercase().split_whitespace().collect::<Vec<_>>().join(" ");
    for [open, close] in BRACKETS.into_iter().filter(|[open, _]| list.contains(*open)) {
        for (word, sign) in [("at", " @ "), ("@", " @ "), ("dot", " dot "), (".", " dot ")] {
            text = text.replace(&format!("{open}{word}{close}"), sign);
        }
    }
    for sign in AT_SIGNS {
        text = text.replace(sign, " @ ");
    }
    text
}

/// The words, with those that stand for `@` and `.` replaced and joined to their neighbours.
fn unmasked(words: &[&str]) -> String {
    let mut text = String::new();
    let mut after_sign = false;
    for word in words {
        // Only a word that follows part of an address is a sign: someone may be called Dot.
        let may_be_sign = !after_sign && text.ends_with(|c: char| c.is_alphanumeric() || c == '_');
        let sign = match *word {
            "dot" => Some('.'),
            _ => AT_WORDS.contains(word).then_some('@'),
        };
        if let Some(sign) = sign.filter(|_| may_be_sign) {
            text.push(sign);
            after_sign = true;
        } else {
            text.extend([if after_sign { "" } else { " " }, word]);
            after_sign = false;
        }
    }
    text
}

/// Whether `address` is more than a phrase such as `Ann at home`.
fn has_a_domain(address: &str) -> bool {
    let Some((local, domain)) = address.split_once('@') else { return false };
    let Some((_, top_level)) = domain.rsplit_once('.') else { return false };
    !local.is_empty() && !domain.contains('@') && top_level.starts_with(char::is_alphabetic)
}
