//! Decoded text as items, whether it is a file, a chat line or a part of a message.

use sealdex_text::line_wrap;

use super::{cards, json, terminal};
use crate::item::{Item, Visitor};

/// Visits `text`, without the escapes of JSON, of a calendar or of a terminal. Text that is not
/// `shown` is searched, and left out of what a reader sees.
pub(super) fn read(text: &str, shown: bool, visit: &mut Visitor<'_>) {
    let decoded = json::unescaped(text).or_else(|| cards::decoded(text));
    let text = terminal::without_sequences(decoded.as_deref().unwrap_or(text));
    visit(Item::Text { text: &text, shown });
    // A line break may cut a word or stand between two, so the text is searched both ways.
    if let Some(rejoined) = line_wrap::rejoined(&text) {
        visit(Item::Text { text: &rejoined, shown: false });
    }
}
