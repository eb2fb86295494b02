//! The block of headers: where it ends, and whether a file starts with one.

use std::borrow::Cow;

use super::envelope;
use sealdex_text::charset;
use sealdex_text::transfer::lines;

/// How many stray lines in a row may interrupt a block of headers.
const STRAY_LINES: usize = 8;

/// Names and values as they are written, folds included.
pub struct Headers<'a>(Vec<(&'a [u8], &'a [u8])>);

impl<'a> Headers<'a> {
    /// Splits a message or part into its headers and its body.
    ///
    /// A line that is no header continues the one before it if mail headers soon follow, since
    /// some programs fold without indenting. Otherwise the body has begun without its blank line.
    pub fn split(bytes: &'a [u8]) -> (Headers<'a>, &'a [u8]) {
        let mut headers: Vec<(&[u8], &[u8])> = Vec::with_capacity(24);
        let (mut at, mut value_start) = (0, 0);
        let mut separator = 0;
        for line in lines(bytes) {
            let end = at + line.len();
            if is_blank(line) {
                separator = line.len();
                break;
            } else if let Some((name, value)) = header(line) {
                value_start = end - value.len();
                headers.push((name, value));
            } else if !headers.is_empty()
                && envelope::is_dated(line)
                && headers_resume(&bytes[end..])
            {
                // Each delivery on its way may have left an envelope, which is part of no header.
            } else if let Some((_, value)) = headers.last_mut()
                && (is_fold(line) || headers_resume(&bytes[end..]))
            {
                *value = &bytes[value_start..end];
            } else {
                break;
            }
            at = end;
        }
        if at > 0 && headers.iter().all(|(name, _)| familiarity(name) == Familiarity::Unknown) {
            // Text that happens to start with `Note:`.
            headers.clear();
            (at, separator) = (0, 0);
        }
        (Headers(headers), &bytes[at + separator..])
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        let named = self.0.iter().filter(|(other, _)| other.eq_ignore_ascii_case(name.as_bytes()));
        named.map(|(_, value)| value.trim_ascii())
    }

    /// The first header of that name, or nothing.
    pub fn get(&self, name: &str) -> &'a [u8] {
        self.all(name).next().unwrap_or_default()
    }
}

pub fn is_blank(line: &[u8]) -> bool {
    line.iter().all(|byte| matches!(byte, b'\r' | b'\n'))
}

/// A line of spaces is no fold: it is as often meant to end the headers.
fn is_fold(line: &[u8]) -> bool {
    matches!(line, [b' ' | b'\t', ..]) && !line.trim_ascii_start().is_empty()
}

/// The name and the value, if `line` has the shape of a header.
pub fn header(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let line = without_mbox_escape(line);
    let length = line.iter().position(|&byte| byte == b':' || !byte.is_ascii_graphic())?;
    let (name, rest) = line.split_at(length);
    let spaces = rest.iter().take_while(|&&byte| byte == b' ' || byte == b'\t').count();
    let value = rest[spaces..].strip_prefix(b":")?;
    (name.first()?.is_ascii_alphanumeric() && !value.starts_with(b"//")).then_some((name, value))
}

/// Some writers of mboxes escape every line that starts with `From`, even the header.
pub fn without_mbox_escape(line: &[u8]) -> &[u8] {
    let unescaped = &line[line.iter().take_while(|&&byte| byte == b'>').count()..];
    let is_from = unescaped.get(..5).is_some_and(|name| name.eq_ignore_ascii_case(b"from:"));
    if is_from { unescaped } else { line }
}

/// Whether `line` is a header that is seen in mail.
pub(super) fn is_familiar(line: &[u8]) -> bool {
    header(line).is_some_and(|(name, _)| familiarity(name) != Familiarity::Unknown)
}

/// Whether one of the headers at the start of `bytes` is hardly seen outside mail.
pub(super) fn has_telling_header(bytes: &[u8]) -> bool {
    let (Headers(headers), _) = Headers::split(bytes);
    headers.iter().any(|(name, _)| familiarity(name) == Familiarity::Telling)
}

fn headers_resume(rest: &[u8]) -> bool {
    lines(rest).take(STRAY_LINES).take_while(|line| !is_blank(line)).any(is_familiar)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Familiarity {
    Unknown,
    /// Seen in mail, but proves nothing.
    Possible,
    /// Usual in mail, and also at the top of a memo.
    Usual,
    /// Hardly seen outside mail.
    Telling,
}

fn familiarity(name: &[u8]) -> Familiarity {
    const TELLING: [&str; 12] = [
        "message-id",
        "received",
        "return-path",
        "mime-version",
        "content-type",
        "delivered-to",
        "content-transfer-encoding",
        "in-reply-to",
        "dkim-signature",
        "envelope-to",
        "newsgroups",
        "x-mailer",
    ];
    const USUAL: [&str; 8] = ["from", "to", "subject", "date", "cc", "bcc", "reply-to", "sender"];
    const PREFIXES: [&str; 6] = ["x-", "content-", "list-", "resent-", "arc-", "references"];
    let is = |known: &&str| name.eq_ignore_ascii_case(known.as_bytes());
    let starts = |prefix: &&str| {
        name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix.as_bytes()))
    };
    if TELLING.iter().any(is) {
        Familiarity::Telling
    } else if USUAL.iter().any(is) {
        Familiarity::Usual
    } else if PREFIXES.iter().any(starts) {
        Familiarity::Possible
    } else {
        Familiarity::Unknown
    }
}

/// Whether `bytes` start with mail headers, and not merely with a line that has a colon.
pub fn starts_with_headers(bytes: &[u8]) -> bool {
    let (mut usual, mut unknown) = (0, 0);
    for (number, line) in lines(bytes).take_while(|line| !is_blank(line)).enumerate() {
        match header(line).map(|(name, _)| familiarity(name)) {
            Some(Familiarity::Telling) => return true,
            Some(Familiarity::Usual) => usual += 1,
            Some(Familiarity::Possible) => {}
            Some(Familiarity::Unknown) => unknown += 1,
            None if number == 0 => return false,
            None if matches!(line, [b' ' | b'\t', ..]) || envelope::is_dated(line) => {}
            None => {
                unknown += 1;
                break;
            }
        }
    }
    usual >= 2 || (usual == 1 && unknown == 0)
}

/// Undoes what an editor may have done to a saved message: UTF-16, or bare carriage returns.
pub fn as_sent(bytes: &[u8]) -> Cow<'_, [u8]> {
    let mut bytes = match charset::wide(bytes) {
        Some(wide) => Cow::Owned(wide.decode(bytes).into_owned().into_bytes()),
        None => Cow::Borrowed(bytes),
    };
    let head = &bytes[..bytes.len().min(4096)];
    if memchr::memchr(b'\n', head).is_none() && head.contains(&b'\r') {
        bytes.to_mut().iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    bytes
}
