//! Making a stranger's text safe to print.

use std::borrow::Cow;

/// Whether a terminal would obey this character instead of showing it. That includes the overrides
/// that reverse the text after them.
pub(crate) fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line of at most `max_bytes`, with each run of blanks and controls as one space.
pub(crate) fn line(text: &str, max_bytes: usize) -> String {
    let mut line = String::with_capacity(text.len().min(max_bytes));
    let blank = |c: char| c.is_ascii_whitespace() || is_control(c);
    for word in text.split(blank).filter(|word| !word.is_empty()) {
        if !line.is_empty() {
            line.push(' ');
        }
        let room = max_bytes.saturating_sub(line.len());
        line.push_str(&word[..word.floor_char_boundary(room)]);
        if word.len() >= room {
            break;
        }
    }
    line.truncate(line.trim_end().len());
    line
}

/// Appends `text` with `\n` for every kind of line end, and no other control but the tab.
pub(crate) fn push_lines(text: &str, out: &mut String) {
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\r' if characters.peek() == Some(&'\n') => {}
            '\n' | '\r' | '\x0b' | '\x0c' | '\u{85}' | '\u{2028}' | '\u{2029}' => out.push('\n'),
            '\t' => out.push('\t'),
            _ if character.is_control() => out.push(char::REPLACEMENT_CHARACTER),
            _ if is_control(character) => {}
            _ => out.push(character),
        }
    }
}

/// `text` without the codes that colour it in a terminal, whose letters would stick to its words.
pub(crate) fn without_colours(text: &str) -> Cow<'_, str> {
    let Some((first, rest)) = text.split_once("\x1b[") else { return text.into() };
    let mut plain = first.to_owned();
    for piece in rest.split("\x1b[") {
        let after = piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        match after.strip_prefix(['m', 'K']) {
            Some(after) => plain.push_str(after),
            None => plain.extend(["\x1b[", piece]),
        }
    }
    plain.into()
}
