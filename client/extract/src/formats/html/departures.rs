//! Where a page is read otherwise than a browser would read it.
//!
//! A stored document must go on giving the words that it was indexed with, so these cannot be
//! brought in line with the standard. Each function takes the rest of a page, and says where to
//! read on.

use memchr::memmem;

/// Names that work without their semicolon here, as `&eacute` does everywhere.
const SHORT_REFERENCES: [(&str, &str); 9] = [
    ("angst", "Å"),
    ("die", "¨"),
    ("div", "÷"),
    ("Dot", "¨"),
    ("half", "½"),
    ("nvgt", ">"),
    ("nvlt", "<"),
    ("pm", "±"),
    ("strns", "¯"),
];

/// If one of those names starts `html`, which follows an `&`: its character, and what follows it.
pub(super) fn split_short_reference(html: &[u8]) -> Option<(&'static str, &[u8])> {
    SHORT_REFERENCES.iter().find_map(|&(name, character)| {
        let after = html.strip_prefix(name.as_bytes())?;
        Some((character, after))
    })
}

/// `html` from the closing tag of a script or a style on. A damaged one such as `</style<p>` counts
/// too, and so does not take the rest of the page with it.
pub(super) fn skip_to_closing_tag<'h>(html: &'h [u8], element: &str) -> &'h [u8] {
    let has_name = |&tag: &usize| {
        let name = html[tag + "</".len()..].get(..element.len());
        name.is_some_and(|name| name.eq_ignore_ascii_case(element.as_bytes()))
    };
    let closing_tag = memmem::find_iter(html, "</").find(has_name);
    &html[closing_tag.unwrap_or(html.len())..]
}

/// What follows a comment that is still open at the start of `html`. Only `-->` closes one, though
/// a browser takes `--!>` too.
pub(super) fn skip_comment(html: &[u8]) -> &[u8] {
    let end = memmem::find(html, b"-->").map_or(html.len(), |at| at + "-->".len());
    &html[end..]
}
