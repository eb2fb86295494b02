//! HTML as items: its title, and the text that a browser would show.
//!
//! `tokens` cuts the markup into text and tags, `tag` says what each tag does, and `page` collects
//! the text. `departures` holds what is read otherwise than in a browser, and `recognise` tells a
//! page from other text. Style sheets are not applied, and no script is run.

mod departures;
mod page;
mod recognise;
mod tag;
mod tokens;

use sealdex_text::line_wrap;

use super::terminal;
use crate::item::{Item, Visitor, visit_field};
pub(super) use page::Page;
pub use recognise::is_html;

/// What the title of a page is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Title {
    /// It is the subject of a page that is a document by itself.
    Subject,
    /// It is left out, since a message has a subject of its own.
    Ignored,
}

/// Visits the page whose decoded markup is `source`.
pub(super) fn read(source: &str, title: Title, shown: bool, visit: &mut Visitor<'_>) {
    let source = terminal::without_sequences(source);
    let page = Page::parse(&source);
    if title == Title::Subject && !page.title.is_empty() {
        visit_field("subject", &page.title, visit);
    }
    visit(Item::Text { text: &page.text, shown });
    // The source is joined, since the lines of the page's text are its cells and paragraphs.
    if let Some(rejoined) = line_wrap::rejoined(&source) {
        visit(Item::Text { text: &Page::parse(&rejoined).text, shown: false });
    }
}
