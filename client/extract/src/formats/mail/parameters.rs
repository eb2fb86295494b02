//! Headers of the form `value; name=parameter`, such as Content-Type.
//!
//! RFC 2231 lets a parameter be escaped, which a final `*` says, and be cut into numbered sections:
//!
//! ```text
//! attachment; filename*0*=utf-8'en'caf%C3%A9; filename*1=".txt"
//! ```

use sealdex_text::charset::{self, Charset};

use super::encoded_words;
use crate::formats::transfer;

/// How many parameters of one header are read. Real ones have a handful.
const MAX_PARAMETERS: usize = 1000;

/// One such header.
#[derive(Default)]
pub(super) struct Parameters {
    /// What precedes the parameters, in lower case.
    pub value: String,
    parameters: Vec<Parameter>,
}

struct Parameter {
    /// In lower case, with any `*` and number.
    name: String,
    value: Vec<u8>,
}

/// A parameter that came escaped or in sections, put together.
pub(super) struct Extended {
    pub bytes: Vec<u8>,
    charset: Option<Charset>,
}

struct Section<'a> {
    number: u32,
    is_escaped: bool,
    value: &'a [u8],
}

impl Parameters {
    pub(super) fn parse(header: &[u8]) -> Parameters {
        let lower = |bytes: &[u8]| String::from_utf8_lossy(bytes).to_ascii_lowercase();
        let ends_token = |byte: &u8| byte.is_ascii_whitespace() || b";\"(,".contains(byte);
        let header = skip_comments(header);
        // Some programs put the value in quotes.
        let header = header.strip_prefix(b"\"").unwrap_or(header);
        let (value, mut rest) = split_where(header, ends_token);

        // Semicolons may be missing, so a parameter is found by its `=`, and named by the token
        // before that.
        let mut parameters = Vec::new();
        while parameters.len() < MAX_PARAMETERS
            && let Some(sign) = memchr::memchr(b'=', rest)
        {
            let name = rest[..sign].trim_ascii_end().rsplit(ends_token).next().unwrap_or_default();
            let (value, after) = split_value(skip_comments(&rest[sign + 1..]));
            parameters.push(Parameter { name: lower(name), value });
            rest = after;
        }
        Parameters { value: lower(value), parameters }
    }

    /// The first parameter with exactly this name.
    pub(super) fn get(&self, name: &str) -> Option<&[u8]> {
        let parameter = self.parameters.iter().find(|parameter| parameter.name == name)?;
        Some(&parameter.value)
    }

    /// Whether the parameter `name` is `value`, in any case.
    pub(super) fn is(&self, name: &str, value: &str) -> bool {
        self.get(name).is_some_and(|found| found.eq_ignore_ascii_case(value.as_bytes()))
    }

    pub(super) fn charset(&self) -> Option<Charset> {
        Charset::labelled(self.get("charset")?)
    }

    /// The parameter `name`, if it is written in the form of RFC 2231.
    pub(super) fn extended(&self, name: &str) -> Option<Extended> {
        let mut sections: Vec<Section<'_>> =
            self.parameters.iter().filter_map(|parameter| parameter.section_of(name)).collect();
        sections.sort_by_key(|section| section.number);

        // An escaped first section starts with `charset'language'`.
        let first = sections.first_mut()?;
        let mut charset = None;
        let mut pieces = first.value.splitn(3, |&byte| byte == b'\'');
        if first.is_escaped
            && let (Some(label), Some(_language), Some(text)) =
                (pieces.next(), pieces.next(), pieces.next())
        {
            charset = Charset::labelled(label);
            first.value = text;
        }
        let unescaped = |section: &Section<'_>| {
            if section.is_escaped {
                transfer::percent(section.value)
            } else {
                section.value.to_vec()
            }
        };
        Some(Extended { bytes: sections.iter().flat_map(unescaped).collect(), charset })
    }

    /// A parameter that is text, such as a file name, however it was encoded.
    pub(super) fn text(&self, name: &str, hint: impl Fn() -> Option<Charset>) -> Option<String> {
        // Encoded words are not allowed in a parameter, but many programs write them there.
        let text = match self.extended(name) {
            Some(Extended { bytes, charset: label @ Some(_) }) => {
                charset::decode(&bytes, label).into_owned()
            }
            Some(Extended { bytes, charset: None }) => {
                encoded_words::decode(&bytes, hint).into_owned()
            }
            None => encoded_words::decode(self.get(name)?, hint).into_owned(),
        };
        (!text.is_empty()).then_some(text)
    }
}

impl Parameter {
    /// This parameter as a section, if it is called `name*`, `name*1` or `name*1*`.
    fn section_of(&self, name: &str) -> Option<Section<'_>> {
        let suffix = self.name.strip_prefix(name)?.strip_prefix('*')?;
        Some(Section {
            number: suffix.trim_end_matches('*').parse().unwrap_or(0),
            is_escaped: self.name.ends_with('*'),
            value: &self.value,
        })
    }
}

fn split_where(bytes: &[u8], ends: impl Fn(&u8) -> bool) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().position(ends).unwrap_or(bytes.len()))
}

/// `bytes` without the spaces and the `(comments)` at their start.
fn skip_comments(bytes: &[u8]) -> &[u8] {
    let mut rest = bytes.trim_ascii_start();
    while rest.starts_with(b"(") {
        let (_comment, from_closing) = split_where(rest, |&byte| byte == b')');
        rest = from_closing.get(1..).unwrap_or_default().trim_ascii_start();
    }
    rest
}

/// Splits what follows an `=` into the parameter's value and the rest.
fn split_value(bytes: &[u8]) -> (Vec<u8>, &[u8]) {
    match bytes.strip_prefix(b"\"") {
        Some(inside) => split_quoted(inside),
        None => {
            let (value, rest) = bytes.split_at(unquoted_length(bytes));
            (value.trim_ascii_end().to_vec(), rest)
        }
    }
}

/// File names with spaces come without quotes, and parameters without their semicolons. So a space
/// ends the value only if a comment or another parameter follows it.
fn unquoted_length(bytes: &[u8]) -> usize {
    let mut length = 0;
    while let Some(byte) = bytes.get(length).filter(|&&byte| byte != b';') {
        if !byte.is_ascii_whitespace() {
            length += 1;
            continue;
        }
        let next = bytes[length..].trim_ascii_start();
        let (word, after) =
            split_where(next, |&byte| !byte.is_ascii_alphanumeric() && byte != b'*');
        let starts_parameter = !word.is_empty() && after.starts_with(b"=");
        if starts_parameter || next.starts_with(b"(") {
            break;
        }
        length = bytes.len() - next.len();
    }
    length
}

/// Splits what follows an opening quote into the value, unfolded and unescaped, and the rest.
fn split_quoted(mut rest: &[u8]) -> (Vec<u8>, &[u8]) {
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
