//! Collects the glyphs of a page.
//!
//! Marked content may say what its glyphs really stand for. Writers do that for ligatures, for
//! hyphens that only break a line, and for the syllables of Indic scripts:
//!
//! ```text
//! /Span << /ActualText (fj) >> BDC  (\001) Tj  EMC
//! ```
//!
//! Such glyphs become one. The actual text of a picture, with no glyphs, is left out.

use std::rc::Rc;

use sealdex_extract::Unreadable;

use crate::pdf::font::normalize;
use crate::pdf::glyph::Glyph;
use crate::sink::Result;

/// The most glyphs on one page. A page of a newspaper has some thirty thousand, but a whole
/// spreadsheet is sometimes printed on one.
const MAX_GLYPHS: usize = 4_000_000;

/// The glyphs of one page so far.
#[derive(Default)]
pub(super) struct Canvas {
    glyphs: Vec<Glyph>,
    drawn: usize,
    has_unknown_glyphs: bool,
    /// How many stretches of marked content are open.
    depth: usize,
    replacement: Option<Replacement>,
}

/// The outermost open stretch that has an actual text.
struct Replacement {
    depth: usize,
    text: Option<Rc<str>>,
    /// How many glyphs came before it.
    first: usize,
}

impl Canvas {
    /// Adds a glyph. Its text is empty if its characters are not known.
    pub fn draw(&mut self, glyph: Glyph) -> Result {
        self.drawn += 1;
        if self.drawn > MAX_GLYPHS {
            return Err(Unreadable::TooLarge);
        }
        let is_known = !glyph.text.is_empty() || self.replacement.is_some();
        let has_place = (glyph.start + glyph.end + glyph.baseline + glyph.size).is_finite();
        self.has_unknown_glyphs |= !is_known;
        if is_known && has_place {
            self.glyphs.push(glyph);
        }
        Ok(())
    }

    pub fn begin_mark(&mut self, actual_text: Option<String>) {
        self.depth += 1;
        if let (None, Some(text)) = (&self.replacement, actual_text) {
            // It counts towards the limit, since a page can name one long text again and again.
            self.drawn += text.len();
            let first = self.glyphs.len();
            self.replacement =
                Some(Replacement { depth: self.depth, text: normalize(&text), first });
        }
    }

    pub fn end_mark(&mut self) {
        if let Some(replacement) = self.replacement.take_if(|open| open.depth == self.depth) {
            self.replace(replacement);
        }
        self.depth = self.depth.saturating_sub(1);
    }

    /// How many glyphs were drawn, known or not.
    pub fn drawn(&self) -> usize {
        self.drawn
    }

    pub fn has_unknown_glyphs(&self) -> bool {
        self.has_unknown_glyphs
    }

    pub fn into_glyphs(mut self) -> Vec<Glyph> {
        // A stretch that was never closed is no reason to replace the rest of the page.
        self.glyphs.retain(|glyph| !glyph.text.is_empty());
        self.glyphs
    }

    fn replace(&mut self, replacement: Replacement) {
        let replaced = self.glyphs.split_off(replacement.first);
        let (Some(text), Some(first)) = (replacement.text, replaced.first()) else { return };
        let mut whole = Glyph { text, ..first.clone() };
        for glyph in replaced.iter().filter(|glyph| glyph.is_level_with(first)) {
            whole.start = whole.start.min(glyph.start);
            whole.end = whole.end.max(glyph.end);
        }
        self.glyphs.push(whole);
    }
}
