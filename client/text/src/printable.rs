//! Making a stranger's text safe to print.

/// Whether a terminal would obey this character instead of showing it. That includes the overrides
/// that reverse the text after them.
#[inline]
pub fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line of at most `max_bytes`, with each run of blanks and controls as one space.
pub fn line(text: &str, max_bytes: usize) -> String {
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
pub fn push_lines(text: &str, out: &mut String) {
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            // The line feed that follows stands for both.
            '\r' if characters.peek() == Some(&'\n') => {}
            '\n' | '\r' | '\x0b' | '\x0c' | '\u{85}' | '\u{2028}' | '\u{2029}' => out.push('\n'),
            '\t' => out.push('\t'),
            _ if character.is_control() => out.push(char::REPLACEMENT_CHARACTER),
            // What is left are the overrides of direction, which are invisible anyway.
            _ if is_control(character) => {}
            _ => out.push(character),
        }
    }
}
