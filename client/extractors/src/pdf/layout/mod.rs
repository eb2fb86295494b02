//! From the glyphs of a page to its lines, in reading order.
//!
//! ```text
//! stacks    glyphs set one below the other become vertical text
//! runs      glyphs that were drawn one after the other along a baseline
//! rows      runs that touch become lines
//! accents   accents that were drawn apart go onto their letters
//! words     gaps become spaces
//! bidi      right-to-left text goes from the order on the page to that of reading
//! order     lines are put in reading order
//! ```
//!
//! Distances in these modules are in ems: multiples of the size of the font.

mod accents;
mod bidi;
mod order;
mod rows;
mod runs;
mod stacks;
#[cfg(test)]
mod tests;
mod words;

use self::order::PlacedLine;
use super::glyph::Glyph;

/// One line of a column.
pub(super) struct Line {
    /// Its words, with no space at either end.
    pub text: String,
    /// Whether it is long enough to be a full line of a paragraph.
    pub is_long: bool,
    /// Whether it stands beside the line before it, like the next cell of a table.
    pub is_beside_previous: bool,
}

/// The lines that `glyphs` form, which are given in the order of drawing.
pub(super) fn lines(mut glyphs: Vec<Glyph>) -> Vec<Line> {
    stacks::turn(&mut glyphs);
    let page_is_right_to_left = bidi::is_mostly_right_to_left(&glyphs);
    let lines = rows::lines(runs::cut(glyphs)).into_iter().filter_map(|mut line| {
        accents::attach(&mut line.glyphs);
        let pieces = words::pieces(&line.glyphs);
        let text = bidi::logical_text(pieces, page_is_right_to_left);
        let text = text.trim();
        (!text.is_empty()).then(|| PlacedLine { text: text.to_owned(), extent: line.extent })
    });
    order::arrange(lines.collect())
}
