//! The signs of `C++` and `C#`, which word rule 2 keeps with their words.
//!
//! Elsewhere these signs stand between words, as in `a+b@example.org` and `main.c#L12`. So they
//! count only where they can hardly be anything but the end of a name.

/// Whether `character` is `+` or `#`, in any of its shapes.
#[inline]
pub(crate) fn is_sign(character: char) -> bool {
    matches!(character, '+' | '#' | '＋' | '＃' | '♯')
}

/// How many bytes at the start of `after` are signs that belong to the `word` before them.
#[inline]
pub(crate) fn length_after(word: &[u8], after: &[u8]) -> usize {
    match after {
        // A version may follow, as in `C++17`.
        [b'+', b'+', rest @ ..] => {
            let is_name = word.is_ascii() && word.first().is_some_and(u8::is_ascii_alphabetic);
            let goes_on = matches!(rest, [b'+' | b'a'..=b'z' | b'A'..=b'Z', ..]);
            if is_name && !goes_on { 2 } else { 0 }
        }
        // After a longer word it stands for "number", as in `invoice# 12`.
        [b'#', rest @ ..] => {
            let is_letter = matches!(word, [only] if only.is_ascii_alphabetic());
            let goes_on = rest.first().is_some_and(|&it| it == b'#' || it.is_ascii_alphanumeric());
            if is_letter && !goes_on { 1 } else { 0 }
        }
        _ => 0,
    }
}
