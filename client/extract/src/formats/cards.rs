//! Calendars and contact cards as text (RFC 5545, RFC 6350 and vCard 2.1).
//!
//! Each property is a line, `NAME;PARAMETER=x:value`. Writers fold it anywhere, even inside a word,
//! and escape or encode its value. This undoes both, and gives no property a meaning.

use std::borrow::Cow;
use std::iter::Peekable;
use std::str::Lines;

use sealdex_text::charset::{self, Charset, without_utf8_mark};
use sealdex_text::lines::lines;

use super::html::Page;
use super::transfer;

pub(super) fn starts_like_a_card(bytes: &[u8]) -> bool {
    let text = without_utf8_mark(bytes).trim_ascii_start();
    ["BEGIN:VCALENDAR", "BEGIN:VCARD", "BEGIN:VEVENT"].iter().any(|start| {
        text.get(..start.len()).is_some_and(|found| found.eq_ignore_ascii_case(start.as_bytes()))
    })
}

/// Takes out of a card the folds that fall inside a character of UTF-8, so that it can be decoded.
pub(super) fn with_whole_characters(bytes: &[u8]) -> Cow<'_, [u8]> {
    if !starts_like_a_card(bytes) {
        return bytes.into();
    }
    let mut whole = Vec::with_capacity(bytes.len());
    for line in lines(bytes) {
        let continues_a_character = matches!(line, [b' ' | b'\t', 0x80..0xc0, ..]);
        if continues_a_character {
            whole.truncate(whole.trim_ascii_end().len());
            whole.extend_from_slice(&line[1..]);
        } else {
            whole.extend_from_slice(line);
        }
    }
    whole.into()
}

/// `text` with each property unfolded and decoded, if it is a calendar or a card.
pub(super) fn decoded(text: &str) -> Option<String> {
    if !starts_like_a_card(text.as_bytes()) {
        return None;
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut lines = text.lines().peekable();
    let mut plain = String::with_capacity(text.len());
    let mut fold_keeps_space = false;
    while let Some(line) = take_unfolded_line(&mut lines, fold_keeps_space) {
        let property = Property::of(&line);
        if property.label.eq_ignore_ascii_case("VERSION:") {
            // The first versions fold only at a space, which is part of the value.
            fold_keeps_space = matches!(property.value.trim(), "1.0" | "2.1");
        }
        plain.extend([property.label, &property.text(), "\n"]);
    }
    Some(plain)
}

/// Takes the lines of the next property, and joins them.
fn take_unfolded_line(lines: &mut Peekable<Lines<'_>>, fold_keeps_space: bool) -> Option<String> {
    let mut line = lines.next()?.to_owned();
    // Quoted-printable continues a line by a final `=`, and does not indent the next.
    let has_soft_breaks = Property::of(&line).is_quoted_printable();
    loop {
        if has_soft_breaks && line.ends_with('=') {
            line.pop();
            let Some(next) = lines.next() else { break };
            line.push_str(next);
        } else if let Some(next) = lines.next_if(|next| next.starts_with([' ', '\t'])) {
            line.push_str(if fold_keeps_space { next } else { &next[1..] });
        } else {
            break;
        }
    }
    Some(line)
}

/// One unfolded line.
struct Property<'a> {
    /// The name, the parameters and the colon.
    label: &'a str,
    value: &'a str,
}

impl Property<'_> {
    fn of(line: &str) -> Property<'_> {
        // A parameter in quotes may hold a colon.
        let mut quoted = false;
        let colon = line.find(|character| {
            quoted ^= character == '"';
            character == ':' && !quoted
        });
        let (label, value) = line.split_at(colon.map_or(0, |at| at + 1));
        Property { label, value }
    }

    /// The values of its parameters. vCard 2.1 may leave out their names.
    fn parameters(&self) -> impl Iterator<Item = &str> {
        let parameters = self.label.trim_end_matches(':').split(';').skip(1);
        parameters.filter_map(|parameter| parameter.rsplit('=').next())
    }

    fn has(&self, parameter: &str) -> bool {
        self.parameters().any(|value| value.eq_ignore_ascii_case(parameter))
    }

    fn is_quoted_printable(&self) -> bool {
        self.has("QUOTED-PRINTABLE")
    }

    /// Whether it is a picture, a key or another file.
    fn is_binary(&self) -> bool {
        let is_data_url = self.value.starts_with("data:") && self.value.contains(";base64");
        self.has("B") || self.has("BASE64") || is_data_url
    }

    /// Its value, decoded. That of a binary property is empty.
    fn text(&self) -> String {
        if self.is_binary() {
            return String::new();
        }
        let text = if self.is_quoted_printable() {
            let label = self.parameters().find_map(|value| Charset::labelled(value.as_bytes()));
            let bytes = transfer::quoted_printable(self.value.as_bytes());
            unescaped(&charset::decode(&bytes, label))
        } else {
            unescaped(self.value)
        };
        if self.has("text/html") { Page::parse(&text).text } else { text }
    }
}

/// Undoes `\n`, `\,`, `\;`, `\:` and `\\`. Any other backslash stays.
fn unescaped(value: &str) -> String {
    let mut text = String::with_capacity(value.len());
    let mut characters = value.chars().peekable();
    while let Some(character) = characters.next() {
        let escaped = characters.next_if(|next| character == '\\' && "nN\\,;:".contains(*next));
        text.push(match escaped {
            Some('n' | 'N') => '\n',
            Some(literal) => literal,
            None => character,
        });
    }
    text
}
