//! PDF, as ISO 32000 defines it.
//!
//! A PDF holds no words or lines, only orders to draw glyphs at places. Text comes back in steps:
//!
//! ```text
//! file      objects, by way of hayro-syntax, which also decrypts them and repairs their index
//! content   each page's drawing orders, played through, give glyphs with places
//! font      a glyph's code gives its characters and its width
//! layout    glyphs give words, lines, and an order of lines
//! flow      lines give running text, with broken words made whole
//! ```
//!
//! After the pages come the `notes`, which are the texts outside them, and the `attachments`.
//!
//! Pictures are never decoded, so there is no OCR, but the invisible text that an OCR program has
//! left is read. So is text that is hidden, clipped or off the page. The tags of an accessible file
//! are not used.

mod attachments;
mod content;
mod file;
mod flow;
mod font;
mod glyph;
mod layout;
mod notes;
mod script;
mod stream;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod text_string;
mod tree;

use sealdex_extract::Unreadable;

use self::content::Painter;
use self::file::File;
use self::flow::Flow;
use self::glyph::Glyph;
use crate::sink::{Result, Sink};

/// The most pages that are read. The longest real manuals have some ten thousand.
const MAX_PAGES: usize = 100_000;

/// Reads the PDF in `bytes`.
pub(crate) fn read(bytes: Vec<u8>, sink: &mut dyn Sink) -> Result {
    let file = File::open(bytes)?;
    let mut painter = Painter::default();
    let mut flow = Flow::default();

    let mut write = |glyphs: Vec<Glyph>| flow.page(layout::lines(glyphs), sink);
    for page in file.pages().iter().take(MAX_PAGES) {
        write(painter.page(page))?;
    }
    for stream in file.streams_of_lost_pages() {
        write(painter.lost_page(&stream))?;
    }
    let has_text = flow.has_text();
    flow.finish(sink)?;
    if file.pages().len() > MAX_PAGES {
        return Err(Unreadable::TooLarge);
    }

    // Taken now, since what comments and fields draw does not make a file a scan.
    let on_pages = painter.seen();
    notes::read(&file, &mut painter, sink)?;
    attachments::read(&file, sink)?;

    if let Some(why) = painter.failure() {
        Err(why)
    } else if file.has_lost_parts() {
        Err(Unreadable::Damaged)
    } else if !has_text && on_pages.images {
        Err(Unreadable::Scanned)
    } else if !has_text && on_pages.unknown_glyphs {
        Err(Unreadable::Unsupported)
    } else {
        Ok(())
    }
}
