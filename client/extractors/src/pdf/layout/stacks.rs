//! Vertical Chinese and Japanese that is set in a horizontal font.
//!
//! Many writers do not use vertical fonts, and place each glyph below the one before it. Left so,
//! each would be a line, and neighbouring columns would be read across.

use std::ops::RangeInclusive;

use crate::pdf::glyph::Glyph;
use crate::pdf::script;

/// With three, the middle one has no neighbour on its line, which horizontal text would give it.
const MIN_GLYPHS: usize = 3;
/// How far below the one before it a glyph is. Punctuation is moved up and to the side.
const STEP_DOWN: RangeInclusive<f32> = 0.25..=1.8;
const MAX_STEP_ASIDE: f32 = 0.75;
/// How far the top of an ideograph is above the baseline.
const ASCENT: f32 = 0.88;

/// Gives each stack among `glyphs` the direction and places of vertical text.
pub(super) fn turn(glyphs: &mut [Glyph]) {
    for stack in glyphs.chunk_by_mut(is_stacked) {
        if stack.len() < MIN_GLYPHS {
            continue;
        }
        let unspaced = stack.iter().filter(|glyph| script::is_unspaced(glyph.character()));
        if unspaced.count() * 2 <= stack.len() {
            continue;
        }
        let axis = stack[0].middle();
        for glyph in stack {
            glyph.direction = glyph.direction.downwards();
            glyph.start = -(glyph.baseline + ASCENT * glyph.size);
            glyph.end = glyph.start + glyph.size;
            glyph.baseline = axis;
        }
    }
}

fn is_stacked(upper: &Glyph, lower: &Glyph) -> bool {
    upper.direction == lower.direction
        && STEP_DOWN.contains(&((upper.baseline - lower.baseline) / upper.size))
        && (upper.middle() - lower.middle()).abs() < MAX_STEP_ASIDE * upper.size
}
