//! Transfer encodings, and flowed text.
//!
//! These never fail. Damage costs the bytes that it touches and no more, where a strict decoder
//! would give up on the whole part.

use memchr::memchr;

/// The value of each base64 digit, and 64 for every other byte.
const BASE64_VALUES: [u8; 256] = {
    let digits = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let mut values = [64; 256];
    let mut value = 0;
    while value < 64 {
        values[digits[value] as usize] = value as u8;
        value += 1;
    }
    values
};

/// Collects six-bit values into bytes.
#[derive(Default)]
struct Sextets {
    bits: u32,
    count: u32,
}

impl Sextets {
    fn push(&mut self, value: u8, out: &mut Vec<u8>) {
        self.bits = self.bits << 6 | u32::from(value);
        self.count += 6;
        if self.count >= 8 {
            self.count -= 8;
            out.push((self.bits >> self.count) as u8);
        }
    }
}

/// Decodes base64, ignoring foreign bytes. More may follow the padding.
pub fn base64(encoded: &[u8]) -> Vec<u8> {
    let mut decoded = Vec::with_capacity(encoded.len() / 4 * 3);
    let mut sextets = Sextets::default();
    for &byte in encoded {
        match BASE64_VALUES[usize::from(byte)] {
            value @ ..64 => sextets.push(value, &mut decoded),
            _ if byte == b'=' => sextets = Sextets::default(),
            _ => {}
        }
    }
    decoded
}

/// Splits a base64 body from the plain footer that a mailing list may have put after it.
pub fn split_footer(body: &[u8]) -> (&[u8], &[u8]) {
    let (mut at, mut ended) = (0, false);
    for line in lines(body) {
        let text = line.trim_ascii();
        let foreign = |&byte: &u8| BASE64_VALUES[usize::from(byte)] == 64 && byte != b'=';
        if ended && text.iter().any(foreign) {
            break;
        }
        ended = text.ends_with(b"=") || (text.is_empty() && (ended || at > 2));
        at += line.len();
    }
    body.split_at(at)
}

/// Decodes quoted-printable. An `=` that starts no escape stands for itself.
pub fn quoted_printable(encoded: &[u8]) -> Vec<u8> {
    unescape(encoded, b'=', |after| {
        let padding = after.iter().take_while(|byte| b" \t\r".contains(byte)).count();
        match after.get(padding) {
            Some(b'\n') => Some(padding + 1),
            Some(_) => None,
            None => Some(padding),
        }
    })
}

/// Decodes the `%41` of a parameter (RFC 2231).
pub fn percent(encoded: &[u8]) -> Vec<u8> {
    unescape(encoded, b'%', |_| None)
}

/// Decodes `mark` and two hex digits. `soft_break` says how many bytes vanish with any other mark.
fn unescape(encoded: &[u8], mark: u8, soft_break: impl Fn(&[u8]) -> Option<usize>) -> Vec<u8> {
    let mut decoded = Vec::with_capacity(encoded.len());
    let mut rest = encoded;
    while let Some(at) = memchr(mark, rest) {
        decoded.extend_from_slice(&rest[..at]);
        rest = &rest[at + 1..];
        let digit = |at: usize| char::from(*rest.get(at)?).to_digit(16);
        if let (Some(high), Some(low)) = (digit(0), digit(1)) {
            decoded.push((high * 16 + low) as u8);
            rest = &rest[2..];
        } else if let Some(length) = soft_break(rest) {
            rest = &rest[length..];
        } else {
            decoded.push(mark);
        }
    }
    decoded.extend_from_slice(rest);
    // Escapes may have been two thirds of it, and a large text needs that room for its next form.
    decoded.shrink_to_fit();
    decoded
}

/// Decodes the lines between `begin` and `end`, if there is a `begin`.
pub fn uuencoded(encoded: &[u8]) -> Option<Vec<u8>> {
    let mut lines = lines(encoded).map(<[u8]>::trim_ascii_end);
    lines.find(|line| line.starts_with(b"begin "))?;
    let value = |byte: &u8| byte.wrapping_sub(b' ') & 63;
    let mut decoded = Vec::new();
    for line in lines.take_while(|line| *line != b"end") {
        let Some((length, digits)) = line.split_first() else { continue };
        let end = decoded.len() + usize::from(value(length));
        let mut sextets = Sextets::default();
        // Trailing spaces, which are zeros, are often lost on the way.
        digits.iter().chain(b"   ").for_each(|digit| sextets.push(value(digit), &mut decoded));
        decoded.truncate(end);
    }
    Some(decoded)
}

/// Joins the soft line breaks of `format=flowed` (RFC 3676).
pub fn unflow(text: &str, delete_space: bool) -> String {
    let mut joined = String::with_capacity(text.len());
    let mut flowing_at = None;
    for line in text.lines() {
        let content = line.trim_start_matches('>');
        let quotes = &line[..line.len() - content.len()];
        let content = content.strip_prefix(' ').unwrap_or(content);
        let is_signature = content == "-- ";
        if flowing_at != Some(quotes) || is_signature {
            joined.extend(flowing_at.map(|_| '\n'));
            joined.push_str(quotes);
            joined.extend((!quotes.is_empty()).then_some(' '));
        }
        flowing_at = (content.ends_with(' ') && !is_signature).then_some(quotes);
        joined.push_str(
            &content[..content.len() - usize::from(flowing_at.is_some() && delete_space)],
        );
        joined.extend(flowing_at.is_none().then_some('\n'));
    }
    joined
}

/// The lines of `bytes`, each with its line feed.
pub fn lines(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let line;
        (line, bytes) = bytes.split_at(memchr(b'\n', bytes).map_or(bytes.len(), |at| at + 1));
        (!line.is_empty()).then_some(line)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn damaged_encodings_give_what_they_can() {
        assert_eq!(base64(b"b25l\r\n!IHR3 bw==IHRocmVl"), b"one two three");
        assert_eq!(base64(b"b25lIHR3b"), b"one tw");
        assert_eq!(split_footer(b"b25l\n\nb25l\n\n-- \nlist\n").1, b"-- \nlist\n");
        assert_eq!(quoted_printable(b"a=3d=3Db= \t\r\nc=\nd =x 1=2="), b"a==bcd =x 1=2");
        assert_eq!(uuencoded(b"\nbegin 644 a\n#0V%T\n`\nend\n").unwrap(), b"Cat");
    }

    #[test]
    fn flowed_lines_join_only_at_the_same_depth() {
        let text = "> obser \r\n> vatory \r\nnext \r\n From \r\n-- \r\nAnn";
        assert_eq!(unflow(text, true), "> observatory\nnextFrom\n-- \nAnn\n");
        assert_eq!(unflow("one \ntwo\nthree", false), "one two\nthree\n");
    }
}
