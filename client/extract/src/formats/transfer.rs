//! The encodings in which text and files travel through mail, apart from base64 itself.
//!
//! These never fail. Damage costs the bytes that it touches and no more, where a strict decoder
//! would give up on the whole part.

use memchr::memchr;
use sealdex_text::base64::{self, Sextets};
use sealdex_text::lines::lines;

/// Splits a base64 body from the plain footer that a mailing list may have put after it.
pub(super) fn split_footer(body: &[u8]) -> (&[u8], &[u8]) {
    let is_foreign = |&byte: &u8| !base64::is_digit(byte) && byte != b'=';
    let mut length = 0;
    // Whether padding or a blank line has just passed, after which the data may be over.
    let mut may_have_ended = false;
    for line in lines(body) {
        let text = line.trim_ascii();
        if may_have_ended && text.iter().any(is_foreign) {
            break;
        }
        // A blank line at the very start has no data before it that it could end.
        let is_past_start = length > "\r\n".len();
        may_have_ended =
            text.ends_with(b"=") || (text.is_empty() && (may_have_ended || is_past_start));
        length += line.len();
    }
    body.split_at(length)
}

/// Decodes quoted-printable. An `=` that starts no escape stands for itself.
pub(super) fn quoted_printable(encoded: &[u8]) -> Vec<u8> {
    unescape(encoded, b'=', |after| {
        // An `=` at the end of a line joins it to the next, even if spaces were added after it.
        let padding = after.iter().take_while(|byte| b" \t\r".contains(byte)).count();
        match after.get(padding) {
            Some(b'\n') => Some(padding + 1),
            Some(_) => None,
            None => Some(padding),
        }
    })
}

/// Decodes the `%41` of a parameter (RFC 2231).
pub(super) fn percent(encoded: &[u8]) -> Vec<u8> {
    unescape(encoded, b'%', |_| None)
}

/// Decodes each `sign` that two hex digits follow. After any other, `soft_break` says how many
/// bytes vanish with it, or else it stays.
fn unescape(encoded: &[u8], sign: u8, soft_break: impl Fn(&[u8]) -> Option<usize>) -> Vec<u8> {
    let mut decoded = Vec::with_capacity(encoded.len());
    let mut rest = encoded;
    while let Some(at) = memchr(sign, rest) {
        decoded.extend_from_slice(&rest[..at]);
        rest = &rest[at + 1..];
        let digit = |at: usize| char::from(*rest.get(at)?).to_digit(16);
        if let (Some(high), Some(low)) = (digit(0), digit(1)) {
            decoded.push((high * 16 + low) as u8);
            rest = &rest[2..];
        } else if let Some(length) = soft_break(rest) {
            rest = &rest[length..];
        } else {
            decoded.push(sign);
        }
    }
    decoded.extend_from_slice(rest);
    // Escapes may have been two thirds of it, and a large text needs that room for its next form.
    decoded.shrink_to_fit();
    decoded
}

/// Decodes the lines between `begin` and `end`, if there is a `begin`.
pub(super) fn uuencoded(encoded: &[u8]) -> Option<Vec<u8>> {
    let mut lines = lines(encoded).map(<[u8]>::trim_ascii_end);
    lines.find(|line| line.starts_with(b"begin "))?;
    let value = |byte: &u8| byte.wrapping_sub(b' ') & 63;
    let mut decoded = Vec::new();
    for line in lines.take_while(|line| *line != b"end") {
        // The first character gives the number of bytes in the line.
        let Some((length, digits)) = line.split_first() else { continue };
        let end = decoded.len() + usize::from(value(length));
        let mut sextets = Sextets::default();
        // Trailing spaces, which are zeros, are often lost on the way.
        for digit in digits.iter().chain(b"   ") {
            sextets.push(value(digit), &mut decoded);
        }
        decoded.truncate(end);
    }
    Some(decoded)
}

/// Joins the soft line breaks of `format=flowed` (RFC 3676): a line that ends in a space goes on
/// in the next, if both are quoted equally deep. With `delete_space`, that space is dropped.
pub(super) fn unflow(text: &str, delete_space: bool) -> String {
    let mut joined = String::with_capacity(text.len());
    // The `>` signs of the previous line, if that ended in a soft break.
    let mut open_quotes = None;
    for line in text.lines() {
        let unquoted = line.trim_start_matches('>');
        let quotes = &line[..line.len() - unquoted.len()];
        // Writers put a space before a line that would otherwise be misread.
        let content = unquoted.strip_prefix(' ').unwrap_or(unquoted);
        let is_signature = content == "-- ";

        let continues = open_quotes == Some(quotes) && !is_signature;
        if !continues {
            if open_quotes.is_some() {
                joined.push('\n');
            }
            if !quotes.is_empty() {
                joined.extend([quotes, " "]);
            }
        }
        match content.strip_suffix(' ').filter(|_| !is_signature) {
            Some(without_space) => {
                joined.push_str(if delete_space { without_space } else { content });
                open_quotes = Some(quotes);
            }
            None => {
                joined.extend([content, "\n"]);
                open_quotes = None;
            }
        }
    }
    joined
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn damaged_encodings_give_what_they_can() {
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
