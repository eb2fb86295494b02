//! JSON as text: the same file, with each string as it reads and not as it is escaped.
//!
//! No tree is built, so an export may have any shape and size, and may be cut short.

use std::borrow::Cow;

/// `text` without the escapes in its strings, if it is JSON and has any.
pub(super) fn unescaped(text: &str) -> Option<String> {
    if !starts_like_json(text) || !text.contains('\\') {
        return None;
    }
    let mut plain = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(quote) = rest.find('"') {
        plain.push_str(&rest[..=quote]);
        rest = &rest[quote + 1..];
        let string = take_string(&mut rest)?;
        plain.push_str(&mend_utf8(&string));
        // A string that is cut short has no closing quote.
        if let Some(after) = rest.strip_prefix('"') {
            plain.push('"');
            rest = after;
        }
    }
    Some(plain + rest)
}

fn starts_like_json(text: &str) -> bool {
    // A pasted export keeps its Markdown fence, and an edited one may start with a comment.
    let is_remark = |line: &&str| ["```", "//", "#"].iter().any(|sign| line.starts_with(sign));
    let text = text.trim_start();
    let remarks = text.split_inclusive('\n').take_while(is_remark);
    let text = &text[remarks.map(str::len).sum::<usize>()..];
    // Some exports are scripts that assign one value: `window.tweets = [`.
    let after_name = text.trim_start_matches(|c: char| c.is_alphanumeric() || "._$ ".contains(c));
    let value = after_name.strip_prefix('=').unwrap_or(text).trim_start();
    let opens = |bracket: char, first: &[char]| {
        value.strip_prefix(bracket).is_some_and(|inside| inside.trim_start().starts_with(first))
    };
    opens('{', &['"']) || opens('[', &['"', '{', '['])
}

/// Takes the inside of a string off `rest`. Gives nothing at an escape that JSON does not have.
fn take_string(rest: &mut &str) -> Option<String> {
    let mut string = String::new();
    loop {
        let end = rest.find(['"', '\\', '\n']).unwrap_or(rest.len());
        string.push_str(&rest[..end]);
        *rest = &rest[end..];
        if !rest.starts_with('\\') {
            return Some(string);
        }
        // Escapes in a row are decoded together, since one character may take two of them.
        let units: Vec<u16> = std::iter::from_fn(|| take_escape(rest)).collect();
        if units.is_empty() {
            // The file may be cut in the middle of an escape.
            let is_cut = rest.trim_end().len() < r"\u0000".len();
            return is_cut.then_some(string);
        }
        string.push_str(&String::from_utf16_lossy(&units));
    }
}

/// Takes one escape off `rest`, and gives its unit of UTF-16.
fn take_escape(rest: &mut &str) -> Option<u16> {
    let escape = rest.strip_prefix('\\')?;
    if let Some(digits) = escape.strip_prefix('u') {
        let unit = u16::from_str_radix(digits.get(..4)?, 16).ok()?;
        *rest = &digits[4..];
        return Some(unit);
    }
    let byte = match escape.bytes().next()? {
        literal @ (b'"' | b'\\' | b'/') => literal,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'f' => 0x0c,
        b'b' => 0x08,
        _ => return None,
    };
    *rest = &escape[1..];
    Some(byte.into())
}

/// Puts together UTF-8 whose bytes were each written as a character, as Facebook's exports do.
pub(super) fn mend_utf8(string: &str) -> Cow<'_, str> {
    // A real letter before a sign, as in `Gruß«`, forms one of these by accident.
    let is_accident = |c: char| matches!(c, '\u{240}'..='\u{36f}' | '\u{700}'..='\u{7ff}');
    if string.is_ascii() {
        return string.into();
    }
    let bytes: Option<Vec<u8>> = string.chars().map(|c| u8::try_from(c).ok()).collect();
    match bytes.map(String::from_utf8) {
        Some(Ok(mended)) if mended.chars().any(|c| !c.is_ascii() && !is_accident(c)) => {
            mended.into()
        }
        _ => string.into(),
    }
}
