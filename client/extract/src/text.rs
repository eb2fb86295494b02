//! Decoded text and HTML as items, whether they are a file, a chat line or a part of a message.

use crate::{Item, visit_field};
use sealdex_text::{cards, html, json, line_wrap, terminal};

/// What the title of a page is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Title {
    Subject,
    /// A message has a subject of its own.
    Ignored,
}

pub(super) fn read_plain(text: &str, shown: bool, visit: &mut dyn FnMut(Item<'_>)) {
    let decoded = json::unescaped(text).or_else(|| cards::decoded(text));
    let text = terminal::without_sequences(decoded.as_deref().unwrap_or(text));
    visit(Item::Text { text: &text, shown });
    // A line break may cut a word or stand between two, so the text is searched both ways.
    if let Some(rejoined) = line_wrap::rejoined(&text) {
        visit(Item::Text { text: &rejoined, shown: false });
    }
}

pub(super) fn read_html(source: &str, title: Title, shown: bool, visit: &mut dyn FnMut(Item<'_>)) {
    let source = terminal::without_sequences(source);
    let page = html::read(&source);
    if title == Title::Subject && !page.title.is_empty() {
        visit_field("subject", &page.title, visit);
    }
    visit(Item::Text { text: &page.text, shown });
    // The source is joined, since the lines of the page's text are its cells and paragraphs.
    if let Some(rejoined) = line_wrap::rejoined(&source) {
        visit(Item::Text { text: &html::read(&rejoined).text, shown: false });
    }
}
