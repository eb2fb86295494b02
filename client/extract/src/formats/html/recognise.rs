//! Telling a page from other text.

use crate::formats::signature::has_extension;

/// Only a page of HTML starts with one of these tags.
const PAGE_TAGS: [&str; 4] = ["!doctype html", "html", "head", "body"];
/// A piece of a page starts with one of these, but so may Markdown.
const FRAGMENT_TAGS: [&str; 14] = [
    "meta", "title", "style", "script", "link", "div", "p", "table", "h1", "h2", "ul", "span",
    "section", "article",
];

/// Whether the file with this name, whose `text` starts so, is HTML.
pub fn is_html(text: &[u8], file_name: &[u8]) -> bool {
    let text = skip_declarations_and_comments(text);
    let opens_with = |tag: &&str| match text.get(..tag.len() + 2) {
        Some([b'<', name @ .., after]) => {
            name.eq_ignore_ascii_case(tag.as_bytes())
                && (*after == b'>' || after.is_ascii_whitespace())
        }
        _ => false,
    };
    has_extension(file_name, &["html", "htm", "xhtml"])
        || PAGE_TAGS.iter().any(opens_with)
        || (FRAGMENT_TAGS.iter().any(opens_with)
            && !has_extension(file_name, &["md", "markdown", "txt"]))
}

/// `text` without the `<?xml … ?>` and `<!-- … -->` at its start.
fn skip_declarations_and_comments(mut text: &[u8]) -> &[u8] {
    loop {
        let end: &[u8] = match text {
            [b'<', b'?', ..] => b"?>",
            [b'<', b'!', b'-', b'-', ..] => b"-->",
            _ => return text,
        };
        let after = memchr::memmem::find(text, end).map_or(text.len(), |at| at + end.len());
        text = text[after..].trim_ascii_start();
    }
}
