//! Character references: `&eacute;`, `&#233;` and `&#xE9;`, read as leniently as browsers do.

/// No entity has a longer name.
const MAX_NAME_BYTES: usize = 32;

/// A character reference at the start of some HTML.
pub(super) struct Reference {
    pub character: char,
    /// How many bytes spell it.
    pub length: usize,
}

impl Reference {
    /// Reads `html`, which starts with `&`. Gives `None` if that starts no reference.
    pub(super) fn parse(html: &str) -> Option<Reference> {
        match html.as_bytes() {
            [_, b'#', b'x' | b'X', ..] => numeric(html, "&#x".len(), 16),
            [_, b'#', ..] => numeric(html, "&#".len(), 10),
            _ => named(html),
        }
    }
}

/// The reference whose digits begin at `start`. Its semicolon may be missing.
fn numeric(html: &str, start: usize, radix: u32) -> Option<Reference> {
    let end = start + html[start..].chars().take_while(|c| c.is_digit(radix)).count();
    let character = match u32::from_str_radix(&html[start..end], radix).ok()? {
        // These are control characters in Unicode, and browsers read them as Windows-1252.
        code @ 0x80..=0x9f => encoding_rs::WINDOWS_1252.decode(&[code as u8]).0.chars().next(),
        code => char::from_u32(code),
    };
    Some(Reference {
        character: character.unwrap_or(char::REPLACEMENT_CHARACTER),
        length: end + usize::from(html[end..].starts_with(';')),
    })
}

fn named(html: &str) -> Option<Reference> {
    let name = html.bytes().skip(1).take(MAX_NAME_BYTES).take_while(u8::is_ascii_alphanumeric);
    let end = 1 + name.count();
    if html[end..].starts_with(';')
        && let Some(character) = entity(&html[1..end])
    {
        return Some(Reference { character, length: end + 1 });
    }
    // The names of Latin-1, which have two to six letters, work without their semicolon. The
    // longest one counts.
    let is_legacy = |c: &char| matches!(c, '\u{a0}'..='ÿ' | '&' | '<' | '>' | '"');
    (3..=end.min(7)).rev().find_map(|length| {
        let character = entity(&html[1..length]).filter(is_legacy)?;
        Some(Reference { character, length })
    })
}

/// The character with this name, from the table in `mail_parser`.
fn entity(name: &str) -> Option<char> {
    let mut decoded = String::new();
    let token = format!("&{name};");
    mail_parser::decoders::html::add_html_token(&mut decoded, token.as_bytes(), false);
    // An unknown name comes back as it was, which is more than one character.
    decoded.chars().next().filter(|first| first.len_utf8() == decoded.len())
}
