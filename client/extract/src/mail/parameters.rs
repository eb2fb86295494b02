//! Headers of the form `value; name=parameter`, with the extensions of RFC 2231.

use super::encoded_words;
use sealdex_text::charset::{self, Charset};
use sealdex_text::transfer;

/// How many parameters of one header are read. Real ones have a handful.
const MAX_PARAMETERS: usize = 1000;

#[derive(Default)]
pub(super) struct Parameters {
    /// What precedes the parameters, in lower case.
    pub(super) value: String,
    named: Vec<(String, Vec<u8>)>,
}

impl Parameters {
    pub(super) fn parse(header: &[u8]) -> Parameters {
        let lower = |bytes: &[u8]| String::from_utf8_lossy(bytes).to_ascii_lowercase();
        let ends_token = |byte: &u8| byte.is_ascii_whitespace() || b";\"(,".contains(byte);
        let header = skip_comments(header);
        let header = header.strip_prefix(b"\"").unwrap_or(header);
        let (value, mut rest) = split_where(header, ends_token);
        let mut named = Vec::new();
        while let Some(at) = memchr::memchr(b'=', rest).filter(|_| named.len() < MAX_PARAMETERS) {
            let name = rest[..at].trim_ascii_end().rsplit(ends_token).next().unwrap_or_default();
            let parameter;
            (parameter, rest) = parameter_value(skip_comments(&rest[at + 1..]));
            named.push((lower(name), parameter));
        }
        Parameters { value: lower(value), named }
    }

    pub(super) fn get(&self, name: &str) -> Option<&[u8]> {
        self.named.iter().find(|(other, _)| other == name).map(|(_, value)| &value[..])
    }

    pub(super) fn is(&self, name: &str, value: &str) -> bool {
        self.get(name).is_some_and(|found| found.eq_ignore_ascii_case(value.as_bytes()))
    }

    pub(super) fn charset(&self) -> Option<Charset> {
        Charset::labelled(self.get("charset")?)
    }

    /// A parameter that came escaped or in numbered sections, and the charset that it names.
    pub(super) fn joined(&self, name: &str) -> Option<(Vec<u8>, Option<Charset>)> {
        let mut sections: Vec<(u32, bool, &[u8])> = Vec::new();
        for (other, value) in &self.named {
            if let Some(suffix) = other.strip_prefix(name).and_then(|rest| rest.strip_prefix('*')) {
                let number = suffix.trim_end_matches('*').parse().unwrap_or(0);
                sections.push((number, other.ends_with('*'), value));
            }
        }
        sections.sort_by_key(|(number, ..)| *number);
        let mut label = None;
        if let (_, true, first) = sections.first_mut()?
            && let [named, _language, rest] =
                first.splitn(3, |&b| b == b'\'').collect::<Vec<_>>()[..]
        {
            label = Charset::labelled(named);
            *first = rest;
        }
        let decoded = |&(_, escaped, value): &(u32, bool, &[u8])| {
            if escaped { transfer::percent(value) } else { value.to_vec() }
        };
        Some((sections.iter().flat_map(decoded).collect(), label))
    }

    /// A parameter that is text, such as a file name, however it was encoded.
    pub(super) fn text(&self, name: &str, hint: impl Fn() -> Option<Charset>) -> Option<String> {
        let text = match self.joined(name) {
            Some((bytes, label @ Some(_))) => charset::decode(&bytes, label).into_owned(),
            Some((bytes, None)) => encoded_words::decode(&bytes, hint).into_owned(),
            None => encoded_words::decode(self.get(name)?, hint).into_owned(),
        };
        (!text.is_empty()).then_some(text)
    }
}

fn split_where(bytes: &[u8], ends: impl Fn(&u8) -> bool) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().position(ends).unwrap_or(bytes.len()))
}

fn skip_comments(bytes: &[u8]) -> &[u8] {
    let mut rest = bytes.trim_ascii_start();
    while rest.starts_with(b"(") {
        rest = split_where(rest, |&byte| byte == b')')
            .1
            .get(1..)
            .unwrap_or_default()
            .trim_ascii_start();
    }
    rest
}

/// Splits what follows an `=` into the parameter and the rest.
fn parameter_value(bytes: &[u8]) -> (Vec<u8>, &[u8]) {
    let Some(mut rest) = bytes.strip_prefix(b"\"") else {
        // File names with spaces come without quotes, and parameters without their semicolons.
        let mut length = 0;
        while let Some(byte) = bytes.get(length).filter(|&&byte| byte != b';') {
            if byte.is_ascii_whitespace() {
                let next = bytes[length..].trim_ascii_start();
                let (word, after) = split_where(next, |b| !b.is_ascii_alphanumeric() && *b != b'*');
                if next.starts_with(b"(") || (!word.is_empty() && after.starts_with(b"=")) {
                    break;
                }
                length = bytes.len() - next.len();
            } else {
                length += 1;
            }
        }
        return (bytes[..length].trim_ascii_end().to_vec(), &bytes[length..]);
    };
    let mut value = Vec::new();
    loop {
        rest = match rest {
            [] => return (value, rest),
            [b'"', after @ ..] => return (value, after),
            [b'\r' | b'\n', after @ ..] => after,
            // Any other backslash is from a Windows path, or half of a Shift JIS character.
            [b'\\', byte @ (b'"' | b'\\'), after @ ..] | [byte, after @ ..] => {
                value.push(*byte);
                after
            }
        };
    }
}
