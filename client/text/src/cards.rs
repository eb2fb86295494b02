//! Calendars and contact cards as text (RFC 5545, RFC 6350 and vCard 2.1).
//!
//! Each property is a line, `NAME;PARAMETER=x:value`. Writers fold it anywhere, even inside a word,
//! and escape or encode its value. This undoes both, and gives no property a meaning.

use std::borrow::Cow;

use super::charset::{self, Charset, UTF8_MARK};
use super::{html, transfer};

fn starts_like_a_card(bytes: &[u8]) -> bool {
    let text = bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes).trim_ascii_start();
    ["BEGIN:VCALENDAR", "BEGIN:VCARD", "BEGIN:VEVENT"].iter().any(|start| {
        text.get(..start.len()).is_some_and(|found| found.eq_ignore_ascii_case(start.as_bytes()))
    })
}

/// Takes out of a card the folds that fall inside a character of UTF-8, so that it can be decoded.
pub fn with_whole_characters(bytes: &[u8]) -> Cow<'_, [u8]> {
    if !starts_like_a_card(bytes) {
        return bytes.into();
    }
    let mut whole = Vec::with_capacity(bytes.len());
    for line in transfer::lines(bytes) {
        if let [b' ' | b'\t', 0x80..0xc0, ..] = line {
            whole.truncate(whole.trim_ascii_end().len());
            whole.extend_from_slice(&line[1..]);
        } else {
            whole.extend_from_slice(line);
        }
    }
    whole.into()
}

/// `text` with each property unfolded and decoded, if it is a calendar or a card.
pub fn decoded(text: &str) -> Option<String> {
    if !starts_like_a_card(text.as_bytes()) {
        return None;
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let mut lines = text.lines().peekable();
    let mut plain = String::with_capacity(text.len());
    // The first versions fold only at a space, which stays.
    let mut fold_keeps_space = false;
    while let Some(first) = lines.next() {
        let has_soft_breaks = Property::of(first).is_quoted_printable();
        let mut line = first.to_owned();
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
        let property = Property::of(&line);
        if property.label.eq_ignore_ascii_case("VERSION:") {
            fold_keeps_space = matches!(property.value.trim(), "1.0" | "2.1");
        }
        plain.extend([property.label, &property.text(), "\n"]);
    }
    Some(plain)
}

struct Property<'a> {
    /// The name, the parameters and the colon.
    label: &'a str,
    value: &'a str,
}

impl Property<'_> {
    fn of(line: &str) -> Property<'_> {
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
        if self.has("text/html") { html::read(&text).text } else { text }
    }
}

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
