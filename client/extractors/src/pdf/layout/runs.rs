//! Runs: glyphs that were drawn one after the other along a baseline. Most are whole lines.

use super::accents::{self, MAX_CLUSTER_BYTES};
use crate::pdf::glyph::{Direction, Glyph};
use crate::pdf::script;

/// The widest gap in a run. The space between columns is wider.
const MAX_GAP: f32 = 1.2;
/// The same after a drawn space in right-to-left text. The parts of a loosely justified line would
/// otherwise be read from the left.
const MAX_GAP_IN_RIGHT_TO_LEFT: f32 = 3.0;
/// How far a glyph may start before the one before it.
const MAX_STEP_BACK: f32 = 0.1;
/// A drawn space that leaves less of a gap is none. Some writers kern with shrunken spaces.
const MIN_SPACE: f32 = 0.04;

/// The room that a run or a line takes, in the frame of its direction.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub direction: Direction,
    pub start: f32,
    pub end: f32,
    /// The baseline and size of its largest glyph, so not those of a superscript.
    pub baseline: f32,
    pub size: f32,
}

impl Extent {
    fn of(glyph: &Glyph) -> Extent {
        let &Glyph { direction, start, end, baseline, size, .. } = glyph;
        Extent { direction, start, end, baseline, size }
    }

    pub fn include(&mut self, other: Extent) {
        self.start = self.start.min(other.start);
        self.end = self.end.max(other.end);
        if other.size > self.size {
            self.size = other.size;
            self.baseline = other.baseline;
        }
    }
}

/// Glyphs along one baseline, without the spaces.
pub(super) struct Run {
    pub glyphs: Vec<Glyph>,
    pub extent: Extent,
    /// Its place in the order of drawing.
    pub number: usize,
}

/// Cuts the glyphs of a page into runs.
pub(super) fn cut(glyphs: Vec<Glyph>) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();
    // Where the last run ends, with the spaces after it.
    let mut pen = 0.0;
    for glyph in glyphs {
        match runs.last_mut() {
            Some(run) if run.is_continued_by(&glyph, pen) => {
                pen = glyph.end.max(pen);
                run.push(glyph);
            }
            _ if glyph.is_space() => {}
            _ => {
                pen = glyph.end;
                runs.push(Run {
                    extent: Extent::of(&glyph),
                    glyphs: vec![glyph],
                    number: runs.len(),
                });
            }
        }
    }
    runs
}

impl Run {
    fn is_continued_by(&self, glyph: &Glyph, pen: f32) -> bool {
        let Some(last) = self.glyphs.last() else { return false };
        let size = last.size.max(glyph.size);
        let goes_on = glyph.start >= last.start - MAX_STEP_BACK * size;
        // The pen goes back to put an accent and its letter in one place.
        let goes_back_for_accent = || {
            (accents::is_mark(last) || accents::is_mark(glyph)) && glyph.start >= last.start - size
        };
        let is_right_to_left = last.has_space_after && script::is_right_to_left(last.character());
        let max_gap = if is_right_to_left { MAX_GAP_IN_RIGHT_TO_LEFT } else { MAX_GAP };
        last.is_level_with(glyph)
            && glyph.start <= pen + max_gap * size
            && (goes_on || goes_back_for_accent())
    }

    fn push(&mut self, glyph: Glyph) {
        let Some(last) = self.glyphs.last_mut() else { return };
        if glyph.is_space() {
            last.has_space_after = true;
            return;
        }
        if (glyph.start - last.end).abs() < MIN_SPACE * glyph.size && !accents::is_mark(&glyph) {
            last.has_space_after = false;
        }
        self.extent.include(Extent::of(&glyph));
        if accents::follows_its_letter(&glyph) && last.text.len() < MAX_CLUSTER_BYTES {
            last.append(&glyph.text);
            last.end = last.end.max(glyph.end);
        } else {
            self.glyphs.push(glyph);
        }
    }
}
