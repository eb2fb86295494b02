//! Cutting a multipart body at its boundaries (RFC 2046).

use std::ops::Range;

use memchr::memmem;

use sealdex_text::transfer::lines;

/// The boundary that really divides `body`: the `declared` one or, where that is missing or
/// wrong, one that stands just before the headers of a part.
pub(super) fn boundary<'a>(declared: Option<&'a [u8]>, body: &'a [u8]) -> Option<&'a [u8]> {
    let declared = declared.map(<[u8]>::trim_ascii_end).filter(|declared| !declared.is_empty());
    declared.filter(|declared| parts(body, declared).next().is_some()).or_else(|| {
        let starts_part = |line: &[u8]| {
            line.get(..8).is_some_and(|start| start.eq_ignore_ascii_case(b"content-"))
        };
        let (line, _) = lines(body)
            .zip(lines(body).skip(1))
            .find(|(line, next)| line.starts_with(b"--") && starts_part(next))?;
        Some(line[2..].trim_ascii_end()).filter(|found| !found.is_empty())
    })
}

/// The parts of `body`. The last may lack its closing boundary.
pub(super) fn parts<'a>(body: &'a [u8], boundary: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let mut delimiters = delimiters(body, boundary).peekable();
    std::iter::from_fn(move || {
        // A part after the closing line means that an inner multipart had the same boundary.
        let (line, _) = delimiters.find(|(_, closes)| !closes)?;
        let Some((next, _)) = delimiters.peek() else { return Some(&body[line.end..]) };
        let part = &body[line.end..next.start];
        let part = part.strip_suffix(b"\n").unwrap_or(part);
        Some(part.strip_suffix(b"\r").unwrap_or(part))
    })
}

/// Each line that is the boundary and nothing else, and whether it closes the multipart.
fn delimiters<'a>(
    body: &'a [u8],
    boundary: &'a [u8],
) -> impl Iterator<Item = (Range<usize>, bool)> {
    let needle = memmem::Finder::new(&[b"\n--", boundary].concat()).into_owned();
    let next = move |&start: &usize| Some(start + needle.find(&body[start..])? + 1);
    std::iter::successors(Some(0), next).filter_map(move |start| {
        let line = lines(&body[start..]).next()?;
        let rest = line.strip_prefix(b"--")?.strip_prefix(boundary)?.trim_ascii_end();
        matches!(rest, b"" | b"--").then(|| (start..start + line.len(), !rest.is_empty()))
    })
}
