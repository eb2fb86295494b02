//! Cutting a multipart body at its boundaries (RFC 2046).
//!
//! ```text
//! a preamble, which is not read
//! --boundary
//! a part, with its headers
//! --boundary
//! another part
//! --boundary--
//! ```

use std::ops::Range;

use memchr::memmem;
use sealdex_text::lines::lines;

use super::headers::Headers;
use super::parameters::Parameters;

/// The boundary that divides a message with these headers, if it is a multipart.
pub fn declared_boundary(headers: &Headers<'_>) -> Option<Vec<u8>> {
    let label = Parameters::parse(headers.get("content-type"));
    let boundary = label.get("boundary").filter(|boundary| !boundary.is_empty())?;
    label.value.starts_with("multipart/").then(|| boundary.to_vec())
}

/// The boundary that really divides `body`: the `declared` one or, where that is missing or
/// wrong, one that stands just before the headers of a part.
pub(super) fn find_boundary<'a>(declared: Option<&'a [u8]>, body: &'a [u8]) -> Option<&'a [u8]> {
    let divides = |boundary: &&[u8]| !boundary.is_empty() && parts(body, boundary).next().is_some();
    declared.map(<[u8]>::trim_ascii_end).filter(divides).or_else(|| guess_boundary(body))
}

fn guess_boundary(body: &[u8]) -> Option<&[u8]> {
    const PREFIX: &[u8] = b"content-";
    let starts_part = |line: &[u8]| {
        line.get(..PREFIX.len()).is_some_and(|start| start.eq_ignore_ascii_case(PREFIX))
    };
    let mut neighbours = lines(body).zip(lines(body).skip(1));
    let (line, _) = neighbours.find(|(line, next)| line.starts_with(b"--") && starts_part(next))?;
    let boundary = line["--".len()..].trim_ascii_end();
    (!boundary.is_empty()).then_some(boundary)
}

/// The parts of `body`. The last may lack its closing boundary.
pub(super) fn parts<'a>(body: &'a [u8], boundary: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let mut delimiters = delimiters(body, boundary).peekable();
    std::iter::from_fn(move || {
        // A closing line does not end the search, since an inner multipart may have had the same
        // boundary.
        let start = delimiters.find(|delimiter| !delimiter.closes)?.line.end;
        let Some(next) = delimiters.peek() else { return Some(&body[start..]) };
        // The line end before a delimiter belongs to the delimiter.
        let part = &body[start..next.line.start];
        let part = part.strip_suffix(b"\n").unwrap_or(part);
        Some(part.strip_suffix(b"\r").unwrap_or(part))
    })
}

/// A line that is the boundary and nothing else.
struct Delimiter {
    line: Range<usize>,
    /// Whether it ends in `--`, and so closes the multipart.
    closes: bool,
}

fn delimiters<'a>(body: &'a [u8], boundary: &'a [u8]) -> impl Iterator<Item = Delimiter> {
    let needle = memmem::Finder::new(&[b"\n--", boundary].concat()).into_owned();
    let next_candidate = move |&start: &usize| Some(start + needle.find(&body[start..])? + 1);
    // The first line has no line feed before it, so it is always a candidate.
    std::iter::successors(Some(0), next_candidate).filter_map(move |start| {
        let line = lines(&body[start..]).next()?;
        let closes = match line.strip_prefix(b"--")?.strip_prefix(boundary)?.trim_ascii_end() {
            b"" => false,
            b"--" => true,
            _ => return None,
        };
        Some(Delimiter { line: start..start + line.len(), closes })
    })
}
