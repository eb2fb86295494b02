//! The block of headers: where it ends, and whether a file starts with one.
//!
//! Any line with a colon has the shape of a header, and real headers are not always well-formed. So
//! the doubtful cases are settled by how familiar the names are.

use std::borrow::Cow;

use sealdex_text::charset;
use sealdex_text::lines::{lines, replace_carriage_returns};

use super::envelope;

/// How many stray lines in a row may interrupt a block of headers.
const STRAY_LINES: usize = 8;
/// How much of a message shows how it ends its lines.
const LINE_END_SAMPLE_BYTES: usize = 4096;

/// One header as it is written, folds included.
struct Header<'a> {
    name: &'a [u8],
    value: &'a [u8],
}

impl Header<'_> {
    /// Splits `line` at its colon, if it has the shape of a header.
    fn parse(line: &[u8]) -> Option<Header<'_>> {
        let line = without_mbox_escape(line);
        let length = line.iter().position(|&byte| byte == b':' || !byte.is_ascii_graphic())?;
        let (name, rest) = line.split_at(length);
        // The obsolete syntax allows spaces before the colon.
        let spaces = rest.iter().take_while(|&&byte| byte == b' ' || byte == b'\t').count();
        let value = rest[spaces..].strip_prefix(b":")?;
        let is_url = value.starts_with(b"//");
        (name.first()?.is_ascii_alphanumeric() && !is_url).then_some(Header { name, value })
    }
}

/// The headers of a message or of a part, in order.
pub struct Headers<'a>(Vec<Header<'a>>);

impl<'a> Headers<'a> {
    /// Splits a message or part into its headers and its body.
    ///
    /// A line that is no header continues the one before it if mail headers soon follow, since
    /// some programs fold without indenting. Otherwise the body has begun without its blank line.
    pub fn split(bytes: &'a [u8]) -> (Headers<'a>, &'a [u8]) {
        let mut headers: Vec<Header<'_>> = Vec::with_capacity(24);
        // Where the value of the last header starts, and where the lines taken so far end.
        let mut value_start = 0;
        let mut block_end = 0;
        let mut blank_line_length = 0;
        for line in lines(bytes) {
            let line_end = block_end + line.len();
            if is_blank(line) {
                blank_line_length = line.len();
                break;
            }
            if let Some(header) = Header::parse(line) {
                value_start = line_end - header.value.len();
                headers.push(header);
            } else {
                let Some(last) = headers.last_mut() else { break };
                let headers_follow = || headers_resume(&bytes[line_end..]);
                if envelope::is_dated(line) && headers_follow() {
                    // Each delivery on its way may have left an envelope, which is part of no
                    // header.
                } else if is_fold(line) || headers_follow() {
                    last.value = &bytes[value_start..line_end];
                } else {
                    break;
                }
            }
            block_end = line_end;
        }
        let is_unknown = |header: &Header<'_>| familiarity(header.name) == Familiarity::Unknown;
        if !headers.is_empty() && headers.iter().all(is_unknown) {
            // This is text that happens to start with something like `Note:`.
            return (Headers(Vec::new()), bytes);
        }
        (Headers(headers), &bytes[block_end + blank_line_length..])
    }

    /// The value of each header with that name.
    pub(super) fn all(&self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        let named =
            self.0.iter().filter(|header| header.name.eq_ignore_ascii_case(name.as_bytes()));
        named.map(|header| header.value.trim_ascii())
    }

    /// The value of the first header with that name, which is empty if there is none.
    #[inline]
    pub fn get(&self, name: &str) -> &'a [u8] {
        self.all(name).next().unwrap_or_default()
    }
}

/// Whether `line` has the shape of a header.
pub fn is_header(line: &[u8]) -> bool {
    Header::parse(line).is_some()
}

/// Whether `line` is nothing but its line end.
#[inline]
pub fn is_blank(line: &[u8]) -> bool {
    line.iter().all(|byte| matches!(byte, b'\r' | b'\n'))
}

/// A line of spaces is no fold: it is as often meant to end the headers.
fn is_fold(line: &[u8]) -> bool {
    matches!(line, [b' ' | b'\t', ..]) && !line.trim_ascii_start().is_empty()
}

/// `line` without the `>` before a From header. Some writers of mboxes escape every line that
/// starts with `From`, even that one.
pub fn without_mbox_escape(line: &[u8]) -> &[u8] {
    let unescaped = &line[line.iter().take_while(|&&byte| byte == b'>').count()..];
    let is_from = unescaped.get(..5).is_some_and(|name| name.eq_ignore_ascii_case(b"from:"));
    if is_from { unescaped } else { line }
}

/// Whether `line` is a header that is seen in mail.
pub(super) fn is_familiar(line: &[u8]) -> bool {
    Header::parse(line).is_some_and(|header| familiarity(header.name) != Familiarity::Unknown)
}

/// Whether one of the headers at the start of `bytes` is hardly seen outside mail.
pub(super) fn has_telling_header(bytes: &[u8]) -> bool {
    let (Headers(headers), _) = Headers::split(bytes);
    headers.iter().any(|header| familiarity(header.name) == Familiarity::Telling)
}

/// Whether a familiar header comes soon in `rest`, before any blank line.
fn headers_resume(rest: &[u8]) -> bool {
    lines(rest).take(STRAY_LINES).take_while(|line| !is_blank(line)).any(is_familiar)
}

/// How strongly the name of a header suggests that it is part of a message.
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
///
/// One telling header proves it, and so do two usual ones. A single usual one is enough only if
/// nothing else in the block is strange, since minutes start with `Date:` too.
pub fn starts_with_headers(bytes: &[u8]) -> bool {
    let mut usual = 0;
    let mut has_strange_line = false;
    for (number, line) in lines(bytes).take_while(|line| !is_blank(line)).enumerate() {
        match Header::parse(line).map(|header| familiarity(header.name)) {
            Some(Familiarity::Telling) => return true,
            Some(Familiarity::Usual) => usual += 1,
            Some(Familiarity::Possible) => {}
            Some(Familiarity::Unknown) => has_strange_line = true,
            None if number == 0 => return false,
            None if matches!(line, [b' ' | b'\t', ..]) || envelope::is_dated(line) => {}
            None => {
                has_strange_line = true;
                break;
            }
        }
    }
    usual >= 2 || (usual == 1 && !has_strange_line)
}

/// Undoes what an editor may have done to a saved message: UTF-16, or bare carriage returns.
pub fn as_sent(bytes: &[u8]) -> Cow<'_, [u8]> {
    let mut bytes = match charset::wide(bytes) {
        Some(wide) => Cow::Owned(wide.decode(bytes).into_owned().into_bytes()),
        None => Cow::Borrowed(bytes),
    };
    let sample = &bytes[..bytes.len().min(LINE_END_SAMPLE_BYTES)];
    let has_bare_returns = memchr::memchr(b'\n', sample).is_none() && sample.contains(&b'\r');
    if has_bare_returns {
        replace_carriage_returns(bytes.to_mut());
    }
    bytes
}
