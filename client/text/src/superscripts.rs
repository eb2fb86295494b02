//! Superscripts at the edge of a word, which word rule 2 reads in two ways.
//!
//! Nothing tells the footnote in `awning¹` from the power in `m²`, so such a word is indexed both
//! with its superscript and without. Folding makes a superscript a plain character, and therefore
//! brackets it first, so that it can still be told when the word is cut:
//!
//! ```text
//! text      awning¹
//! folded    awning OPEN 1 CLOSE
//! words     awning1, awning
//! ```

/// Precedes a folded superscript. An ASCII control character ends the text that is folded at once,
/// so neither bracket can come from a document.
pub(crate) const OPEN: char = '\x0e';
/// Follows a folded superscript.
pub(crate) const CLOSE: char = '\x0f';

/// A raised digit or letter, or a circled number, which marks a footnote too.
pub(crate) fn is_superscript(character: char) -> bool {
    let is_digit = matches!(character, '¹' | '²' | '³' | '⁰' | '⁴'..='⁹');
    let is_letter = matches!(character, 'ª' | 'º' | 'ⁱ' | 'ⁿ' | 'ʰ'..='ʸ' | 'ˠ'..='ˤ')
        || matches!(character, 'ᴬ'..='ᵡ' | 'ᶛ'..='ᶿ');
    let is_circled = matches!(character, '①'..='⑳' | '⓪'..='⓿' | '❶'..='➓');
    is_digit || is_letter || is_circled
}

/// A folded `word` without the superscripts at its start and its end.
pub(crate) fn trimmed(mut word: &str) -> &str {
    while word.starts_with(OPEN)
        && let Some((_, after)) = word.split_once(CLOSE)
    {
        word = after;
    }
    while word.ends_with(CLOSE)
        && let Some((before, _)) = word.rsplit_once(OPEN)
    {
        word = before;
    }
    word
}

/// A folded `word` with its superscripts as plain characters.
pub(crate) fn without_brackets(word: &str) -> String {
    word.replace([OPEN, CLOSE], "")
}
